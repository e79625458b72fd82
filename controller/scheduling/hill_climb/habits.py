"""What the site's past says about its drivers: many leave early, and ask for more than they take.

Each past visit gives one guess at a present car: that it stays the same share of its stated time
and takes the same share of its request. A guess weighs more the more alike the two are in request,
stay and time of day, so a regular is mostly judged by their own visits.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.model.problem import Job, Problem, Visit
from controller.scheduling.hill_climb.kernel import Floats

_ENOUGH_VISITS = 10
_DAY_S = 24 * 3600.0
_FICKLE_SHARE = 0.05
"""Drivers are taken at their word while fewer than this leave early or ask for too much."""

_ALIKE_RATIO = 0.16
_ALIKE_S = 2 * 3600.0
"""Requests or stays this far apart, or arrivals at times of day this far apart, count a quarter."""

_STATED_WEIGHT = 0.1
"""What the driver said is one more guess, worth a tenth of an identical visit."""

_HOPELESS_RISK = 0.2
"""Hurrying a car that will be late anyway still brings it energy, so is worth something."""

# These are shares of the usual stated stay, so that they suit a depot as well as a shop.
_RISK_SHARE = 1 / 8
"""The slack over which the risk of a miss falls by a factor of e."""
_MISS_SHARE = 1 / 4
_MARGIN_SHARE = 1 / 24
_PATIENCE_SHARE = 1 / 32


class Expectation(NamedTuple):
    """What to plan for, in place of what drivers said."""

    work_s: Floats
    due_s: Floats
    miss_s: float = 0.0
    """What a car that is not ready costs, beside its tardiness."""
    patience_s: float = np.inf
    """How much less slack a waiting car needs to displace one that the plan could let run."""


def expect(problem: Problem, jobs: Sequence[Job], work_s: Floats) -> Expectation:
    """`work_s` is each job's charging time for its stated need."""
    due_s = np.array([job.due_s for job in jobs])
    past = _learn(problem.past)
    if past is None:
        return Expectation(work_s, due_s)
    usual_s = past.usual_stay_s
    if not past.fickle:
        # These drivers do leave on time, ready or not, so cutting it fine does not pay.
        margin_s = np.clip((due_s - problem.now_s - work_s) / 2, 0.0, _MARGIN_SHARE * usual_s)
        return Expectation(work_s, due_s - margin_s, _MISS_SHARE * usual_s)
    likely_s, slack_s = _guess(problem.now_s, jobs, work_s, past, _RISK_SHARE * usual_s)
    due_s = problem.now_s + slack_s + likely_s
    return Expectation(likely_s, due_s, _MISS_SHARE * usual_s, _PATIENCE_SHARE * usual_s)


def _left_short(visit: Visit) -> bool:
    return not visit.full and visit.delivered_kwh < 0.9 * visit.energy_kwh


class _Past(NamedTuple):
    arrival_s: Floats
    stay_s: Floats
    asked_kwh: Floats
    stay_share: Floats
    energy_share: Floats
    usual_stay_s: float
    fickle: bool


@lru_cache(maxsize=1)
def _learn(past: tuple[Visit, ...]) -> _Past | None:
    visits = [each for each in past if each.energy_kwh > 0 and each.due_s > each.arrival_s]
    # Where cars wait until they are charged, an early departure shows only that one was ready.
    if len(visits) < _ENOUGH_VISITS or not any(map(_left_short, visits)):
        return None
    _, _, *columns = zip(*visits, strict=True)
    arrival_s, due_s, asked_kwh, taken_kwh, left_s, full = np.array(columns, float)
    stay_s = due_s - arrival_s
    stay_share = (left_s - arrival_s) / stay_s
    energy_share = np.where(full, np.minimum(taken_kwh / asked_kwh, 1.0), 1.0)
    fickle = bool(np.mean((stay_share < 0.9) | (energy_share < 0.9)) >= _FICKLE_SHARE)
    usual_s = float(np.median(stay_s))
    return _Past(arrival_s, stay_s, asked_kwh, stay_share, energy_share, usual_s, fickle)


def _guess(
    now_s: float, jobs: Sequence[Job], stated_s: Floats, past: _Past, risk_s: float
) -> tuple[Floats, Floats]:
    """Each job's likely charging time, and the sure slack that is as risky as its unsure one.

    Rows are jobs and columns are past visits.
    """
    facts = np.array([(j.arrival_s, j.due_s, j.delivered_kwh, j.remaining_kwh) for j in jobs])
    arrival_s, due_s, had_kwh, remaining_kwh = facts.T[:, :, None]
    stay_s, asked_kwh = np.maximum(due_s - arrival_s, 1.0), had_kwh + remaining_kwh
    leaves_s = arrival_s + stay_s * past.stay_share
    work_s = (asked_kwh * past.energy_share - had_kwh) * (stated_s[:, None] / remaining_kwh)

    hours_apart_s = (arrival_s - past.arrival_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    unlike = (hours_apart_s / _ALIKE_S) ** 2
    for ours, theirs in ((asked_kwh, past.asked_kwh), (stay_s, past.stay_s)):
        unlike += ((np.log(ours) - np.log(theirs)) / _ALIKE_RATIO) ** 2
    # A guess by which the car would have left or filled up already is wrong.
    weight = ((leaves_s > now_s) & (work_s > 0)) / (1 + unlike) ** 2

    def mean(guessed: Floats, stated: Floats) -> Floats:
        total = (weight * guessed).sum(axis=1) + _STATED_WEIGHT * stated
        return np.asarray(total / (weight.sum(axis=1) + _STATED_WEIGHT))

    def risk(slack_s: Floats) -> Floats:
        falling = np.exp(-np.clip(slack_s / risk_s, 0.0, 50.0))
        return np.where(slack_s < 0, _HOPELESS_RISK, falling)

    guessed = risk(np.minimum(leaves_s, due_s) - now_s - work_s)
    slack_s = -risk_s * np.log(mean(guessed, risk(due_s[:, 0] - now_s - stated_s)))
    return mean(work_s, stated_s), slack_s
