"""Policies that need no search: one key orders the cars."""

from dataclasses import dataclass

from controller.model.problem import Allocation, Problem
from controller.scheduling.dispatch import Serve, dispatch, in_order
from controller.scheduling.outlook import project
from controller.scheduling.policy import Plan
from controller.scheduling.ranking import Key, rank


@dataclass(frozen=True, slots=True)
class Rule:
    key: Key
    serve: Serve = in_order
    preemptive: bool = True

    def search(self, problem: Problem, last: Plan | None, *, outlooks: bool = True) -> Plan:
        return Plan(project(problem, lambda later: self.allocate(later, None)) if outlooks else {})

    def allocate(self, problem: Problem, plan: Plan | None) -> Allocation:
        return dispatch(problem, rank(problem, self.key), self.serve, preemptive=self.preemptive)
