"""Prices on the grid and on chargers, which prove bounds and guide the searches.

Let every car take what suits it best, ignoring the others but paying a price for each thing it
uses. What the cars gain, plus the price of all that there is, is at least what any real schedule
gains. That holds for any prices that are not negative (Lagrangian relaxation), so the descent
below may stop whenever it likes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controller.planning.packing.compiled import compiled, inner
from controller.planning.packing.stretch import Array
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Bank

_SETTLED_PACE = 2e-4


@lru_cache
def slot_limits(banks: tuple[Bank, ...], grid_w: int) -> Array:
    """Rows `a` such that `a @ n <= 1` in every slot, with `n` cars of each kind at full power.

    The first is the grid limit itself. The others say what it leaves unusable: under 120 kW,
    two 43 kW chargers can run, not 2.8.
    """
    powers = np.array([bank.power_w for bank in banks])
    weights = [np.rint(powers / unit).astype(int) for unit in powers]
    weights += [powers // unit for unit in powers]
    rows = [powers / max(1, int(peak_loads(banks, grid_w)[-1]))]
    rows += [weight / max(1, _heaviest(banks, weight, grid_w)) for weight in weights]
    unique = np.unique(rows, axis=0)
    return np.array([row for row in unique if (unique >= row).all(axis=1).sum() == 1])


@lru_cache(maxsize=4)
def peak_loads(banks: tuple[Bank, ...], most_w: int) -> Array:
    """Every load up to `most_w` that some of the chargers make together, rising."""
    unit = math.gcd(*(bank.power_w for bank in banks))
    most = min(most_w, sum(power_w * size for power_w, size in banks)) // unit
    reachable, within = 1, (2 << most) - 1  # Bit i stands for a load of i units.
    for power_w, size in banks:
        for count in _parts(min(size, most_w // power_w)):
            reachable |= (reachable << count * power_w // unit) & within
    bits = np.frombuffer(reachable.to_bytes(most // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(bits, bitorder="little")) * unit


def _parts(count: int) -> Iterator[int]:
    """1, 2, 4 and so on, then the rest. Every number up to `count` is a sum of some of them."""
    part = 1
    while count > 0:
        yield min(part, count)
        count, part = count - part, 2 * part


def _heaviest(banks: Sequence[Bank], weights: Array, grid_w: int) -> int:
    """The largest total weight of chargers that can run together: a knapsack."""
    counts = [min(size, grid_w // power_w) for power_w, size in banks]
    least_w = np.full(int(weights @ counts) + 1, np.inf)
    least_w[0] = 0
    for bank, weight, count in zip(banks, weights, counts, strict=True):
        for part in _parts(count if weight else 0):
            step = part * weight
            least_w[step:] = np.minimum(least_w[step:], least_w[:-step] + part * bank.power_w)
    return int(np.flatnonzero(least_w <= grid_w)[-1])


@inner
def insert_cheap(price: Array, t: int, cheapest: Array, held: int, most: int) -> int:
    """Offer slot `t` to a list of the `most` cheapest, sorted by price. Return its new length."""
    if held == most and (most == 0 or price[t] >= price[cheapest[held - 1]]):
        return held
    place = min(held, most - 1)
    while place > 0 and price[cheapest[place - 1]] > price[t]:
        cheapest[place] = cheapest[place - 1]
        place -= 1
    cheapest[place] = t
    return min(held + 1, most)


@compiled
def choose_kinds(
    cars: Array, needs: Array, price: Array, most: float, cost: Array, used: Array, scratch: Array
) -> None:
    """Add the price of each car's cheapest slots to `cost`, by car and kind.

    Each car then takes its cheapest kind, if that costs under `most`. Its slots are counted in
    `used`, by kind and slot like `price`.
    """
    for j in range(len(cars)):
        best, least = -1, most
        for kind in range(needs.shape[1]):
            if cost[j, kind] == np.inf:
                continue
            held = 0
            for t in range(cars[j].first, cars[j].end):
                held = insert_cheap(price[kind], t, scratch[kind], held, needs[j, kind])
            for i in range(held):
                cost[j, kind] += price[kind, scratch[kind, i]]
            if cost[j, kind] < least:
                best, least = kind, cost[j, kind]
        for i in range(needs[j, best] if best >= 0 else 0):
            used[best, scratch[best, i]] += 1


def taken(kinds: Array, starts: Array, ends: Array, shape: tuple[int, ...]) -> Array:
    """By kind and index, how many of the ranges from `starts` to `ends` hold it."""
    change = np.zeros((shape[0], shape[1] + 1))
    np.add.at(change, (kinds, starts), 1)
    np.add.at(change, (kinds, ends), -1)
    return change.cumsum(axis=1)[:, :-1]


def running_total(price: Array) -> Array:
    """By kind and index, the price of everything before that index."""
    total = np.zeros((len(price), price.shape[1] + 1))
    price.cumsum(axis=1, out=total[:, 1:])
    return total


@dataclass
class Descent:
    """Lowers a bound by moving prices against an average of its recent slopes."""

    evaluate: Callable[[Array], tuple[float, Array]]
    """From prices to the bound that they prove, and its slope."""
    prices: Array
    """The best so far."""

    def __post_init__(self) -> None:
        self.bound, self._slope = self.evaluate(self.prices)
        self._trial = self.prices
        self._pace = 0.2
        self._failures = 0

    def run(self, steps: int, reached: float, enough: float, deadline: Deadline) -> None:
        """Descend until the bound is under `enough`. It is known never to fall below `reached`."""
        for _ in range(steps):
            if self.bound < enough or self._pace < _SETTLED_PACE or deadline.passed:
                return
            self._step(reached)

    def _step(self, reached: float) -> None:
        slope = np.where((self._trial > 0) | (self._slope < 0), self._slope, 0.0)
        length = self._pace * (self.bound - reached) / max(float(np.square(slope).sum()), 1e-9)
        self._trial = np.maximum(0.0, self._trial - length * slope)
        value, new_slope = self.evaluate(self._trial)
        self._slope += 0.25 * (new_slope - self._slope)
        self._failures += 1
        if value < self.bound - 1e-9:
            self.bound, self.prices, self._failures = value, self._trial, 0
        elif self._failures >= 20:
            self._pace, self._failures = self._pace * 0.6, 0
