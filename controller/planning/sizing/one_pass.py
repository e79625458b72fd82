"""The smallest grid for cars whose powers are given, by maximum flow."""

import dataclasses

import numpy as np

from controller.planning.packing.flow import fill
from controller.planning.packing.state import Packing, commit, empty_packing, limit_w, plug
from controller.planning.packing.stretch import Array, Stretch


def pack(stretch: Stretch, kinds: Array, powers_w: Array, goals: Array, grids_w: Array) -> Packing:
    """Fill the cars in turn, going to the next of `grids_w` whenever one does not fit.

    With a single power, or variable power, the failed search is a minimum cut, which proves the
    grid that was left behind too small (theorem 3.3.2.1).
    """
    step = 0
    packing = empty_packing(stretch, int(grids_w[step]))
    packing.cars["worth"] = 0.0  # No car takes from another.
    for j in np.argsort(-powers_w, kind="stable").tolist():
        plug(packing, j, kinds[j], powers_w[j], stretch.first[j], goals[j])
        fill(packing, j, len(stretch))
        while packing.cars["got"][j] < goals[j]:
            step += 1
            packing.slots["free"] += grids_w[step] - grids_w[step - 1]
            fill(packing, j, len(stretch))
    packing.cars["worth"] = 1.0
    commit(packing)
    return packing


def fluid_bound_w(stretch: Stretch, fastest_w: int, least: Array, grids_w: Array) -> int:
    """No grid is smaller than one that serves each car's `least` energy at variable power."""
    fluid = Stretch(stretch.requests, dataclasses.replace(stretch.rules, variable=True))
    kinds, powers_w = np.zeros(len(stretch), int), np.full(len(stretch), fastest_w)
    return limit_w(pack(fluid, kinds, powers_w, least, grids_w))
