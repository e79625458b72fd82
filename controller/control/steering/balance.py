"""Keeps track of how far apart the lines can get while cars start and stop."""

from itertools import permutations

from controller.control.steering.evse_demand import Skew
from controller.model.currents import EPSILON_A, LINES, ZERO, Amps, minus, plus

_PAIRS = tuple(permutations(LINES, 2))


class Balance:
    """A car that was told to change may be drawing the old current or the new.

    So each line has a low and a high, and a step is safe if one line's high stays within the
    limit of every other line's low.
    """

    def __init__(self, limit_a: float, base_a: Amps, cars: Skew) -> None:
        self._limit_a, self._base_a = limit_a + EPSILON_A, base_a
        self.update(cars)

    def update(self, cars: Skew) -> None:
        self._low_a = plus(self._base_a, cars.low_a)
        self._high_a = plus(self._base_a, cars.high_a)
        self._expected_a = plus(self._base_a, cars.expected_a)

    def allows_rise(self, lines: tuple[int, ...], higher_a: Amps) -> bool:
        """Whether a car on these lines may draw more, which adds `higher_a` to the highs."""
        return not any(
            self._high_a[heavy] + higher_a[heavy] - self._low_a[light] > self._limit_a
            for heavy, light in _PAIRS
            if heavy in lines and (light not in lines or higher_a[heavy])
        )

    def allows_fall(self, lower_a: Amps) -> bool:
        return not any(
            self._high_a[heavy] - self._low_a[light] + lower_a[light] > self._limit_a
            for heavy, light in _PAIRS
            if lower_a[light] > EPSILON_A
        )

    def room_to_rise_a(self, lines: tuple[int, ...]) -> float:
        gaps_a = (self._high_a[heavy] - self._low_a[n] for heavy, n in _PAIRS if heavy in lines)
        return self._limit_a - EPSILON_A - max(gaps_a)

    def room_to_fall_a(self, lines: tuple[int, ...]) -> float:
        gaps_a = (self._high_a[n] - self._low_a[light] for n, light in _PAIRS if light in lines)
        return self._limit_a - EPSILON_A - max(gaps_a)

    def too_far_apart(self, lower_a: Amps = ZERO, cut_a: Amps = ZERO) -> list[tuple[int, int]]:
        """The (heavy, light) lines that the cuts under way will not bring within the limit.

        Or would not, with lows fallen by `lower_a` and further cuts of `cut_a`.
        """
        expected_a, low_a = minus(self._expected_a, cut_a), minus(self._low_a, lower_a)
        return [pair for pair in _PAIRS if expected_a[pair[0]] - low_a[pair[1]] > self._limit_a]
