"""What the edges tell the core. Stamps are on the charger's own clock."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal, TypeAlias

from controller.model.backend import BackendView
from controller.model.currents import Amps
from controller.model.quirks import Quirks
from controller.model.site import EvseId


@dataclass(frozen=True, slots=True)
class Connected:
    """An authenticated link is up. It replaces any older one, whose commands have failed."""

    charger: str
    protocol: str


@dataclass(frozen=True, slots=True)
class Disconnected:
    """The charger's newest link is gone. Its unanswered commands get no `Answered`."""

    charger: str


@dataclass(frozen=True, slots=True)
class Booted:
    charger: str
    vendor: str = ""
    model: str = ""
    firmware: str = ""
    serial: str = ""


@dataclass(frozen=True, slots=True)
class FaultReported:
    """The errors that stand at an EVSE or its station, in the charger's words. Empty: none."""

    evse: EvseId
    fault: str


@dataclass(frozen=True, slots=True)
class CardRefused:
    """A charger was told that an id token may not charge."""

    charger: str
    id_token: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class QuirksLearnt:
    """Remember this. Later profile commands carry its form, unless the site file pins one."""

    charger: str
    quirks: Quirks


@dataclass(frozen=True, slots=True)
class TurnedAway:
    """A handshake was refused. `charger` is whatever id the caller gave, shortened."""

    charger: str
    address: str
    reason: Literal["unknown id", "wrong credentials"]


@dataclass(frozen=True, slots=True)
class ClockRead:
    """The charger's clock has reached at least `stamp`. Never taken from a known replay."""

    charger: str
    stamp: datetime
    doubt_s: float = 0.0
    """How far behind `stamp` its clock may be, when the stamp had no zone."""
    repeated: bool = False
    """It came with an unchanged status, and may be the time at which that first arose."""


class Status(StrEnum):
    """An EVSE as a whole: occupied if any of its connectors is."""

    UNKNOWN = "unknown"
    AVAILABLE = "available"
    OCCUPIED = "occupied"
    RESERVED = "reserved"
    UNAVAILABLE = "unavailable"
    FAULTED = "faulted"


class Flow(StrEnum):
    """What the charger says of the current. A meter reading outranks it."""

    CHARGING = "charging"
    HELD_BY_CAR = "held by car"
    HELD_BY_CHARGER = "held by charger"
    NO_CAR = "no car"


@dataclass(frozen=True, slots=True)
class StatusChanged:
    evse: EvseId
    status: Status
    flow: Flow | None = None
    stamp: datetime | None = None
    finished: bool = False
    """The car is still plugged in after the end of its transaction."""


@dataclass(frozen=True, slots=True)
class Reading:
    """The newest values in one message, in plain units. None is unknown, not zero."""

    phase_a: tuple[float | None, float | None, float | None] = (None, None, None)
    """By the charger's own phases, not by grid line."""
    current_a: float | None = None
    """A current that names no phase."""
    power_w: float | None = None
    register_wh: float | None = None
    soc_percent: float | None = None


TRIGGERED_WITHIN_S = 60.0
"""How long the message that a charger was asked for may take to come."""

REAL_DATES_S = 1_262_304_000
"""From 2010. An earlier stamp comes from a clock that restarts at each boot."""

UNNUMBERED = "-1"
"""In OCPP 1.6, the id of a transaction whose start was never answered."""


@dataclass(frozen=True, slots=True)
class Transaction:
    """A transaction began, went on or ended. Repeats and late replays are the core's to sort."""

    charger: str
    evse_number: int | None
    """None where the message does not say."""
    transaction: str
    stage: Literal["started", "updated", "ended"]
    stamp: datetime | None = None
    """By the charger's clock."""
    replayed: bool = False
    """It happened while the charger was offline, so its currents are history."""
    id_token: str | None = field(default=None, repr=False)
    flow: Flow | None = None
    reading: Reading | None = None
    first_register_wh: float | None = None
    """The register when the transaction began, where the message has it."""
    cable_max_a: float | None = None
    reservation: int | None = None
    asked_of: tuple[int, ...] = ()
    """If it answers a trigger and names no EVSE: those asked within `TRIGGERED_WITHIN_S`."""


@dataclass(frozen=True, slots=True)
class Metered:
    """A reading that names no transaction."""

    evse: EvseId
    reading: Reading
    stamp: datetime | None = None


@dataclass(frozen=True, slots=True)
class CarNeeds:
    """NotifyEVChargingNeeds."""

    evse: EvseId
    energy_kwh: float | None = None
    departure: datetime | None = None
    min_a: float | None = None
    max_a: float | None = None
    phases: int | None = None


STATION_MAXIMUM = "station maximum"
"""The `source` of a limit that is a ChargePointMaxProfile left in the charger."""


@dataclass(frozen=True, slots=True)
class StationLimited:
    """NotifyChargingLimit, or ClearedChargingLimit when both values are None."""

    charger: str
    evse_number: int | None
    """None: the station as a whole."""
    source: str
    limit_a: float | None = None
    limit_w: float | None = None


BACKEND = "back end"
"""The `source` of a limit that stands for the billing back end's profiles."""


@dataclass(frozen=True, slots=True)
class BackendHolds:
    """What the back end holds against an EVSE now. It replaces the last such event."""

    evse: EvseId
    refused: str | None = None
    """The transaction whose card it has refused."""
    reserved_until: datetime | None = None


@dataclass(frozen=True, slots=True)
class BackendReported:
    charger: str
    view: BackendView | None
    """None: the charger is no longer passed through."""


class Outcome(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    FAILED = "failed"
    """An error, an unreadable reply or none: it may or may not have taken effect."""


@dataclass(frozen=True, slots=True)
class Answered:
    """The end of the command with this serial number."""

    evse: EvseId
    serial: int
    outcome: Outcome
    detail: str = ""


@dataclass(frozen=True, slots=True)
class GridRead:
    """The building meter's currents. Export is negative."""

    current_a: Amps
    power_w: float | None = None
    """The active power, netted over the lines. None where the meter gives currents alone."""


@dataclass(frozen=True, slots=True)
class ContactRead:
    """The state of the contact by which the grid operator dims the chargers."""

    closed: bool


@dataclass(frozen=True, slots=True)
class Trouble:
    """An edge raises an alarm, or clears it with a `message` of None."""

    kind: str
    subject: str
    message: str | None


Event: TypeAlias = (
    Connected
    | Disconnected
    | Booted
    | FaultReported
    | CardRefused
    | QuirksLearnt
    | TurnedAway
    | ClockRead
    | StatusChanged
    | Transaction
    | Metered
    | CarNeeds
    | StationLimited
    | BackendHolds
    | BackendReported
    | Answered
    | GridRead
    | ContactRead
    | Trouble
)
