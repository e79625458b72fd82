"""Rate limits, as token buckets."""

import asyncio
import math
import time
from collections.abc import Callable, Hashable
from typing import TypeAlias

Clock: TypeAlias = Callable[[], float]

_MOST_KEYS = 4096


class ThrottledError(Exception):
    """Someone has used up their turns."""

    def __init__(self, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        super().__init__(f"Too many attempts. Try again in {self.wait_s} s.")


class Throttle:
    """Gives each key `burst` turns at once, and one more every `every_s`."""

    def __init__(self, burst: int, every_s: float, clock: Clock = time.monotonic) -> None:
        self._credit_s = (burst - 1) * every_s
        self._every_s = every_s
        self._clock = clock
        self._full_at_s: dict[Hashable, float] = {}

    def wait_s(self, key: Hashable = None) -> float:
        """How long until the key has a turn."""
        return max(0.0, self._full_at_s.get(key, -math.inf) - self._credit_s - self._clock())

    def check(self, key: Hashable = None) -> None:
        """Raise `ThrottledError` unless the key has a turn."""
        if wait_s := self.wait_s(key):
            raise ThrottledError(wait_s)

    async def turn(self) -> None:
        """Wait for a turn, in the order of asking."""
        wait_s = self.wait_s()
        self.spend()
        await asyncio.sleep(wait_s)

    def spend(self, key: Hashable = None) -> None:
        """Use a turn, on credit if none is left."""
        full_at_s = max(self._clock(), self._full_at_s.pop(key, -math.inf))
        self._full_at_s[key] = full_at_s + self._every_s
        if len(self._full_at_s) > _MOST_KEYS:
            del self._full_at_s[next(iter(self._full_at_s))]
