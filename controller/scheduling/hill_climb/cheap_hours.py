"""Finds the cars that can wait for a lower price without any known car becoming later."""

import math

import numpy as np

from controller.model.problem import Job, Problem
from controller.scheduling.hill_climb.balance import UNLIMITED
from controller.scheduling.hill_climb.follow import may_get_cheaper
from controller.scheduling.hill_climb.kernel import Floats, Ints
from controller.scheduling.hill_climb.rows import lead_limits_a, shared_rows
from controller.scheduling.hill_climb.workload import Workload

_PERIODS = 96
_HORIZON_S = 7 * 24 * 3600.0


class _Calendar:
    """The hours ahead in periods, each with its price and with room in ampere-seconds."""

    def __init__(self, problem: Problem, jobs: list[Job], reserve: float) -> None:
        edges_s = _edges_s(problem, max(job.due_s for job in jobs))
        self.begins_s, self._lengths_s = edges_s[:-1], np.diff(edges_s)
        supply = problem.supply
        step = np.searchsorted([each.start_s for each in supply[1:]], self.begins_s, "right")
        self.prices = np.array([math.inf if s.per_kwh is None else s.per_kwh for s in supply])[step]
        self.rows = shared_rows(problem, jobs, supply, 1 - reserve)
        room_a = np.array([row.room_a for row in self.rows], float).reshape(-1, len(supply))
        # Later on, no counterweight can be relied on.
        for line, leads_a in enumerate(lead_limits_a(problem, jobs) or ()):
            room_a[line] = np.minimum(room_a[line], min(leads_a))
        self._room = np.minimum(room_a[:, step], UNLIMITED) * self._lengths_s
        self._room[:, 1:] *= 1 - reserve
        self.loads_a: list[dict[int, float]] = [{} for _ in jobs]
        """For each job, by row."""
        for index, row in enumerate(self.rows):
            for number, load_a in row.loads_a.items():
                self.loads_a[number][index] = load_a

    def free_s(self, number: int, from_s: float) -> Floats:
        """How long a job could charge in each period."""
        free_s = np.clip(self.begins_s + self._lengths_s - from_s, 0.0, self._lengths_s)
        for row, load_a in self.loads_a[number].items():
            free_s = np.minimum(free_s, self._room[row] / load_a)
        return free_s

    def book(self, number: int, work_s: float, free_s: Floats, order: Ints) -> Floats:
        """Fill periods in the given order until the work is placed."""
        booked_s = np.empty(len(free_s))
        before_s = free_s[order].cumsum() - free_s[order]
        booked_s[order] = np.clip(work_s - before_s, 0.0, free_s[order])
        for row, load_a in self.loads_a[number].items():
            self._room[row] -= load_a * booked_s
        return booked_s


def cheaper_starts_s(problem: Problem, load: Workload, latest_s: Floats) -> Floats:
    """For each job, when the cheaper hours that it should wait for begin, or minus infinity.

    Jobs book room in turn, least slack first, each in the cheapest periods before it is due. They
    may book only a share of the room after this period: the rest is for cars still to come.
    """
    waits_s = np.full(len(latest_s), -np.inf)
    reserve, works_s = problem.price_reserve, load.stated_s
    if reserve is None or not may_get_cheaper(problem) or load.due_s.max() <= problem.now_s:
        return waits_s
    calendar = _Calendar(problem, load.source, reserve)
    prices, begins_s = calendar.prices, calendar.begins_s
    cheapest, soonest = prices.argsort(kind="stable"), np.arange(len(prices))
    stated_due_s = np.array([job.due_s for job in load.source])
    # The margin lets a car give way to a newcomer for a while, and still be ready.
    margins_s = problem.settings.slot_s + reserve * works_s
    deadlines_s = np.minimum(load.due_s, stated_due_s) - margins_s
    for number in np.lexsort((latest_s, -load.jobs.weight)).tolist():
        job, work_s, deadline_s = load.source[number], works_s[number], deadlines_s[number]
        free_s = calendar.free_s(number, job.arrival_s)
        in_time_s = np.clip(deadline_s - begins_s, 0.0, free_s)
        fits = in_time_s.sum() >= work_s
        if fits and not job.promised and job.priority <= 0:
            booked = calendar.book(number, work_s, in_time_s, cheapest) > 0
            if prices[booked].max(initial=-np.inf) < prices[0]:
                waits_s[number] = begins_s[booked.argmax()]
            continue
        calendar.book(number, work_s, free_s, soonest)
        if not fits and deadline_s - max(problem.now_s, job.arrival_s) >= work_s:
            # It lacks room, not time, so those that took the room must not put off using it.
            for row in calendar.loads_a[number]:
                waits_s[list(calendar.rows[row].loads_a)] = -np.inf
    return waits_s


def _edges_s(problem: Problem, end_s: float) -> Floats:
    """Periods within which the supply is steady. They stay put from one search to the next."""
    slot_s = problem.settings.slot_s
    end_s = max(problem.now_s + slot_s, min(end_s, problem.now_s + _HORIZON_S))
    length_s = slot_s * 2 ** max(
        0, math.ceil(math.log2((end_s - problem.now_s) / slot_s / _PERIODS))
    )
    regular = np.arange(problem.now_s // length_s + 1, end_s // length_s + 2) * length_s
    changes = [step.start_s for step in problem.supply[1:] if problem.now_s < step.start_s < end_s]
    return np.unique(np.concatenate(([problem.now_s], regular, changes)))
