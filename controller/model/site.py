"""The electrical site: its limits, circuits and chargers."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.model.alerts import AlertSettings
from controller.model.backend import BackendSettings, Upstream
from controller.model.bill import PeakSettings, SolarSettings
from controller.model.currents import LINE_NAMES, LOWEST_OFFER_A, ZERO, Amps, minus, on_lines, total
from controller.model.dimming import DimmingSettings
from controller.model.network import Network
from controller.model.quirks import ProfileForm
from controller.model.settings import (
    MeterSettings,
    MqttSettings,
    OcppSettings,
    SchedulerSettings,
    Secret,
    WebSettings,
)
from controller.model.timetable import LimitWindow, Tariff

REMOTE_START_TOKEN = "triphase"
"""The id token of the sessions that the controller starts itself."""


class EvseId(NamedTuple):
    """One outlet: an EVSE in OCPP 2.0.1, a connector in 1.6. Numbers start at 1."""

    charger: str
    number: int = 1

    def __str__(self) -> str:
        return self.charger if self.number == 1 else f"{self.charger}/{self.number}"


@dataclass(frozen=True, slots=True)
class Defaults:
    """The need of a car that says nothing. None defers to the next level."""

    energy_kwh: float | None = None
    stay_s: float | None = None


@dataclass(frozen=True, slots=True)
class Evse:
    id: EvseId
    lines: tuple[int, ...]
    """The grid line on each of its phases, in order."""
    max_a: float
    min_a: float = LOWEST_OFFER_A
    fallback_a: float = 0.0
    """What it may draw without a grant."""
    circuits: tuple[str, ...] = ()
    """Every circuit between it and the grid connection, innermost first."""
    phase_switching: bool = False
    """Whether it honours `phaseToUse`."""
    between_lines: bool = False
    """It has one phase, which is fed from its two lines. The same current flows in both."""

    @property
    def phases(self) -> int:
        return 1 if self.between_lines else len(self.lines)


def line_names(lines: Iterable[int], between_lines: bool = False) -> list[str]:
    """Lines as the site file has them."""
    names = [LINE_NAMES[line] for line in lines]
    return ["-".join(names)] if between_lines else names


class Load(NamedTuple):
    """What some EVSEs take of the limits."""

    line_a: Amps
    total_a: float
    """Their power over the site's voltage."""


class Connection(NamedTuple):
    """How one car is on the grid."""

    lines: tuple[int, ...]
    in_phase: float
    """The share of its current that brings power, on each of those lines."""


def fallbacks_a(evses: Iterable[Evse]) -> Amps:
    """The plain sums of what these EVSEs may draw without any grant."""
    return total(on_lines(evse.fallback_a, evse.lines) for evse in evses if evse.fallback_a)


@dataclass(frozen=True, slots=True)
class Charger:
    id: str
    evses: tuple[Evse, ...]
    password: Secret | None = None
    defaults: Defaults = Defaults()
    forgets_profiles: bool = False
    """It goes to full power offline or after a power cut, so is budgeted at that."""
    remote_start: bool = False
    """It waits for the controller to start a session when a car is plugged in."""
    profile_form: ProfileForm | None = None
    """The only form of profile to send it. None: the form is found by trying."""
    no_password: bool = False
    """It is let in without a password, on a site whose other chargers need one."""
    backend: Upstream | None = None
    """None: it is not passed through to a back end."""


@dataclass(frozen=True, slots=True)
class Circuit:
    """A sub-panel or shared cable. Its limits are named by grid line."""

    id: str
    limit_a: Amps
    parent: str | None = None


@dataclass(frozen=True, slots=True)
class Token:
    """A listed id token: an RFID card or an app's id."""

    id: str = field(repr=False)
    name: str = ""
    defaults: Defaults = Defaults()
    priority: int = 0
    group: str = ""
    """Such as a flat or a department, for statements."""
    blocked: bool = False
    """It may not charge, even on a site that admits every card."""


