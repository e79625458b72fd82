"""Puts a problem into the kernel's terms: jobs, the rows they load, and what those can deliver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.model.currents import EPSILON_A, LINES
from controller.model.problem import Job, Problem
from controller.model.supply import Supply
from controller.scheduling.hill_climb.balance import UNLIMITED, Lines, deliverable
from controller.scheduling.hill_climb.expectation import expect
from controller.scheduling.hill_climb.kernel import Floats, Ints, Jobs
from controller.scheduling.hill_climb.rows import Row, lead_limits_a, shared_rows, with_lines_chosen
from controller.scheduling.jobs import kwh_per_s

_FINE_TIMES = 64
_COARSE_TIMES = 48
_EVEN = np.arange(1.0, _FINE_TIMES + 1)
_RISING = np.arange(1.0, _COARSE_TIMES + 1) / _COARSE_TIMES
_PRECEDENCE = 100.0
"""How much more the tardiness of each higher priority counts."""


@dataclass(frozen=True, slots=True)
class Workload:
    source: list[Job]
    stated_s: Floats
    """The charging times for what drivers asked for."""
    due_s: Floats
    """Earlier than stated where drivers tend to leave early."""
    jobs: Jobs
    rows: list[Row]
    """With an imbalance limit, the first three are the lines' unbalanced loads."""
    room: Floats
    """The work that each row can have done by each time, were there no imbalance limit."""
    lines: Lines | None
    group: Ints
    """Jobs of different groups share no row."""

    def capacity(self, light: int = 0, squander: float = UNLIMITED) -> Floats:
        """What each row can have done by each time. The arguments are those of `deliverable`."""
        if self.lines is None:
            return self.room
        return np.concatenate((deliverable(self.lines, light, squander), self.room[3:]))


def workload(problem: Problem, source: list[Job]) -> Workload:
    """`source` holds the jobs to plan for, each of which needs energy and can take it."""
    slot_s = problem.settings.slot_s
    stated_s = charging_times_s(problem, source)
    work_s, due_s, miss_s, patience_s = expect(problem, source, stated_s)
    work = work_s / slot_s
    steps, clock = _open_steps(problem, source)
    release = np.maximum(clock.slots(np.array([job.arrival_s for job in source])), 0.0)
    # A promised job runs as soon as it can, whenever it is due.
    on_time = np.where([job.promised for job in source], release, clock.slots(due_s) - work)

    source = with_lines_chosen(source)
    rows = shared_rows(problem, source, steps)
    leads_a = lead_limits_a(problem, source)
    lead = None if leads_a is None else np.array(leads_a) + _surplus_a(problem)
    times = _times(work, release, rows, lead)
    room = _room(rows, steps, clock, times)
    costs = (_weights(source), miss_s / slot_s, patience_s / slot_s)
    jobs = Jobs(times, work, on_time, release, *costs, *_uses(rows, len(source)))
    lines = None if lead is None else _lines(jobs, rows, room, lead)
    apart = all(len(job.lines) == 1 for job in source) and all(s.total_a == math.inf for s in steps)
    group = np.array([job.lines[0] if apart else 0 for job in source])
    return Workload(source, stated_s, due_s, jobs, rows, room, lines, group)


def charging_times_s(problem: Problem, jobs: list[Job]) -> Floats:
    voltage_v = problem.voltage_v
    return np.array([job.remaining_kwh / kwh_per_s(job, job.max_a, voltage_v) for job in jobs])


def _surplus_a(problem: Problem) -> Floats:
    """The counterweight on each line from cars that have had their energy and take more."""
    surplus_a = np.zeros(3)
    for job in problem.jobs:
        if job.remaining_kwh <= 0 and len(job.lines) < 3:
            surplus_a[list(job.lines)] += max(0.0, min(job.max_a, job.draw_a) - job.floor_a)
    return surplus_a


