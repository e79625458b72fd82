"""Offering a place to one request at a time: the quick start, and the reason for each refusal."""

import numpy as np

from controller.planning.packing.flow import fill
from controller.planning.packing.retype import Choices, repark, retype
from controller.planning.packing.state import UNPLUGGED, Packing, commit, short, undo
from controller.planning.packing.stretch import Stretch, most_kwh
from controller.planning.station.values import Refusal


def accept_what_fits(packing: Packing, choices: Choices) -> None:
    """Drop the cars that lack energy, then add every car that fits, the smallest need first."""
    for j in np.flatnonzero(short(packing)).tolist():
        repark(choices, j, packing.cars["kind"][j], UNPLUGGED)
        retype(packing, choices, j, UNPLUGGED)
    commit(packing)
    waiting = np.flatnonzero(packing.cars["kind"] == UNPLUGGED)
    for j in sorted(waiting.tolist(), key=lambda j: choices.goal[j, 0]):
        for kind in _suitable(choices, j):
            if _first_taken(choices, j, kind) is not None:
                continue
            if _offer(packing, choices, j, kind) == choices.goal[j, kind]:
                repark(choices, j, UNPLUGGED, kind)
                commit(packing)
                break
            undo(packing, 0.0)


def refusals(stretch: Stretch, packing: Packing, choices: Choices) -> list[Refusal]:
    refused = np.flatnonzero(packing.cars["kind"] == UNPLUGGED).tolist()
    return [_refusal(stretch, packing, choices, j) for j in refused]


def _refusal(stretch: Stretch, packing: Packing, choices: Choices, j: int) -> Refusal:
    request, rules = stretch.requests[j], stretch.rules
    offers = [0]
    for kind in range(len(choices.power) - 1):
        if _first_taken(choices, j, kind) is None:
            offers.append(_offer(packing, choices, j, kind))
            undo(packing, 0.0)
    offer_kwh = min(request.energy_kwh, max(offers) * rules.slot_s / 3.6e6)
    fastest_w = int(choices.power.max())
    if choices.goal[j, -2] > fastest_w * (stretch.end[j] - stretch.first[j]):
        return Refusal(request, "stay", most_kwh(request, fastest_w, rules))
    taken = [_first_taken(choices, j, kind) for kind in _suitable(choices, j)]
    if not taken or None in taken:
        return Refusal(request, "grid", offer_kwh)
    at_s = np.unique(stretch.arrival_s)[max(moment or 0 for moment in taken)]
    return Refusal(request, "chargers", offer_kwh, float(at_s))


def _suitable(choices: Choices, j: int) -> list[int]:
    return np.flatnonzero(np.isfinite(choices.profit[j, :-1])).tolist()


def _first_taken(choices: Choices, j: int, kind: int) -> int | None:
    """The first moment of a car's stay at which no charger of this kind is vacant."""
    arrive, leave = choices.moments[j]
    vacant = choices.vacant[kind, arrive:leave]
    return None if vacant.all() else int(arrive + vacant.argmin())


def _offer(packing: Packing, choices: Choices, j: int, kind: int) -> int:
    """Plug a car in and return what it gets without any other car losing. Nothing is committed."""
    packing.cars["worth"][j] = 0.0  # So it takes from nobody, and its lack is not counted.
    retype(packing, choices, j, kind)
    fill(packing, j, int(packing.totals["nearby"][0]) * 4)
    packing.cars["worth"][j] = 1.0
    return int(packing.cars["got"][j])
