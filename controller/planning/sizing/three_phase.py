"""Sizing a real site by replay: tardiness against the line limit, and what rewiring gains."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from controller.model.site import Site
from controller.planning.replay import replay
from controller.planning.sessions import Session
from controller.planning.sizing.rewiring import Move, evening_moves, rewired
from controller.planning.station.deadline import Deadline

_QUICK_POLICY = "prtt"
_POINTS = 8
_NEARLY_ALL = 0.95
"""Of the best gain. Further moves are not advised."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One replay, with another line limit or after some moves."""

    tardiness_h: float
    on_time_share: float
    stranded: int
    """Cars that the limits never let charge."""


@dataclass(frozen=True, slots=True)
class Study:
    policy: str
    present: Trial
    curve: dict[float, Trial]
    """By line limit, rising."""
    moves: tuple[Move, ...]
    after_moves: dict[int, Trial]
    """By how many of the first moves are made, rising."""
    complete: bool

    @property
    def advised(self) -> int:
        """The fewest moves that bring nearly all that rewiring can gain."""
        gains_h = {count: self.gain_h(count) for count in self.after_moves}
        enough_h = _NEARLY_ALL * max(gains_h.values(), default=0.0)
        return min((n for n, gain_h in gains_h.items() if gain_h >= enough_h > 0), default=0)

    def gain_h(self, moves: int) -> float:
        if not moves or self.after_moves[moves].stranded > self.present.stranded:
            return 0.0
        return self.present.tardiness_h - self.after_moves[moves].tardiness_h


def study(site: Site, sessions: Sequence[Session], deadline: Deadline) -> Iterator[Study]:
    """Ever fuller studies: under a quick rule first, then if time allows under the site's."""
    moves = tuple(evening_moves(site, sessions))
    limits_a = _limits_to_try(site, sessions)
    yield from _study(site, sessions, _QUICK_POLICY, limits_a, moves)
    if site.scheduler.policy == _QUICK_POLICY:
        return
    replays = 1 + len(limits_a) + len(_spread(len(moves)))
    started_s = deadline.clock()
    for done, each in enumerate(_study(site, sessions, site.scheduler.policy, limits_a, moves), 1):
        if each.complete:
            yield each
        # The first replay may include compiling, so it says little about the others.
        elif done == 1:
            started_s = deadline.clock()
        elif (deadline.clock() - started_s) / (done - 1) * (replays - done) > deadline.left_s:
            return


def _study(
    site: Site,
    sessions: Sequence[Session],
    policy: str,
    limits_a: Sequence[float],
    moves: tuple[Move, ...],
) -> Iterator[Study]:
    present = _trial(site, sessions, policy)
    counts = _spread(len(moves)) if present.tardiness_h else []
    curve: dict[float, Trial] = {}
    after: dict[int, Trial] = {}

    def so_far() -> Study:
        complete = len(curve) == len(limits_a) and len(after) == len(counts)
        by_limit, by_count = dict(sorted(curve.items())), dict(sorted(after.items()))
        return Study(policy, present, by_limit, moves, by_count, complete)

    yield so_far()
    # By turns, so that a study that is cut short has something of both.
    for turn in range(max(len(limits_a), len(counts))):
        for limit_a in limits_a[turn : turn + 1]:
            other = replace(site, line_limit_a=(limit_a,) * 3)
            curve[limit_a] = present if other == site else _trial(other, sessions, policy)
            yield so_far()
        for count in counts[turn : turn + 1]:
            after[count] = _trial(rewired(site, moves[:count]), sessions, policy)
            yield so_far()


def _trial(site: Site, sessions: Sequence[Session], policy: str) -> Trial:
    result = replay(site, sessions, policy)
    stranded = sum(outcome.stranded for outcome in result.outcomes)
    return Trial(result.metrics.total_tardiness_h, result.metrics.on_time_share, stranded)


def _limits_to_try(site: Site, sessions: Sequence[Session]) -> list[float]:
    """Whole chargers' worth, up to where the limit no longer binds; nearest the present first."""
    step_a = max(evse.max_a for evse in site.evses.values())
    unlimited = replace(site, line_limit_a=(step_a * len(site.evses),) * 3)
    peak_a = max(replay(unlimited, sessions, _QUICK_POLICY).metrics.peak_a)
    present_a = min(site.line_limit_a)
    limits_a = {step_a * count for count in _spread(math.ceil(peak_a / step_a))} | {present_a}
    return sorted(limits_a - {0}, key=lambda limit_a: (abs(limit_a - present_a), limit_a))


def _spread(most: int) -> list[int]:
    """Up to `_POINTS` numbers, evenly from `most` down towards 1."""
    return sorted({math.ceil(most * (i + 1) / _POINTS) for i in range(_POINTS)} - {0}, reverse=True)