class _Clock(NamedTuple):
    """Counts slots from now, and stands still while the supply is too low for any car."""

    now_s: float
    slot_s: float
    closed: list[tuple[float, float]]

    def slots(self, times_s: Floats) -> Floats:
        open_s = times_s - self.now_s
        for start_s, end_s in self.closed:
            open_s = open_s - np.clip(times_s - start_s, 0.0, end_s - start_s)
        return open_s / self.slot_s


def _open_steps(problem: Problem, source: list[Job]) -> tuple[list[Supply], _Clock]:
    least_a = min(job.min_a - job.floor_a for job in source)
    steps, closed = [], []
    ends_s = [*(step.start_s for step in problem.supply[1:]), math.inf]
    for step, end_s in zip(problem.supply, ends_s, strict=True):
        if min(max(step.line_a), step.total_a) + EPSILON_A >= least_a:
            steps.append(step)
        else:
            closed.append((max(step.start_s, problem.now_s), end_s))
    return steps or [problem.supply[0]], _Clock(problem.now_s, problem.settings.slot_s, closed)


def _times(work: Floats, release: Floats, rows: list[Row], lead: Floats | None) -> Floats:
    """Evenly spaced at first, then ever sparser until all the work is surely done."""
    longest = float(work.max())
    step = math.ceil(longest / (2 * _FINE_TIMES)) if longest >= 16 else longest / 16
    horizon = 0.0
    lengths = work.tolist()
    for index, row in enumerate(rows):
        room_a = sum(row.room_a) / len(row.room_a)
        if lead is not None and index < 3:
            room_a = min(room_a, lead[index].max())
        if room_a > 0:
            to_do = sum(lengths[number] * load_a for number, load_a in row.loads_a.items())
            horizon = max(horizon, to_do / room_a)
    fine = _FINE_TIMES * step
    horizon = max(horizon + float((release + work).max()), 2 * fine)
    coarse = np.round(_FINE_TIMES * (horizon / fine) ** _RISING)
    return np.concatenate((_EVEN, np.maximum(coarse, _EVEN[-1] + _EVEN[:_COARSE_TIMES]))) * step


def _room(rows: list[Row], steps: list[Supply], clock: _Clock, times: Floats) -> Floats:
    """Each row's room, summed from now to each time."""
    starts = np.maximum(clock.slots(np.array([step.start_s for step in steps])), 0.0)
    starts[0] = 0.0
    spent = np.clip(times - starts[:, None], 0.0, np.diff(starts, append=np.inf)[:, None])
    room_a = np.array([row.room_a for row in rows]).reshape(len(rows), len(steps))
    return np.asarray(np.minimum(room_a, UNLIMITED) @ spent)


def _weights(source: list[Job]) -> Floats:
    ranks = [(job.promised, 0 if job.promised else job.priority) for job in source]
    level = {rank: min(index, 4) for index, rank in enumerate(sorted(set(ranks)))}
    return np.array([_PRECEDENCE ** level[rank] for rank in ranks])


def _uses(rows: list[Row], count: int) -> tuple[Ints, Ints, Floats]:
    """The rows' loads, sorted by job."""
    job = np.array([number for row in rows for number in row.loads_a], np.int64)
    row_of = np.repeat(np.arange(len(rows)), [len(row.loads_a) for row in rows] or 0)
    load = np.array([load_a for row in rows for load_a in row.loads_a.values()], np.float64)
    order = job.argsort(kind="stable")
    return job[order].searchsorted(np.arange(count + 1)), row_of[order], load[order]


def _lines(jobs: Jobs, rows: list[Row], room: Floats, lead: Floats) -> Lines:
    loads_a = np.zeros((3, len(jobs.work)))
    for line in LINES:
        loads_a[line, list(rows[line].loads_a)] = list(rows[line].loads_a.values())
    taken = np.clip(jobs.times - jobs.release[:, None], 0.0, jobs.work[:, None])
    return Lines(jobs.times, np.diff(room[:3], prepend=0.0), loads_a @ taken, lead)
