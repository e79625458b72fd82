"""One call from a charger while it is being handled, and the steps that both versions share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TypeAlias

from ocpp.exceptions import PropertyConstraintViolationError

from controller.csms.faults import WHOLE_STATION
from controller.csms.profiles import CALENDAR_START
from controller.csms.readings import Samples, Wiring, read_samples
from controller.csms.station import Station
from controller.model.events import (
    UNNUMBERED,
    Booted,
    CardRefused,
    ClockRead,
    Event,
    Metered,
    Transaction,
)
from controller.model.site import EvseId, Site
from controller.ocppj.fields import Payload, integer, keyword, label
from controller.ocppj.stamps import Stamp, read_stamp, write_stamp

_MOST_UNLISTED = 16


@dataclass(slots=True)
class Incoming:
    site: Site
    station: Station
    now_s: float
    wall_s: float
    events: list[Event]
    must_store: Transaction | None = None
    """The charger forgets this once it has our reply, so the reply waits for the disk."""

    def stamp(self, value: object) -> Stamp | None:
        return read_stamp(value, self.site.timezone, self.wall_s)

    def current_time(self) -> str:
        return write_stamp(datetime.fromtimestamp(self.wall_s, UTC))

    def evse_number(self, value: object) -> int | None:
        """The EVSE that a field names. None for 0, which is the station as a whole."""
        number = integer(value)
        if number is None or number <= 0:
            return None
        unlisted = self.station.unlisted
        if (self.station.id, number) not in self.site.evses and number not in unlisted:
            if len(unlisted) >= _MOST_UNLISTED:
                raise PropertyConstraintViolationError("too many EVSEs that the site lacks")
            self.events += self.station.set_unlisted(unlisted | {number})
        return number

    def samples(self, meter_values: object, evse_number: int | None) -> Samples:
        evses = self.site.charger_by_id[self.station.id].evses
        candidates = [each.phases for each in evses if evse_number in (None, each.id.number)]
        wiring = Wiring(max(candidates, default=3), len(evses) > 1, evses[0].between_lines)
        return read_samples(meter_values, wiring, self.stamp)

    def token_status(self, id_token: str | None) -> Payload:
        if self.site.authorizes(id_token, self.station.id):
            return {"status": "Accepted"}
        if id_token:
            self.events.append(CardRefused(self.station.id, id_token))
        return {"status": "Blocked" if self.site.token(id_token) else "Invalid"}

    def report_fault(self, evse: object, part: str, fault: str) -> None:
        """An empty `fault` ends the one that this part of the charger had."""
        self.station.faults.note(self.evse_number(evse) or WHOLE_STATION, part, fault)
        self._tell_faults()

    def end_faults(self, evse_number: int | None = None) -> None:
        self.station.faults.end(evse_number)
        self._tell_faults()

    def _tell_faults(self) -> None:
        evses = self.site.charger_by_id[self.station.id].evses
        self.events += self.station.faults.changes(each.id for each in evses)

    def report_clock(self, stamp: Stamp | None, *, repeated: bool = False) -> None:
        if stamp is not None:
            if not repeated:
                self.station.clock.stamped(stamp.at.timestamp(), self.now_s)
            quirks, year = self.station.quirks, max(stamp.at.year, 1970)
            if year < (quirks.unset_clock_year or CALENDAR_START.year):
                self.events += self.station.learn(replace(quirks, unset_clock_year=year))
            self.events.append(ClockRead(self.station.id, stamp.at, stamp.doubt_s, repeated))

    def report_boot(
        self, vendor: object, model: object, firmware: object, serial: object
    ) -> Payload:
        self.events += self.station.booted(label(firmware), self.now_s)
        self.events.append(Booted(self.station.id, *map(label, (vendor, model, firmware, serial))))
        self.end_faults()
        return self.boot_accepted()

    def boot_accepted(self) -> Payload:
        interval_s = max(1, round(self.site.ocpp.heartbeat_s))
        return {"status": "Accepted", "currentTime": self.current_time(), "interval": interval_s}

    def report_status(self, evse: object, connector: int, status: object, stamp: object) -> None:
        statuses, word = self.station.statuses, keyword(status)
        if (number := self.evse_number(evse)) is None:
            evses = self.site.charger_by_id[self.station.id].evses
            self.events += statuses.of_station((each.id for each in evses), word)
            return
        said = self.stamp(stamp)
        self.report_clock(said, repeated=not statuses.has_changed(number, connector, word))
        evse_id = EvseId(self.station.id, number)
        self.events.append(
            statuses.of_connector(evse_id, connector, word, said.at if said else None)
        )

    def report_meter(self, meter_values: object, evse_number: int | None) -> None:
        samples = self.samples(meter_values, evse_number)
        self.report_clock(samples.live_stamp)
        if evse_number is not None and samples.reading is not None:
            stamp = samples.newest_stamp.at if samples.newest_stamp else None
            self.events.append(
                Metered(EvseId(self.station.id, evse_number), samples.reading, stamp)
            )

    def report_transaction(self, transaction: Transaction) -> None:
        self.events.append(transaction)
        if transaction.stage != "updated":
            self.must_store = transaction
        if transaction.stage == "ended" and transaction.transaction != UNNUMBERED:
            self.station.ended.append(transaction.transaction)
        elif transaction.stage == "ended":
            self.station.undated_starts = dict.fromkeys(self.station.undated_starts, True)
        if transaction.stage == "started" and transaction.evse_number is not None:
            self.station.statuses.car_arrived(transaction.evse_number)


Handler: TypeAlias = Callable[[Payload, Incoming], Payload]
"""Reports what a call says and returns the reply, or raises one of the `ocpp` errors."""


def heartbeat(_payload: Payload, incoming: Incoming) -> Payload:
    return {"currentTime": incoming.current_time()}


def always(**reply: str) -> Handler:
    """A handler for a call that tells us nothing we use."""
    return lambda _payload, _incoming: reply
