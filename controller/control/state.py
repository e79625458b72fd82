"""Everything the core knows. The other modules are rules that read and change it."""

import math
from collections import deque
from dataclasses import dataclass, field

from controller.control.budget import Budget
from controller.control.building import Building
from controller.control.clock import Clock
from controller.control.evse import ChargerState, EvseState
from controller.control.journal import Journal
from controller.control.outside import Outside
from controller.control.standing import Standing
from controller.model.problem import PAST_VISITS, Allocation, Visit
from controller.model.records import Booking
from controller.model.site import EvseId, Site
from controller.model.views import LoadSample, Notice, PastSession, Stranger
from controller.scheduling.policy import Plan


@dataclass(slots=True)
class Hold:
    """A booking, and how far its charger has been told of it."""

    booking: Booking
    reserved: bool = False
    serial: int | None = None
    retry_s: float = -math.inf


@dataclass(slots=True)
class Unsaved:
    evses: set[EvseId] = field(default_factory=set)
    site: bool = False
    sessions: list[PastSession] = field(default_factory=list)
    load: list[LoadSample] = field(default_factory=list)
    actions: list[Notice] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.evses or self.site or self.sessions or self.load or self.actions)


@dataclass(slots=True)
class State:
    site: Site
    clock: Clock
    journal: Journal
    chargers: dict[str, ChargerState] = field(default_factory=dict)
    evses: dict[EvseId, EvseState] = field(default_factory=dict)
    outside: Outside = field(default_factory=Outside)
    building: Building = field(default_factory=Building)
    holds: dict[int, Hold] = field(default_factory=dict)
    released: list[Booking] = field(default_factory=list)
    """Bookings whose charger has yet to hear that they are off."""
    last_booking: int = 0
    habits: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    visits: deque[Visit] = field(default_factory=lambda: deque(maxlen=PAST_VISITS))
    strangers: dict[str, Stranger] = field(default_factory=dict)

    plan: Plan | None = None
    allocation: Allocation = field(default_factory=dict)
    kept: Budget | None = None
    """The budgets once the commands under way have taken effect, as of the last decision."""
    allocated_for: object = None
    """The limits that held when it was made."""
    reallocate: bool = True
    news: bool = False
    """A new search is wanted."""
    overloaded: bool = False
    """The budgets add up to more than some limit."""
    may_detour: bool = True
    """A car is paused just to let another line hand over once in a slot at most."""
    disk_failed: bool = False
    doubted_until_s: float = math.inf
    """When the last grant that a lost state file could have listed is over."""
    serial: int = 0
    unsaved: Unsaved = field(default_factory=Unsaved)

    def next_serial(self) -> int:
        self.serial += 1
        return self.serial

    def set_standing(self, evse: EvseState, standing: Standing) -> None:
        self.reallocate = self.reallocate or not standing.asks_the_same(evse.standing)
        evse.standing = standing

    def announce(self) -> None:
        """Something has happened that neither the allocation nor the last search knew of."""
        self.news = self.reallocate = True

    def changed(self, evse: EvseState) -> None:
        self.unsaved.evses.add(evse.config.id)
        evse.saved_s = self.clock.now_s
