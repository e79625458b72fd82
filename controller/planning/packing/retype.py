"""Annealing over the kind of charger that each car takes, for sizing and admission.

A move changes the kind of up to three cars and repairs the packing by augmenting paths. It is
judged by the cars' profits less a price on the lack that it leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.planning.packing.compiled import chance, compiled, inner, pick
from controller.planning.packing.flow import ANY_POWER, displace, settle, squeeze_in
from controller.planning.packing.state import UNPLUGGED, Packing, plug
from controller.planning.packing.stretch import Array, Stretch
from controller.planning.station.values import Station

_MOST_CHANGES = 3
_REPAIR_EFFORT = 100
"""A move that gets as far as a repair takes about as long as this many that do not."""


class Choices(NamedTuple):
    """What each car may take. Tables have a last column for no charger, which is index -1."""

    power: Array
    goal: Array
    """By car and kind."""
    profit: Array
    """By car and kind. Minus infinity where the car may not go."""
    moments: Array
    """By car, the range of moments at which it is parked."""
    vacant: Array
    """By kind and moment, the chargers without a car."""
    move: Array
    """The move in hand, as rows of car, new kind and old kind."""


def choices_for(stretch: Stretch, station: Station) -> Choices:
    """Every car may take each kind that can serve it, and none is plugged in yet."""
    powers_w, sizes = np.array(station.banks).T
    needs = stretch.needs(powers_w.tolist())
    possible = (needs <= (stretch.end - stretch.first)[:, None]) & (
        (powers_w <= station.grid_w) | (needs == 0)
    )
    moments = np.column_stack(stretch.moments)
    return Choices(
        power=np.append(powers_w, 0),
        goal=np.pad(needs * powers_w, ((0, 0), (0, 1))),
        profit=np.pad(np.where(possible, 0.0, -np.inf), ((0, 0), (0, 1))),
        moments=moments,
        vacant=np.repeat(np.append(sizes, len(stretch))[:, None], moments.max(), axis=1),
        move=np.zeros((_MOST_CHANGES, 3), np.int64),
    )


def typical_goal(choices: Choices) -> float:
    return max(float(np.median(choices.goal[:, 0])), float(choices.power[0]))


@compiled
def repark(choices: Choices, j: int, old: int, new: int) -> None:
    for moment in range(choices.moments[j, 0], choices.moments[j, 1]):
        choices.vacant[old, moment] += 1
        choices.vacant[new, moment] -= 1


@compiled
def retype(packing: Packing, choices: Choices, j: int, kind: int) -> None:
    plug(packing, j, kind, choices.power[kind], packing.cars[j].first, choices.goal[j, kind])


@inner
def _propose(packing: Packing, choices: Choices, j: int) -> tuple[int, float]:
    """Draw a move of car `j` and its neighbours. Return its length and the change in profit."""
    length, gain = 0, 0.0
    car = packing.cars[j]
    for _ in range(pick(1, _MOST_CHANGES + 1)):
        old, new = packing.cars[j].kind, pick(UNPLUGGED, len(choices.power) - 1)
        fresh = new != old and choices.profit[j, new] > -np.inf
        for i in range(length):
            fresh &= choices.move[i, 0] != j
        if fresh:
            choices.move[length, 0], choices.move[length, 1], choices.move[length, 2] = j, new, old
            gain += choices.profit[j, new] - choices.profit[j, old]
            length += 1
        j = pick(car.low, car.high)
    return length, gain


@inner
def _park_move(choices: Choices, length: int) -> bool:
    """Take the chargers for the move, and tell whether there were enough."""
    for i in range(length):
        repark(choices, choices.move[i, 0], choices.move[i, 2], choices.move[i, 1])
    for i in range(length):
        j, kind = choices.move[i, 0], choices.move[i, 1]
        for moment in range(choices.moments[j, 0], choices.moments[j, 1]):
            if choices.vacant[kind, moment] < 0:
                return False
    return True


@inner
def _try_move(packing: Packing, choices: Choices, length: int, most_lack: float) -> bool:
    lack = packing.totals[0].lack
    for i in range(length):
        retype(packing, choices, choices.move[i, 0], choices.move[i, 1])
    for i in range(length):
        squeeze_in(packing, choices.move[i, 0])
    return settle(packing, choices.move[0, 0], lack, most_lack)


@inner
def _shake(packing: Packing, j: int, most_lack: float) -> None:
    """Pass some of a car's lack to others, who may find room that it cannot."""
    lack = packing.totals[0].lack
    displace(packing, j, ANY_POWER if chance() < 0.5 else packing.cars[j].power)
    settle(packing, j, lack, most_lack)


@compiled
def anneal(
    packing: Packing,
    choices: Choices,
    cars: Array,
    effort: int,
    heat: float,
    lack_price: float,
    to_gain: int,
) -> int:
    """Move `cars` until `to_gain` more are plugged in and none lacks. Return the effort left."""
    totals = packing.totals[0]
    while effort > 0 and (to_gain > 0 or totals.lack > 0):
        effort -= 1
        j = cars[pick(0, len(cars))]
        slack = -heat * math.log(1 - chance())
        if packing.cars[j].got < packing.cars[j].goal and chance() < 0.5:
            effort -= _REPAIR_EFFORT // 4
            _shake(packing, j, totals.lack + slack / lack_price)
            continue
        length, gain = _propose(packing, choices, j)
        most_lack = totals.lack + (gain + slack) / lack_price
        if length == 0 or most_lack < 0:
            continue
        kept = _park_move(choices, length)
        if kept:
            effort -= _REPAIR_EFFORT
            kept = _try_move(packing, choices, length, most_lack)
        for i in range(length):
            new, old = choices.move[i, 1], choices.move[i, 2]
            if kept:
                to_gain -= (new != UNPLUGGED) - (old != UNPLUGGED)
            else:
                repark(choices, choices.move[i, 0], new, old)
    return effort
