"""The search: start from the best of a few orders, and climb."""

from typing import NamedTuple

import numpy as np

from controller.model.problem import Job, Problem
from controller.scheduling.hill_climb import kernel
from controller.scheduling.hill_climb.aims import Aim, Aims, aim_of
from controller.scheduling.hill_climb.expectation import are_mostly_guesses, expect
from controller.scheduling.hill_climb.follow import may_get_cheaper
from controller.scheduling.hill_climb.kernel import Floats, Ints, Jobs
from controller.scheduling.hill_climb.reading import read_aims
from controller.scheduling.hill_climb.workload import Workload, charging_times_s, workload

MOVES_PER_JOB = 3
"""The iteration budget of a search with a new job. Without one, the last plan is only mended."""

_LEAST_MOVES = 20

_SHORTNESS = (0.0, 0.7, 3.0)
"""How much a starting order favours short jobs over early due times. 0 is PRTT."""

_SQUANDERED = (0.97, 0.94, 0.9, 0.82, 0.72, 0.6, 0.45, 0.3, 0.2, 0.12, 0.05, 0.0)
"""The shares of the lightest line's work that may be done while no other line gains by it."""


class _Placing(NamedTuple):
    starts: Floats
    costs: Floats


def find_aims(problem: Problem, last: Aims) -> Aims:
    source = [
        job
        for job in problem.jobs
        if job.remaining_kwh > 0 and job.max_a > job.floor_a and job.draw_a > 0
    ]
    if not source:
        return {}
    unsure = sum(bool(job.forecast and job.forecast.guesses) for job in source)
    must_look_ahead = may_get_cheaper(problem) or any(job.promised for job in source)
    if are_mostly_guesses(unsure, len(source)) and not must_look_ahead:
        return _in_order_of_risk(problem, source)
    load = workload(problem, source)
    known = [aim_of(job, last) for job in source]
    before = _last_starts(problem, load, known)
    hoarded, capacity = _best_hoard(load, _order(load.jobs, before + load.jobs.work))
    starts = _best_start(load, capacity, before)
    moves = MOVES_PER_JOB * len(source) + _LEAST_MOVES if None in known else 0
    starts = _climbed(load.jobs, capacity, starts, moves, problem.settings.seed)
    return read_aims(problem, load, starts, hoarded)


def _in_order_of_risk(problem: Problem, source: list[Job]) -> Aims:
    """The least slack goes first, counting for an unsure car the slack that is as risky."""
    needs_s = charging_times_s(problem, source)
    expected = expect(problem, source, needs_s)
    targets_s = expected.due_s - expected.work_s + needs_s
    running = np.array([job.current_a > 0 for job in source])
    turns_s = targets_s - expected.patience_s * running
    rows = zip(source, targets_s.tolist(), turns_s.tolist(), strict=True)
    return {job.id: Aim(job.due_s, target_s, turn_s) for job, target_s, turn_s in rows}


def _last_starts(problem: Problem, load: Workload, known: list[Aim | None]) -> Floats:
    """The last plan, as it stands now. A job that it does not know aims at its due time."""
    targets_s = np.array([aim.target_s if aim else -np.inf for aim in known])
    starts = (targets_s - load.stated_s - problem.now_s) / problem.settings.slot_s
    return np.asarray(np.maximum(starts, np.maximum(load.jobs.on_time, load.jobs.release)))


def _order(jobs: Jobs, keys: Floats) -> Ints:
    return np.lexsort((keys, -jobs.weight))


def _placed(
    jobs: Jobs,
    capacity: Floats,
    order: Ints,
    not_before: Floats | None = None,
    *,
    late_last: bool = False,
) -> _Placing:
    starts = np.zeros(len(order)) if not_before is None else not_before.copy()
    costs = np.empty(len(order))
    kernel.place(jobs, capacity.copy(), order, starts, costs, late_last)
    return _Placing(starts, costs)


def _best_hoard(load: Workload, order: Ints) -> tuple[int | None, Floats]:
    """The line whose cars are worth saving as counterweights, if any, and the capacity then."""
    best: tuple[int | None, Floats] = (None, load.capacity())
    # A car that may leave at any moment is better charged than saved.
    if load.lines is None or load.jobs.patience < np.inf:
        return best
    to_do = load.lines.offered[:, -1]
    light = int(to_do.argmin())
    # Holding a car back has to save at least a slot.
    least = _placed(load.jobs, best[1], order).costs.sum() - 1.0
    for share in _SQUANDERED if least > 0 and to_do[light] else ():
        capacity = load.capacity(light, share * to_do[light])
        if (cost := _placed(load.jobs, capacity, order).costs.sum()) < least:
            least, best = cost, (light, capacity)
    return best


def _best_start(load: Workload, capacity: Floats, before: Floats) -> Floats:
    """For each group, the best of the last plan and a few dispatching rules."""
    jobs = load.jobs
    last_order = _order(jobs, before + jobs.work)
    tries = [_placed(jobs, capacity, last_order, before)]
    if tries[0].costs.any():
        tries.append(_placed(jobs, capacity, last_order))
        finish = np.maximum(jobs.on_time, jobs.release) + jobs.work
        for shortness in _SHORTNESS:
            order = _order(jobs, finish + shortness * jobs.work)
            tries.append(_placed(jobs, capacity, order))
            if jobs.miss:
                tries.append(_placed(jobs, capacity, order, late_last=True))
    costs = np.array([np.bincount(load.group, each.costs) for each in tries])
    # The last plan wins ties, so that cars are not swapped for nothing.
    costs[0] -= kernel.WORTHWHILE
    best = costs.argmin(axis=0)[load.group]
    return np.asarray(np.choose(best, [each.starts for each in tries]))


def _climbed(jobs: Jobs, capacity: Floats, starts: Floats, moves: int, seed: int) -> Floats:
    spare = kernel.spare_after(jobs, capacity, starts)
    starts, costs = starts.copy(), np.empty(len(starts))
    kernel.tighten(jobs, spare, _order(jobs, starts + jobs.work), starts, costs)
    if moves and costs.any():
        kernel.climb(jobs, spare, starts, costs, kernel.random_moves(moves, len(starts), seed))
    return starts
