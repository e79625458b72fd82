"""Fewer chargers for the same grid, though not always the fewest of all (remark 3.4.1)."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from controller.planning.admission.greedy import accept_what_fits
from controller.planning.packing.prices import taken
from controller.planning.packing.retype import anneal, choices_for, repark, retype, typical_goal
from controller.planning.packing.rounds import cooling
from controller.planning.packing.state import UNPLUGGED, Packing, copy_of, limit_w, short
from controller.planning.packing.stretch import Array, Stretch, coverage
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Bank, Station

_EFFORT = 100_000
_HOT, _COLD = 0.05, 0.02
_LACK_WEIGHT = 2.0
"""As in admission, whose task this is: to accept every car on a smaller station."""


def trim(
    packed: list[tuple[Stretch, Packing]], powers_w: Sequence[int], grid_w: int, deadline: Deadline
) -> list[Packing]:
    """Try one kind of charger alone, then take chargers away while every car is still served."""
    stretches, packings = [s for s, _ in packed], [p for _, p in packed]
    fewest = max(stretch.most_parked for stretch in stretches)
    in_use = np.array([_in_use(*each, len(powers_w)) for each in packed])
    hardest_first = sorted(range(len(packed)), key=lambda i: -packings[i].cars["goal"].sum())

    def refit_all(sizes: Array) -> bool:
        station = Station(tuple(map(Bank, powers_w, sizes.tolist())), grid_w)
        refitted = {}
        for i in (i for i in hardest_first if (in_use[i] > sizes).any()):
            if deadline.passed or not (fit := _refit(stretches[i], packings[i], station, deadline)):
                return False
            refitted[i] = fit
        for i, fit in refitted.items():
            packings[i], in_use[i] = fit, _in_use(stretches[i], fit, len(powers_w))
        return True

    def excess() -> int:
        return int(in_use.max(axis=0).sum()) - fewest

    if excess() and not any(map(refit_all, fewest * np.eye(len(powers_w), dtype=int))):
        stride = excess()
        while stride := min(stride, (excess() + 1) // 2):
            if not any(map(refit_all, _smaller(in_use.max(axis=0), stride))):
                stride //= 2
    return packings


def _in_use(stretch: Stretch, packing: Packing, kinds: int) -> Array:
    arrive, leave = stretch.moments
    return np.asarray(taken(packing.cars["kind"], arrive, leave, (kinds, leave.max())).max(1), int)


def _smaller(sizes: Array, stride: int) -> Iterator[Array]:
    """Stations without `stride` chargers of a kind; then with one in place of two others."""
    one = np.eye(len(sizes), dtype=int)
    changes = [-stride * row for row in one[::-1]]
    for pair in combinations_with_replacement(range(len(sizes)), 2) if stride == 1 else ():
        changes += [row - one[list(pair)].sum(0) for k, row in enumerate(one) if k not in pair]
    return (sizes + change for change in changes if (sizes + change >= 0).all())


def _refit(stretch: Stretch, old: Packing, station: Station, deadline: Deadline) -> Packing | None:
    packing, choices = copy_of(old), choices_for(stretch, station)
    packing.slots["free"] += station.grid_w - limit_w(packing)
    for j in np.argsort(stretch.arrival_s).tolist():
        kind = int(packing.cars["kind"][j])
        if choices.vacant[kind, choices.moments[j, 0]]:
            repark(choices, j, UNPLUGGED, kind)
        else:
            retype(packing, choices, j, UNPLUGGED)
    accept_what_fits(packing, choices)
    choices.profit[:, :-1] += 1
    lack_price = _LACK_WEIGHT / typical_goal(choices)
    for effort, heat in cooling(_EFFORT, _HOT, _COLD, deadline.share(1)):
        waiting = packing.cars["kind"] == UNPLUGGED
        unserved = packing.cars[waiting | short(packing)]
        if len(unserved) == 0:
            return packing
        near = np.flatnonzero(coverage(unserved["low"], unserved["high"]))
        anneal(packing, choices, near, effort, heat, lack_price, int(waiting.sum()))
    return None
