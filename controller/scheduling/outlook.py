"""Plays a policy forward on the cars that are known, to say when each will be ready."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import heapify, heappop, heappush
from itertools import count
from typing import NamedTuple

from controller.model.problem import Allocation, Job, Outlook, Problem, Run
from controller.scheduling.jobs import EPSILON_S, kwh_per_s
from controller.scheduling.ranking import Ranked
from controller.scheduling.room import Room, nothing_fits

HORIZON_S = 14 * 24 * 3600.0
"""A car that is not ready by then is taken never to be."""

_SMALL_SITE = 40
"""With up to this many cars, the policy decides again whenever one is ready."""

_CARS_PER_SLOT = 70
"""On a larger site, it decides less often by one slot for each so many cars."""

_STEPS_PER_STRIDE = 48
"""Steps double in length after so many, since the far future is a guess anyway."""


class Decision(NamedTuple):
    shares: Allocation
    queue: Sequence[Ranked]
    """The jobs that would take any room that falls free, most urgent first."""


def project(
    problem: Problem, decide: Callable[[Problem], Decision], *, exact: bool = False
) -> dict[str, Outlook]:
    """What `decide` would do for each job if no other car came.

    Unless `exact`, a large site is played in steps of several slots. Within a step no car is
    paused, and a car that is ready hands its place to the next in the queue on the same lines.
    """
    ready_s = {job.id: math.inf if job.remaining_kwh > 0 else problem.now_s for job in problem.jobs}
    runs: dict[str, list[Run]] = {job.id: [] for job in problem.jobs}
    end_s = problem.now_s + HORIZON_S
    fine = exact or len(problem.jobs) <= _SMALL_SITE
    least_stride = 1 if fine else 1 + len(problem.jobs) // _CARS_PER_SLOT
    for step in count():
        if problem.now_s >= end_s or not any(map(_can_finish, problem.jobs)):
            break
        now_s, decision = problem.now_s, decide(problem)
        shares = decision.shares
        jobs = [
            _granted(job, shares, now_s) if job.current_a or job.id in shares else job
            for job in problem.jobs
        ]
        finish_s = [_finish_s(job, problem, now_s) for job in jobs]
        stride = max(least_stride, 2 ** min(step // _STEPS_PER_STRIDE, 30))
        until_s = _next_decision_s(problem, jobs, finish_s, stride, fine=fine)
        if until_s == math.inf:
            break
        if not fine:
            _hand_over(problem, decision, jobs, finish_s, until_s)
        left = []
        for job, done_s in zip(jobs, finish_s, strict=True):
            if done_s < math.inf:
                from_s = max(now_s, job.since_s) if job.current_a else now_s
                current_a = max(job.current_a, job.floor_a)
                _extend(runs[job.id], Run(from_s, min(done_s, until_s), current_a))
                if done_s <= until_s + EPSILON_S:
                    ready_s[job.id] = done_s
                else:
                    left.append(_charged(job, (until_s - from_s) / (done_s - from_s)))
            elif job.remaining_kwh > 0:
                left.append(job)
        problem = _advanced(problem, left, until_s)
    return {name: Outlook(ready_s[name], tuple(runs[name])) for name in runs}


def _hand_over(
    problem: Problem, decision: Decision, jobs: list[Job], finish_s: list[float], until_s: float
) -> None:
    """Start waiting jobs as others finish before `until_s`. Updates `jobs` and `finish_s`."""
    queues: dict[object, deque[str]] = defaultdict(deque)
    for each in decision.queue:
        job = each.job
        if job.id not in decision.shares and _can_finish(job) and not job.floor_a:
            for line in job.line_choices:
                queues[frozenset((line,)), job.circuits].append(job.id)
            if not job.line_choices:
                queues[frozenset(job.lines), job.circuits].append(job.id)
    ends = [(done_s, number) for number, done_s in enumerate(finish_s) if done_s < until_s]
    running = [job for job in jobs if job.current_a]
    room = Room(problem)
    if not (ends and queues and room.keep(running, (job.current_a for job in running))):
        return
    numbers = {job.id: number for number, job in enumerate(jobs)}
    freed_a: dict[object, float] = defaultdict(float)
    heapify(ends)
    while ends and ends[0][0] < until_s:
        at_s, number = heappop(ends)
        room.release(done := jobs[number])
        queue = queues[kind := (frozenset(done.lines), done.circuits)]
        # Only current that has fallen free is handed on: the policy may be holding the rest back.
        freed_a[kind] += done.current_a
        while queue and freed_a[kind] > 0:
            job = jobs[number := numbers[queue[0]]]
            if not job.current_a:
                room.claim(job, job.max_a)
                if job.id not in room.shares:
                    break
                jobs[number] = job = _granted(job, room.shares, at_s)
                finish_s[number] = _finish_s(job, problem, at_s)
                freed_a[kind] -= job.current_a
                heappush(ends, (finish_s[number], number))
            queue.popleft()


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


def _finish_s(job: Job, problem: Problem, from_s: float) -> float:
    if not (job.current_a or job.floor_a) or job.arrival_s > problem.now_s + EPSILON_S:
        return math.inf
    rate = kwh_per_s(job, job.current_a, problem.voltage_v)
    return from_s + job.remaining_kwh / rate if rate and job.remaining_kwh > 0 else math.inf


def _next_decision_s(
    problem: Problem, jobs: list[Job], finish_s: list[float], stride: int, *, fine: bool
) -> float:
    now_s, slot_s = problem.now_s + EPSILON_S, problem.settings.slot_s
    boundary_s = (math.floor(now_s / slot_s) + stride) * slot_s
    change_s = min(_changes_s(problem), default=math.inf)
    done_s = min(finish_s) if fine else max(min(finish_s), boundary_s)
    wanting = [job for job in jobs if _can_finish(job) and job.arrival_s <= now_s]
    if all(max(job.current_a, job.floor_a) >= job.max_a for job in wanting):
        # Every car has its most. One that finishes matters only if it was a counterweight.
        if math.isinf(problem.imbalance_limit_a) and change_s == math.inf and done_s < math.inf:
            return max(each for each in finish_s if each < math.inf)
        return min(change_s, done_s)
    if min(finish_s) == math.inf and nothing_fits(replace(problem, jobs=tuple(wanting))):
        return change_s
    return min(change_s, boundary_s, done_s)


def _changes_s(problem: Problem) -> Iterator[float]:
    """When the supply next changes, and when each booked car arrives."""
    yield from (step.start_s for step in problem.supply[1:2])
    later_s = problem.now_s + EPSILON_S
    yield from (job.arrival_s for job in problem.jobs if job.arrival_s > later_s)


def _extend(runs: list[Run], run: Run) -> None:
    if runs and runs[-1].end_s == run.start_s and runs[-1].current_a == run.current_a:
        runs[-1] = Run(runs[-1].start_s, run.end_s, run.current_a)
    else:
        runs.append(run)


def _charged(job: Job, share: float) -> Job:
    """The job once it has had this share of what it still needs."""
    kwh = job.remaining_kwh * share
    return job._replace(
        remaining_kwh=job.remaining_kwh - kwh, delivered_kwh=job.delivered_kwh + kwh
    )


def _advanced(problem: Problem, left: list[Job], until_s: float) -> Problem:
    supply = problem.supply
    while len(supply) > 1 and supply[1].start_s <= until_s + EPSILON_S:
        supply = supply[1:]
    return replace(problem, now_s=until_s, jobs=tuple(left), supply=supply)
