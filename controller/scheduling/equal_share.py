"""The even split of commercial load managers. It knows nothing of needs or due times.

Cars that cannot all have their least current take turns. In on-off mode that is all there is to it.
"""

from collections.abc import Sequence
from itertools import groupby

from controller.model.problem import Job, Problem
from controller.scheduling.offer import tenths_a
from controller.scheduling.ranking import Ranked
from controller.scheduling.room import Room
from controller.scheduling.rules import Rule

_FINEST_STEP_A = 0.1


def _turn(job: Job, start_s: float, _work_s: float) -> tuple[float]:
    """The longest wait goes first, and the longest run is the first to make way."""
    since_s = max(job.since_s, job.arrival_s)
    return (start_s - since_s if job.current_a else since_s - start_s,)


def _split_evenly(_problem: Problem, room: Room, ranked: Sequence[Ranked]) -> None:
    for _, equals in groupby(ranked, key=lambda each: (each.tier, each.precedence)):
        jobs = [each.job for each in equals]
        for job in jobs:
            # A fallback may cover its least current, and only a raise above that is a share.
            room.claim(job, min(max(job.min_a, job.floor_a + _FINEST_STEP_A), job.max_a))
        _raise_together(room, [job for job in jobs if job.id in room.shares])


def _raise_together(room: Room, jobs: list[Job]) -> None:
    """Lift one common level. A job drops out where it meets a limit."""
    level_a = min((room.shares[job.id].current_a for job in jobs), default=0.0)
    while jobs := [job for job in jobs if level_a <= room.shares[job.id].current_a < job.max_a]:
        level_a = tenths_a(level_a + max(_FINEST_STEP_A, room.even_step_a(jobs)))
        for job in jobs:
            room.claim(job, min(level_a, job.max_a))


POLICY = Rule(_turn, _split_evenly)
