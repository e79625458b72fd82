"""Sums up one EVSE: the most it may draw, what it surely draws, and what it wants."""

import math

from controller.control.evse import EvseState
from controller.control.jobs import job_for, met_at_s
from controller.control.ledger import overrun_s
from controller.control.meter import uses_all
from controller.control.standing import Standing
from controller.control.state import State
from controller.model.currents import ZERO, Amps, amps, highest, on_lines, plus
from controller.model.events import Flow, Status
from controller.model.records import Grant, Session

_HELD = (Flow.HELD_BY_CAR, Flow.NO_CAR)

SLOW_ANSWER_S = 2.0
"""In an overload, a cut that is unanswered for this long is not waited for."""


def permitted_a(state: State, evse: EvseState) -> Amps:
    """The most that it can draw if it obeys any profile that it may be holding."""
    if _unrestrained(evse):
        return on_lines(evse.config.max_a, evse.config.lines)
    permitted = on_lines(evse.ledger.floor_a, evse.config.lines)
    for grant in evse.ledger.grants:
        if state.clock.now_s < _over_s(state, evse, grant):
            permitted = highest(permitted, on_lines(grant.current_a, grant.lines))
    return plus(permitted, _overdraw_a(evse))


def _over_s(state: State, evse: EvseState, grant: Grant) -> float:
    ends_s = grant.end_stamp_s - evse.charger.clock.slowest_offset_s
    return min(grant.gone_s, ends_s + overrun_s(state.site.ocpp))


def _unrestrained(evse: EvseState) -> bool:
    """Without a default profile, a car that starts gets all that the charger has."""
    if evse.ledger.default_a is not None or not evse.commissioned or evse.retired:
        return False
    if evse.online and evse.session is None:
        return evse.status not in (Status.UNAVAILABLE, Status.FAULTED)
    # A session is budgeted by its grants, which begin with a stand-in for full power.
    return not evse.online


def _overdraw_a(evse: EvseState) -> Amps:
    return on_lines(evse.car.overdraw_a, evse.session.lines) if evse.session else ZERO


def standing_of(state: State, evse: EvseState) -> Standing:
    now_s, config, session = state.clock.now_s, evse.config, evse.session
    ceiling_a = highest(permitted_a(state, evse), evse.meter.excess_a)
    floor_a = max(evse.ledger.floor_a, config.fallback_a * (evse.commissioned and not evse.retired))
    reserve_a = plus(on_lines(floor_a, config.lines), _overdraw_a(evse))
    until_s = min((t for t in _moments(state, evse) if t > now_s), default=math.inf)

    if session is None or not _steerable(state, evse):
        fixed_a = reserve_a if _soon_restrained(state, evse) else highest(ceiling_a, reserve_a)
        draw_a = evse.meter.excess_a
        if session and not evse.meter.disobeys:
            leased = evse.told.grant is None or now_s < evse.told.grant.lease_end_s
            draw_a = _draw_a(state, evse, session, evse.told.accepted_a if leased else 0.0)
        skew_a = _unbalanced(draw_a)
        return Standing(
            ceiling_a=ceiling_a,
            fixed_a=fixed_a,
            kept_a=fixed_a,
            draw_a=draw_a,
            charging_a=sum(draw_a),
            low_a=skew_a,
            high_a=skew_a,
            aim_a=skew_a,
            base_a=skew_a,
            granted_a=evse.granted_a(now_s),
            until_s=until_s,
        )

    granted_a, running = evse.granted_a(now_s), evse.running(now_s)
    draw_a = _draw_a(state, evse, session, min(granted_a, evse.told.accepted_a))
    lines = lines_in_use(evse, session)
    charging_a = sum(draw_a)
    if not (evse.meter.reports or evse.car.flow in _HELD) and evse.meter.at_s < evse.told.changed_s:
        charging_a = min(granted_a, evse.told.accepted_a) * len(lines) or charging_a
    low_a = _unbalanced(draw_a)
    if len(lines) == 3:
        high_a = aim_a = base_a = low_a
    else:
        takes_a = 0.0 if evse.car.stopped_itself else evse.car.takes_a
        high_a = on_lines(min(max(ceiling_a), takes_a), lines)
        aim_a = on_lines(min(granted_a, takes_a), lines)
        base_a = on_lines(min(evse.fallback_a, takes_a), lines)
        if not running:
            aim_a = base_a = low_a
            high_a = high_a if max(ceiling_a) > floor_a else low_a
    job = job_for(state, evse, session, lines if running else session.lines, floor_a)
    kept_a = plus(reserve_a, on_lines(max(granted_a - floor_a, 0.0), session.lines))
    return Standing(
        ceiling_a=ceiling_a,
        fixed_a=reserve_a,
        kept_a=kept_a,
        draw_a=draw_a,
        charging_a=charging_a,
        low_a=low_a,
        high_a=high_a,
        aim_a=aim_a,
        base_a=base_a,
        granted_a=granted_a,
        steerable=True,
        job=job,
        until_s=min(until_s, met_at_s(state, session, charging_a)),
    )


