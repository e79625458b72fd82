"""Brings one EVSE up to the present: energy, cars that take nothing or have left, and alarms."""

import math

from controller.control import placing, readings, sessions
from controller.control.assess import permitted_a, standing_of
from controller.control.evse import EvseState
from controller.control.jobs import remaining_kwh
from controller.control.meter import DRAWING_A
from controller.control.state import State
from controller.model.events import Flow, Status
from controller.model.records import Session

_ALARM_AFTER_FAILURES = 2
_CLOCK_ALARM_S = 120.0
_OFFLINE_ALARM_S = 60.0
_LEFT_AFTER_S = 300.0
_REST_WAKES = 5
_LONGEST_REST_WAKES = 60


def accrue(state: State, evse: EvseState) -> None:
    """Add the energy drawn since the last look. Call it before anything changes the draw."""
    now_s = state.clock.now_s
    drawn_a = evse.standing.charging_a
    if evse.session and drawn_a:
        energy_kwh = drawn_a * state.site.voltage_v * (now_s - evse.accrued_s) / 3.6e6
        evse.session.energy.estimated_kwh += energy_kwh
        readings.add_cost(state, evse.session, energy_kwh)
    evse.accrued_s = now_s


def refresh(state: State, evse: EvseState) -> None:
    accrue(state, evse)
    now_s = state.clock.now_s
    if evse.ledger.grants:
        if evse.told.cut == "seen" and evse.told.confirmed:
            evse.told.cut = evse.told.verify_s = None
            evse.ledger.drop_replaced()
        evse.ledger.drop_gone(now_s)
    moments = [evse.charger.since_s + _OFFLINE_ALARM_S] if not evse.online else []
    if evse.charger.unplaced:
        moments.append(placing.ask_in_turn(evse, now_s))
    if evse.session:
        moments += (_watch_appetite(state, evse, evse.session), _watch_presence(state, evse))
        if (
            evse.told.failing
            and max(permitted_a(state, evse)) <= evse.ledger.floor_a + evse.car.overdraw_a
        ):
            # It never took the stop, but every lease has run out, which comes to the same.
            evse.told.failing = evse.told.resend = False
    elif evse.meter.disobeys:
        moments.append(_watch_excess(state, evse))
    standing = standing_of(state, evse)
    until_s = min((t for t in moments if t > now_s), default=math.inf)
    if until_s < standing.until_s:
        standing = standing._replace(until_s=until_s)
    state.set_standing(evse, standing)
    _check_alarms(state, evse)


def _watch_appetite(state: State, evse: EvseState, session: Session) -> float:
    """A car that draws nothing of its grant gives it up, and is offered it again later."""
    car, now_s, wake_s = evse.car, state.clock.now_s, state.site.ocpp.wake_s
    if session.ready_s is None and not remaining_kwh(state, session):
        session.ready_s = now_s
        state.announce()
    offered = evse.online and evse.running(now_s) and evse.told.accepted_a > evse.fallback_a
    if evse.meter.at_s >= evse.told.changed_s:
        idle = max(evse.meter.current_a) < DRAWING_A
    else:
        idle = car.flow in (Flow.HELD_BY_CAR, Flow.HELD_BY_CHARGER) or car.idle_since_s is not None
    if car.stopped_itself and idle and not evse.running(now_s):
        _rest(state, evse, session)
    if not (offered and idle) or now_s < car.rest_until_s:
        car.idle_since_s = None
        return math.inf
    if car.idle_since_s is None:
        car.idle_since_s = now_s
        if car.drew:
            state.announce()

    nudge_s, give_up_s = car.idle_since_s + wake_s / 3, car.idle_since_s + wake_s
    if now_s < nudge_s:
        return nudge_s
    if not car.nudged:
        # Some chargers ignore the first limit after a pause.
        car.nudged = True
        evse.told.resend |= not (car.stopped_itself or (car.full and car.misses > 2))
        evse.charger.clock.doubt_if_unread(car.idle_since_s, state.clock)
        evse.meter.ask_at_s = now_s + wake_s / 3
    if now_s < give_up_s:
        return give_up_s
    if car.flow == Flow.HELD_BY_CAR or evse.meter.at_s > nudge_s:
        _rest(state, evse, session)
    else:
        evse.charger.clock.doubt_if_unread(now_s - wake_s, state.clock)
    return math.inf


