"""What has been learnt of the car in a session. After a restart it is learnt again."""

import math
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import NamedTuple

from controller.model.currents import ZERO, Amps, tolerance_a
from controller.model.events import Flow
from controller.scheduling.offer import cap_for_a

_REST_WAKES = 5
_LONGEST_REST_WAKES = 60


def all_of_a(offered_a: float) -> float:
    """A car that draws this uses all of its offer: cars keep a little below that."""
    return offered_a - max(0.5, 0.05 * offered_a)


class CarFacts(NamedTuple):
    """What other folders may read of an EVSE's car and meter."""

    draw_a: Amps = ZERO
    """What it surely draws."""
    charging_a: float = 0.0
    """What it probably draws, on all its lines together."""
    measured_a: Amps = ZERO
    measured_s: float = -math.inf
    has_meter: bool = False
    flow: Flow | None = None
    soc_percent: float | None = None
    takes_a: float = math.inf
    cap_a: float = math.inf
    stopped_itself: bool = False
    full: bool = False
    asleep: bool = False
    held_by_charger: bool = False
    needs_high_offer: bool = False
    missed_offers: int = 0
    rests: bool = False
    """It has let an offer go, and gets no other for a while."""
    names_phases: bool = False
    """Its last reading had a current for each phase."""
    was_held: bool = False
    was_read_late: bool = False


class RegisterMark(NamedTuple):
    at_s: float
    stamp_s: float | None
    counted_kwh: float
    allowed_a: float


@dataclass(slots=True)
class Meter:
    reports: bool = False
    """Whether it gives current or power. If not, its status and its register stand in."""
    names_phases: bool = False
    current_a: Amps = ZERO
    at_s: float = -math.inf

    def show(self, current_a: Amps, at_s: float) -> None:
        self.current_a, self.at_s = current_a, at_s


@dataclass(slots=True)
class Car:
    session_id: str | None = None
    flow: Flow | None = None
    soc_percent: float | None = None
    takes_a: float = math.inf
    """The most it draws, once it has been seen to leave current unused."""
    cap_a: float = math.inf
    """In variable mode: `takes_a` with room to grow."""
    mark: RegisterMark | None = None

    running: bool = False
    since_s: float = 0.0
    """When its present run, or its present wait, began."""
    runs: int = 0
    run_is_counted: bool = False
    drew: bool = False
    """Whether it has drawn current in its present run."""
    idle_since_s: float | None = None
    """Since when it has drawn nothing of a grant."""
    offer_repeated: bool = False
    missed_offers: int = 0
    """Offers in a row that it did not take."""
    rest_until_s: float = -math.inf
    full_since_s: float | None = None
    """It stopped drawing of its own accord, and has not drawn since."""
    asleep: bool = False
    held_by_charger: bool = False
    """When it last let an offer go, the charger said that it was itself holding the car back."""
    needs_high_offer: bool = False
    was_held: bool = False
    """Its charger has held it back at some time."""
    was_read_late: bool = False
    """A reading of its current has come from before the present link, so there is a meter."""

    @property
    def learnt(self) -> object:
        """A value that changes whenever any field does."""
        return _EVERY_FIELD(self)

    @property
    def stopped_itself(self) -> bool:
        held = self.flow in (Flow.HELD_BY_CHARGER, Flow.NO_CAR)
        return self.drew and self.idle_since_s is not None and not held

    def run_changed(self, now_s: float) -> None:
        self.running, self.since_s = not self.running, now_s
        if self.running:
            self.drew = self.run_is_counted = self.offer_repeated = False
            self.idle_since_s = None

    def draws(self, *, of_an_offer: bool) -> None:
        if of_an_offer:
            self.runs += not self.run_is_counted
            self.drew = self.run_is_counted = True
            self.offer_repeated = self.asleep = False
            self.idle_since_s = self.full_since_s = None
            self.missed_offers, self.rest_until_s = 0, -math.inf
        if self.flow in (Flow.NO_CAR, Flow.HELD_BY_CAR):
            self.flow = None

    def rest(self, now_s: float, wake_s: float, *, was_ready: bool) -> None:
        """It takes nothing, so its current goes to others. It gets new offers ever more rarely."""
        self.missed_offers += 2 if self.stopped_itself else 1
        if self.stopped_itself or was_ready:
            self.full_since_s = self.full_since_s or self.idle_since_s or now_s
        else:
            # It may also be one of those that need more than the lowest current to start.
            self.asleep = self.needs_high_offer = True
            self.held_by_charger = self.flow == Flow.HELD_BY_CHARGER
        wakes = min(_REST_WAKES * 2 ** min(self.missed_offers - 1, 8), _LONGEST_REST_WAKES)
        self.rest_until_s, self.idle_since_s = now_s + wakes * wake_s, None

    def takes(self, level_a: float, offered_a: float, dead_band_a: float, *, exact: bool) -> None:
        """Learn how much of an offer it uses."""
        if level_a >= all_of_a(offered_a):
            if level_a > self.takes_a + tolerance_a(level_a):
                self.takes_a = self.cap_a = math.inf
            return
        # One low reading may be a car that is still ramping up.
        repeated = self.takes_a < math.inf and level_a <= self.takes_a + tolerance_a(level_a)
        if abs(level_a - self.takes_a) > tolerance_a(level_a):
            self.takes_a = level_a
        cap_a = cap_for_a(self.takes_a)
        if exact and repeated and cap_a <= min(self.cap_a, offered_a) - dead_band_a:
            self.cap_a = cap_a


_EVERY_FIELD = attrgetter(*(each.name for each in fields(Car)))
