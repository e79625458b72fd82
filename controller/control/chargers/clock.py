"""The best guess at a charger's clock. Leases are written with it, and stamps are read with it."""

import math
from dataclasses import dataclass

from controller.control.context import Clock
from controller.model.events import REAL_DATES_S, ClockRead
from controller.safety import SAME_CLOCK_S

_OLDEST_REPLAY_S = 14 * 86400.0
"""A stamp that seems older than this comes from a wrong clock, and not from a queue."""
_FURTHEST_AHEAD_S = 10 * 365 * 86400.0
_STEADY_LAG_S = 60.0
"""A queue on a bad link may lag by the same amount twice in a row, but not for this long."""
_TRIED_FOR_S = 900.0
"""Longer than any charger puts off a start."""


@dataclass(slots=True)
class ChargerClock:
    offset_s: float = 0.0
    """How far it is ahead of the controller's steady clock."""
    known: bool = False
    _read_s: float = -math.inf
    _behind: tuple[float, float] | None = None
    """The offset and arrival of a stamp that suggested a slower clock."""
    _tried: tuple[float, float] | None = None
    """The offset that was given up to try another, and when."""

    def read(self, event: ClockRead, clock: Clock) -> None:
        """A later stamp is believed at once. An earlier one may have waited in a queue."""
        stamp_s = min(max(event.stamp.timestamp(), 0.0), clock.unix_s + _FURTHEST_AHEAD_S)
        offset_s = stamp_s - clock.now_s
        if self.known and abs(offset_s - self.offset_s) <= SAME_CLOCK_S:
            offset_s = self.offset_s
        elif abs(offset_s - clock.wall_offset_s) <= SAME_CLOCK_S:
            offset_s = clock.wall_offset_s
        # A repeated status may carry an old stamp. But some chargers send no other stamp.
        is_telling = not event.repeated or (not self.known and stamp_s < REAL_DATES_S)
        reset = is_telling and offset_s < self.offset_s - _OLDEST_REPLAY_S
        plain = offset_s >= self.offset_s or offset_s == clock.wall_offset_s
        if plain or reset or self._is_as_slow_as_before(offset_s, clock.now_s, event.repeated):
            self.offset_s, self.known, self._behind = offset_s, True, None
            self._read_s, self._tried = clock.now_s, None

    def _is_as_slow_as_before(self, offset_s: float, now_s: float, repeated: bool) -> bool:
        """A slow clock is just as slow a while later, whereas a queue catches up."""
        if self._behind and abs(offset_s - self._behind[0]) <= SAME_CLOCK_S:
            # A clock that has shown a real date seldom goes back, so that needs more proof.
            was_seen = self.known and self._read_s > -math.inf and now_s + offset_s > REAL_DATES_S
            return now_s - self._behind[1] > (_STEADY_LAG_S if was_seen else SAME_CLOCK_S)
        if not (repeated and self._behind):
            self._behind = (offset_s, now_s)
        return False

    @property
    def seems_slow(self) -> bool:
        """It is not known yet, and a second stamp would show whether it is slow."""
        return not self.known and self._behind is not None

    def when_s(self, stamp_s: float, now_s: float) -> float:
        """When something with this stamp happened: now, unless it is believably older."""
        then_s = stamp_s - self.offset_s
        return then_s if now_s - _OLDEST_REPLAY_S < then_s < now_s - SAME_CLOCK_S else now_s

    def doubt_if_unread(self, since_s: float, clock: Clock) -> None:
        """A grant had no effect. If an old stamp misled us, its lease was over on arrival.

        So our own time is tried. If that has no effect either, the two take turns.
        """
        if self._read_s >= since_s:
            return
        other_s, tried_s = self._tried or (max(self.offset_s, clock.wall_offset_s), -math.inf)
        if clock.now_s >= tried_s + _TRIED_FOR_S:
            self.offset_s, self._tried = other_s, (self.offset_s, clock.now_s)

    def may_take_our_time(self, clock: Clock) -> None:
        if not self.known:
            self.offset_s = clock.wall_offset_s
