"""Each charger's link and each outlet's status, and which of their messages are out of date."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from controller.control.chargers.clock import ChargerClock
from controller.control.context import Context
from controller.model import events
from controller.model.backend import BackendView
from controller.model.events import Flow, Status
from controller.model.quirks import ProfileForm, Quirks
from controller.model.records import EvseRecord
from controller.model.site import Charger, Evse, EvseId
from controller.model.views import Stranger

_MOST_LIMIT_SOURCES = 8
_MOST_STRANGERS = 50
_RECONNECT_S = 60.0


class Link(NamedTuple):
    """One charger as a whole."""

    config: Charger
    evses: tuple[EvseId, ...] = ()
    protocol: str | None = None
    """None while it is offline."""
    since_s: float = 0.0
    """When it last came or went."""
    clock_offset_s: float = 0.0
    quirks: Quirks = Quirks()
    backend: BackendView | None = None

    @property
    def online(self) -> bool:
        return self.protocol is not None

    @property
    def lost_s(self) -> float:
        """When it has been offline for longer than it takes to reconnect."""
        return math.inf if self.protocol else self.since_s + _RECONNECT_S

    @property
    def speaks_1_6(self) -> bool:
        return self.protocol == "ocpp1.6"

    @property
    def form(self) -> ProfileForm:
        return self.config.profile_form or self.quirks.form


class Outlet(NamedTuple):
    """One EVSE, as the site file and its charger describe it."""

    wiring: Evse
    retired: bool = False
    """It has left the site file, and is kept for as long as it may draw anything."""
    status: Status = Status.UNKNOWN
    flow: Flow | None = None
    finished: bool = False
    fault: str = ""
    station_limits: tuple[tuple[str, bool, float], ...] = ()
    """(source, whether it is on the whole station, amperes)"""
    refused: str | None = None
    """The transaction whose card the back end has refused."""
    reserved_until_unix_s: float = -math.inf
    """By the back end."""

    @property
    def in_transaction(self) -> bool:
        """By its status. Only that of OCPP 1.6 tells."""
        return self.status == Status.OCCUPIED and self.flow is not None


class _Latest(NamedTuple):
    """The newest stamps from one outlet, in whole seconds on the charger's clock."""

    status_s: float = -math.inf
    reading_s: float = -math.inf
    car_s: float = -math.inf
    """Of a message that shows a car to be there."""


