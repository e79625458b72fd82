"""Reads off a plan of latest starts who may go on running, who is next and who should rest."""

import numpy as np

from controller.model.problem import Problem
from controller.scheduling.hill_climb import kernel
from controller.scheduling.hill_climb.aims import Aim, Aims
from controller.scheduling.hill_climb.cheap_hours import cheaper_starts_s
from controller.scheduling.hill_climb.kernel import DUST, Flags, Floats
from controller.scheduling.hill_climb.workload import Workload


def read_aims(problem: Problem, load: Workload, starts: Floats, hoarded: int | None) -> Aims:
    """`hoarded` is the line whose jobs are saved as counterweights, if any."""
    spare = kernel.spare_after(load.jobs, load.capacity(), starts)
    running = np.array([job.current_a > 0 for job in load.source])
    stays, by_start = running.copy(), starts.argsort(kind="stable")
    nobody = np.full(len(spare), np.inf)
    kernel.yield_places(load.jobs, spare.copy(), starts, by_start, stays, nobody)

    latest_s = problem.now_s + starts * problem.settings.slot_s
    rests_s = cheaper_starts_s(problem, load, latest_s)
    for_price = rests_s > problem.now_s
    if hoarded is not None:
        resting = _resting(load, hoarded, spare, starts, stays)
        rests_s[resting] = latest_s[resting]
    turns = _turns(load, spare, starts, stays)
    turns_s = np.maximum(problem.now_s + turns * problem.settings.slot_s, rests_s)
    targets_s = (np.array([latest_s, turns_s]) + load.stated_s).round(3)
    # A run that begins after this search has nobody to make way for before the next.
    columns = (*targets_s, stays | ~running, rests_s, for_price)
    rows = zip(load.source, *(column.tolist() for column in columns), strict=True)
    return {job.id: Aim(job.due_s, *values) for job, *values in rows}


def _turns(load: Workload, spare: Floats, starts: Floats, stays: Flags) -> Floats:
    """Each job's earliest start that spoils no target. Those that must or may run now go first."""
    jobs, turns, spare = load.jobs, starts.copy(), spare.copy()
    order = np.lexsort((starts, ~stays, starts >= 1))
    kernel.tighten(jobs._replace(on_time=jobs.release), spare, order, turns, np.empty(len(turns)))
    turns = np.minimum(turns, starts)
    # A row that runs short later must not idle now, even if no job could run through from here.
    for row in np.flatnonzero(spare.min(axis=1) < DUST).tolist():
        idle_a, loads_a = spare[row, 0] / jobs.times[0], load.rows[row].loads_a
        for job in sorted(loads_a, key=starts.__getitem__):
            if turns[job] >= jobs.times[0] and loads_a[job] <= idle_a + DUST:
                turns[job] = jobs.release[job]
                idle_a -= loads_a[job]
    return turns


def _resting(load: Workload, line: int, spare: Floats, starts: Floats, stays: Flags) -> list[int]:
    """The jobs of a hoarded line that can sit this slot out and still meet their targets."""
    times, loads_a = load.jobs.times, load.rows[line].loads_a
    capacity = load.capacity()[line]
    # Where the line's own cars are all that holds it back, their latest starts see to it.
    queued = capacity < (load.lines.offered[line] if load.lines else np.inf) - DUST
    now_a = min(capacity[0] / times[0], sum(loads_a.values()))
    needed_a = now_a - spare[line, queued].min(initial=now_a)
    resting = []
    for job in sorted(loads_a, key=lambda job: (starts[job] >= 0.99, not stays[job], starts[job])):
        if needed_a <= DUST:
            resting.append(job)
        needed_a -= loads_a[job]
    return resting
