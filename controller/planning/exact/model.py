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

MOST_VARIABLES = 100_000


@dataclass(frozen=True, slots=True)
class Task:
    """A car. Times and its length are in slots, and it is due when slot `due` begins."""

    lines: tuple[int, ...]
    current_a: float
    arrival: int
    length: int
    due: int
    leaves: int | None = None
    """What is left by then counts as done afterwards. Not before `arrival` or `due`."""


@dataclass(frozen=True, slots=True)
class Solution:
    tardiness: int
    """In slots, of the best schedule found."""
    bound: int
    """No schedule has less. Equal to `tardiness` once that is proven best."""
    slots: tuple[tuple[int, ...], ...]
    """When each task charges."""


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
    model = cp_model.CpModel()
    windows = _windows(tasks)
    charging = [{slot: model.new_bool_var("") for slot in window} for window in windows]
    lateness = [_tardiness(model, task, on) for task, on in zip(tasks, charging, strict=True)]
    if not preemptive:
        for task, on in zip(tasks, charging, strict=True):
            _forbid_pauses(model, task, on)
    for slot in sorted({slot for window in windows for slot in window}):
        present = [(task, on[slot]) for task, on in zip(tasks, charging, strict=True) if slot in on]
        _keep_limits(model, present, line_limit_a, imbalance_limit_a)
    model.minimize(sum(lateness))  # (6.1)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit_s
    solver.parameters.num_workers = 1  # so that the answer is the same every time
    solver.parameters.linearization_level = 2
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        return None
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise UserError(
            f"the exact model found no schedule in {time_limit_s:g} s. "
            "Raise --time-limit-s, or give --best lp"
        )
    return Solution(
        tardiness=round(solver.objective_value),
        bound=math.ceil(solver.best_objective_bound - 1e-6),
        slots=tuple(tuple(slot for slot in on if solver.value(on[slot])) for on in charging),
    )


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
