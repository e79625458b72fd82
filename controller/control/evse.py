"""What the core knows of one charger and of each of its EVSEs."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal, NamedTuple

from controller.control.clock import ChargerClock
from controller.control.ledger import Ledger
from controller.model.currents import ZERO, Amps
from controller.model.events import CarNeeds, Flow, Status, Transaction
from controller.model.problem import Job
from controller.model.records import Ended, Grant, Session
from controller.model.site import Charger, Evse

DRAWING_A = 1.0
"""Below this a car is not charging: its electronics take a little."""


def tolerance_a(current_a: float) -> float:
    """Meter error. A reading this close to a grant is taken to be the grant."""
    return max(0.5, 0.02 * current_a)


def uses_all(drawn_a: float, offered_a: float) -> bool:
    """Cars keep a little below what they are offered."""
    return drawn_a >= offered_a - max(0.5, 0.05 * offered_a)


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


class Trial(NamedTuple):
    """A test current, in place of the policy's choice."""

    current_a: float
    lease_end_s: float | None = None
    """If given, the lease ends then and is not renewed."""


class RegisterMark(NamedTuple):
    at_s: float
    stamp_s: float | None
    counted_kwh: float
    permitted_a: float


@dataclass(slots=True)
class Car:
    """How the car in the present session behaves. After a restart it is learnt again."""

    flow: Flow | None = None
    soc_percent: float | None = None
    takes_a: float = math.inf
    """The most it draws, once it has been seen to leave current unused."""
    cap_a: float = math.inf
    """In variable mode: `takes_a` with room to grow."""
    overdraw_a: float = 0.0
    """How far it runs over its grants, if only slightly. Kept in reserve for it."""
    mark: RegisterMark | None = None
    seen_lines: tuple[int, ...] = ()
    seen_since_s: float = 0.0
    drew: bool = False
    """Whether it has drawn current in its present run."""
    counted_since_s: float | None = None
    """The start of the last run that was counted."""
    idle_since_s: float | None = None
    """Since when it has drawn nothing of a grant."""
    nudged: bool = False
    misses: int = 0
    """Offers in a row that it did not take."""
    rest_until_s: float = -math.inf
    full: bool = False
    """It stopped drawing of its own accord, and has not drawn since."""
    asleep: bool = False
    fussy: bool = False
    """It has ignored an offer, so gets no more low ones."""
    gone_since_s: float | None = None

    @property
    def stopped_itself(self) -> bool:
        return self.drew and self.idle_since_s is not None and self.flow != Flow.HELD_BY_CHARGER


class Standing(NamedTuple):
    """What one EVSE means to the site just now, per grid line."""

    ceiling_a: Amps = ZERO
    """The most that it may be drawing: its budget."""
    fixed_a: Amps = ZERO
    """The part of that which no command can take back."""
    kept_a: Amps = ZERO
    """Its budget once the commands under way have taken effect."""
    draw_a: Amps = ZERO
    """What it surely draws."""
    low_a: Amps = ZERO
    high_a: Amps = ZERO
    """The range of its unbalanced draw."""
    aim_a: Amps = ZERO
    """`high_a` once the commands under way have taken effect."""
    base_a: Amps = ZERO
    """Its unbalanced draw if the policy gives it nothing."""
    granted_a: float = 0.0
    steerable: bool = False
    job: Job | None = None
    until_s: float = math.inf
    """When time alone changes any of this."""

    def asks_the_same(self, other: "Standing") -> bool:
        """Whether the policy would see no difference, beyond what it has itself brought about."""
        ours, theirs = (_request(each.job) for each in (self, other))
        return (self.fixed_a, self.base_a, ours) == (other.fixed_a, other.base_a, theirs)

    def loads_the_same(self, other: "Standing") -> bool:
        return _LOADS(self) == _LOADS(other)


_LOADS = attrgetter("ceiling_a", "kept_a", "draw_a", "low_a", "high_a", "aim_a", "steerable")
_WANTS = attrgetter("id", "lines", "min_a", "max_a", "floor_a", "draw_a", "line_choices")


def _request(job: Job | None) -> object:
    return job and (_WANTS(job), job.remaining_kwh > 0)


