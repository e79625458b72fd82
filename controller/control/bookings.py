"""Keeps accepted bookings: holds the charger, recognises the car, releases a no-show."""

import math
from collections.abc import Iterator

from controller.control.clock import date
from controller.control.evse import EvseState
from controller.control.state import Hold, State
from controller.model.commands import CancelReserve, Command, Reserve
from controller.model.events import Answered, Outcome
from controller.model.problem import Job
from controller.model.records import Booking, Session
from controller.scheduling.offer import offer_range

_RETRY_S = 300.0


def job_of(state: State, booking: Booking) -> Job:
    evse, clock = state.evses[booking.evse].config, state.clock
    lines = evse.lines[: booking.phases]
    min_a, max_a = offer_range(state.site, evse, lines)
    return Job(
        id=f"booking {booking.id}",
        lines=lines,
        min_a=min_a,
        max_a=max_a,
        remaining_kwh=booking.energy_kwh,
        # A car that is not yet here is expected at any moment, and gets nothing until it comes.
        arrival_s=max(booking.arrival_unix_s - clock.wall_offset_s, clock.now_s + 1),
        due_s=booking.due_unix_s - clock.wall_offset_s,
        floor_a=evse.fallback_a,
        circuits=evse.circuits,
        promised=True,
    )


def future_jobs(state: State) -> Iterator[Job]:
    return (job_of(state, hold.booking) for hold in state.holds.values())


def holds_from_s(state: State, booking: Booking) -> float:
    """When its charger is closed to others, in Unix seconds."""
    return booking.arrival_unix_s - state.site.scheduler.booking_hold_s


def _expiry_s(state: State, booking: Booking) -> float:
    return min(booking.arrival_unix_s + state.site.scheduler.no_show_s, booking.due_unix_s)


def claim(state: State, evse: EvseState, session: Session) -> None:
    """Give a session the promise that was made to its token, at whichever charger it has taken."""
    token = (session.id_token or "").casefold()
    waiting = [
        hold
        for hold in state.holds.values()
        if hold.booking.id_token.casefold() == token
        and state.clock.unix_s >= holds_from_s(state, hold.booking)
    ]
    if not waiting:
        return
    hold = min(waiting, key=lambda h: (h.booking.evse != evse.config.id, h.booking.arrival_unix_s))
    booking = hold.booking
    # A transaction on the reserved charger ends the reservation by itself.
    hold.reserved &= booking.evse != evse.config.id
    drop(state, hold)
    session.booking, session.dated = booking.id, True
    session.energy_kwh, session.due_s = booking.energy_kwh, job_of(state, booking).due_s
    session.energy_from = session.due_from = "booking"
    session.overridden = ("due", "energy")


def drop(state: State, hold: Hold, reason: str | None = None) -> None:
    booking = hold.booking
    del state.holds[booking.id]
    if hold.reserved or hold.serial is not None:
        state.released.append(booking)
    if reason:
        state.journal.note("booking_released", booking.evse, booking=booking.id, reason=reason)
    state.journal.alarm("booking", str(booking.id), None)
    state.unsaved.site = True
    state.announce()


def release_lapsed(state: State) -> None:
    for hold in list(state.holds.values()):
        evse = state.evses.get(hold.booking.evse)
        if evse is None or evse.retired:
            drop(state, hold, "its charger has left the site")
        elif state.clock.unix_s >= _expiry_s(state, hold.booking):
            drop(state, hold, "the car did not come")


def commands(state: State) -> list[Command]:
    """Reserve the chargers whose time has come, and free those that are no longer needed."""
    sent: list[Command] = []
    for booking in list(state.released):
        evse = state.evses.get(booking.evse)
        if evse is None or evse.online or state.clock.unix_s >= _expiry_s(state, booking):
            state.released.remove(booking)
            if evse and evse.online:
                sent.append(CancelReserve(booking.evse, state.next_serial(), booking.id))
    for hold in state.holds.values():
        booking, evse = hold.booking, state.evses[hold.booking.evse]
        if evse.online and evse.session is None and _is_due(state, hold):
            hold.serial = state.next_serial()
            offset_s = evse.charger.clock.offset_s - state.clock.wall_offset_s
            expiry = date(math.ceil(_expiry_s(state, booking) + offset_s))
            sent.append(Reserve(booking.evse, hold.serial, booking.id, expiry, booking.id_token))
    return sent


def _is_due(state: State, hold: Hold) -> bool:
    booking = hold.booking
    if hold.reserved or hold.serial or state.clock.now_s < hold.retry_s:
        return False
    return state.clock.unix_s >= holds_from_s(state, booking) and not any(
        other.booking.evse == booking.evse and other.booking.arrival_unix_s < booking.arrival_unix_s
        for other in state.holds.values()
    )


def answered(state: State, event: Answered) -> None:
    for hold in state.holds.values():
        if hold.serial == event.serial:
            hold.serial, hold.reserved = None, event.outcome == Outcome.ACCEPTED
            hold.retry_s = state.clock.now_s + min(_RETRY_S, state.site.scheduler.slot_s)


def link_changed(state: State, charger_id: str) -> None:
    for hold in state.holds.values():
        if hold.booking.evse.charger == charger_id:
            hold.serial, hold.reserved, hold.retry_s = None, False, -math.inf


def next_change_s(state: State) -> float:
    offset_s = state.clock.wall_offset_s
    moments = (
        moment_s
        for hold in state.holds.values()
        for moment_s in (
            holds_from_s(state, hold.booking) - offset_s + 1e-3,
            _expiry_s(state, hold.booking) - offset_s + 1e-3,
            hold.retry_s,
        )
    )
    return min((t for t in moments if t > state.clock.now_s), default=math.inf)
