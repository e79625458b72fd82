"""What the core knows of one charger and of each of its EVSEs."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.control.car import Car
from controller.control.clock import ChargerClock
from controller.control.ledger import Ledger
from controller.control.meter import Meter
from controller.control.standing import Standing
from controller.control.told import Told
from controller.model.events import CarNeeds, Flow, Status, Transaction
from controller.model.records import Ended, Grant, Session
from controller.model.site import Charger, Evse


class Trial(NamedTuple):
    """A test current, in place of the policy's choice."""

    current_a: float
    lease_end_s: float | None = None
    """If given, the lease ends then and is not renewed."""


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
    unclaimed_since_s: float | None = None
    """Since when its readings have belonged to no session, though its status says there is one."""
    named: tuple[str, float] | None = None
    """The transaction without a place that it last seemed to name when asked, and when."""
    session: Session | None = None
    car: Car = field(default_factory=Car)
    displaced: list[Session] = field(default_factory=list)
    ended: list[Ended] = field(default_factory=list)

    ledger: Ledger = field(default_factory=Ledger)
    told: Told = field(default_factory=Told)
    meter: Meter = field(default_factory=Meter)

    early_needs: CarNeeds | None = None
    """What a car said before its transaction began."""
    offer: tuple[object, tuple[float, float]] | None = None
    """Its range of currents, and what that was worked out from."""
    alarms: frozenset[str] = frozenset()
    standing: Standing = field(default_factory=Standing)
    accrued_s: float = 0.0
    saved_s: float = 0.0

    @property
    def online(self) -> bool:
        return self.charger.protocol is not None

    @property
    def fallback_a(self) -> float:
        """A fallback that was raised in the site file applies once the default has got through."""
        if self.ledger.default_a is None:
            return self.config.fallback_a
        return min(self.config.fallback_a, self.ledger.default_a)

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
        if self.told.grant and now_s < self.told.grant.lease_end_s:
            return self.told.grant.current_a
        return self.fallback_a

    def running(self, now_s: float) -> bool:
        sent = self.told.grant
        return sent is not None and now_s < sent.lease_end_s and sent.current_a > sent.fallback_a

    def suspect_any_profile(self, gone_s: float = math.inf) -> None:
        """Budget it in full until it accepts a profile of ours."""
        self.ledger.suspect(Grant(self.config.max_a, self.config.lines, gone_s=gone_s))
        self.told.resend = self.session is not None
