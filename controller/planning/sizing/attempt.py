"""Whether one stretch fits under one grid limit, with several kinds of charger to choose from."""

import numpy as np

from controller.planning.packing.flow import fill
from controller.planning.packing.prices import Descent, choose_kinds, slot_limits
from controller.planning.packing.retype import Choices, anneal, choices_for, repark, retype
from controller.planning.packing.rounds import cooling
from controller.planning.packing.state import UNPLUGGED, Packing, commit, empty_packing, short
from controller.planning.packing.stretch import Array, Stretch, coverage
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Station

_HOT, _COLD = 0.5, 0.12
"""In slots of a middling charger."""
_PRICE_WEIGHT = 0.5
_ENERGY_WEIGHT = 0.1
"""Beside the lack, the search shuns kinds that are dear, or whose rounding wastes energy."""
_PROOF = 1 - 1e-9


class Attempt:
    """Looks both for a packing, and for prices that prove there is none."""

    def __init__(self, stretch: Stretch, station: Station) -> None:
        self._stretch, self._station = stretch, station
        self._packing = empty_packing(stretch, station.grid_w)
        self._choices = choices_for(stretch, station)
        self._barred = np.isinf(self._choices.profit[:, :-1])
        self._needs = self._choices.goal[:, :-1] // self._choices.power[:-1]
        self._limits = slot_limits(station.banks, station.grid_w)
        self._scratch = np.zeros((len(station.banks), len(self._packing.slots)), np.int64)
        even = np.ones((len(self._limits), len(self._packing.slots)))
        self._descent = Descent(self._supply_over_demand, even)

    def disprove(self, steps: int, deadline: Deadline) -> bool:
        """Look for prices at which the cars must pay more than the whole supply is worth."""
        self._descent.run(steps, 0.0, _PROOF, deadline)
        return self._descent.bound < _PROOF

    def search(self, effort: int, deadline: Deadline) -> Packing | None:
        """Anneal once, going on from where the last search ended."""
        packing, choices = self._packing, self._choices
        prices = self._descent.prices
        scale = self._station.grid_w / np.quantile(prices.sum(axis=0), 0.9).clip(prices.mean())
        cost = self._choose(prices)[0] * scale
        choices.profit[:, :-1] = -_PRICE_WEIGHT * cost - _ENERGY_WEIGHT * choices.goal[:, :-1]
        choices.profit[:, UNPLUGGED] = -np.inf
        if packing.cars["kind"][0] == UNPLUGGED:
            _plug_all(packing, choices, choices.profit.argmax(axis=1))
        return packing if _remove_lack(packing, choices, effort, deadline) else None

    def _choose(self, prices: Array) -> tuple[Array, Array]:
        cost, used = np.where(self._barred, np.inf, 0.0), np.zeros(self._scratch.shape)
        price = self._limits.T @ prices
        choose_kinds(self._packing.cars, self._needs, price, np.inf, cost, used, self._scratch)
        return cost, used

    def _supply_over_demand(self, prices: Array) -> tuple[float, Array]:
        cost, used = self._choose(prices)
        demand = max(float(cost.min(axis=1).sum()), float(prices.sum()) * 1e-3, 1e-9)
        ratio = max(float(prices.sum()), 1e-6) / demand
        return ratio, (1 - ratio * self._limits @ used) / demand


def _plug_all(packing: Packing, choices: Choices, kinds: Array) -> None:
    for j in np.argsort(-kinds, kind="stable").tolist():
        repark(choices, j, UNPLUGGED, kinds[j])
        retype(packing, choices, j, kinds[j])
        fill(packing, j, int(packing.totals["nearby"][0]))
    commit(packing)


def _remove_lack(packing: Packing, choices: Choices, effort: int, deadline: Deadline) -> bool:
    """Anneal around the cars that lack energy, and tell whether none does in the end."""
    unit = float(np.median(choices.power[:-1]))
    for portion, heat in cooling(effort, _HOT * unit, _COLD * unit, deadline):
        lacking = packing.cars[short(packing)]
        if len(lacking) == 0:
            break
        near = np.flatnonzero(coverage(lacking["low"], lacking["high"]))
        anneal(packing, choices, near, portion, heat, 1.0, 0)
    return not short(packing).any()
