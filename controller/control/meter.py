"""What one EVSE's own meter has shown."""

import math
from dataclasses import dataclass

from controller.model.currents import ZERO, Amps

DRAWING_A = 1.0
"""Below this a car is not charging: its electronics take a little."""


def tolerance_a(current_a: float) -> float:
    """Meter error. A reading this close to a grant is taken to be the grant."""
    return max(0.5, 0.02 * current_a)


def uses_all(drawn_a: float, offered_a: float) -> bool:
    """Cars keep a little below what they are offered."""
    return drawn_a >= offered_a - max(0.5, 0.05 * offered_a)


@dataclass(slots=True)
class Meter:
    reports: bool = False
    """Whether it gives current or power. If not, its status and its register stand in."""
    current_a: Amps = ZERO
    at_s: float = -math.inf
    ask_at_s: float = math.inf
    asked_s: float = -math.inf
    excess_a: Amps = ZERO
    """A reading above anything that the EVSE was granted."""
    strikes: int = 0
    """How often it has been told off for that."""
    struck_s: float = -math.inf

    @property
    def disobeys(self) -> bool:
        return self.excess_a != ZERO

    def show(self, current_a: Amps, now_s: float) -> None:
        self.current_a, self.at_s = current_a, now_s

    def forget(self) -> None:
        """Nothing is known of the current, so the grant is the best guess."""
        self.current_a, self.at_s = ZERO, -math.inf

    def obeys(self) -> None:
        self.excess_a, self.strikes = ZERO, 0
