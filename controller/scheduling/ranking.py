"""The order of service that holds under every policy. A policy orders jobs within a tier."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from controller.model.problem import Job, Problem
from controller.scheduling.jobs import gained_kwh, present, slot_start_s, work_s

Rank: TypeAlias = tuple[float | str, ...]
Key: TypeAlias = Callable[[Job, float, float], Rank]
"""From a job, the slot's start and the job's charging time then, to its rank. Lowest first."""

_Order: TypeAlias = tuple[int, Rank]


class Tier(IntEnum):
    PROMISED = 0
    BELOW_MINIMUM = 1
    """It has not had `min_energy_kwh`."""
    ORDINARY = 2
    SURPLUS = 3


class Ranked(NamedTuple):
    """Sorts by urgency. Of two equals the running one wins, so that ties never swap cars."""

    tier: Tier
    precedence: int
    key: Rank
    waiting: bool
    arrival_s: float
    job: Job


def rank(problem: Problem, key: Key) -> list[Ranked]:
    """The jobs that are present, most urgent first."""
    start_s = slot_start_s(problem)
    ranked = []
    for job in present(problem):
        tier = _tier(job, problem, start_s)
        if tier is Tier.PROMISED:
            order: _Order = (0, (job.due_s,))
        elif tier is Tier.SURPLUS:
            order = (0, (0.0,))
        else:
            order = (-job.priority, key(job, start_s, work_s(job, problem, start_s)))
        ranked.append(Ranked(tier, *order, not job.current_a, job.arrival_s, job))
    ranked.sort()
    return ranked


def _tier(job: Job, problem: Problem, start_s: float) -> Tier:
    settings = problem.settings
    if job.remaining_kwh <= 0:
        return Tier.SURPLUS
    if job.promised:
        return Tier.PROMISED
    if (
        settings.min_energy_kwh
        and job.delivered_kwh - gained_kwh(job, problem, start_s) < settings.min_energy_kwh - 1e-9
    ):
        return Tier.BELOW_MINIMUM
    return Tier.ORDINARY
