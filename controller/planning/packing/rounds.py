"""Sharing out time, so that a search has a good answer early and a better one later."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from controller.planning.packing.stretch import Stretch
from controller.planning.station.deadline import Deadline

_FIRST_EFFORT = 500
_MOST_EFFORT_PER_CAR = 10_000
"""Small problems are searched out long before the time limit: effort is capped at this * cars²."""
_STEPS = 50
_MOST_EFFORT_AT_ONCE = 20_000
"""The clock is read between calls to a kernel, so each must be brief."""


class Search(Protocol):
    """The search of one stretch."""

    stretch: Stretch

    @property
    def proven(self) -> bool:
        """Whether its best schedule meets its bound."""

    def improve(self, effort: int, deadline: Deadline) -> None:
        """Work on the bound, then anneal once, with this effort for each car."""


def efforts(cars: int) -> Iterator[int]:
    """The effort for each car in each round. It doubles."""
    effort = _FIRST_EFFORT
    while effort <= _MOST_EFFORT_PER_CAR * cars:
        yield effort
        effort *= 2


def rounds(searches: Sequence[Search], deadline: Deadline) -> Iterator[None]:
    """Improve every search in turn, and pause after each round."""
    for effort in efforts(max(len(search.stretch) for search in searches)):
        unproven = [
            search
            for search in searches
            if not search.proven and effort <= _MOST_EFFORT_PER_CAR * len(search.stretch)
        ]
        if not unproven or deadline.passed:
            return
        cars_left = sum(len(search.stretch) for search in unproven)
        # Small stretches go first, and leave the time that they do not need to large ones.
        for search in sorted(unproven, key=lambda search: len(search.stretch)):
            if not deadline.passed:
                search.improve(effort, deadline.share(len(search.stretch) / cars_left))
            cars_left -= len(search.stretch)
        yield


def cooling(
    effort: int, hot: float, cold: float, deadline: Deadline
) -> Iterator[tuple[int, float]]:
    """Portions of effort, each with its heat. If time is short, it cools faster."""
    steps = max(_STEPS, effort // _MOST_EFFORT_AT_ONCE)
    for step in range(1, steps + 1):
        if deadline.passed:
            return
        yield 1 + effort // steps, hot * (cold / hot) ** max(step / steps, deadline.spent)
