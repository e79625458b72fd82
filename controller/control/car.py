"""What has been learnt of the car in a session."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from controller.model.events import Flow


class RegisterMark(NamedTuple):
    at_s: float
    stamp_s: float | None
    counted_kwh: float
    permitted_a: float


@dataclass(slots=True)
class Car:
    """How the car in the present session behaves. After a restart it is learnt again."""

    flow: Flow | None = None
    soc_percent: float | None = None
    takes_a: float = math.inf
    """The most it draws, once it has been seen to leave current unused."""
    cap_a: float = math.inf
    """In variable mode: `takes_a` with room to grow."""
    overdraw_a: float = 0.0
    """How far it runs over its grants, if only slightly. Kept in reserve for it."""
    mark: RegisterMark | None = None
    seen_lines: tuple[int, ...] = ()
    seen_since_s: float = 0.0
    drew: bool = False
    """Whether it has drawn current in its present run."""
    counted_since_s: float | None = None
    """The start of the last run that was counted."""
    idle_since_s: float | None = None
    """Since when it has drawn nothing of a grant."""
    nudged: bool = False
    misses: int = 0
    """Offers in a row that it did not take."""
    rest_until_s: float = -math.inf
    full: bool = False
    """It stopped drawing of its own accord, and has not drawn since."""
    asleep: bool = False
    fussy: bool = False
    """It has ignored an offer, so gets no more low ones."""
    gone_since_s: float | None = None

    @property
    def stopped_itself(self) -> bool:
        return self.drew and self.idle_since_s is not None and self.flow != Flow.HELD_BY_CHARGER
