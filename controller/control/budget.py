"""The one gate: no command may raise a charger's ceiling unless every limit still holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from controller.model.currents import (
    EPSILON_A,
    LINE_NAMES,
    LINES,
    ZERO,
    Amps,
    amps,
    highest,
    minus,
    plus,
)

GRID = ""
"""The grid connection, among the circuits."""


@dataclass(frozen=True, slots=True)
class Limits:
    line_a: Mapping[str, Amps]
    """For the grid and for each circuit."""
    total_a: float


def total(currents: Iterable[Amps]) -> Amps:
    l1 = l2 = l3 = 0.0
    for on_l1, on_l2, on_l3 in currents:
        l1, l2, l3 = l1 + on_l1, l2 + on_l2, l3 + on_l3
    return (l1, l2, l3)


class Budget:
    """Currents added up at the grid connection and in each circuit."""

    def __init__(self, limits: Limits, loads: Iterable[tuple[tuple[str, ...], Amps]]) -> None:
        self._limits = limits
        self.load_a = dict.fromkeys(limits.line_a, ZERO)
        by_path: dict[tuple[str, ...], list[Amps]] = {}
        for circuits, load_a in loads:
            if load_a != ZERO:
                by_path.setdefault(circuits, []).append(load_a)
        for circuits, currents in by_path.items():
            self.add(circuits, total(currents))

    def add(self, circuits: tuple[str, ...], more_a: Amps) -> None:
        for node in self._path(circuits):
            self.load_a[node] = plus(self.load_a[node], more_a)

    def admit(
        self, circuits: tuple[str, ...], ceiling_a: Amps, peak_a: Amps, vouched: tuple[int, ...]
    ) -> bool:
        """Lift one ceiling to `peak_a`, if every limit then holds where it rises.

        The limits must hold on the `vouched` lines too, though the ceiling may not rise there: it
        can stand for a current that does not flow, which is no licence to start one.
        """
        more_a = minus(highest(ceiling_a, peak_a), ceiling_a)
        lines = [line for line in LINES if more_a[line] > EPSILON_A or line in vouched]
        if self.broken(circuits, lines, more_a):
            return False
        self.add(circuits, more_a)
        return True

    def broken(
        self, circuits: tuple[str, ...], lines: Iterable[int], more_a: Amps = ZERO
    ) -> str | None:
        """Name a limit above these lines that is exceeded, or would be with `more_a`."""
        for line in lines:
            for node in self._path(circuits):
                load_a = self.load_a[node][line] + more_a[line]
                if load_a > self._limits.line_a[node][line] + EPSILON_A:
                    return LINE_NAMES[line] + (f" of circuit {node}" if node != GRID else "")
            if sum(self.load_a[GRID]) + sum(more_a) > self._limits.total_a + EPSILON_A:
                return "the site's power"
        return None

    def any_broken(self) -> str | None:
        limit_a, total_a = self._limits.line_a, self._limits.total_a
        for node, load_a in self.load_a.items():
            if max(minus(load_a, limit_a[node])) > EPSILON_A or sum(load_a) > total_a + EPSILON_A:
                return self.broken((node,), LINES)
        return None

    def room_a(self, node: str) -> Amps:
        return amps(max(each, 0.0) for each in minus(self._limits.line_a[node], self.load_a[node]))

    def _path(self, circuits: tuple[str, ...]) -> list[str]:
        # A retired charger may name a circuit that has left the site file with it.
        return [GRID, *(node for node in circuits if node != GRID and node in self.load_a)]
