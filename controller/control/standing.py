"""One EVSE summed up, which is all that the site's sums and the policy see of it."""

import math
from operator import attrgetter
from typing import NamedTuple

from controller.model.currents import ZERO, Amps
from controller.model.problem import Job


class Standing(NamedTuple):
    """What one EVSE means to the site just now, per grid line."""

    ceiling_a: Amps = ZERO
    """The most that it may be drawing: its budget."""
    fixed_a: Amps = ZERO
    """The part of that which no command can take back."""
    kept_a: Amps = ZERO
    """Its budget once the commands under way have taken effect."""
    draw_a: Amps = ZERO
    """What it surely draws."""
    charging_a: float = 0.0
    """What it probably draws on all its lines together. Its energy is estimated from this."""
    low_a: Amps = ZERO
    high_a: Amps = ZERO
    """The range of its unbalanced draw."""
    aim_a: Amps = ZERO
    """`high_a` once the commands under way have taken effect."""
    base_a: Amps = ZERO
    """Its unbalanced draw if the policy gives it nothing."""
    granted_a: float = 0.0
    steerable: bool = False
    job: Job | None = None
    until_s: float = math.inf
    """When time alone changes any of this."""

    def asks_the_same(self, other: "Standing") -> bool:
        """Whether the policy would see no difference, beyond what it has itself brought about."""
        ours, theirs = (_request(each.job) for each in (self, other))
        return (self.fixed_a, self.base_a, ours) == (other.fixed_a, other.base_a, theirs)

    def loads_the_same(self, other: "Standing") -> bool:
        return _LOADS(self) == _LOADS(other)


_LOADS = attrgetter("ceiling_a", "kept_a", "draw_a", "low_a", "high_a", "aim_a", "steerable")
_WANTS = attrgetter("id", "lines", "min_a", "max_a", "floor_a", "draw_a", "line_choices")


def _request(job: Job | None) -> object:
    return job and (_WANTS(job), job.remaining_kwh > 0)
