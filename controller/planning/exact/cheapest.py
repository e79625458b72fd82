"""Each car's cheapest schedule under tolls. Compiled, since it is asked hundreds of times."""

import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from controller.planning.exact.relaxation import Floats

F = TypeVar("F", bound=Callable[..., object])


def _compiled(function: F) -> F:
    try:
        return cast(F, njit(cache=True)(function))
    except RuntimeError:  # a read-only installation has nowhere to keep the code
        return cast(F, njit(function))


@_compiled
def choose_alone(
    firsts: NDArray[np.intp], work_s: Floats, length_s: Floats, late: NDArray[np.bool], toll: Floats
) -> tuple[float, Floats]:
    """The cars' least tardiness plus tolls, and how long they then work in each piece."""
    total_s, worked_s = 0.0, np.zeros(len(toll))
    for car in range(len(work_s)):
        first, end = firsts[car], firsts[car + 1]
        cost_s, last, into_last_s = _best_finish(
            work_s[car], length_s[first:end], late[first:end], toll[first:end]
        )
        total_s += cost_s
        worked_s[first + last] = into_last_s
        left_s = work_s[car] - into_last_s
        cheapest_first = [(toll[piece], piece) for piece in range(first, first + last)]
        heapify(cheapest_first)
        while left_s > 0 and cheapest_first:
            _, piece = heappop(cheapest_first)
            worked_s[piece] = min(left_s, length_s[piece])
            left_s -= worked_s[piece]
    return total_s, worked_s


@_compiled
def _best_finish(
    work_s: float, length_s: Floats, late: NDArray[np.bool], toll: Floats
) -> tuple[float, int, float]:
    """One car's least cost, the piece in which it then finishes, and how far into that piece.

    The finish is moved later and later, and each new piece takes over the dearest work so far.
    """
    # The work starts out unplaced, which is dearer than any toll.
    dearest_first = [(-math.inf, work_s)]
    best, least_tolls_s = (math.inf, 0, 0.0), work_s * toll.min()
    tolls_s = late_s = 0.0
    for piece in range(len(toll)):
        taken_s = 0.0
        while dearest_first and -dearest_first[0][0] > toll[piece] and taken_s < length_s[piece]:
            key, held_s = heappop(dearest_first)
            moved_s = min(held_s, length_s[piece] - taken_s)
            if moved_s < held_s:
                heappush(dearest_first, (key, held_s - moved_s))
            taken_s = taken_s + moved_s if moved_s == held_s else length_s[piece]
            tolls_s += moved_s * (toll[piece] + (key if key > -math.inf else 0.0))
            all_placed = key > -math.inf or moved_s == held_s
            cost_s = tolls_s + late_s + taken_s * late[piece]
            if all_placed and cost_s < best[0]:
                best = (cost_s, piece, taken_s)
        if taken_s:
            heappush(dearest_first, (-toll[piece], taken_s))
        if late[piece]:
            late_s += length_s[piece]
        if late_s + least_tolls_s >= best[0]:
            break
    return best