def lines_in_use(evse: EvseState, session: Session) -> tuple[int, ...]:
    """The meter may show fewer lines than it is yet safe to budget on."""
    return evse.car.seen_lines or session.lines


def _steerable(state: State, evse: EvseState) -> bool:
    if not evse.online or evse.told.failing or evse.meter.disobeys or evse.retired:
        return False
    waited_s = state.clock.now_s - evse.told.pending.sent_s if evse.told.pending else 0.0
    return not (state.overloaded and waited_s >= SLOW_ANSWER_S)


def _soon_restrained(state: State, evse: EvseState) -> bool:
    """An idle charger that is about to take its default blocks starts, but stops nobody."""
    return (
        evse.online
        and evse.session is None
        and not evse.meter.disobeys
        and evse.told.default_backoff.failures == 0
        and evse.status != Status.OCCUPIED
        and all(
            grant.transaction is None
            and grant.gone_s <= state.clock.now_s + state.site.ocpp.settle_s
            for grant in evse.ledger.grants
        )
    )


def _draw_a(state: State, evse: EvseState, session: Session, allowed_a: float) -> Amps:
    """What the car surely draws: by the meter, or by the grant where the meter is silent."""
    car = evse.car
    expected_a = min(max(allowed_a, evse.fallback_a), car.takes_a)
    if evse.meter.at_s < evse.told.changed_s or evse.meter.at_s == -math.inf:
        told = car.flow == Flow.CHARGING and not evse.meter.reports
        if told or state.clock.now_s >= _assumed_s(state, evse):
            held = car.flow in _HELD
            return ZERO if held else on_lines(expected_a, lines_in_use(evse, session))
    return amps(
        expected_a if each_a and uses_all(each_a, expected_a) else each_a * (each_a >= 1)
        for each_a in evse.meter.current_a
    )


def _assumed_s(state: State, evse: EvseState) -> float:
    """When a car that no reading has shown is taken to draw its grant."""
    ocpp = state.site.ocpp
    return evse.told.changed_s + (ocpp.wake_s if evse.meter.reports else ocpp.settle_s)


def _unbalanced(draw_a: Amps) -> Amps:
    common_a = min(draw_a)
    if not common_a:
        return draw_a
    return amps(each_a - common_a for each_a in draw_a)


def _moments(state: State, evse: EvseState) -> list[float]:
    moments = [_over_s(state, evse, grant) for grant in evse.ledger.grants]
    moments += (grant.gone_s for grant in evse.ledger.grants)
    if evse.session:
        moments.append(evse.car.rest_until_s)
        if evse.meter.at_s < evse.told.changed_s:
            moments.append(_assumed_s(state, evse))
    if evse.told.grant:
        moments.append(evse.told.grant.lease_end_s)
    if evse.told.pending:
        moments.append(evse.told.pending.sent_s + SLOW_ANSWER_S)
    return moments