class Chargers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._links: dict[str, Link] = {}
        self._clocks: dict[str, ChargerClock] = {}
        self._outlets: dict[EvseId, Outlet] = {}
        self._latest: dict[EvseId, _Latest] = {}
        self._strangers: dict[str, Stranger] = {}
        self.links: Mapping[str, Link] = self._links
        self.outlets: Mapping[EvseId, Outlet] = self._outlets
        self.strangers: Mapping[str, Stranger] = self._strangers

    def configure(self, evses: Mapping[EvseId, Evse]) -> None:
        """Take up the site file. `evses` includes those that have left it."""
        site, numbers = self._context.site, dict[str, list[EvseId]]()
        for gone in self._outlets.keys() - evses.keys():
            del self._outlets[gone], self._latest[gone]
        for evse, wiring in evses.items():
            numbers.setdefault(evse.charger, []).append(evse)
            outlet = self._outlets.get(evse) or Outlet(wiring)
            self._outlets[evse] = outlet._replace(wiring=wiring, retired=evse not in site.evses)
            self._latest.setdefault(evse, _Latest())
        for name in self._links.keys() - numbers.keys():
            del self._links[name], self._clocks[name]
        for name, own in numbers.items():
            config = site.charger_by_id.get(name) or Charger(name, ())
            link = self._links.get(name) or Link(config, since_s=self._context.clock.now_s)
            self._links[name] = link._replace(config=config, evses=tuple(own))
            self._clocks.setdefault(name, ChargerClock())

    def restore(self, record: EvseRecord) -> None:
        name = record.evse.id.charger
        self._links[name] = self._links[name]._replace(quirks=record.quirks)
        if record.clock_ahead_s is not None:
            self._clocks[name] = ChargerClock(record.clock_ahead_s, known=True)
            self._clock_moved(name)

    def clock_ahead_s(self, charger: str) -> float | None:
        clock = self._clocks[charger]
        return clock.offset_s - self._context.clock.wall_offset_s if clock.known else None

    def link_changed(self, event: events.Connected | events.Disconnected) -> None:
        name, clock, journal = event.charger, self._context.clock, self._context.journal
        protocol = event.protocol if isinstance(event, events.Connected) else None
        self._links[name] = self._links[name]._replace(protocol=protocol, since_s=clock.now_s)
        self._strangers.pop(name, None)
        if protocol:
            self.may_take_our_time(name)
            journal.note("charger_connected", charger=name, protocol=protocol)
        else:
            journal.note("charger_lost", charger=name)

    def booted(self, charger: str) -> None:
        self._clocks[charger].known = False
        self._latest |= dict.fromkeys(self._links[charger].evses, _Latest())

    def quirks_learnt(self, event: events.QuirksLearnt) -> None:
        self._links[event.charger] = self._links[event.charger]._replace(quirks=event.quirks)

    def fault_reported(self, event: events.FaultReported) -> None:
        self._outlets[event.evse] = self._outlets[event.evse]._replace(fault=event.fault)

    def backend_reported(self, event: events.BackendReported) -> None:
        self._links[event.charger] = self._links[event.charger]._replace(backend=event.view)

    def backend_holds(self, event: events.BackendHolds) -> None:
        until_s = event.reserved_until.timestamp() if event.reserved_until else -math.inf
        self._outlets[event.evse] = self._outlets[event.evse]._replace(
            refused=event.refused, reserved_until_unix_s=until_s
        )

    def turned_away(self, event: events.TurnedAway) -> None:
        known = self._strangers.pop(event.charger, None)
        attempts = known.attempts + 1 if known else 1
        self._strangers[event.charger] = Stranger(
            event.charger, event.address, event.reason, self._context.clock.date(), attempts
        )
        if len(self._strangers) > _MOST_STRANGERS:
            del self._strangers[next(iter(self._strangers))]

    def station_limited(self, event: events.StationLimited) -> None:
        whole = event.evse_number is None
        for evse in self._links[event.charger].evses:
            if not whole and evse.number != event.evse_number:
                continue
            outlet = self._outlets[evse]
            watts_per_a = self._context.site.voltage_v * len(outlet.wiring.lines)
            limit_a = min(
                math.inf if event.limit_a is None else event.limit_a,
                math.inf if event.limit_w is None else event.limit_w / watts_per_a,
            )
            ended = {(event.source, whole), (event.source, whole and limit_a < math.inf)}
            limits = [each for each in outlet.station_limits if each[:2] not in ended]
            if limit_a < math.inf and len(limits) < _MOST_LIMIT_SOURCES:
                limits.append((event.source, whole, limit_a))
            self._outlets[evse] = outlet._replace(station_limits=tuple(limits))

    # Clocks

    def clock_read(self, event: events.ClockRead) -> bool:
        """Says whether this is the first sign of a slow clock, which a later stamp must confirm."""
        clock = self._clocks[event.charger]
        seemed_slow = clock.seems_slow
        clock.read(event, self._context.clock)
        self._clock_moved(event.charger)
        return clock.seems_slow and not seemed_slow

    def may_take_our_time(self, charger: str) -> None:
        self._clocks[charger].may_take_our_time(self._context.clock)
        self._clock_moved(charger)

    def doubt_clock(self, charger: str, unread_since_s: float) -> None:
        self._clocks[charger].doubt_if_unread(unread_since_s, self._context.clock)
        self._clock_moved(charger)

    def when_s(self, charger: str, stamp: datetime | None) -> float:
        """When something happened, on the controller's steady clock."""
        now_s = self._context.clock.now_s
        return self._clocks[charger].when_s(stamp.timestamp(), now_s) if stamp else now_s

    def _clock_moved(self, charger: str) -> None:
        link, offset_s = self._links[charger], self._clocks[charger].offset_s
        if offset_s < link.clock_offset_s:
            # The clock has been set back, so new stamps may be earlier than old ones.
            self._latest |= dict.fromkeys(link.evses, _Latest())
        if offset_s != link.clock_offset_s:
            self._links[charger] = link._replace(clock_offset_s=offset_s)

    # The order of messages

    def status_changed(self, event: events.StatusChanged) -> bool:
        """Take a status, unless a newer message has overtaken it. Says whether it was taken."""
        latest, flow = self._latest[event.evse], event.flow
        if event.stamp:
            stamp_s = math.floor(event.stamp.timestamp())
            outdated = stamp_s < latest.car_s
            if stamp_s < latest.status_s or (outdated and event.status == Status.AVAILABLE):
                return False
            self._latest[event.evse] = latest._replace(status_s=stamp_s)
            # A status that is asked for may carry the time at which it first arose.
            flow = None if outdated and flow != Flow.CHARGING else flow
        self._outlets[event.evse] = self._outlets[event.evse]._replace(
            status=event.status, flow=flow, finished=event.finished
        )
        return True

    def is_newest(self, evse: EvseId, stamp: datetime | None, *, shows_car: bool) -> bool:
        """Note a reading or transaction event, and say whether nothing newer has come before it."""
        if stamp is None:
            return True
        latest, stamp_s = self._latest[evse], math.floor(stamp.timestamp())
        car_s = max(stamp_s, latest.car_s) if shows_car else latest.car_s
        self._latest[evse] = _Latest(latest.status_s, max(stamp_s, latest.reading_s), car_s)
        return stamp_s >= max(latest.status_s, latest.reading_s)

    def was_empty_after(self, evse: EvseId, stamp: datetime | None) -> bool:
        """Whether the outlet says that it is empty, and said so later than this stamp."""
        return (
            self._outlets[evse].status == Status.AVAILABLE
            and stamp is not None
            and math.floor(stamp.timestamp()) < self._latest[evse].status_s
        )
