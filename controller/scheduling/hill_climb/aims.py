"""What a search hands to the rule that follows it."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from controller.model.problem import Job


class Aim(NamedTuple):
    due_s: float
    """The due time that the search knew. The aim is void once that changes."""
    target_s: float
    """The finish time to aim at. Less the charging time, it is the latest start."""
    turn_s: float
    """When it finishes if jobs run in turn, each as early as the targets allow."""
    stays: bool = False
    """It can go on running without making any other car miss its target."""
    rests_until_s: float = -math.inf
    """Until then it runs only as a counterweight."""
    awaits_price: bool = False


Aims: TypeAlias = Mapping[str, Aim]


def aim_of(job: Job, aims: Aims) -> Aim | None:
    aim = aims.get(job.id)
    # On a caller's clock, a due time that is worked out afresh may wobble a little.
    return aim if aim is not None and abs(aim.due_s - job.due_s) < 0.5 else None
