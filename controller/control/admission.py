"""Accepts a booking only if it, and every promise made before it, can be kept."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from controller.control import bookings, room
from controller.control.budget import Budget
from controller.control.clock import date
from controller.control.evse import EvseState
from controller.control.state import Hold, State
from controller.model.actions import Book, RefusedError
from controller.model.currents import ZERO, on_lines
from controller.model.events import Status
from controller.model.problem import Job
from controller.model.records import Booking
from controller.model.views import BookingAnswer, BookingView
from controller.scheduling.promises import can_promise

_MOST_BOOKINGS = 500
_FURTHEST_S = 31 * 86400.0
_LATEST_OFFER_S = 86400.0
_KINDS_TRIED = 6
_BISECTIONS = 10
_ENERGY_MARGIN = 1.03
"""Cars draw a little less than they are offered."""
_HANDOVERS = 4
"""Times `settle_s`: the cars that make way have to follow their cuts first."""


def book(state: State, action: Book) -> BookingAnswer:
    wanted = _checked(state, action)
    options = list(_options(state, wanted))
    if not options:
        return BookingAnswer(None, "No charger is free for the whole of that time.")
    for booking in options:
        if _keepable(state, booking):
            state.last_booking = booking.id
            state.holds[booking.id] = Hold(booking)
            state.unsaved.site = True
            state.announce()
            return BookingAnswer(view_of(state, state.holds[booking.id]))
    return BookingAnswer(
        None,
        "The site cannot deliver that much by then, beside what it has already promised.",
        most_energy_kwh=_most_energy_kwh(state, options[0]) or None,
        earliest_due=date(due_s) if (due_s := _earliest_due_s(state, options[0])) else None,
    )


def view_of(state: State, hold: Hold) -> BookingView:
    booking = hold.booking
    return BookingView(
        *(booking.id, booking.evse, date(booking.arrival_unix_s), date(booking.due_unix_s)),
        energy_kwh=booking.energy_kwh,
        token=state.site.token_label(booking.id_token) or "",
        state="held" if hold.reserved else "booked",
    )


def move_blocked(state: State) -> None:
    """Find another charger for a booking whose own is taken or dead when it should be held."""
    for hold in state.holds.values():
        booking = hold.booking
        blocked = state.clock.unix_s >= bookings.holds_from_s(state, booking) and not _usable(
            state.evses[booking.evse], booking.arrival_unix_s - state.clock.wall_offset_s, state
        )
        if blocked and booking.movable and state.clock.now_s >= hold.retry_s:
            hold.retry_s = state.clock.now_s + state.site.scheduler.slot_s
            if moved := next((b for b in _options(state, booking) if _keepable(state, b)), None):
                if hold.reserved:
                    state.released.append(booking)
                state.holds[booking.id] = Hold(moved)
                state.journal.note("booking_moved", moved.evse, booking=booking.id)
                state.unsaved.site, blocked = True, False
                state.announce()
        message = f"Charger {booking.evse} is booked, but is taken or out of service."
        state.journal.alarm("booking", str(booking.id), message if blocked else None)


def _checked(state: State, action: Book) -> Booking:
    now_s = state.clock.unix_s
    arrival_s, due_s = max(action.arrival.timestamp(), now_s), action.due.timestamp()
    if not (math.isfinite(action.energy_kwh) and action.energy_kwh > 0):
        raise RefusedError("The energy must be above 0 kWh.")
    if due_s <= arrival_s:
        raise RefusedError("The due time must be in the future, and after the arrival.")
    if due_s > now_s + _FURTHEST_S:
        raise RefusedError(f"Bookings are taken up to {_FURTHEST_S / 86400:.0f} days ahead.")
    if not action.id_token or not state.site.authorizes(action.id_token):
        raise RefusedError("That id token may not charge here.")
    if action.evse is not None and action.evse not in state.site.evses:
        raise RefusedError(f"There is no charger {action.evse}.")
    if len(state.holds) >= _MOST_BOOKINGS:
        raise RefusedError(f"There are already {_MOST_BOOKINGS} bookings, which is the most.")
    return Booking(
        *(state.last_booking + 1, action.evse or next(iter(state.site.evses)), arrival_s, due_s),
        *(action.energy_kwh, action.id_token, action.phases),
        movable=action.evse is None,
    )


def _options(state: State, booking: Booking) -> Iterator[Booking]:
    """The booking on one free charger of each kind: empty ones first, then the most powerful."""
    taken = {
        other.evse
        for other in (hold.booking for hold in state.holds.values())
        if other.id != booking.id
        and other.arrival_unix_s < booking.due_unix_s
        and booking.arrival_unix_s < other.due_unix_s
    }
    arrival_s = booking.arrival_unix_s - state.clock.wall_offset_s
    evses = state.evses.values() if booking.movable else [state.evses[booking.evse]]
    free = [e for e in evses if e.config.id not in taken and _usable(e, arrival_s, state)]
    free.sort(
        key=lambda e: (bool(e.session), -e.config.max_a * len(e.config.lines[: booking.phases]))
    )
    kinds: dict[object, EvseState] = {}
    for evse in free:
        kinds.setdefault((evse.config.lines, evse.config.max_a, evse.config.circuits), evse)
    return (replace(booking, evse=evse.config.id) for evse in list(kinds.values())[:_KINDS_TRIED])


def _usable(evse: EvseState, arrival_s: float, state: State) -> bool:
    """In service, and with no car that may still be there when the charger has to be held."""
    if evse.retired or not evse.commissioned or evse.status in (Status.FAULTED, Status.UNAVAILABLE):
        return False
    if "offline" in evse.alarms:
        return False
    if evse.session is None:
        return True
    leaves_s = max(evse.session.due_s, state.clock.now_s)
    if evse.session.booking is None:
        leaves_s += state.site.scheduler.booking_hold_s
    return leaves_s <= arrival_s


def _keepable(state: State, candidate: Booking) -> bool:
    others = (h.booking for h in state.holds.values() if h.booking.id != candidate.id)
    jobs = [bookings.job_of(state, booking) for booking in (*others, candidate)]
    jobs += (
        job for job in room.present_jobs(state) if job.promised and job.due_s > state.clock.now_s
    )
    until_s = max(job.due_s for job in jobs)
    steps = room.supply(
        state, state.outside.between(state.site, state.clock, state.clock.now_s, until_s)
    )
    floors = (
        (evse.circuits, on_lines(evse.fallback_a, evse.lines)) for evse in state.site.evses.values()
    )
    fixed = Budget(room.limits(state, steps[0]), floors)
    padded = (_padded(state, job) for job in _rivals(jobs, f"booking {candidate.id}"))
    return can_promise(room.problem(state, steps, fixed, padded, ZERO))


def _rivals(jobs: list[Job], candidate_id: str) -> list[Job]:
    """The jobs that overlap the candidate in time, at first hand or through one another."""
    group: list[Job] = []
    end_s = -math.inf
    for job in sorted(jobs, key=lambda job: job.arrival_s):
        if job.arrival_s >= end_s:
            if any(each.id == candidate_id for each in group):
                break
            group = []
        group.append(job)
        end_s = max(end_s, job.due_s)
    return group


def _padded(state: State, job: Job) -> Job:
    if job.arrival_s <= state.clock.now_s:
        return job
    return job._replace(
        remaining_kwh=job.remaining_kwh * _ENERGY_MARGIN,
        due_s=job.due_s - _HANDOVERS * state.site.ocpp.settle_s,
    )


def _most_energy_kwh(state: State, booking: Booking) -> float:
    def keepable(energy_kwh: float) -> bool:
        return _keepable(state, replace(booking, energy_kwh=energy_kwh))

    job = bookings.job_of(state, booking)
    alone_kwh = (
        job.max_a * len(job.lines) * state.site.voltage_v * (job.due_s - job.arrival_s) / 3.6e6
    )
    most_kwh = _bisect(keepable, 0.0, min(booking.energy_kwh, max(alone_kwh, 0.0)))
    # Rounded down, so that the offer still stands a moment later.
    return math.floor(most_kwh * 100) / 100 if most_kwh < 1 else math.floor(most_kwh * 10) / 10


def _earliest_due_s(state: State, booking: Booking) -> float | None:
    def keepable(due_s: float) -> bool:
        return _keepable(state, replace(booking, due_unix_s=due_s))

    # It must be gone before the next booking of its charger.
    latest_s = min(
        hold.booking.arrival_unix_s
        if hold.booking.evse == booking.evse and hold.booking.due_unix_s > booking.due_unix_s
        else math.inf
        for hold in (*state.holds.values(), Hold(booking))
    )
    latest_s = min(latest_s, booking.due_unix_s + _LATEST_OFFER_S)
    if not keepable(latest_s):
        return None
    due_s = _bisect(keepable, latest_s, booking.due_unix_s)
    return min(math.ceil(due_s / 60) * 60, latest_s)


def _bisect(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The value nearest to `bad` that was seen to hold, or else `good`."""
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
