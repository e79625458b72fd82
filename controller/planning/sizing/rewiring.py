"""Which chargers to move to another line, judged by how evenly the lines are then loaded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.model.site import Charger, Site
from controller.planning.sessions import Session

_BINS = 2000
_LEAST_GAIN = 1e-3
"""A move that lowers the squared load by less than this share is not worth an electrician."""


class Move(NamedTuple):
    """Each phase of a charger goes `turn` lines on, which keeps the phase rotation."""

    charger: Charger
    turn: int

    @property
    def rewired(self) -> Charger:
        evses = (
            replace(evse, lines=tuple((line + self.turn) % 3 for line in evse.lines))
            for evse in self.charger.evses
        )
        return replace(self.charger, evses=tuple(evses))


def rewired(site: Site, moves: Sequence[Move]) -> Site:
    moved = {move.charger.id: move.rewired for move in moves}
    return replace(site, chargers=tuple(moved.get(each.id, each) for each in site.chargers))


def evening_moves(site: Site, sessions: Sequence[Session]) -> Iterator[Move]:
    """Moves, the most useful first, each lowering the sum over time of the lines' squared loads."""
    demand = _demand(site, sessions)
    weight = 1 / np.maximum(site.line_limit_a, 1.0)[:, None]
    allowed = np.array([[_can_wire(site, Move(c, turn)) for turn in (1, 2)] for c in site.chargers])
    changes = np.stack([np.roll(demand, turn, axis=1) - demand for turn in (1, 2)], axis=1)
    own_cost = (changes**2 * weight).sum(axis=(2, 3))
    load = demand.sum(axis=0)
    while True:
        gain = -2 * np.tensordot(changes, load * weight) - own_cost
        index, turn = np.unravel_index(np.where(allowed, gain, -np.inf).argmax(), gain.shape)
        if not allowed.any() or gain[index, turn] <= _LEAST_GAIN * (load**2 * weight).sum():
            return
        load += changes[index, turn]
        allowed[index] = False
        yield Move(site.chargers[index], int(turn) + 1)


def _demand(site: Site, sessions: Sequence[Session]) -> NDArray[np.float64]:
    """By charger, line and time, the current if each car charged evenly until its deadline."""
    start_s = min(session.arrival_s for session in sessions)
    edges_s = np.linspace(start_s, max(session.deadline_s for session in sessions), _BINS + 1)
    evses = {str(e.id): (i, e) for i, charger in enumerate(site.chargers) for e in charger.evses}
    demand = np.zeros((len(site.chargers), 3, _BINS))
    for session in sessions:
        index, evse = evses[session.charger or ""]
        lines = list(evse.lines[: session.phases])
        had_kwh = np.interp(edges_s, (session.arrival_s, session.deadline_s), (0, session.need_kwh))
        demand[index, lines] += np.diff(had_kwh) / len(lines)
    return demand


def _can_wire(site: Site, move: Move) -> bool:
    """Whether the site and every circuit above the charger carry its new lines."""
    limits_a = {circuit.id: circuit.limit_a for circuit in site.circuits}
    return all(
        limit_a[line] >= evse.min_a
        for evse in move.rewired.evses
        for limit_a in (site.line_limit_a, *(limits_a[name] for name in evse.circuits))
        for line in evse.lines
    )
