"""A proven limit to the number of requests that a station can serve."""

import numpy as np

from controller.planning.packing.prices import choose_kinds, running_total, slot_limits, taken
from controller.planning.packing.state import Packing
from controller.planning.packing.stretch import Array, Stretch
from controller.planning.station.values import Station


class Market:
    """Each request is worth 1, and pays for its slots and for its charger."""

    def __init__(self, stretch: Stretch, station: Station, packing: Packing, barred: Array) -> None:
        powers_w = [bank.power_w for bank in station.banks]
        self._cars, self._barred = packing.cars, barred
        self._needs = stretch.needs(powers_w)
        self._arrive, self._leave = stretch.moments
        self._sizes = np.array([[bank.size] for bank in station.banks])
        # Counted in chargers, so that all prices move at a like pace.
        self._room = station.grid_w / float(np.mean(powers_w))
        self._limits = slot_limits(station.banks, station.grid_w) * self._room
        self._scratch = np.zeros((len(powers_w), len(packing.slots)), np.int64)
        self._grid_prices = len(self._limits) * len(packing.slots)
        self.no_prices = np.zeros(self._grid_prices + len(powers_w) * int(self._leave.max()))

    def costs(self, prices: Array) -> Array:
        """What each car would pay on each kind of charger."""
        return self._choose(prices)[0]

    def evaluate(self, prices: Array) -> tuple[float, Array]:
        cost, used = self._choose(prices)
        grid, chargers = self._split(prices)
        least, kinds = cost.min(axis=1), cost.argmin(axis=1)
        buy = least < 1
        parked = taken(kinds[buy], self._arrive[buy], self._leave[buy], chargers.shape)
        bound = (1 - least[buy]).sum() + self._room * grid.sum() + (self._sizes * chargers).sum()
        slopes = self._room - self._limits @ used, self._sizes - parked
        return float(bound), np.concatenate([slope.ravel() for slope in slopes])

    def _split(self, prices: Array) -> tuple[Array, Array]:
        grid, chargers = prices[: self._grid_prices], prices[self._grid_prices :]
        return grid.reshape(len(self._limits), -1), chargers.reshape(len(self._sizes), -1)

    def _choose(self, prices: Array) -> tuple[Array, Array]:
        grid, chargers = self._split(prices)
        total = running_total(chargers)
        parking = (total[:, self._leave] - total[:, self._arrive]).T
        cost = np.ascontiguousarray(np.where(self._barred, np.inf, parking))
        used = np.zeros(self._scratch.shape)
        choose_kinds(self._cars, self._needs, self._limits.T @ grid, 1.0, cost, used, self._scratch)
        return cost, used
