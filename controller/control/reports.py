"""Applies what chargers report."""

import math
from dataclasses import replace

from controller.control import bookings, identity, needs, readings, sessions
from controller.control.evse import ChargerState, EvseState
from controller.control.state import State
from controller.control.told import Backoff, Pending
from controller.model.events import (
    UNNUMBERED,
    Answered,
    CarNeeds,
    Connected,
    Disconnected,
    Flow,
    Metered,
    Outcome,
    StationLimited,
    Status,
    StatusChanged,
    Transaction,
)

_MOST_LIMIT_SOURCES = 8
_TROUBLESOME_FAILURES = 3
_EARLY_READING = 0.1


def link_changed(state: State, charger: ChargerState, event: Connected | Disconnected) -> None:
    if isinstance(event, Connected):
        charger.protocol = event.protocol
        charger.clock.may_take_our_time(state.clock)
        state.journal.note("charger_connected", charger=event.charger, protocol=event.protocol)
    else:
        charger.protocol = None
        state.journal.note("charger_lost", charger=event.charger)
    charger.since_s = state.clock.now_s
    bookings.link_changed(state, event.charger)
    for evse in charger.evses.values():
        evse.commissioned |= evse.online
        evse.told.link_changed()
        if charger.config.forgets_profiles:
            forget_profiles(evse)
        if evse.session is not None:
            state.announce()
        state.changed(evse)


def forget_profiles(evse: EvseState) -> None:
    evse.ledger.default_a, evse.told.default_confirmed = None, False
    if evse.session:
        evse.suspect_any_profile()


def booted(state: State, charger: ChargerState) -> None:
    """It may have lost anything: its profiles, its time, its reservations."""
    charger.clock.known = False
    bookings.link_changed(state, charger.config.id)
    for evse in charger.evses.values():
        evse.told.booted()
        evse.car.drew = False
        identity.free_ids(evse, running_too=True)
        if charger.config.forgets_profiles:
            forget_profiles(evse)
        state.changed(evse)


def status_changed(state: State, evse: EvseState, event: StatusChanged) -> None:
    if (evse.status, event.status) == (Status.AVAILABLE, Status.OCCUPIED):
        identity.free_ids(evse, running_too=False)
    evse.status, evse.status_flow = event.status, event.flow
    if event.status == Status.AVAILABLE:
        evse.meter.obeys()
        _drop_stand_ins_if_empty(evse)
    if evse.session is None:
        return
    if event.flow or event.status == Status.AVAILABLE:
        readings.take_flow(state, evse, event.flow or Flow.NO_CAR)
    elif event.status == Status.OCCUPIED and evse.car.flow == Flow.NO_CAR:
        evse.car.flow = None


def _drop_stand_ins_if_empty(evse: EvseState) -> None:
    if evse.status == Status.AVAILABLE and evse.session is None:
        evse.ledger.drop_transaction(None)


def transaction(state: State, evse: EvseState, event: Transaction) -> None:
    session = sessions.locate(state, evse, event)
    stamp_s = identity.stamp_of(event)
    if session is None:
        _after_the_end(state, evse, event, stamp_s)
        return
    evse.unclaimed_since_s = None
    if event.id_token is not None and event.id_token != session.id_token:
        sessions.identify(state, evse, session, event.id_token)
    if event.cable_max_a and event.cable_max_a < session.max_a:
        session.max_a = event.cable_max_a
    live = session is evse.session and not event.replayed and event.stage != "ended"
    if session is evse.session and event.flow and event.stage != "ended":
        readings.take_flow(state, evse, event.flow)
    if event.reading and live:
        readings.take_reading(state, evse, event.reading, stamp_s)
    elif event.reading and event.reading.register_wh is not None:
        readings.take_register(state, evse, session, event.reading.register_wh, stamp_s)
    if event.stage == "ended":
        if event.reading and event.reading.register_wh is not None:
            readings.take_last_register(state, session)
        sessions.close(state, evse, session, event)
    elif session is evse.session and evse.early_needs:
        early, evse.early_needs = evse.early_needs, None
        needs.from_car(state, evse, session, early)


def _after_the_end(
    state: State, evse: EvseState, event: Transaction, stamp_s: float | None
) -> None:
    """An ended session stays ended, but a current that flows now counts, whatever it is called."""
    if event.stage == "updated" and _start_was_lost(state, evse):
        _adopt(state, evse, event)
        return
    ends_s = [each.last_stamp_s or -math.inf for each in evse.ended]
    if event.reading and not event.replayed and stamp_s is not None and stamp_s > max(ends_s):
        readings.take_reading(state, evse, replace(event.reading, register_wh=None), stamp_s)


def metered(state: State, evse: EvseState, event: Metered) -> None:
    if _start_was_lost(state, evse):
        _adopt(state, evse, Transaction(*evse.config.id, UNNUMBERED, "updated"))
    stamp_s = state.clock.now_s + evse.charger.clock.offset_s
    readings.take_reading(state, evse, event.reading, stamp_s)


