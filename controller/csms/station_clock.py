"""Notices when the time in our answer to a heartbeat may set a charger's clock back.

Some chargers start a Relative profile at the moment when it was received. Once their clock has
gone back, such a profile lies in the future, and nothing limits the car.
"""

from dataclasses import dataclass

_SAME_S = 2.0
"""Stamps are often whole seconds."""


@dataclass(slots=True)
class StationClock:
    _offset_s: float | None = None
    """Its latest stamp, less our steady time then."""
    _was_ahead_s: float = 0.0
    """How far it was ahead at the last heartbeat."""

    def stamped(self, stamp_s: float, now_s: float) -> None:
        self._offset_s = stamp_s - now_s

    def told(self, wall_s: float, now_s: float) -> bool:
        """Says whether it is newly ahead. One that stays as far ahead does not take our time."""
        ahead_s = 0.0 if self._offset_s is None else now_s + self._offset_s - wall_s
        if abs(ahead_s - self._was_ahead_s) <= _SAME_S:
            return False
        self._was_ahead_s = ahead_s
        return ahead_s > _SAME_S
