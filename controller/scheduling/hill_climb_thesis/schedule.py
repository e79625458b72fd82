"""A schedule as the thesis has it: which cars charge in each slot."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from controller.model.currents import EPSILON_A, imbalance_a
from controller.model.problem import Job, Problem
from controller.scheduling.jobs import EPSILON_S, slot_start_s, work_s
from controller.scheduling.room import Room

_MOST_SLOTS = 2000
_MOST_SLOTS_PER_JOB = 120
"""Where slots are so short that a car needs more than this, several are taken as one."""


class Schedule:
    """Jobs are numbered in the order of their PRTT, and first scheduled in that order."""

    def __init__(self, problem: Problem, jobs: Sequence[Job]) -> None:
        self.start_s = slot_start_s(problem)
        works_s = [work_s(job, problem, self.start_s) for job in jobs]
        slot_s = problem.settings.slot_s
        self.slot_s = slot_s * max(1, math.ceil(max(works_s) / slot_s / _MOST_SLOTS_PER_JOB))
        self.jobs = jobs
        self.due = [int((job.due_s - self.start_s + EPSILON_S) // self.slot_s) for job in jobs]
        self.slots_of: list[set[int]] = [set() for _ in jobs]
        self.running: list[dict[int, tuple[float, tuple[int, ...]]]] = []
        """For each slot, by job: the room it takes and the lines it takes it on."""
        self._problem = problem
        self._load_a: list[list[float]] = []
        self._step: list[int] = []
        self._build([max(1, math.ceil(each / self.slot_s - 1e-6)) for each in works_s])
        self.end = [max(slots, default=-1) + 1 for slots in self.slots_of]

    def tardiness(self, job: int) -> int:
        return max(0, self.end[job] - self.due[job])

    def move(self, jobs: Sequence[int], source: int, target: int) -> bool:
        """Move one slot of each job, if that breaks no limit and adds no tardiness."""
        if any(target in self.slots_of[job] for job in jobs):
            return False
        source_a, target_a = list(self._load_a[source]), list(self._load_a[target])
        for job in jobs:
            current_a, lines = self.running[source][job]
            for line in lines:
                source_a[line] -= current_a
                target_a[line] += current_a
        if not (self._holds(target, target_a) and self._holds(source, source_a)):
            return False
        ends = [max(self.slots_of[job] - {source} | {target}) + 1 for job in jobs]
        after = sum(max(0, end - self.due[job]) for job, end in zip(jobs, ends, strict=True))
        if after > sum(map(self.tardiness, jobs)):
            return False
        self._load_a[source], self._load_a[target] = source_a, target_a
        for job, end in zip(jobs, ends, strict=True):
            self.running[target][job] = self.running[source].pop(job)
            self.slots_of[job] ^= {source, target}
            self.end[job] = end
        return True

    def _holds(self, slot: int, load_a: list[float]) -> bool:
        """Circuits are left to the allocator, which has the last word on every limit."""
        (l1, l2, l3), problem = load_a, self._problem
        supply, base_a = problem.supply[self._step[slot]], problem.base_a
        room_a = supply.line_a
        if max(l1 - room_a[0], l2 - room_a[1], l3 - room_a[2]) > EPSILON_A:
            return False
        gap_a = imbalance_a((l1 + base_a[0], l2 + base_a[1], l3 + base_a[2]))
        allowed_a = max(problem.imbalance_limit_a, imbalance_a(base_a))
        return max(gap_a - allowed_a, l1 + l2 + l3 - supply.total_a) <= EPSILON_A

    def _build(self, needs: list[int]) -> None:
        """Lines 11 to 23: every slot goes to the unfinished jobs of lowest PRTT."""
        changes_s = [step.start_s for step in self._problem.supply[1:]]
        left = dict(enumerate(needs))
        chosen: dict[int, tuple[float, tuple[int, ...]]] = {}
        load_a, chosen_for = [0.0, 0.0, 0.0], None
        while left and (slot := len(self.running)) < _MOST_SLOTS:
            step = bisect_right(
                changes_s, max(self.start_s + slot * self.slot_s, self._problem.now_s)
            )
            if chosen_for != (len(left), step):
                chosen_for = (len(left), step)
                chosen = self._choose(list(left), step)
                load_a = [sum(a for a, lines in chosen.values() if n in lines) for n in range(3)]
            if not chosen and step == len(changes_s):
                return
            self.running.append(dict(chosen))
            self._load_a.append(load_a)
            self._step.append(step)
            for job in chosen:
                self.slots_of[job].add(slot)
                left[job] -= 1
                if not left[job]:
                    del left[job]

    def _choose(self, numbers: list[int], step: int) -> dict[int, tuple[float, tuple[int, ...]]]:
        jobs = [self.jobs[number] for number in numbers]
        room = Room(replace(self._problem, supply=self._problem.supply[step:]), jobs)
        for job in jobs:
            room.claim(job, job.max_a)
        return {
            number: (share.current_a - job.floor_a, share.lines)
            for number, job in zip(numbers, jobs, strict=True)
            if (share := room.shares.get(job.id))
        }
