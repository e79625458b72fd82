"""Whether one line of the grid meter follows when the cars on it step up or down.

The building may move at the same moment, so both verdicts are cautious, and a step can have none.
"""

import math
from collections import deque
from typing import NamedTuple

from controller.control.supply.draw import CarsDraw
from controller.control.supply.reserve import DEAD_BAND_A

LEAST_STEP_A = 5.0
_FOLLOWED = (0.8, 1.3)
"""The least and the most of a step that a sound meter shows."""
_MISSED = 0.7
_REACTIVE_A = 1.5
"""Currents that are out of phase add up to less than their sum."""


class Step(NamedTuple):
    """A step of the cars on which there is a verdict."""

    followed: bool
    size_a: float
    shown_a: float
    """How far the reading moved."""


class _Steady(NamedTuple):
    """A reading, and the cars at that moment."""

    at_s: float
    reading_a: float
    likely_a: float
    proven_a: float
    ceiling_a: float


class Following:
    def __init__(self, line: int) -> None:
        self._line = line
        self._cars_a = (0.0, 0.0, 0.0)
        """The likely draw, the ceiling and the offline ceiling at the last change."""
        self._changed_s = self._hidden_s = -math.inf
        self._before: _Steady | None = None
        self._readings: deque[tuple[float, float]] = deque()

    @property
    def is_steady(self) -> bool:
        """The last reading came after the cars had settled."""
        return self._before is not None and self._before.at_s > self._changed_s

    def cars_draw(self, now_s: float, cars: CarsDraw) -> None:
        line, was_a = self._line, self._cars_a
        cars_a = (cars.likely_a[line], cars.ceiling_a[line], cars.offline_a[line])
        moved = [abs(new - old) > DEAD_BAND_A for new, old in zip(cars_a, was_a, strict=True)]
        if any(moved):
            self._cars_a, self._changed_s = cars_a, now_s
        if moved[-1]:
            self._hidden_s = now_s

    def read(
        self,
        now_s: float,
        reading_a: float,
        proven_a: float,
        *,
        settle_s: float,
        reported_s: float,
        doubted: bool,
    ) -> Step | None:
        """Take a reading, and judge the step before it once the cars have settled.

        The meter may have seen that step up to `reported_s` before a charger reported it. A meter
        that is `doubted` already has missed any step of which it shows too little.
        """
        readings, before = self._readings, self._before
        if not readings or readings[-1][1] != reading_a:
            readings.append((now_s, reading_a))
        from_s = (before.at_s if before else now_s) - reported_s
        while len(readings) > 1 and readings[1][0] <= from_s:
            readings.popleft()
        if now_s < self._changed_s + settle_s:
            return None
        self._before = after = _Steady(now_s, reading_a, self._cars_a[0], proven_a, self._cars_a[1])
        if before is None or abs(size_a := after.likely_a - before.likely_a) < LEAST_STEP_A:
            return None
        shown_a = after.reading_a - before.reading_a
        # The cars' likely draw can be wrong, and that must not clear a doubted meter by chance.
        others_a = (after.proven_a - before.proven_a, after.ceiling_a - before.ceiling_a)
        is_confirmed = not doubted or any(_shows(shown_a, each_a) for each_a in others_a)
        followed = is_confirmed and _shows(shown_a, size_a)
        # What an offline charger did, and when, is not known.
        seen = max(readings[0][0], self._hidden_s) <= from_s
        missed = doubted and shown_a / size_a < _MISSED
        missed = missed or (seen and self._is_missed(before, after, math.copysign(1, size_a)))
        if not (followed or missed):
            return None
        # What the meter made of this step must not be taken for the next one.
        self._readings = deque([(-math.inf, reading_a)])
        return Step(followed, size_a, shown_a)

    def _is_missed(self, before: _Steady, after: _Steady, way: float) -> bool:
        """The chargers' own meters show the step, and no two readings around it come near it."""
        sizes_a = [after.likely_a - before.likely_a, after.proven_a - before.proven_a]
        if way < 0:
            # A cut is sure only once the kernel counts it.
            sizes_a.append(after.ceiling_a - before.ceiling_a)
        size_a = min(way * each_a for each_a in sizes_a)
        start_a, furthest_a = math.inf, 0.0
        for _, reading_a in self._readings:
            start_a = min(start_a, way * reading_a)
            furthest_a = max(furthest_a, way * reading_a - start_a)
        return size_a >= LEAST_STEP_A and furthest_a < _MISSED * size_a - _REACTIVE_A


def _shows(shown_a: float, size_a: float) -> bool:
    return size_a != 0 and _FOLLOWED[0] <= shown_a / size_a <= _FOLLOWED[1]
