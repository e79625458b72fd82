"""Finds the cars that can wait for a lower price without any known car becoming later."""

import math

import numpy as np

from controller.model.problem import Problem
from controller.scheduling.hill_climb.kernel import Floats, Ints
from controller.scheduling.hill_climb.rows import lead_limits_a, shared_rows
from controller.scheduling.hill_climb.workload import Workload

_PERIODS = 96


def cheaper_starts_s(problem: Problem, load: Workload, starts: Floats, work_s: Floats) -> Floats:
    """For each job, when the cheaper hours that it should wait for begin, or minus infinity.

    Jobs book room in turn, least slack first, each in the cheapest periods before it is due. They
    may book only a share of the room after this period: the rest is for cars still to come.
    """
    waits_s = np.full(len(starts), -np.inf)
    reserve, price_now = problem.price_reserve, problem.supply[0].per_kwh
    last_due_s = max(job.due_s for job in load.source)
    if reserve is None or price_now is None or last_due_s <= problem.now_s:
        return waits_s
    edges_s = _edges_s(problem, last_due_s)
    begins_s, lengths_s = edges_s[:-1], np.diff(edges_s)
    step = np.searchsorted([each.start_s for each in problem.supply[1:]], begins_s, "right")
    prices = np.array([math.inf if s.per_kwh is None else s.per_kwh for s in problem.supply])[step]
    if prices.min() >= price_now:
        return waits_s

    rows = shared_rows(problem, load.source, problem.supply)
    room = np.array([row.room_a for row in rows], float).reshape(-1, len(problem.supply))[:, step]
    # Later on, no counterweight can be relied on.
    for line, leads_a in enumerate(lead_limits_a(problem, load.source) or ()):
        room[line] = np.minimum(room[line], min(leads_a))
    room *= lengths_s
    room[:, 1:] *= max(1 - reserve, 1e-9)
    uses: list[dict[int, float]] = [{} for _ in starts]
    for index, row in enumerate(rows):
        for number, load_a in row.loads_a.items():
            uses[number][index] = load_a

    cheapest, soonest = prices.argsort(kind="stable"), np.arange(len(prices))
    slot_s = problem.settings.slot_s
    deadlines_s = np.minimum(load.due_s, problem.now_s + starts * slot_s + work_s)
    deadlines_s -= slot_s + reserve * work_s
    for number in np.lexsort((starts, -load.jobs.weight)).tolist():
        job, used = load.source[number], list(uses[number])
        loads_a = np.array(list(uses[number].values()))[:, None]
        free_s = np.clip(edges_s[1:] - job.arrival_s, 0.0, lengths_s)
        free_s = np.minimum(free_s, (room[used] / loads_a).min(axis=0, initial=np.inf))
        in_time_s = np.clip(deadlines_s[number] - begins_s, 0.0, free_s)
        fits = in_time_s.sum() >= work_s[number]
        if fits and not job.promised and job.priority <= 0:
            booked_s = _book(in_time_s, cheapest, work_s[number])
            if prices[booked_s > 0].max(initial=-np.inf) < price_now:
                waits_s[number] = begins_s[(booked_s > 0).argmax()]
        else:
            booked_s = _book(free_s, soonest, work_s[number])
            if not fits and deadlines_s[number] - problem.now_s >= work_s[number]:
                # It lacks room, not time, so those that took the room must not put it off.
                for index in used:
                    waits_s[list(rows[index].loads_a)] = -np.inf
        room[used] -= loads_a * booked_s
    return waits_s


def _edges_s(problem: Problem, end_s: float) -> Floats:
    """Periods within which the supply is steady. They stay put from one search to the next."""
    slot_s = problem.settings.slot_s
    length_s = slot_s * 2 ** max(
        0, math.ceil(math.log2((end_s - problem.now_s) / slot_s / _PERIODS))
    )
    regular = np.arange(problem.now_s // length_s + 1, end_s // length_s + 2) * length_s
    changes = [step.start_s for step in problem.supply[1:] if problem.now_s < step.start_s < end_s]
    return np.unique(np.concatenate(([problem.now_s], regular, changes)))


def _book(free_s: Floats, order: Ints, work_s: float) -> Floats:
    """Fill periods in the given order until the work is placed."""
    booked_s = np.empty(len(free_s))
    before_s = free_s[order].cumsum() - free_s[order]
    booked_s[order] = np.clip(work_s - before_s, 0.0, free_s[order])
    return booked_s
