"""Turns a session into a job for the policy."""

import math

from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.currents import power_kw
from controller.model.events import Flow
from controller.model.problem import Job
from controller.model.records import Session
from controller.scheduling.offer import is_variable, offer_range, tenths_a

_LAST_DROP_KWH = 1e-6
_SERIOUS_OFFERS = 3
"""A car that has let this many go is from then on offered only what nobody else needs."""
_READINGS_AWAITED = 3


def remaining_kwh(state: State, session: Session) -> float:
    """What it still needs. Where there is a register, only the register can say that it is done."""
    left_kwh = session.energy_kwh - session.energy.delivered_kwh
    if left_kwh + min(session.energy.estimated_kwh, _doubt_kwh(state, session)) <= _LAST_DROP_KWH:
        return 0.0
    return max(left_kwh, _LAST_DROP_KWH)


def _doubt_kwh(state: State, session: Session) -> float:
    if session.energy.register_wh is None or not session.energy.counted_kwh:
        return 0.0
    hours = _READINGS_AWAITED * state.site.ocpp.meter_interval_s / 3600
    return power_kw(32, len(session.lines), state.site.voltage_v) * hours


def met_at_s(state: State, session: Session, charging_a: float) -> float:
    """When it will count as having had its energy, if no reading comes first."""
    kw = charging_a * state.site.voltage_v / 1000
    if not kw or not remaining_kwh(state, session):
        return math.inf
    left_kwh = session.energy_kwh - session.energy.delivered_kwh + _doubt_kwh(state, session)
    return state.clock.now_s + max(left_kwh / kw * 3600, 0.01)


def held_back(state: State, evse: EvseState) -> str | None:
    """Why a session may have no current at all, if it may not."""
    session, car = evse.session, evse.car
    assert session
    if not state.site.authorizes(session.id_token):
        return "its card is not accepted here"
    if car.flow == Flow.NO_CAR:
        return "no car is plugged in"
    if session.paused:
        return "the operator has paused it"
    if evse.trial:
        on = evse.trial.current_a and state.clock.now_s < (evse.trial.lease_end_s or math.inf)
        return None if on else "the charger is being tested"
    if state.clock.now_s < car.rest_until_s:
        if car.misses:
            return "the battery is full" if car.full else "the car did not take the current offered"
        return "the charger did not follow its limit"
    if evse.outside_limit_a() < max(evse.config.min_a, session.min_a):
        return "the charger is under an outside limit"
    return None


def job_for(
    state: State, evse: EvseState, session: Session, lines: tuple[int, ...], floor_a: float
) -> Job | None:
    if held_back(state, evse):
        return None
    car, now_s = evse.car, state.clock.now_s
    running = evse.running(now_s)
    min_a, max_a = current_range(state, evse, session, lines)
    wants = not car.stopped_itself and car.misses < _SERIOUS_OFFERS
    job = Job(
        id=session.id,
        lines=lines,
        min_a=min_a,
        max_a=max_a,
        remaining_kwh=remaining_kwh(state, session) if wants else 0.0,
        arrival_s=session.arrival_s,
        due_s=session.due_s,
        delivered_kwh=session.energy.delivered_kwh,
        current_a=evse.granted_a(now_s) if running else 0.0,
        since_s=session.since_s,
        floor_a=floor_a,
        draw_a=0.0 if running and car.stopped_itself else car.takes_a,
        circuits=evse.config.circuits,
        line_choices=_line_choices(evse, session) if not running and not floor_a else (),
        priority=session.priority,
        promised=session.booking is not None,
    )
    if evse.trial:
        test_a = evse.trial.current_a
        return job._replace(
            min_a=test_a, max_a=test_a, remaining_kwh=1.0, promised=True, line_choices=()
        )
    return job


def current_range(
    state: State, evse: EvseState, session: Session, lines: tuple[int, ...]
) -> tuple[float, float]:
    most_a = min(session.max_a, evse.outside_limit_a())
    if is_variable(state.site):
        most_a = min(most_a, evse.car.cap_a)
    least_a = min(-tenths_a(-session.min_a), evse.config.max_a)
    if evse.car.fussy:
        least_a = max(least_a, _enough_for_any_car_a(state, evse, most_a))
    basis = (lines, most_a, least_a)
    if evse.offer is None or evse.offer[0] != basis:
        evse.offer = basis, offer_range(state.site, evse.config, lines, most_a, least_a)
    return evse.offer[1]


def _enough_for_any_car_a(state: State, evse: EvseState, most_a: float) -> float:
    """Some cars do not start below 11 to 13 A."""
    site = state.site
    room_a = min(*site.line_limit_a, site.imbalance_limit_a or math.inf)
    return tenths_a(min(13.0, evse.config.max_a, most_a, room_a))


def _line_choices(evse: EvseState, session: Session) -> tuple[int, ...]:
    """A single-phase car can be moved to another line once no grant of its own is left."""
    movable = evse.config.phase_switching and len(session.lines) == 1 < len(evse.config.lines)
    movable = movable and not evse.charger.speaks_1_6
    stopped = all(grant.current_a == 0 for grant in evse.ledger.grants)
    return evse.config.lines if movable and stopped and session.most_phases == 1 else ()
