"""Plays a policy forward on the cars that are known, to say when each will be ready."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

from controller.model.problem import Allocation, Job, Outlook, Problem, Run
from controller.scheduling.jobs import EPSILON_S, kwh_per_s
from controller.scheduling.room import nothing_fits

HORIZON_S = 14 * 24 * 3600.0
"""A car that is not ready by then is taken never to be."""

_SMALL_SITE = 40
"""With up to this many cars, the moment at which each is ready is a step of its own."""

_STEPS_PER_STRIDE = 48
"""Steps double in length after so many, since the far future is a guess anyway."""


def project(
    problem: Problem, allocate: Callable[[Problem], Allocation], *, exact: bool = False
) -> dict[str, Outlook]:
    """What `allocate` would do for each job if no other car came.

    Unless `exact`, a large site is played in steps of a slot or more, in which a place that falls
    free stays empty. Its outlooks err on the late side.
    """
    ready_s = {job.id: math.inf if job.remaining_kwh > 0 else problem.now_s for job in problem.jobs}
    runs: dict[str, list[Run]] = {job.id: [] for job in problem.jobs}
    end_s = problem.now_s + HORIZON_S
    for step in count():
        if problem.now_s >= end_s or not any(map(_can_finish, problem.jobs)):
            break
        shares = allocate(problem)
        jobs = [_granted(job, shares, problem.now_s) for job in problem.jobs]
        finish_s = [_finish_s(job, problem) for job in jobs]
        stride = max(1 + len(jobs) // 240, 2 ** min(step // _STEPS_PER_STRIDE, 30))
        fine = exact or len(jobs) <= _SMALL_SITE
        until_s = _next_decision_s(problem, jobs, finish_s, stride, fine=fine)
        if until_s == math.inf:
            break
        for job, done_s in zip(jobs, finish_s, strict=True):
            if done_s < math.inf:
                current_a = max(job.current_a, job.floor_a)
                _extend(runs[job.id], Run(problem.now_s, min(done_s, until_s), current_a))
                if done_s <= until_s + EPSILON_S:
                    ready_s[job.id] = done_s
        problem = _advanced(problem, jobs, finish_s, until_s)
    return {name: Outlook(ready_s[name], tuple(runs[name])) for name in runs}


def _can_finish(job: Job) -> bool:
    return job.remaining_kwh > 0 and job.draw_a > 0


def _granted(job: Job, shares: Allocation, now_s: float) -> Job:
    share = shares.get(job.id)
    if share is None:
        return job._replace(current_a=0.0, since_s=now_s) if job.current_a else job
    if share.current_a == job.current_a:
        return job
    since_s = job.since_s if job.current_a else now_s
    return job._replace(
        current_a=share.current_a, lines=share.lines, line_choices=(), since_s=since_s
    )


def _finish_s(job: Job, problem: Problem) -> float:
    if not (job.current_a or job.floor_a) or job.arrival_s > problem.now_s + EPSILON_S:
        return math.inf
    rate = kwh_per_s(job, job.current_a, problem.voltage_v)
    return problem.now_s + job.remaining_kwh / rate if rate and job.remaining_kwh > 0 else math.inf


def _next_decision_s(
    problem: Problem, jobs: list[Job], finish_s: list[float], stride: int, *, fine: bool
) -> float:
    now_s, slot_s = problem.now_s + EPSILON_S, problem.settings.slot_s
    boundary_s = (math.floor(now_s / slot_s) + stride) * slot_s
    news_s = min(_news_s(problem), default=math.inf)
    done_s = min(finish_s) if fine else max(min(finish_s), boundary_s)
    wanting = [job for job in jobs if _can_finish(job) and job.arrival_s <= now_s]
    if all(max(job.current_a, job.floor_a) >= job.max_a for job in wanting):
        # Nobody gains from a car's leaving, and nobody loses unless it was a counterweight.
        if math.isinf(problem.imbalance_limit_a) and news_s == math.inf and done_s < math.inf:
            return max(each for each in finish_s if each < math.inf)
        return min(news_s, done_s)
    if min(finish_s) == math.inf and nothing_fits(replace(problem, jobs=tuple(wanting))):
        return news_s
    return min(news_s, boundary_s, done_s)


def _news_s(problem: Problem) -> Iterator[float]:
    yield from (step.start_s for step in problem.supply[1:2])
    later_s = problem.now_s + EPSILON_S
    yield from (job.arrival_s for job in problem.jobs if job.arrival_s > later_s)


def _extend(runs: list[Run], run: Run) -> None:
    if runs and runs[-1].end_s == run.start_s and runs[-1].current_a == run.current_a:
        runs[-1] = Run(runs[-1].start_s, run.end_s, run.current_a)
    else:
        runs.append(run)


def _advanced(problem: Problem, jobs: list[Job], finish_s: list[float], until_s: float) -> Problem:
    """The problem at `until_s`. A car that has had its energy is taken to be full."""
    left = []
    for job, done_s in zip(jobs, finish_s, strict=True):
        if job.remaining_kwh <= 0 or done_s <= until_s + EPSILON_S:
            continue
        if done_s < math.inf:
            kwh = job.remaining_kwh * (until_s - problem.now_s) / (done_s - problem.now_s)
            job = job._replace(
                remaining_kwh=job.remaining_kwh - kwh, delivered_kwh=job.delivered_kwh + kwh
            )
        left.append(job)
    supply = problem.supply
    while len(supply) > 1 and supply[1].start_s <= until_s + EPSILON_S:
        supply = supply[1:]
    return replace(problem, now_s=until_s, jobs=tuple(left), supply=supply)
