"""The sessions of one outlet, and which of them a transaction event is about.

Chargers repeat events, deliver them late, lose them, and get ids wrong or use them again.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controller.control.sessions.session import Session
from controller.model.events import UNNUMBERED, CarNeeds, Transaction
from controller.model.records import Ended

_REMEMBERED = 8
_LATEST_REPEAT_S = 300.0


class Departure(NamedTuple):
    """A car has left, and the charger's last word on its session is expected at any moment."""

    session: Session
    lines: tuple[int, ...]
    left_s: float
    wait_until_s: float
    had_grant: bool


@dataclass(slots=True)
class Bay:
    session: Session | None = None
    displaced: list[Session] = field(default_factory=list)
    """Sessions that seem to be over, though the charger has not said so."""
    ended: list[Ended] = field(default_factory=list)
    departure: Departure | None = None
    unclosed: str | None = None
    """A transaction whose car has left, and which may still hold a grant."""
    empty: bool | None = None
    """None until the outlet has been seen empty."""
    served_s: float = -math.inf
    """When the session of the car that is still plugged in ended."""
    named_s: float = -math.inf
    """When the charger last named the session's transaction."""
    named_stamp_s: float = 0.0
    """The stamp of that message."""
    unclaimed_since_s: float | None = None
    """Since when readings have belonged to no session, though the status says there is one."""
    early_needs: CarNeeds | None = None
    """What a car said before its transaction began."""
    charging_a: float = 0.0
    """On all lines together. The session's energy is estimated from it."""
    accrued_s: float = 0.0

    def known(self, event: Transaction) -> Session | Ended | None:
        """What is known here of the event's transaction. None: it is a new one."""
        for each in (self.session, *reversed(self.displaced), *reversed(self.ended)):
            if each and each.transaction == event.transaction and not _is_another(each, event):
                return each
        return None

    def ended_by(self, event: Transaction) -> Session | Ended | None:
        """An end under an unknown id belongs to the last session that began before it."""
        stamp_s = stamp_of(event)
        if stamp_s is None:
            return self.session or (self.departure.session if self.departure else None)
        if repeated := [each for each in self.ended if each.last_stamp_s == stamp_s]:
            return repeated[-1]
        sessions: list[Session | Ended] = [*self.ended, *self.displaced]
        sessions += [self.session] if self.session else []
        before = [each for each in sessions if (each.first_stamp_s or 0.0) <= stamp_s]
        last = max(reversed(before), key=lambda each: _began_s(each, stamp_s), default=None)
        # One that has ended came before the present one, even if a boot has set the clock back.
        last = before[-1] if isinstance(last, Ended) and before[-1] is self.session else last
        return last if isinstance(last, Session) else None

    def was_named_after(self, end: Transaction) -> bool:
        """Whether the session that this end would belong to has gone on since."""
        stamp_s = stamp_of(end)
        is_present = self.ended_by(end) is self.session
        return stamp_s is None or (is_present and self.named_stamp_s > stamp_s)

    def put(self, session: Session) -> None:
        """Keep a changed session, whether it is the present one or not."""
        if self.session and self.session.id == session.id:
            self.session = session
        else:
            self.displaced = [session if s.id == session.id else s for s in self.displaced]

    def set_aside(self, session: Session) -> None:
        self.displaced = [*self.displaced[1 - _REMEMBERED :], session]

    def take_back(self, transaction: str) -> None:
        """A transaction that seemed to be over is running after all."""
        self.displaced = [each for each in self.displaced if each.transaction != transaction]
        self.ended = [each for each in self.ended if each.transaction != transaction]

    def end(self, session: Session, event: Transaction) -> None:
        id_free = session.id_free or event.replayed
        guessed = event.transaction != session.transaction
        ended = Ended(session.transaction, session.first_stamp_s, stamp_of(event), id_free, guessed)
        self.ended = [*self.ended[1 - _REMEMBERED :], ended]
        self.displaced = [each for each in self.displaced if each.id != session.id]

    def free_ids(self) -> None:
        """After a boot, or when the next car comes, a start under an old id is no repeat."""
        self.ended = [each if each.id_free else replace(each, id_free=True) for each in self.ended]
        self.displaced = [each._replace(id_free=True) for each in self.displaced]

    def began_before_the_present_one(self, event: Transaction) -> bool:
        running, stamp_s = self.session, stamp_of(event)
        if running is None or stamp_s is None or running.first_stamp_s is None:
            return False
        # A boot may have set the clock back.
        return (event.replayed or not running.id_free) and stamp_s < running.first_stamp_s


def stamp_of(event: Transaction) -> float | None:
    return event.stamp.timestamp() if event.stamp else None


def _began_s(session: Session | Ended, unknown_s: float) -> float:
    """A clock that restarts in 1970 gives a stamp of exactly 0."""
    return unknown_s if session.first_stamp_s is None else session.first_stamp_s


def _is_another(earlier: Session | Ended, event: Transaction) -> bool:
    """Whether an event under the same id as an earlier transaction is about a later one."""
    stamp_s = stamp_of(event)
    last_s = earlier.last_stamp_s if isinstance(earlier, Ended) else None
    if event.stage == "ended" and event.transaction == UNNUMBERED and last_s is not None:
        return stamp_s != last_s
    if event.stage != "started" or stamp_s == earlier.first_stamp_s:
        return False
    long_after = stamp_s is not None and last_s is not None and stamp_s > last_s + _LATEST_REPEAT_S
    return earlier.id_free or long_after
