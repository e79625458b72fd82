"""The exact offline model: equations 6.1 to 6.10 of Zaidi's thesis (2022), solved by CP-SAT.

It is in amperes, not in cars per line, and a car may leave before it is ready.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any

from controller.model.currents import LINES, Amps
from controller.model.errors import UserError
from controller.planning import solvers
from controller.planning.exact.tasks import Slots, Task, greedy_slots

MOST_VARIABLES = 100_000


@dataclass(frozen=True, slots=True)
class Solution:
    tardiness: int
    """In slots, of the best schedule found."""
    bound: int
    """No schedule has less. Equal to `tardiness` once that is proven best."""
    slots: Slots


def solve_exact(
    tasks: Sequence[Task],
    line_limit_a: Amps,
    imbalance_limit_a: float | None = None,
    *,
    preemptive: bool = True,
    time_limit_s: float = 60.0,
) -> Solution | None:
    """The least total tardiness. None if no schedule keeps the limits."""
    cp_model = solvers.cp_model()
    windows = _windows(tasks)
    first = greedy_slots(tasks, line_limit_a, imbalance_limit_a, preemptive=preemptive)
    if first:
        windows = _narrowed(tasks, windows, _total(tasks, first))
    model = cp_model.CpModel()
    charging = [{slot: model.new_bool_var("") for slot in window} for window in windows]
    cars = list(zip(tasks, charging, strict=True))
    model.minimize(sum(_tardiness(model, task, on) for task, on in cars))  # (6.1)
    for slot in sorted({slot for window in windows for slot in window}):
        present = [(task, on[slot]) for task, on in cars if slot in on]
        _keep_limits(model, present, line_limit_a, imbalance_limit_a)
    for number, (task, on) in enumerate(cars):
        if not preemptive:
            _forbid_pauses(model, task, on)
        if first:
            for slot in on:
                model.add_hint(on[slot], slot in first[number])

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit_s
    solver.parameters.num_workers = 4  # with fewer, it leaves out its neighbourhood search
    solver.parameters.linearization_level = 2
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        return None
    found = [first] if first else []
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        found.append(tuple(tuple(t for t in on if solver.value(on[t])) for on in charging))
    if not found:
        raise UserError(
            f"the exact model found no schedule in {time_limit_s:g} s. "
            "Raise --time-limit-s, or give --best lp"
        )
    best = min(found, key=lambda slots: _total(tasks, slots))
    return Solution(
        _total(tasks, best), max(0, math.ceil(solver.best_objective_bound - 1e-6)), best
    )


def _total(tasks: Sequence[Task], slots: Slots) -> int:
    return sum(map(Task.tardiness, tasks, slots))


def _windows(tasks: Sequence[Task]) -> list[range]:
    # Once the last car has come and every leaver has gone, a best schedule has no idle slot.
    settled = max(
        (task.arrival if task.leaves is None else task.leaves for task in tasks), default=0
    )
    horizon = settled + sum(task.length for task in tasks if task.leaves is None)
    windows = [range(t.arrival, horizon if t.leaves is None else t.leaves) for t in tasks]
    if (size := sum(map(len, windows))) > MOST_VARIABLES:
        raise UserError(
            f"the exact model is for a few cars: these need {size:,} variables, "
            f"and the limit is {MOST_VARIABLES:,}. Give --best lp"
        )
    return windows


def _narrowed(tasks: Sequence[Task], windows: list[range], most: int) -> list[range]:
    """No car of a best schedule is later than all the cars of another one together."""
    return [
        range(window.start, min(window.stop, task.due + most)) if task.leaves is None else window
        for task, window in zip(tasks, windows, strict=True)
    ]


def _tardiness(model: Any, task: Task, on: dict[int, Any]) -> Any:
    """Give the task its charge, and return its tardiness."""
    missing = model.new_int_var(0, 0 if task.leaves is None else task.length, "")
    # (6.2), as an equality: a full car cannot draw on to balance the lines.
    model.add(sum(on.values()) + missing == task.length)
    # (6.3), with a variable for each late slot in which the task is not yet ready.
    end = max(on, default=task.arrival - 1) + 1
    unready = {slot: model.new_bool_var("") for slot in range(task.due, end)}
    for slot in unready.keys() & on.keys():
        model.add_implication(on[slot], unready[slot])
    for now, then in pairwise(unready.values()):
        model.add_implication(then, now)
    if unready:
        model.add(missing <= task.length * unready[end - 1])
    tardiness = sum(unready.values()) + missing
    # Redundant, but it gives the solver the bound that is explained in bound.py.
    prices = {slot: (slot - task.due) // task.length + 1 for slot in on if slot >= task.due}
    model.add(tardiness >= sum(price * on[slot] for slot, price in prices.items()))
    return tardiness


def _forbid_pauses(model: Any, task: Task, on: dict[int, Any]) -> None:
    """(6.4): a task starts once, and runs until it is ready or leaves."""
    starts = {slot: model.new_bool_var("") for slot in on}
    model.add_at_most_one(starts.values())
    for slot in on:
        since = starts.get(slot - task.length, 0)
        model.add(on[slot] == on.get(slot - 1, 0) + starts[slot] - since)


def _keep_limits(
    model: Any, present: list[tuple[Task, Any]], limit_a: Amps, imbalance_a: float | None
) -> None:
    loads = [  # (6.5) to (6.7)
        sum(_milliamps(task.current_a) * on for task, on in present if line in task.lines)
        for line in LINES
    ]
    for line in LINES:
        model.add(loads[line] <= _milliamps(limit_a[line]))  # (6.8)
    if imbalance_a is not None:
        for heavy, light in permutations(loads, 2):
            model.add(heavy - light <= _milliamps(imbalance_a))  # (6.9) and (6.10)


def _milliamps(current_a: float) -> int:
    return round(current_a * 1000)
