"""With only an energy register to go by: whether a car draws, and whether it draws too much."""

from controller.control import energy
from controller.control.assess import permitted_a
from controller.control.car import RegisterMark
from controller.control.clock import SAME_CLOCK_S
from controller.control.evse import EvseState
from controller.control.meter import DRAWING_A
from controller.control.state import State
from controller.model.currents import on_lines
from controller.model.records import Session

_VOLTAGE_HEADROOM = 1.2


def judge_register(state: State, evse: EvseState, session: Session, stamp_s: float | None) -> None:
    """The register brackets the mean current since a mark. Wait until the bracket decides."""
    now_s, count = state.clock.now_s, session.energy
    here = RegisterMark(now_s, stamp_s, count.counted_kwh, max(permitted_a(state, evse)))
    mark = evse.car.mark
    if mark is None or mark.permitted_a != here.permitted_a:
        evse.car.mark = here
        return
    elapsed_s = now_s - mark.at_s
    if stamp_s is not None and mark.stamp_s is not None:
        elapsed_s = max(elapsed_s, stamp_s - mark.stamp_s)
    if elapsed_s <= SAME_CLOCK_S:
        return
    amp_s_per_kwh = 3.6e6 / state.site.voltage_v / len(session.lines)
    step_kwh, doubt_kwh = here.counted_kwh - mark.counted_kwh, count.resolution_wh / 1000
    least_a = (step_kwh - doubt_kwh) * amp_s_per_kwh / (elapsed_s + SAME_CLOCK_S)
    most_a = (step_kwh + doubt_kwh) * amp_s_per_kwh / (elapsed_s - SAME_CLOCK_S)
    allowed_a = here.permitted_a * _VOLTAGE_HEADROOM + DRAWING_A
    if least_a > allowed_a:
        # A mean hides the peak, and a charger that ignores a limit gives all it has.
        evse.meter.excess_a = on_lines(evse.config.max_a, session.lines)
        evse.meter.show(evse.meter.excess_a, now_s)
        evse.car.mark = here
    elif most_a <= allowed_a:
        evse.car.mark = here
        if evse.meter.disobeys:
            evse.meter.obeys()
            evse.meter.forget()


def has_stalled(state: State, evse: EvseState, session: Session) -> bool:
    """A register that is stuck at 0 is no register."""
    count = session.energy
    since_s = max(count.register_s, evse.told.changed_s)
    return (
        bool(count.register_wh)
        and energy.stands_still(count)
        and state.clock.now_s >= since_s + state.site.ocpp.wake_s
    )
