"""A proven limit to the state of charge that a station can deliver."""

import numpy as np

from controller.planning.dayahead.moves import Seating
from controller.planning.packing.compiled import compiled, inner
from controller.planning.packing.prices import insert_cheap, peak_loads, running_total, taken
from controller.planning.packing.state import Packing
from controller.planning.packing.stretch import Array
from controller.planning.station.values import Station


class Market:
    """Each car picks a kind of charger, a plug-in time and slots, and pays for them.

    Row 0 of the prices is the grid's, by slot, and the other rows are those of the chargers.
    """

    def __init__(self, station: Station, packing: Packing, seating: Seating) -> None:
        self._packing, self._seating = packing, seating
        grid_w = station.grid_w
        if not packing.totals["variable"][0]:
            grid_w = int(peak_loads(station.banks, grid_w)[-1])
        # The grid is counted in chargers, so that all prices move at a like pace.
        self._unit_w = float(seating.power[:-1].mean())
        self._supply = np.array([[grid_w / self._unit_w], *([b.size] for b in station.banks)])
        self._scratch = np.zeros(len(packing.slots), np.int64)
        self.no_prices = np.zeros((len(self._supply), len(packing.slots)))

    def evaluate(self, prices: Array) -> tuple[float, Array]:
        """The bound and its slope. This also sets the seating's promises to these prices."""
        cars = self._packing.cars
        load_w, chosen = np.zeros(prices.shape[1]), np.zeros((len(cars), 2), np.int64)
        price, parking = prices[0] / self._unit_w, running_total(prices[1:])
        gain = _choose(self._packing, self._seating, price, parking, load_w, chosen, self._scratch)
        parked = taken(chosen[:, 0], chosen[:, 1], self._seating.vacates, prices[1:].shape)
        slope = self._supply - np.vstack([load_w / self._unit_w, parked])
        return gain + float((self._supply * prices).sum()), slope


@compiled
def _choose(
    packing: Packing,
    seating: Seating,
    price: Array,
    parking: Array,
    load_w: Array,
    chosen: Array,
    cheapest: Array,
) -> float:
    """Let each car choose. Note its kind and start in `chosen`, and return the total gain."""
    total = 0.0
    for j in range(len(packing.cars)):
        car = packing.cars[j]
        best, best_kind, best_start = 0.0, 0, seating.vacates[j]
        for kind in range(len(parking)):
            _set_promises(packing, seating, j, kind, car.first, price, cheapest)
            for start in range(car.first, car.end):
                rent = parking[kind, seating.vacates[j]] - parking[kind, start]
                if seating.promise[kind, car.row + start] - rent > best:
                    best = seating.promise[kind, car.row + start] - rent
                    best_kind, best_start = kind, start
        total += best
        chosen[j, 0], chosen[j, 1] = best_kind, best_start
        held = _set_promises(packing, seating, j, best_kind, best_start, price, cheapest)
        for i in range(held):
            gain, draw_w = _slot(packing, seating, j, best_kind, i, price[cheapest[i]])
            load_w[cheapest[i]] += draw_w if gain > 0 else 0
    return total


@inner
def _set_promises(
    packing: Packing, seating: Seating, j: int, kind: int, first: int, price: Array, cheapest: Array
) -> int:
    """Work out a car's gain from each start back to `first`. Return how many slots it can use."""
    car = packing.cars[j]
    most = -(-seating.most[j, kind] // seating.power[kind])
    held, gain = 0, 0.0
    for start in range(car.end - 1, first - 1, -1):
        if held < most or (most > 0 and price[start] < price[cheapest[held - 1]]):
            held, gain = insert_cheap(price, start, cheapest, held, most), 0.0
            for i in range(held):
                gain += max(0.0, _slot(packing, seating, j, kind, i, price[cheapest[i]])[0])
        seating.promise[kind, car.row + start] = gain
    return held


@inner
def _slot(
    packing: Packing, seating: Seating, j: int, kind: int, taken: int, price: float
) -> tuple[float, int]:
    """What a car gains by one more slot after `taken` others, and what it draws in it."""
    useful = min(seating.power[kind], seating.most[j, kind] - taken * seating.power[kind])
    draw_w = useful if packing.totals[0].variable else seating.power[kind]
    return packing.cars[j].worth * useful - price * draw_w, draw_w
