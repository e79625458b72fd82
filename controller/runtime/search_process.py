"""What the search process runs. It imports little, since that process lives as long as we do."""

import os
from collections.abc import Iterator

from controller.model.problem import Problem
from controller.scheduling.policies import POLICIES, warm_up
from controller.scheduling.policy import Plan

NOT_NEEDED = ("scipy", "coverage", "yaml", "cffi")
"""numba loads these wherever they are installed, which takes tens of megabytes."""


def find_plans(problems: Iterator[Problem]) -> Iterator[Plan | None]:
    """It yields None once it is ready, and then a plan for each problem."""
    os.nice(5)
    warm_up()
    yield None
    last, settings = None, None
    for problem in problems:
        policy = POLICIES[problem.settings.policy]
        last = policy.search(problem, last if problem.settings == settings else None)
        settings = problem.settings
        yield last