def _rest(state: State, evse: EvseState, session: Session) -> None:
    car, wake_s = evse.car, state.site.ocpp.wake_s
    if car.stopped_itself:
        car.misses += 1
        car.full = True
        session.ready_s = session.ready_s or car.idle_since_s
    elif session.ready_s is not None:
        car.full = True
    else:
        # It may also be one of those that need more than the lowest current to start.
        car.asleep = car.fussy = True
    car.misses += 1
    rest_wakes = min(_REST_WAKES * 2 ** min(car.misses - 1, 8), _LONGEST_REST_WAKES)
    car.rest_until_s, car.idle_since_s = state.clock.now_s + rest_wakes * wake_s, None
    state.announce()


def _watch_presence(state: State, evse: EvseState) -> float:
    """The end of a transaction can be lost, in a power cut for one."""
    car, now_s = evse.car, state.clock.now_s
    if not (evse.online and evse.status == Status.AVAILABLE and car.flow == Flow.NO_CAR):
        car.gone_since_s = None
        return math.inf
    if car.gone_since_s is None:
        car.gone_since_s = now_s
    left_s = car.gone_since_s + min(_LEFT_AFTER_S, 5 * state.site.ocpp.wake_s)
    if now_s >= left_s:
        sessions.displace(state, evse)
        evse.ledger.drop_endless()
    return left_s


def _watch_excess(state: State, evse: EvseState) -> float:
    """A last reading can trail the end of a session. Current that really flows is read again."""
    if not (evse.online and (evse.ended or evse.status == Status.AVAILABLE)):
        return math.inf
    ocpp = state.site.ocpp
    over_s = max(evse.meter.at_s, evse.charger.since_s) + 3 * (
        ocpp.meter_interval_s + ocpp.settle_s
    )
    if state.clock.now_s >= over_s:
        evse.meter.obeys()
    return over_s


def _check_alarms(state: State, evse: EvseState) -> None:
    alarms = {} if evse.retired else _alarms(state, evse)
    if alarms or evse.alarms:
        for kind in sorted(alarms.keys() | evse.alarms):
            state.journal.alarm(kind, str(evse.config.id), alarms.get(kind))
        evse.alarms = frozenset(alarms)


def _alarms(state: State, evse: EvseState) -> dict[str, str]:
    alarms = {}
    if not evse.online:
        if evse.commissioned and state.clock.now_s >= evse.charger.since_s + _OFFLINE_ALARM_S:
            alarms["offline"] = "The charger is offline. What it may still draw stays budgeted."
    elif abs(off_s := evse.charger.clock.offset_s - state.clock.wall_offset_s) > _CLOCK_ALARM_S:
        alarms["clock"] = f"Its clock is {off_s / 60:+.0f} minutes off. Its leases allow for that."
    if evse.meter.disobeys and evse.meter.strikes > 1:
        alarms["disobeys"] = (
            f"It draws {max(evse.meter.excess_a):.1f} A, above its grant, and is budgeted at that."
        )
    if evse.told.failing and evse.told.backoff.failures >= _ALARM_AFTER_FAILURES:
        alarms["command_failed"] = "It does not accept its limit. The higher figure stays budgeted."
    if evse.ledger.default_a is None and evse.told.default_backoff.failures:
        alarms["no_default"] = "It has not accepted a default limit, so is budgeted at full power."
    if evse.car.asleep:
        alarms["car_asleep"] = "The car takes none of the current offered. Others have its share."
    if evse.status == Status.FAULTED:
        alarms["faulted"] = "The charger reports a fault."
    return alarms
