"""Takes a session's energy and due time from whoever states them."""

import math

from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.actions import Actor, RefusedError, SetNeed
from controller.model.events import CarNeeds
from controller.model.records import Session

_MOST_KWH = 1000.0
_LONGEST_STAY_S = 60 * 86400.0


def from_car(state: State, evse: EvseState, session: Session, event: CarNeeds) -> None:
    """A car states what it still needs. It outranks all but a person who overrode it."""
    more_kwh = None if "energy" in session.overridden else event.energy_kwh
    if more_kwh is not None and 0 <= more_kwh <= _MOST_KWH:
        _set_energy(session, session.energy.delivered_kwh + more_kwh, "car")
    if event.departure is not None and "due" not in session.overridden:
        due_s = event.departure.timestamp() - evse.charger.clock.offset_s
        if abs(due_s - state.clock.now_s) <= _LONGEST_STAY_S:
            session.due_s, session.due_from, session.dated = due_s, "car", False
    if event.min_a:
        session.min_a = event.min_a
    if event.max_a:
        session.max_a = min(session.max_a, event.max_a)
    # ISO 15118 gives up on a charger that sends no schedule within a minute, even one of 0 A.
    evse.told.resend = True
    state.journal.note(
        "need_stated",
        evse.config.id,
        session=session.id,
        energy_kwh=round(session.energy_kwh, 3),
        due=state.clock.date(session.due_s).isoformat(timespec="seconds"),
    )
    state.announce()
    state.changed(evse)


def from_person(state: State, session: Session, action: SetNeed, by: Actor) -> None:
    energy_kwh = action.energy_kwh
    due_s = state.clock.steady(action.due) if action.due else None
    if energy_kwh is None and due_s is None:
        raise RefusedError("Give an energy, a due time or both.")
    if energy_kwh is not None and not (math.isfinite(energy_kwh) and 0 <= energy_kwh <= _MOST_KWH):
        raise RefusedError(f"The energy must be from 0 to {_MOST_KWH:.0f} kWh.")
    if due_s is not None and abs(due_s - state.clock.now_s) > _LONGEST_STAY_S:
        raise RefusedError(
            f"The due time must be within {_LONGEST_STAY_S / 86400:.0f} days of now."
        )
    stated = {"energy": session.energy_from} if energy_kwh is not None else {}
    stated |= {"due": session.due_from} if due_s is not None else {}
    if "car" in stated.values() and not action.override:
        raise RefusedError('The car has stated its own need. Add "override": true to replace it.')

    # A promise covers what was booked. Asking for more, or sooner, gives it up.
    if (energy_kwh or 0.0) > session.energy_kwh or (due_s or math.inf) < session.due_s:
        session.booking = None
    if energy_kwh is not None:
        _set_energy(session, energy_kwh, by)
    if due_s is not None:
        session.due_s, session.due_from, session.dated = due_s, by, True
    if action.override:
        session.overridden = tuple(sorted({*session.overridden, *stated}))


def _set_energy(session: Session, energy_kwh: float, source: str) -> None:
    session.energy_kwh, session.energy_from = energy_kwh, source
    if energy_kwh > session.energy.delivered_kwh:
        session.ready_s = None
