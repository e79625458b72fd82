"""What one EVSE has been told, and how it answered."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.model.records import Grant


@dataclass(slots=True)
class Backoff:
    """Failures in a row, and when to try again."""

    failures: int = 0
    retry_s: float = -math.inf

    def fail(self, now_s: float) -> None:
        self.retry_s = now_s + min(2.0 ** min(self.failures, 16) / 2, 300.0)
        self.failures += 1


class Pending(NamedTuple):
    """The one unanswered command of an EVSE: a grant, a default or a remote stop."""

    serial: int
    sent_s: float
    grant: Grant | None = None
    default_a: float | None = None


@dataclass(slots=True)
class Told:
    pending: Pending | None = None
    unstored: bool = False
    """Its ledger lists a raise that may not be on disk."""
    default_confirmed: bool = False
    default_backoff: Backoff = field(default_factory=Backoff)

    grant: Grant | None = None
    """The last one sent for the present session."""
    confirmed: bool = False
    """It accepted that."""
    failing: bool = False
    """It rejected that, or did not answer."""
    backoff: Backoff = field(default_factory=Backoff)
    resend: bool = False
    accepted_a: float = 0.0
    changed_s: float = -math.inf
    """When it last accepted a change of current."""
    cut: Literal["awaited", "seen"] | None = None
    """Whether the meter has shown the car following its last cut."""
    verify_s: float | None = None
    """From when a reading settles whether it has followed its last accepted cut."""
    cut_stamp_s: float = -math.inf
    """When that cut was sent, by the charger's clock. An older reading shows nothing."""

    def sent(self, grant: Grant, serial: int, now_s: float) -> None:
        self.grant, self.confirmed, self.resend = grant, False, False
        self.pending = Pending(serial, now_s, grant)

    def link_changed(self) -> None:
        """No answer will come, so whatever is in doubt is said again on the next link."""
        self.resend = self.resend or (self.grant is not None and not self.confirmed)
        self.pending, self.failing = None, False
        self.default_backoff.retry_s = -math.inf

    def booted(self) -> None:
        self.default_confirmed, self.default_backoff = False, Backoff()
        self.resend = self.resend or self.grant is not None

    def session_over(self) -> None:
        self.grant, self.cut, self.accepted_a, self.backoff = None, None, 0.0, Backoff()
        self.verify_s = None
        self.confirmed = self.failing = self.resend = False