@dataclass(slots=True, eq=False)
class ChargerState:
    config: Charger
    evses: dict[int, "EvseState"] = field(default_factory=dict)
    protocol: str | None = None
    """None while it is offline."""
    since_s: float = 0.0
    """When it last came or went."""
    clock: ChargerClock = field(default_factory=ChargerClock)
    unplaced: list[Transaction] = field(default_factory=list)
    """Events of transactions that have not yet named their EVSE."""

    @property
    def speaks_1_6(self) -> bool:
        """It then marks no replay, and knows no `phaseToUse`."""
        return self.protocol == "ocpp1.6"


@dataclass(slots=True, eq=False)
class EvseState:
    config: Evse
    charger: ChargerState
    commissioned: bool = False
    retired: bool = False
    """It has left the site file, and is kept only until its leases are over."""
    status: Status = Status.UNKNOWN
    station_limits: dict[tuple[str, bool], float] = field(default_factory=dict)
    """By their source, and whether they are on the whole station."""
    trial: Trial | None = None

    status_flow: Flow | None = None
    unnumbered_since_s: float | None = None
    """Since when its readings have named no transaction, though its status says there is one."""
    session: Session | None = None
    car: Car = field(default_factory=Car)
    displaced: list[Session] = field(default_factory=list)
    ended: list[Ended] = field(default_factory=list)

    ledger: Ledger = field(default_factory=Ledger)
    default_confirmed: bool = False
    default_backoff: Backoff = field(default_factory=Backoff)
    pending: Pending | None = None
    sent: Grant | None = None
    """The last grant sent for the present session."""
    unstored: bool = False
    """Its ledger lists a raise that may not be on disk."""
    confirmed: bool = False
    """Whether it accepted `sent`."""
    changed_s: float = -math.inf
    """When it last accepted a change of current."""
    accepted_a: float = 0.0
    cut: Literal["awaited", "seen"] | None = None
    """Whether the meter has shown the car following its last cut."""
    cut_stamp_s: float = -math.inf
    """When that was sent, by the charger's clock. An older reading shows nothing."""
    resend: bool = False
    backoff: Backoff = field(default_factory=Backoff)
    failing: bool = False
    """Its last grant was rejected or went unanswered."""

    measured_a: Amps = ZERO
    measured_s: float = -math.inf
    meters: bool = False
    """Whether it reports current or power."""
    read_at_s: float = math.inf
    """When to ask it for a reading."""
    asked_s: float = -math.inf
    excess_a: Amps = ZERO
    """A reading above anything it was granted."""
    strikes: int = 0
    struck_s: float = -math.inf

    early_needs: CarNeeds | None = None
    """What a car said before its transaction began."""
    offer: tuple[object, tuple[float, float]] | None = None
    """Its range of currents, and what that was worked out from."""
    alarms: frozenset[str] = frozenset()
    standing: Standing = field(default_factory=Standing)
    accrued_s: float = 0.0
    reason: str = ""
    """Why its current was last changed."""

    @property
    def online(self) -> bool:
        return self.charger.protocol is not None

    @property
    def disobeys(self) -> bool:
        return self.excess_a != ZERO

    @property
    def fallback_a(self) -> float:
        """A fallback that was raised in the site file applies once the default has got through."""
        if self.ledger.default_a is None:
            return self.config.fallback_a
        return min(self.config.fallback_a, self.ledger.default_a)

    def obeys(self) -> None:
        self.excess_a, self.strikes = ZERO, 0

    def outside_limit_a(self) -> float:
        """What its station has announced. A limit on the whole station is shared by its cars."""
        if not self.station_limits:
            return math.inf
        cars = max(1, sum(each.session is not None for each in self.charger.evses.values()))
        return min(
            min(limit_a, max(limit_a / cars, self.config.min_a)) if whole else limit_a
            for (_, whole), limit_a in self.station_limits.items()
        )

    def granted_a(self, now_s: float) -> float:
        """The current that it was last told it may draw now."""
        if self.sent and now_s < self.sent.lease_end_s:
            return self.sent.current_a
        return self.fallback_a

    def running(self, now_s: float) -> bool:
        sent = self.sent
        return sent is not None and now_s < sent.lease_end_s and sent.current_a > sent.fallback_a

    def suspect_any_profile(self, gone_s: float = math.inf) -> None:
        """Budget it in full until it accepts a profile of ours."""
        self.ledger.suspect(Grant(self.config.max_a, self.config.lines, gone_s=gone_s))
        self.resend = self.session is not None
