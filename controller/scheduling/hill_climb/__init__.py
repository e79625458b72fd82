"""The default policy: a search for the finish time to aim at for each car."""

from controller.scheduling.hill_climb.policy import POLICY, warm_up

__all__ = ["POLICY", "warm_up"]
