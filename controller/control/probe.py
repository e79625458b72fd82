"""The raw facts about one EVSE, for testing its charger."""

from dataclasses import dataclass

from controller.control.budget import total
from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.currents import Amps, minus


@dataclass(frozen=True, slots=True)
class Probe:
    now_s: float
    online: bool
    has_session: bool
    accepted_a: float | None
    """The current of its last grant, once it has accepted that."""
    lease_end_s: float | None
    refuses: bool
    disobeys: bool
    measured_a: Amps
    """By its own meter, on the lines that the site file names."""
    measured_s: float | None
    """None if it reports no current."""
    grid_a: Amps
    """By the grid meter, less what the other chargers draw."""
    grid_s: float


def probe(state: State, evse: EvseState) -> Probe:
    others_a = total(other.standing.draw_a for other in state.evses.values() if other is not evse)
    settled = evse.told.confirmed or (evse.told.grant is None and not evse.told.resend)
    return Probe(
        now_s=state.clock.now_s,
        online=evse.online,
        has_session=evse.session is not None,
        accepted_a=evse.granted_a(state.clock.now_s) if settled else None,
        lease_end_s=evse.told.grant.lease_end_s if evse.told.grant else None,
        refuses=evse.told.backoff.failures > 1,
        disobeys=evse.meter.disobeys,
        measured_a=evse.meter.current_a,
        measured_s=evse.meter.at_s if evse.meter.reports else None,
        grid_a=minus(state.building.reading_a, others_a),
        grid_s=state.building.read_s,
    )
