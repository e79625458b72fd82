"""Cars in whole slots, and a quick schedule from which the exact search starts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from controller.model.currents import EPSILON_A, LINES, Amps

Slots: TypeAlias = tuple[tuple[int, ...], ...]
"""When each task charges."""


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

    def tardiness(self, slots: Sequence[int]) -> int:
        missing = self.length - len(slots)
        end = (self.leaves or 0) + missing if missing else slots[-1] + 1
        return max(0, end - self.due)


def greedy_slots(
    tasks: Sequence[Task], limit_a: Amps, imbalance_a: float | None, *, preemptive: bool
) -> Slots | None:
    """Fill each slot by the PRTT rule. None if that reaches a dead end."""

    def fits(numbers: list[int]) -> bool:
        on = [tasks[number] for number in numbers]
        load = [sum(task.current_a for task in on if line in task.lines) for line in LINES]
        balanced = imbalance_a is None or max(load) - min(load) <= imbalance_a + EPSILON_A
        return balanced and all(load[line] <= limit_a[line] + EPSILON_A for line in LINES)

    slots: list[list[int]] = [[] for _ in tasks]
    for slot in itertools.count(min((task.arrival for task in tasks), default=0)):
        finishes = {
            number: max(task.due, slot + task.length - len(slots[number]))
            for number, task in enumerate(tasks)
            if len(slots[number]) < task.length and (task.leaves is None or slot < task.leaves)
        }
        if not finishes:
            break
        queue = [n for n in sorted(finishes, key=finishes.__getitem__) if tasks[n].arrival <= slot]
        running = [] if preemptive else [number for number in queue if slots[number]]
        while more := [n for n in queue if n not in running and fits([*running, n])]:
            running.append(more[0])
        if not fits(running) or (not running and len(queue) == len(finishes)):
            return None
        for number in running:
            slots[number].append(slot)
    return tuple(map(tuple, slots))
