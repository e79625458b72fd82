"""Algorithm 18 of the thesis: hill-climbing over a slot-by-slot PRTT schedule."""

from controller.scheduling.hill_climb_thesis.policy import POLICY

__all__ = ["POLICY"]
