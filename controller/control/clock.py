"""The controller's time, and what it knows of each charger's."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from controller.model.events import ClockRead

SAME_CLOCK_S = 2.0
"""Stamps are often whole seconds, so clocks this close cannot be told apart."""

OLDEST_REPLAY_S = 14 * 86400.0
_FURTHEST_AHEAD_S = 10 * 365 * 86400.0


def date(unix_s: float) -> datetime:
    return datetime.fromtimestamp(max(unix_s, 0.0), UTC)


@dataclass(slots=True)
class Clock:
    """A steady clock that starts at the wall clock's value, and never jumps with it."""

    now_s: float
    wall_offset_s: float = 0.0

    @property
    def unix_s(self) -> float:
        return self.now_s + self.wall_offset_s

    def date(self, steady_s: float | None = None) -> datetime:
        return date((self.now_s if steady_s is None else steady_s) + self.wall_offset_s)

    def steady(self, when: datetime) -> float:
        return when.timestamp() - self.wall_offset_s

    def next_multiple(self, period_s: float) -> float:
        return (math.floor(self.now_s / period_s + 1e-6) + 1) * period_s


@dataclass(slots=True)
class ChargerClock:
    """How far a charger's clock is ahead of the controller's steady one."""

    offset_s: float = 0.0
    """The best guess. Leases are written with it."""
    slowest_offset_s: float = 0.0
    """The least it can be, now or after it takes our time. Leases are budgeted with it."""
    known: bool = False
    read_s: float = -math.inf
    _behind: tuple[float, float] | None = None
    """A stamp that suggested a slower clock: (offset, when)."""

    def read(self, event: ClockRead, clock: Clock, *, fresh: bool) -> bool:
        """Learn from a stamp, and say whether anything changed.

        `fresh`: the protocol would have said so if the message had been queued offline.
        """
        stamp_s = min(max(event.stamp.timestamp(), 0.0), clock.unix_s + _FURTHEST_AHEAD_S)
        offset_s = stamp_s - clock.now_s
        if event.repeated and offset_s <= self.offset_s + SAME_CLOCK_S:
            return False
        before, self.read_s = (self.offset_s, self.slowest_offset_s), clock.now_s
        if self.known and abs(offset_s - self.offset_s) <= SAME_CLOCK_S:
            offset_s = self.offset_s
        elif abs(offset_s - clock.wall_offset_s) <= SAME_CLOCK_S:
            offset_s = clock.wall_offset_s
        self.slowest_offset_s = min(offset_s - event.doubt_s, clock.wall_offset_s)
        too_old = offset_s < self.offset_s - OLDEST_REPLAY_S
        if (fresh and not self.known) or too_old or self._believes(offset_s, clock):
            self.offset_s, self.known, self._behind = offset_s, True, None
        return before != (self.offset_s, self.slowest_offset_s)

    def _believes(self, offset_s: float, clock: Clock) -> bool:
        if offset_s >= self.offset_s or offset_s == clock.wall_offset_s:
            return True
        # An old stamp may be a delayed message. A slow clock is as slow a while later.
        if self._behind and abs(offset_s - self._behind[0]) <= SAME_CLOCK_S:
            return clock.now_s - self._behind[1] > SAME_CLOCK_S
        self._behind = (offset_s, clock.now_s)
        return False

    def doubt_if_unread(self, since_s: float, clock: Clock) -> None:
        """A grant had no effect. If an old stamp misled us, its lease was over on arrival."""
        if self.read_s < since_s:
            self.offset_s = max(self.offset_s, clock.wall_offset_s)

    def may_take_our_time(self, clock: Clock) -> None:
        if not self.known:
            self.offset_s = clock.wall_offset_s
        self.slowest_offset_s = min(self.slowest_offset_s, clock.wall_offset_s)
