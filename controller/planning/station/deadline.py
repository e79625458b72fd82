"""When a search must stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Deadline:
    start_s: float
    end_s: float
    clock: Callable[[], float] = time.monotonic

    @staticmethod
    def after(seconds: float, clock: Callable[[], float] = time.monotonic) -> "Deadline":
        now_s = clock()
        return Deadline(now_s, now_s + seconds, clock)

    @property
    def left_s(self) -> float:
        return max(0.0, self.end_s - self.clock())

    @property
    def passed(self) -> bool:
        return self.left_s == 0

    @property
    def spent(self) -> float:
        """The share of the time that has gone, from 0 to 1."""
        return 1 - self.left_s / max(self.end_s - self.start_s, 1e-9)

    def share(self, fraction: float) -> "Deadline":
        """A deadline that allows this fraction of the time that is left."""
        return Deadline.after(self.left_s * fraction, self.clock)
