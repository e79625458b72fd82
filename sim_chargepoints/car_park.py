"""Stations, the cars that come and go, and the site meter, on one timeline. No I/O and no clock."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from sim_chargepoints.car import Car
from sim_chargepoints.site_meter import SiteMeter
from sim_chargepoints.specs import NEVER, SiteLimits, StationSpec, Visit
from sim_chargepoints.station.evse import Evse
from sim_chargepoints.station.station import Station


@dataclass(slots=True, eq=False)
class Stay:
    """What became of a visit."""

    visit: Visit
    arrived: bool = False
    car: Car | None = None
    """None until it is plugged in."""
    left_s: float | None = None

    @property
    def ready_s(self) -> float | None:
        return self.car.ready_s if self.car else None

    @property
    def over(self) -> bool:
        """It is charged, or it has gone."""
        return self.left_s is not None or self.ready_s is not None


class CarPark:
    """Runs every station in the order of time, so that the meter sees each instant as it was.

    A car without a departure leaves once it is both charged and due, or as soon as it is charged
    if another waits for its place. If it can no longer be charged, it leaves when it is due.
    """

    def __init__(self, limits: SiteLimits, stations: Iterable[StationSpec], now: float) -> None:
        self.now = now
        self.meter = SiteMeter(limits, now)
        self.stations = {spec.id: Station(spec, now, self.meter.observe) for spec in stations}
        self.stays: list[Stay] = []
        self._expected: set[Stay] = set()
        self._parked: dict[Evse, Stay] = {}
        self._waiting: dict[Evse, list[Stay]] = {}
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._alarm_s = dict.fromkeys(self.stations, NEVER)
        self._stirred: dict[str, Station] = {}

    @property
    def wake_s(self) -> float:
        return self._agenda[0][0] if self._agenda else NEVER

    @property
    def finished(self) -> bool:
        return all(stay.over for stay in self.stays)

    def at(self, when_s: float, action: Callable[[float], None]) -> None:
        """Have `action` called with the time when that comes."""
        if when_s != NEVER:
            heapq.heappush(self._agenda, (max(when_s, self.now), next(self._order), action))

    def expect(self, visits: Iterable[Visit]) -> None:
        for visit in visits:
            stay = Stay(visit)
            self.stays.append(stay)
            self._expected.add(stay)
            self.at(visit.arrival_s, partial(self._arrive, stay))

    def advance(self, now: float) -> None:
        while self._agenda and self._agenda[0][0] <= now:
            self.now, _, action = heapq.heappop(self._agenda)
            action(self.now)
        self.now = max(self.now, now)
        self.meter.advance(self.now)

    @contextmanager
    def station(self, now: float, charger: str) -> Iterator[Station]:
        """Lend out a station for something that happens to it now."""
        self.advance(now)
        yield self.stations[charger]
        self._tend(charger, self.now)

    def take_stirred(self) -> list[Station]:
        """The stations that may have frames to send, or may have hung up, since the last call."""
        stirred = list(self._stirred.values())
        self._stirred.clear()
        return stirred

    def parked_at(self, evse: Evse) -> Stay | None:
        return self._parked.get(evse)

    def send_everyone_home(self, now: float) -> None:
        """Unplug every car, and turn away those that are waiting or expected."""
        self.advance(now)
        self._waiting.clear()
        self._expected.clear()
        for evse, stay in list(self._parked.items()):
            self._leave(self.now, evse, stay)
            self._tend(evse.charger, self.now)

    def _arrive(self, stay: Stay, now: float) -> None:
        if stay not in self._expected:
            return
        self._expected.remove(stay)
        visit = stay.visit
        stay.arrived = True
        self._waiting.setdefault(self.stations[visit.charger].evses[visit.evse], []).append(stay)
        leaves_s = visit.car.due_s if visit.departure_s is None else visit.departure_s
        self.at(leaves_s, partial(self._tend, visit.charger))
        self._tend(visit.charger, now)

    def _ring(self, charger: str, now: float) -> None:
        if self._alarm_s[charger] <= now:
            self._alarm_s[charger] = NEVER
            self._tend(charger, now)

    def _tend(self, charger: str, now: float) -> None:
        station = self._stirred[charger] = self.stations[charger]
        station.advance(now)
        for evse in station.evses.values():
            self._turn_over(now, station, evse)
        if station.wake_s < self._alarm_s[charger]:
            self._alarm_s[charger] = station.wake_s
            self.at(station.wake_s, partial(self._ring, charger))

    def _turn_over(self, now: float, station: Station, evse: Evse) -> None:
        """Let the car at an EVSE go if it is time, and the next one in."""
        while True:
            following = self._next_in_line(now, evse) if self._waiting.get(evse) else None
            parked = self._parked.get(evse)
            if parked and _goes(now, parked, evse, wanted=following is not None):
                self._leave(now, evse, parked)
            if following is None or evse.car:
                return
            self._waiting[evse].remove(following)
            self._parked[evse] = following
            following.car = station.plug(now, evse.number, following.visit.car)

    def _next_in_line(self, now: float, evse: Evse) -> Stay | None:
        queue = self._waiting[evse]
        for stay in list(queue):
            if stay.visit.departure_s is not None and stay.visit.departure_s <= now:
                stay.left_s = now
                queue.remove(stay)
        held = evse.reservation
        return next((s for s in queue if not held or held.admits(s.visit.car.id_token)), None)

    def _leave(self, now: float, evse: Evse, stay: Stay) -> None:
        self.stations[evse.charger].unplug(now, evse.number)
        stay.left_s = now
        del self._parked[evse]


def _goes(now: float, stay: Stay, evse: Evse, wanted: bool) -> bool:
    if stay.visit.departure_s is not None:
        return stay.visit.departure_s <= now
    due = stay.visit.car.due_s <= now
    if stay.ready_s is not None:
        return due or wanted
    return due and (evse.finished or bool(stay.car and stay.car.asleep))