def ending_of(id_token: str) -> str:
    """Too little of an id token to use it."""
    return "…" + id_token[len(id_token) - min(4, len(id_token) // 3) :]


def card_key(id_token: str) -> str:
    """Tells one card from another where the id token itself must not appear."""
    return hashlib.sha256(id_token.casefold().encode(errors="replace")).hexdigest()[:16]


@dataclass(frozen=True)
class Site:
    """Everything a site file says."""

    line_limit_a: Amps
    chargers: tuple[Charger, ...]
    name: str = "site"
    timezone: ZoneInfo = field(default_factory=lambda: ZoneInfo("UTC"))
    voltage_v: float = 230.0
    """From a line to neutral, or to where the neutral would be."""
    imbalance_limit_a: float | None = None
    power_limit_kw: float | None = None
    state_dir: Path = Path("state")
    history_days: float = 730.0
    circuits: tuple[Circuit, ...] = ()
    tokens: tuple[Token, ...] = ()
    default_energy_kwh: float = 20.0
    default_stay_s: float = 8 * 3600.0
    timetable: tuple[LimitWindow, ...] = ()
    tariff: Tariff | None = None
    scheduler: SchedulerSettings = field(default_factory=SchedulerSettings)
    ocpp: OcppSettings = field(default_factory=OcppSettings)
    mqtt: MqttSettings | None = None
    web: WebSettings | None = None
    meter: MeterSettings | None = None
    alerts: AlertSettings | None = None
    backend: BackendSettings | None = None
    network: Network = field(default_factory=Network)
    peak: PeakSettings | None = None
    solar: SolarSettings | None = None
    dimming: DimmingSettings | None = None

    @cached_property
    def charger_by_id(self) -> Mapping[str, Charger]:
        return {charger.id: charger for charger in self.chargers}

    @cached_property
    def evses(self) -> Mapping[EvseId, Evse]:
        return {evse.id: evse for charger in self.chargers for evse in charger.evses}

    @cached_property
    def has_chargers_between_lines(self) -> bool:
        return any(evse.between_lines for evse in self.evses.values())

    def in_phase(self, evse: Evse) -> float:
        """The share of its current that brings power, on each of its lines."""
        return self.network.in_phase if evse.between_lines else 1.0

    def watts_per_line_a(self, evse: Evse) -> float:
        """The power that an ampere brings on each of its lines."""
        return self.voltage_v * self.in_phase(evse)

    def phase_voltage_v(self, evse: Evse) -> float:
        """The voltage that it sees on a phase, and by which it turns watts into amperes."""
        return self.watts_per_line_a(evse) * (2 if evse.between_lines else 1)

    def connection(self, evse: Evse, phases: int | None) -> Connection:
        """For a car that can use this many phases."""
        if evse.between_lines or phases is None or phases >= len(evse.lines):
            return Connection(evse.lines, self.in_phase(evse))
        if self.network.kind == "no-neutral":
            # It is between two of the three lines, and no reading says which.
            return Connection(evse.lines, 1 / math.sqrt(3))
        return Connection(evse.lines[:phases], 1.0)

    def load(self, currents_a: Iterable[tuple[Evse, float]]) -> Load:
        """For EVSEs that each draw up to a current on all their lines."""
        return self._load_of(*_sums_a(currents_a))

    def _load_of(self, sums_a: Amps, between_a: Amps) -> Load:
        total_a = sum(sums_a) - self.network.saved_total_a(between_a)
        return Load(self.network.most_a(sums_a, between_a), total_a)

    def fallback_load(self, evses: Iterable[Evse]) -> Load:
        return self.load((evse, evse.fallback_a) for evse in evses)

    def fallbacks_beside(self, evse: Evse, circuit: str | None = None) -> Load:
        """The other EVSEs' fallbacks, at the grid connection or in one of its circuits."""
        sums_a, between_a = self._fallback_sums_a[circuit]
        if evse.fallback_a and evse.id in self.evses:
            own_a = on_lines(evse.fallback_a, evse.lines)
            sums_a = minus(sums_a, own_a)
            between_a = minus(between_a, own_a) if evse.between_lines else between_a
        return self._load_of(sums_a, between_a) if any(sums_a) else _NO_LOAD

    @cached_property
    def _fallback_sums_a(self) -> Mapping[str | None, tuple[Amps, Amps]]:
        kept = [evse for evse in self.evses.values() if evse.fallback_a]
        return {
            name: _sums_a((e, e.fallback_a) for e in kept if name is None or name in e.circuits)
            for name in (None, *(circuit.id for circuit in self.circuits))
        }

    @cached_property
    def _token_by_id(self) -> Mapping[str, Token]:
        return {token.id.casefold(): token for token in self.tokens}

    def token(self, id_token: str | None) -> Token | None:
        """The listed token with this id. OCPP compares id tokens without regard to case."""
        return None if id_token is None else self._token_by_id.get(id_token.casefold())

    def token_label(self, id_token: str | None) -> str | None:
        """How a token is shown: by its listed name, or by too little of its id to use."""
        if id_token is None:
            return None
        token = self.token(id_token)
        return token.name if token and token.name else ending_of(id_token)

    def authorizes(self, id_token: str | None, charger_id: str | None = None) -> bool:
        """Whether a token may charge. Our own counts only at a charger with `remote_start`.

        At a charger with a back end, that decides on every token that is not blocked here.
        """
        charger = self.charger_by_id.get(charger_id or "")
        if charger and charger.remote_start and (id_token or "").casefold() == REMOTE_START_TOKEN:
            return True
        token = self.token(id_token)
        is_open = self.ocpp.authorize == "free" or bool(charger and charger.backend)
        return not token.blocked if token else is_open


_NO_LOAD = Load(ZERO, 0.0)


def _sums_a(currents_a: Iterable[tuple[Evse, float]]) -> tuple[Amps, Amps]:
    """On each line: of all these EVSEs, and of those between two lines."""
    draws = [(evse, on_lines(each_a, evse.lines)) for evse, each_a in currents_a if each_a]
    sums_a = total(draw_a for _, draw_a in draws)
    return sums_a, total(draw_a for evse, draw_a in draws if evse.between_lines)
