"""From a ranking to an allocation, with as few changes as the ranking allows."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from controller.model.problem import Allocation, Job, Problem
from controller.scheduling.jobs import EPSILON_S, slot_start_s
from controller.scheduling.ranking import Ranked, Tier
from controller.scheduling.room import Room

Serve: TypeAlias = Callable[[Problem, Room, Sequence[Ranked]], None]
"""Hands out what promises and held runs have left to the jobs that still need energy."""


def in_order(_problem: Problem, room: Room, ranked: Sequence[Ranked]) -> None:
    """Each job in turn takes all it can."""
    for each in ranked:
        room.claim(each.job, each.job.max_a)


def dispatch(
    problem: Problem, ranked: Sequence[Ranked], serve: Serve, *, preemptive: bool = True
) -> Allocation:
    """Allocate to ranked jobs. A car that began to wait within this slot displaces nobody."""
    start_s = slot_start_s(problem)
    running = {
        each.job.id: each.job for each in ranked if not each.waiting and each.job.remaining_kwh > 0
    }
    # A run may be ended for another car's sake only at a boundary, and once it is old enough.
    young_s = start_s - max(problem.settings.min_run_s - EPSILON_S, EPSILON_S)
    held = {name for name, job in running.items() if job.since_s > young_s or not preemptive}
    shares = _fill(problem, ranked, held, serve)
    if not running.keys() <= shares.keys():
        settled = [each for each in ranked if not _is_newcomer(each, start_s)]
        if len(settled) < len(ranked):
            survivors = _fill(problem, settled, held, serve).keys() & running.keys()
            shares = _fill(problem, ranked, held | survivors, serve)
    shares = _within_dead_band(problem, ranked, shares)
    return {each.job.id: shares[each.job.id] for each in ranked if each.job.id in shares}


def _is_newcomer(each: Ranked, start_s: float) -> bool:
    began_s = max(each.job.since_s, each.job.arrival_s)
    return each.waiting and each.tier is not Tier.PROMISED and began_s > start_s + EPSILON_S


def _fill(
    problem: Problem, ranked: Sequence[Ranked], held: Collection[str], serve: Serve
) -> Allocation:
    kept = [each.job for each in ranked if each.job.id in held]
    room = Room(problem, [*kept, *(each.job for each in ranked if each.job.id not in held)])
    in_order(problem, room, [each for each in ranked if each.tier is Tier.PROMISED])
    _hold(room, [job for job in kept if job.id not in room.shares])
    serve(problem, room, [each for each in ranked if Tier.PROMISED < each.tier < Tier.SURPLUS])
    spare = [each for each in ranked if each.tier is Tier.SURPLUS]
    _hold(room, [each.job for each in spare if not each.waiting and each.job.id not in room.shares])
    in_order(problem, room, spare)
    return room.shares


def _hold(room: Room, jobs: Sequence[Job]) -> None:
    """Keep these jobs running, if only at their least."""
    if jobs and not room.keep(jobs, (max(job.min_a, job.floor_a) for job in jobs)):
        for job in jobs:
            room.claim(job, job.min_a)


def _within_dead_band(problem: Problem, ranked: Sequence[Ranked], ideal: Allocation) -> Allocation:
    """Leave a current as it is where the change is too small to be worth a profile write."""
    jobs = [each.job for each in ranked if each.job.id in ideal]
    near = [
        job
        for job in jobs
        if job.min_a <= job.current_a <= job.max_a
        and not job.promised
        and abs(ideal[job.id].current_a - job.current_a) < problem.settings.dead_band_a
    ]
    if all(ideal[job.id].current_a == job.current_a for job in near):
        return ideal
    placed = [job._replace(lines=ideal[job.id].lines, line_choices=()) for job in jobs]
    raises = [job for job in near if job.current_a < ideal[job.id].current_a]
    # A small cut can be spared only if nobody else has been given the current.
    for spared in (near, raises):
        steady_a = {job.id: job.current_a for job in spared}
        room = Room(problem)
        if room.keep(placed, (steady_a.get(job.id, ideal[job.id].current_a) for job in placed)):
            return room.shares
    return ideal