def _start_was_lost(state: State, evse: EvseState) -> bool:
    """Whether readings that belong to no session have kept coming, during a transaction.

    An OCPP 1.6 charger gives up on a start that is never answered, and goes on without an id. And
    one whose clock restarts at each boot may send a start that looks just like an earlier one.
    """
    in_transaction = evse.status == Status.OCCUPIED and evse.status_flow is not None
    unknown = evse.session is None or evse.told.backoff.failures >= _TROUBLESOME_FAILURES
    if not (evse.charger.speaks_1_6 and in_transaction and unknown):
        evse.unclaimed_since_s = None
        return False
    evse.unclaimed_since_s = evse.unclaimed_since_s or state.clock.now_s
    return state.clock.now_s >= evse.unclaimed_since_s + state.site.ocpp.wake_s


def _adopt(state: State, evse: EvseState, event: Transaction) -> None:
    evse.ended = [each for each in evse.ended if each.transaction != event.transaction]
    evse.displaced = [each for each in evse.displaced if each.transaction != event.transaction]
    if evse.session:
        evse.session.transaction = event.transaction
    transaction(state, evse, event)
    state.changed(evse)


def car_needs(state: State, evse: EvseState, event: CarNeeds) -> None:
    if evse.session:
        needs.from_car(state, evse, evse.session, event)
    else:
        evse.early_needs = event


def station_limited(state: State, charger: ChargerState, event: StationLimited) -> None:
    whole = event.evse_number is None
    key = (event.source, whole)
    for number, evse in charger.evses.items():
        if not whole and number != event.evse_number:
            continue
        watts_per_a = state.site.voltage_v * len(evse.config.lines)
        limit_a = min(
            math.inf if event.limit_a is None else event.limit_a,
            math.inf if event.limit_w is None else event.limit_w / watts_per_a,
        )
        if limit_a == math.inf:
            evse.station_limits.pop(key, None)
            evse.station_limits.pop((event.source, False), None)
        elif key in evse.station_limits or len(evse.station_limits) < _MOST_LIMIT_SOURCES:
            evse.station_limits[key] = limit_a
    state.announce()


def answered(state: State, evse: EvseState, event: Answered) -> None:
    pending = evse.told.pending
    if pending is None or pending.serial != event.serial:
        bookings.answered(state, event)
        return
    evse.told.pending = None
    accepted = event.outcome == Outcome.ACCEPTED
    if pending.default_a is not None:
        _default_answered(state, evse, pending.default_a, accepted)
    elif pending.grant:
        _grant_answered(state, evse, pending, accepted)
    state.changed(evse)


def _default_answered(state: State, evse: EvseState, default_a: float, accepted: bool) -> None:
    now_s, ledger = state.clock.now_s, evse.ledger
    if not accepted:
        evse.told.default_backoff.fail(now_s)
        return
    # A newcomer was budgeted at nothing until just now, so only a sign of a car is held against it.
    unheld = evse.status == Status.OCCUPIED or evse.charger.config.forgets_profiles
    higher = unheld if ledger.default_a is None else ledger.default_a > default_a
    if higher and evse.session is None:
        evse.suspect_any_profile(gone_s=now_s + state.site.ocpp.settle_s)
        _drop_stand_ins_if_empty(evse)
    elif higher and ledger.default_a is not None:
        evse.suspect_any_profile()
    ledger.default_a, evse.told.default_backoff = default_a, Backoff()
    evse.told.default_confirmed = default_a == evse.config.fallback_a
    evse.told.resend = evse.told.resend or (
        evse.told.grant is not None and evse.told.grant.fallback_a != default_a
    )


def _grant_answered(state: State, evse: EvseState, pending: Pending, accepted: bool) -> None:
    now_s, ocpp, grant = state.clock.now_s, state.site.ocpp, pending.grant
    assert grant
    if accepted:
        settled_s = now_s + ocpp.settle_s
        if evse.meter.reports and grant.current_a < evse.told.accepted_a:
            # Accepted proves nothing, so a charger that has a meter is given time to show it.
            evse.told.verify_s = settled_s
            settled_s += min(ocpp.meter_interval_s + 1, readings.PROOF_WAIT_S)
        evse.ledger.accept(grant.transaction, settled_s)
    if evse.told.grant is not grant or evse.session is None:
        return
    evse.told.failing, evse.told.confirmed = not accepted, accepted
    if not accepted:
        evse.told.backoff.fail(now_s)
        state.announce()
        return
    if grant.current_a > grant.fallback_a:
        evse.told.backoff = Backoff()
    elif evse.told.backoff.failures >= _TROUBLESOME_FAILURES:
        # It takes a stop but no start. Each try holds a share back from others, so space them.
        evse.car.rest_until_s = now_s + min(evse.told.backoff.failures, 30) * ocpp.wake_s / 6
    if grant.current_a != evse.told.accepted_a:
        evse.told.accepted_a = grant.current_a
        # A reading can overtake the answer.
        followed = evse.meter.at_s > pending.sent_s and (evse.told.cut == "seen" or evse.car.drew)
        evse.told.changed_s = min(now_s, evse.meter.at_s) if followed else now_s
        # An early reading may show the cut, and save the next car the rest of the wait.
        evse.meter.ask_at_s = now_s + ocpp.settle_s * (
            _EARLY_READING if evse.told.cut == "awaited" else 1
        )
