"""The order of service that holds under every policy. A policy orders jobs within a tier."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from controller.model.problem import Job, Problem
from controller.scheduling.jobs import EPSILON_S, gained_kwh, present, slot_start_s, work_s

Key: TypeAlias = Callable[[Job, float, float], tuple[float, ...]]
"""From a job, the slot's start and the job's charging time then, to its rank. Lowest first."""

_Order: TypeAlias = tuple[int, tuple[float, ...]]


class Tier(IntEnum):
    PROMISED = 0
    STARVED = 1
    """It has waited for `max_wait_s`."""
    BELOW_MINIMUM = 2
    """It has not had `min_energy_kwh`."""
    ORDINARY = 3
    SURPLUS = 4


class Ranked(NamedTuple):
    """Sorts by urgency. Of two equals the running one wins, so that ties never swap cars."""

    tier: Tier
    precedence: int
    key: tuple[float, ...]
    waiting: bool
    arrival_s: float
    job: Job


def rank(problem: Problem, key: Key) -> list[Ranked]:
    """The jobs that are present, most urgent first."""
    start_s = slot_start_s(problem)
    ranked = []
    for job in present(problem):
        tier = tier_of(job, problem, start_s)
        if tier is Tier.PROMISED:
            order: _Order = (0, (job.due_s,))
        elif tier is Tier.STARVED:
            order = (0, (max(job.since_s, job.arrival_s),))
        elif tier is Tier.SURPLUS:
            order = (0, (0.0,))
        else:
            order = (-job.priority, key(job, start_s, work_s(job, problem, start_s)))
        ranked.append(Ranked(tier, *order, not job.current_a, job.arrival_s, job))
    ranked.sort()
    return ranked


def tier_of(job: Job, problem: Problem, start_s: float) -> Tier:
    settings = problem.settings
    if job.remaining_kwh <= 0:
        return Tier.SURPLUS
    if job.promised:
        return Tier.PROMISED
    if settings.max_wait_s is not None and not job.current_a:
        # The last boundary within the bound is the one at which it must start.
        waited_s = start_s + settings.slot_s - max(job.since_s, job.arrival_s)
        if waited_s > settings.max_wait_s + EPSILON_S:
            return Tier.STARVED
    if (
        settings.min_energy_kwh
        and job.delivered_kwh - gained_kwh(job, problem, start_s) < settings.min_energy_kwh - 1e-9
    ):
        return Tier.BELOW_MINIMUM
    return Tier.ORDINARY
