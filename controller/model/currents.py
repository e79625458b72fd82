"""Currents on the three grid lines. A line is an index: 0 is L1."""

from collections.abc import Iterable
from typing import TypeAlias

Amps: TypeAlias = tuple[float, float, float]
"""Amperes on L1, L2 and L3."""

LINES = (0, 1, 2)
LINE_NAMES = ("L1", "L2", "L3")
ZERO: Amps = (0.0, 0.0, 0.0)

EPSILON_A = 1e-6
"""Absorbs floating-point error in sums. It is no electrical margin."""

LOWEST_OFFER_A = 6.0
"""IEC 61851 cannot signal a current between 0 and this to an AC car."""

DRAWING_A = 1.0
"""Below this a car is not charging: its electronics take a little."""


def tolerance_a(current_a: float) -> float:
    """Meter error. A reading this close to a grant is taken to be the grant."""
    return max(0.5, 0.02 * current_a)


def amps(values: Iterable[float]) -> Amps:
    """Make three values into `Amps`."""
    l1, l2, l3 = values
    return (l1, l2, l3)


def on_lines(current_a: float, lines: tuple[int, ...]) -> Amps:
    """Put the same current on each of `lines` and none on the others."""
    return (
        current_a if 0 in lines else 0.0,
        current_a if 1 in lines else 0.0,
        current_a if 2 in lines else 0.0,
    )


def plus(a: Amps, b: Amps) -> Amps:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def minus(a: Amps, b: Amps) -> Amps:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def total(currents: Iterable[Amps]) -> Amps:
    l1 = l2 = l3 = 0.0
    for on_l1, on_l2, on_l3 in currents:
        l1, l2, l3 = l1 + on_l1, l2 + on_l2, l3 + on_l3
    return (l1, l2, l3)


def with_part_changed(sum_a: Amps, before_a: Amps, after_a: Amps) -> Amps:
    """A sum after one of its parts has changed. It is rounded, so that no error builds up."""
    if before_a == after_a:
        return sum_a
    return amps([round(sum_a[n] + after_a[n] - before_a[n], 9) for n in LINES])


def highest(a: Amps, b: Amps) -> Amps:
    (a1, a2, a3), (b1, b2, b3) = a, b  # Comparing saves three calls of `max` on a hot path.
    return (b1 if b1 > a1 else a1, b2 if b2 > a2 else a2, b3 if b3 > a3 else a3)


def lowest(a: Amps, b: Amps) -> Amps:
    (a1, a2, a3), (b1, b2, b3) = a, b
    return (b1 if b1 < a1 else a1, b2 if b2 < a2 else a2, b3 if b3 < a3 else a3)


def imbalance_a(load: Amps) -> float:
    """The largest difference between two lines."""
    return max(load) - min(load)


def power_kw(current_a: float, phases: int, voltage_v: float) -> float:
    """The power of `current_a` on each of `phases` phases."""
    return current_a * phases * voltage_v / 1000
