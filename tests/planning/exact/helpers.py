import itertools
import math
from functools import cache

from hypothesis import strategies as st

from controller.model.settings import SchedulerSettings
from controller.model.site import Charger, Evse, EvseId, Site
from controller.planning.exact.tasks import Task
from controller.planning.sessions import Session

SLOT_S = 360


@st.composite
def tasks(draw):
    lines = draw(st.sampled_from([(0,), (0,), (0,), (1,), (2,), (0, 1, 2)]))
    arrival, length = draw(st.integers(0, 2)), draw(st.integers(1, 3))
    due = arrival + draw(st.integers(1, 4))
    leaves = draw(st.sampled_from([None, None, due, due + 1]))
    return Task(lines, draw(st.sampled_from([10, 10, 20])), arrival, length, due, leaves)


STATIONS = st.tuples(st.sampled_from([(20, 20, 20), (40, 30, 20)]), st.sampled_from([None, 10, 20]))


def fits(running, limit_a, gap_a):
    load = [sum(task.current_a for task in running if line in task.lines) for line in range(3)]
    balanced = gap_a is None or max(load) - min(load) <= gap_a
    return balanced and all(each <= most for each, most in zip(load, limit_a, strict=True))


def brute_force(tasks, limit_a, gap_a, preemptive):
    """The least tardiness, by trying every set of cars in every slot."""
    last_slot = 8 + sum(task.length for task in tasks)

    @cache
    def least(slot, left):
        if not any(left):
            return 0
        if slot > last_slot:
            return math.inf
        here = [n for n, task in enumerate(tasks) if left[n] and task.arrival <= slot]
        started = {n for n in here if left[n] < tasks[n].length}
        best = math.inf
        for size in range(len(here) + 1):
            for on in itertools.combinations(here, size):
                if (preemptive or started <= set(on)) and fits(
                    [tasks[n] for n in on], limit_a, gap_a
                ):
                    late, after = 0, [work - (n in on) for n, work in enumerate(left)]
                    for n in here:
                        if not after[n] or tasks[n].leaves == slot + 1:
                            late += max(0, slot + 1 + after[n] - tasks[n].due)
                            after[n] = 0
                    best = min(best, late + least(slot + 1, tuple(after)))
        return best

    return least(0, tuple(task.length for task in tasks))


def as_sessions(tasks, limit_a, gap_a):
    """The same cars as sessions, each on its own charger of a site."""
    chargers, sessions = [], []
    for number, task in enumerate(tasks):
        name = f"CP{number}"
        chargers.append(Charger(name, (Evse(EvseId(name), task.lines, task.current_a),)))
        kwh = task.length * task.current_a * len(task.lines) * 0.023
        leaves_s = task.leaves and task.leaves * SLOT_S
        sessions.append(
            Session(number, name, task.arrival * SLOT_S, task.due * SLOT_S, kwh, leaves_s)
        )
    settings = SchedulerSettings(slot_s=SLOT_S, min_run_s=0)
    return sessions, Site(limit_a, tuple(chargers), imbalance_limit_a=gap_a, scheduler=settings)
