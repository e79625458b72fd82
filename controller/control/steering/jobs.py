"""Turns a session into a job for the policy."""

import math
from typing import NamedTuple

from controller.control.context import Context
from controller.control.evses import EvseState
from controller.control.sessions import Session, Sessions, remaining_kwh
from controller.model.events import STATION_MAXIMUM, Flow
from controller.model.problem import Forecast, Job
from controller.model.quirks import GrantEnd
from controller.model.reasons import Hold
from controller.model.site import Site
from controller.scheduling.offer import is_variable, offer_range, tenths_a
from controller.scheduling.policies import LEARNING_POLICIES

_SERIOUS_OFFERS = 3
"""A car that has let this many go is from then on offered only what nobody else needs."""
_ENOUGH_FOR_ANY_CAR_A = 13.0


class Trial(NamedTuple):
    """A test current, in place of the policy's choice."""

    current_a: float
    lease_end_s: float | None = None
    """If given, the lease ends then and is not renewed."""
    withdrawn: bool = False
    """With a current of 0: remove our grant, so that only the default holds the car."""
    reason: Hold = Hold.TEST
    """What people are told while it gives the car no current."""


def held_back(
    context: Context, evse: EvseState, session: Session, trial: Trial | None
) -> Hold | None:
    """Why a session may have no current at all, if it may not."""
    now_s = context.clock.now_s
    is_refused = session.transaction == evse.outlet.refused
    if is_refused or not context.site.authorizes(session.id_token, evse.id.charger):
        return Hold.CARD
    if evse.car.flow == Flow.NO_CAR:
        return Hold.NO_CAR
    if session.paused:
        return Hold.PAUSED
    if trial:
        on = trial.current_a and now_s < (trial.lease_end_s or math.inf)
        return None if on else trial.reason
    if evse.outside_limit_a < max(evse.wiring.min_a, session.min_a):
        if any(source == STATION_MAXIMUM for source, _, _ in evse.outlet.station_limits):
            return Hold.STATION_MAXIMUM
        return Hold.OUTSIDE_LIMIT
    if evse.car.rests:
        return Hold.FULL if evse.car.full else Hold.OFFER_MISSED
    if now_s < evse.sent.barred_until_s:
        return Hold.BARRED
    return None


def job_for(
    context: Context, sessions: Sessions, evse: EvseState, session: Session, trial: Trial | None
) -> Job | None:
    if held_back(context, evse, session, trial):
        return None
    car, budget, running = evse.car, evse.budget, evse.running
    # A grant that outlives its car needs room on all the lines that the next car could use.
    outlives = evse.link.form.grant_end is GrantEnd.NOTHING
    lines = budget.lines_in_use if running else evse.wiring.lines if outlives else budget.lines
    min_a, max_a = current_range(context.site, evse, session, lines)
    can_switch = budget.may_switch_line and not (evse.link.speaks_1_6 or evse.sent.refuses_phase)
    movable = can_switch and not (running or budget.floor_a or outlives)
    forecast = None
    if context.site.scheduler.policy in LEARNING_POLICIES and not trial:
        forecast = sessions.forecast(evse.id, session) if _takes_offers(evse) else Forecast()
    job = Job(
        id=session.id,
        lines=lines,
        min_a=min_a,
        max_a=max_a,
        remaining_kwh=remaining_kwh(context.site, session) if _takes_offers(evse) else 0.0,
        arrival_s=session.arrival_s,
        due_s=session.due_s,
        delivered_kwh=session.energy.delivered_kwh,
        current_a=evse.granted_a if running else 0.0,
        since_s=session.since_s,
        floor_a=budget.floor_a,
        draw_a=0.0 if running and car.stopped_itself else car.takes_a,
        circuits=evse.wiring.circuits,
        line_choices=evse.wiring.lines if movable else (),
        priority=session.priority,
        promised=session.booking is not None,
        forecast=forecast,
        between_lines=evse.wiring.between_lines,
        in_phase=context.site.in_phase(evse.wiring),
    )
    if trial:
        test_a = trial.current_a
        return job._replace(
            min_a=test_a, max_a=test_a, remaining_kwh=1.0, promised=True, line_choices=()
        )
    return job


def _takes_offers(evse: EvseState) -> bool:
    return not evse.car.stopped_itself and evse.car.missed_offers < _SERIOUS_OFFERS


def possible_offer_a(evse: EvseState, session: Session) -> float:
    """The least current that the charger can offer, and that the car has not ruled out."""
    return max(min(-tenths_a(-session.min_a), evse.wiring.max_a), evse.wiring.min_a)


def lowest_offer_a(site: Site, evse: EvseState, session: Session) -> float:
    """The least current that is likely to be of use to the car."""
    least_a = possible_offer_a(evse, session)
    if evse.car.needs_high_offer:
        room_a = min(*site.line_limit_a, site.imbalance_limit_a or math.inf)
        most_a = min(evse.wiring.max_a, _highest_offer_a(site, evse, session), room_a)
        least_a = max(least_a, tenths_a(min(_ENOUGH_FOR_ANY_CAR_A, most_a)))
    return least_a


def current_range(
    site: Site, evse: EvseState, session: Session, lines: tuple[int, ...]
) -> tuple[float, float]:
    most_a, least_a = _highest_offer_a(site, evse, session), lowest_offer_a(site, evse, session)
    return offer_range(site, evse.wiring, lines, most_a, least_a)


def _highest_offer_a(site: Site, evse: EvseState, session: Session) -> float:
    cap_a = evse.car.cap_a if is_variable(site) else math.inf
    return min(session.max_a, evse.outside_limit_a, cap_a)
