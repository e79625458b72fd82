"""The commands that the policy does not ask for: defaults, renewals, retries and last resorts."""

import math
from collections.abc import Iterator

from controller.control.clock import SAME_CLOCK_S
from controller.control.dispatch import Dispatcher
from controller.control.evse import EvseState
from controller.control.state import State
from controller.control.told import Pending
from controller.model.commands import ReadMeter, StopTransaction

_MOST_RENEWALS = 100
"""In one decision, so that a large site's renewals do not hold up its replies."""
_PLAIN_RETRIES = 2
_STRIKES_BEFORE_REMOTE_STOP = 3


def wants_default(state: State, evse: EvseState) -> bool:
    return (
        not evse.told.default_confirmed and state.clock.now_s >= evse.told.default_backoff.retry_s
    )


def secure(state: State, out: Dispatcher, evses: list[EvseState]) -> None:
    """Before any step: close idle chargers, and go after those that are out of hand."""
    for evse in evses:
        if evse.meter.disobeys:
            _escalate(state, out, evse)
        elif evse.told.failing and state.clock.now_s >= evse.told.backoff.retry_s:
            _retry(state, out, evse)
        elif wants_default(state, evse) and not _may_be_drawing(evse):
            out.set_default(evse)


def maintain(state: State, out: Dispatcher, evses: list[EvseState]) -> bool:
    """After the steps, for the EVSEs that got no command. Says whether work is left."""
    renewals = 0
    for evse in evses:
        if evse.told.pending:
            continue
        if evse.standing.steerable and (evse.told.resend or _lease_is_off(state, out, evse)):
            if renewals == _MOST_RENEWALS:
                return True
            renewals += out.set_limit(evse, _wanted_a(state, evse), "its turn is over")
        if evse.told.pending is None and wants_default(state, evse):
            out.set_default(evse)
        if evse.told.pending is None and evse.meter.ask_at_s <= state.clock.now_s:
            verify_s = evse.told.verify_s or 0.0
            evse.meter.ask_at_s = verify_s if verify_s > state.clock.now_s else math.inf
            evse.meter.asked_s = state.clock.now_s
            out.at_once.append(ReadMeter(evse.config.id))
    return False


def moments_s(state: State) -> Iterator[float]:
    """The times, past ones too, at which an EVSE has something to be sent without any event."""
    for evse in state.evses.values():
        told, meter = evse.told, evse.meter
        if told.pending or not evse.online:
            continue
        yield meter.ask_at_s
        if not told.default_confirmed:
            yield told.default_backoff.retry_s
        if told.failing:
            yield told.backoff.retry_s
        if meter.disobeys:
            yield meter.struck_s + _strike_s(state)


def _may_be_drawing(evse: EvseState) -> bool:
    """Its own profile is then more pressing than the default."""
    return evse.session is not None and bool(evse.ledger.grants)


def _wanted_a(state: State, evse: EvseState) -> float:
    """A repeat of the last grant. Only a step may raise it."""
    return evse.granted_a(state.clock.now_s)


def _lease_is_off(state: State, out: Dispatcher, evse: EvseState) -> bool:
    """Whether its lease ends at another instant than the common one, by its own clock."""
    sent = evse.told.grant
    if sent is None or not evse.running(state.clock.now_s):
        return False
    if evse.trial and evse.trial.lease_end_s is not None:
        return sent.lease_end_s != evse.trial.lease_end_s
    if math.inf in (sent.lease_end_s, out.lease_end_s):
        return sent.lease_end_s != out.lease_end_s
    drift_s = sent.end_stamp_s - sent.lease_end_s - evse.charger.clock.offset_s
    return abs(sent.lease_end_s - out.lease_end_s) > 0.01 or abs(drift_s) > SAME_CLOCK_S


def _retry(state: State, out: Dispatcher, evse: EvseState) -> None:
    """Repeat a failed grant. If that keeps failing, ask for the fallback and let it lapse."""
    patient = evse.told.backoff.failures <= _PLAIN_RETRIES and not state.overloaded
    wanted_a = _wanted_a(state, evse)
    if evse.told.backoff.failures % 2 and any(g.transaction is None for g in evse.ledger.grants):
        # Nothing here would lapse. One that refuses 0 A may take the least current instead.
        patient, wanted_a = True, max(wanted_a, evse.config.min_a)
    if not (patient and out.set_limit(evse, wanted_a, "the charger does not accept 0 A")):
        out.set_limit(evse, evse.fallback_a, "the charger does not accept its limit")


def _strike_s(state: State) -> float:
    return 2 * state.site.ocpp.settle_s + 1


def _escalate(state: State, out: Dispatcher, evse: EvseState) -> None:
    """It draws more than it may. Say so again, then tell it to stop, then end its transaction."""
    now_s = state.clock.now_s
    if evse.meter.strikes and now_s < evse.meter.struck_s + _strike_s(state):
        return
    if evse.meter.strikes and evse.meter.at_s <= evse.meter.struck_s + state.site.ocpp.settle_s:
        # No reading since it had time to follow, so nothing new is known against it.
        evse.meter.ask_at_s = max(now_s, evse.meter.asked_s + _strike_s(state))
        return
    evse.meter.strikes += 1
    evse.meter.struck_s = now_s
    evse.meter.ask_at_s = now_s + _strike_s(state) * 0.75
    if evse.session is None:
        if evse.meter.strikes <= _STRIKES_BEFORE_REMOTE_STOP:
            out.set_default(evse)
    elif evse.meter.strikes == 1 and out.set_limit(evse, _wanted_a(state, evse)):
        pass
    elif evse.meter.strikes <= _STRIKES_BEFORE_REMOTE_STOP:
        out.set_limit(evse, evse.fallback_a, "it draws more than its limit")
        evse.car.rest_until_s = now_s + 5 * state.site.ocpp.wake_s
    elif _costs_others(state, evse):
        evse.told.pending = Pending(state.next_serial(), now_s)
        out.at_once.append(
            StopTransaction(evse.config.id, evse.told.pending.serial, evse.session.transaction)
        )
        reason = "remote stop: it keeps drawing more than its limit"
        state.journal.note(
            "charging_stopped", evse.config.id, session=evse.session.id, reason=reason
        )


def _costs_others(state: State, evse: EvseState) -> bool:
    """A remote stop strands a driver, so it is not used while there is current to spare."""
    lines = set(evse.config.lines)
    return state.overloaded or any(
        (job := other.standing.job)
        and job.remaining_kwh > 0
        and job.id not in state.allocation
        and lines & set(job.lines)
        for other in state.evses.values()
    )
