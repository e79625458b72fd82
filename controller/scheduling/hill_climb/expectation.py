"""What to plan for, where drivers state nothing or do not keep to what they state.

A car with a forecast has many possible stays and energies. The search is given its likely charging
time, and the certain slack that would be as risky as its uncertain one.
"""

from collections.abc import Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from controller.model.problem import Forecast, Job, Problem, Visit
from controller.model.site import Site
from controller.scheduling.hill_climb.kernel import Floats
from controller.scheduling.jobs import kwh_per_s
from controller.scheduling.learning import Arrival, Learner
from controller.scheduling.learning.guessing import SITE_VISITS, left_short


class _Caution(NamedTuple):
    """How guesses become one risk. Shares are of the site's usual stay, so they suit any site."""

    risk_share: float
    """The slack over which the risk of a miss falls by a factor of e."""
    hopeless_risk: float
    """What hurrying is worth if the car will be late anyway. It still brings it energy."""
    shortness: float
    """How strongly a car is preferred for needing little, since it will soon free its place."""


_STATED = _Caution(1 / 8, 1.0, 0.0)
_UNSTATED = _Caution(1 / 4, 0.25, 0.85)
"""For a car with a stated due time, and for one without."""

_OWN_NEED_WEIGHT = 0.01
"""The job's own need is a guess too. It decides once the car has outlived all the others."""

# These too are shares of the usual stay.
_MISS_SHARE = 1 / 4
_MARGIN_SHARE = 1 / 24
_PATIENCE_SHARE = 1 / 24
_SHORT_SHARE = 1 / 32


class Expectation(NamedTuple):
    work_s: Floats
    due_s: Floats
    miss_s: float = 0.0
    """What a car that is not ready costs, beside its tardiness."""
    patience_s: float = np.inf
    """How much less slack a waiting car needs to displace one that the plan could let run."""


def expect(problem: Problem, jobs: Sequence[Job], work_s: Floats) -> Expectation:
    """`work_s` is each job's charging time for the need that it was given."""
    due_s = np.array([job.due_s for job in jobs])
    usual_s, cars_leave_short = _site_facts(problem.past)
    forecasts = [job.forecast or _forecast_from(problem.past, job) for job in jobs]
    unsure = [n for n, each in enumerate(forecasts) if each.guesses and not jobs[n].promised]
    if not (unsure or cars_leave_short):
        return Expectation(work_s, due_s)
    usual_s = usual_s or median(max(job.due_s - job.arrival_s, 1.0) for job in jobs)
    # A driver has one slot in which to state a need. Caution changes the plan of every car, and
    # would pause many for nothing if it came and went with each arrival.
    silent_since_s = problem.now_s - problem.settings.slot_s
    is_cautious = (
        cars_leave_short
        or are_mostly_guesses(len(unsure), len(jobs))
        or any(jobs[n].arrival_s <= silent_since_s for n in unsure)
    )
    if is_cautious:
        # These drivers leave at their time, ready or not, so a plan keeps a margin for them.
        due_s -= np.clip((due_s - problem.now_s - work_s) / 2, 0.0, _MARGIN_SHARE * usual_s)
    if not unsure:
        return Expectation(work_s, due_s, _MISS_SHARE * usual_s)
    likely_s, slack_s = _weigh(problem, [(jobs[n], forecasts[n]) for n in unsure], usual_s)
    work_s = work_s.copy()
    work_s[unsure], due_s[unsure] = likely_s, problem.now_s + slack_s + likely_s
    if not is_cautious:
        return Expectation(work_s, due_s)
    return Expectation(work_s, due_s, _MISS_SHARE * usual_s, _PATIENCE_SHARE * usual_s)


def are_mostly_guesses(guessed: int, jobs: int) -> bool:
    """Where half of the needs are guesses, an order of risk does better than a search."""
    return 2 * guessed >= jobs


@lru_cache(maxsize=1)
def _site_facts(past: tuple[Visit, ...]) -> tuple[float, bool]:
    """The usual stay, or 0 if that is unknown, and whether any car has left short of its need."""
    stays_s = [(each.due_s if each.due_stated else each.left_s) - each.arrival_s for each in past]
    if len(stays_s) < SITE_VISITS:
        return 0.0, False
    return max(median(stays_s), 0.0), any(map(left_short, past))


def _forecast_from(past: tuple[Visit, ...], job: Job) -> Forecast:
    """For a caller that keeps no `Learner`, and gives only `Problem.past`."""
    if not past or job.promised:
        return Forecast()
    asked_kwh = job.delivered_kwh + job.remaining_kwh
    arrival = Arrival(job.id, job.arrival_s, job.due_s - job.arrival_s, asked_kwh)
    return _learner_of(past).forecast(arrival)


@lru_cache(maxsize=1)
def _learner_of(past: tuple[Visit, ...]) -> Learner:
    return Learner(Site((0.0, 0.0, 0.0), ()), past)


def _weigh(
    problem: Problem, cars: Sequence[tuple[Job, Forecast]], usual_s: float
) -> tuple[Floats, Floats]:
    """Each car's likely charging time, and the certain slack that is as risky as its guesses."""
    now_s = problem.now_s
    facts = np.array(
        [
            (
                job.arrival_s - now_s,
                job.due_s - now_s,
                forecast.longest_stay_s,
                job.delivered_kwh,
                job.remaining_kwh,
                kwh_per_s(job, job.max_a, problem.voltage_v),
                forecast.newcomer,
            )
            for job, forecast in cars
        ]
    )
    arrived_s, due_in_s, longest_s, had_kwh, remaining_kwh, rate, newcomer = facts.T
    # The guesses of all cars are in one array, and `car` says whose each is.
    car = np.repeat(np.arange(len(cars)), [len(each.guesses) // 3 for _, each in cars])
    table = np.frombuffer(b"".join([each.guesses for _, each in cars]))
    weight, stay_s, energy_kwh = table.reshape(-1, 3).T
    work_s = (energy_kwh - had_kwh[car]) / rate[car]
    # A guess by which the car would have left or filled up already is wrong.
    weight = weight * ((arrived_s[car] + stay_s > 0) & (work_s > 0))
    slack_s = arrived_s[car] + np.minimum(stay_s, longest_s[car]) - work_s
    total_weight = np.bincount(car, weight) + _OWN_NEED_WEIGHT
    cautions = np.where(np.isinf(longest_s)[:, None], _UNSTATED, _STATED)

    def mean(guessed: Floats, own: Floats) -> Floats:
        total = np.bincount(car, weight * guessed) + _OWN_NEED_WEIGHT * own
        return np.asarray(total / total_weight)

    def risk(slack_s: Floats, work_s: Floats, cautions: Floats) -> Floats:
        risk_share, hopeless_risk, shortness = cautions.T
        falling = np.exp(-np.clip(slack_s / (risk_share * usual_s), 0.0, 50.0))
        worth = (1 + np.maximum(work_s, 0.0) / (_SHORT_SHARE * usual_s)) ** -shortness
        return np.asarray(np.where(slack_s < 0, hopeless_risk, falling) * worth)

    own_s = remaining_kwh / rate
    own_risk = risk(due_in_s - own_s, own_s, cautions)
    mean_risk = mean(risk(slack_s, work_s, cautions[car]), own_risk)
    sure_slack_s = -cautions[:, 0] * usual_s * np.log(mean_risk)
    return mean(work_s, own_s), np.where(newcomer, 0.0, sure_slack_s)
