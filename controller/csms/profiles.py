"""The parts of a charging profile that are the same in both versions."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from controller.model.commands import SetDefault, SetLimit
from controller.model.currents import EPSILON_A, LOWEST_OFFER_A
from controller.model.events import REAL_DATES_S
from controller.model.quirks import GrantEnd, ProfileForm, ProfileKind, RateUnit
from controller.ocppj.fields import Payload
from controller.ocppj.stamps import write_stamp

ProfileCommand: TypeAlias = SetDefault | SetLimit

CALENDAR_START = datetime.fromtimestamp(REAL_DATES_S + 1, UTC)
"""MicroOcpp's calendar begins a second before this. It ignores a profile that starts earlier."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
"""No charger's clock is earlier, and firmware may not be able to hold a time that is."""

_USUAL_FORM = ProfileForm()


class Purpose(StrEnum):
    DEFAULT = "TxDefaultProfile"
    GRANT = "TxProfile"
    STATION_MAXIMUM = "ChargingStationMaxProfile"
    """OCPP 1.6 calls it ChargePointMaxProfile."""


class Slot(NamedTuple):
    """Where a profile sits in a charger."""

    id: int
    level: int


class Selection(NamedTuple):
    """The profiles that a ClearChargingProfile names. None matches all; EVSE 0 is the station."""

    purpose: Purpose
    evse_number: int | None = None
    level: int | None = None


@dataclass(frozen=True, slots=True)
class Profile:
    evse_number: int
    slot: Slot
    purpose: Purpose
    kind: ProfileKind
    transaction: str | None
    valid_from: str | None
    schedule: Payload


def purpose_of(command: ProfileCommand, form: ProfileForm) -> Purpose:
    is_default = isinstance(command, SetDefault) or form.grant_end is GrantEnd.NOTHING
    return Purpose.DEFAULT if is_default else Purpose.GRANT


def our_ids(evse_number: int, purpose: Purpose) -> tuple[int, ...]:
    """The usual id, and then three spare ones for a charger that does not replace an id."""
    first = evse_number * 10 + (1 if purpose is Purpose.DEFAULT else 2)
    return first, first + 2, first + 4, first + 6


def unused_id(evse_number: int) -> int:
    """An id under which we never send a profile."""
    return evse_number * 10 + 9


def level_of(purpose: Purpose, form: ProfileForm) -> int:
    return form.default_level if purpose is Purpose.DEFAULT else form.grant_level


def has_lease(command: ProfileCommand, form: ProfileForm) -> bool:
    return (
        isinstance(command, SetLimit)
        and form.grant_end is GrantEnd.LEASE
        and command.lease_end is not None
        and command.current_a != command.fallback_a
    )


def kind_of(command: ProfileCommand, form: ProfileForm) -> ProfileKind:
    if purpose_of(command, form) is Purpose.DEFAULT:
        return form.default_kind
    # Chargers disagree on when a Relative schedule starts, so it cannot hold a lease.
    return ProfileKind.ABSOLUTE if has_lease(command, form) else form.grant_kind


def build(command: ProfileCommand, form: ProfileForm, slot: Slot, voltage_v: float) -> Profile:
    purpose = purpose_of(command, form)
    periods = schedule(command, form.unit, voltage_v, form)
    transaction = valid_from = None
    if isinstance(command, SetLimit) and purpose is Purpose.GRANT:
        transaction = command.transaction
        # Some stacks ignore startSchedule, and count the periods from validFrom.
        valid_from = periods.get("startSchedule") if form.valid_from else None
    kind = kind_of(command, form)
    return Profile(command.evse.number, slot, purpose, kind, transaction, valid_from, periods)


def schedule(
    command: ProfileCommand, unit: RateUnit, voltage_v: float, form: ProfileForm = _USUAL_FORM
) -> Payload:
    phases = command.phases
    wiring = {"numberPhases": phases} if form.number_phases else {}
    if isinstance(command, SetLimit) and command.phase_to_use is not None:
        phases, wiring = 1, {"numberPhases": 1, "phaseToUse": command.phase_to_use}
    per_ampere = voltage_v * phases if unit == "W" else 1
    start, steps = _steps(command, form)
    return {
        **({"startSchedule": write_stamp(start)} if start else {}),
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [
            {"startPeriod": offset_s, "limit": _limit(current_a, per_ampere, form), **wiring}
            for offset_s, current_a in steps
        ],
    }


def _steps(
    command: ProfileCommand, form: ProfileForm
) -> tuple[datetime | None, list[tuple[int, float]]]:
    """When the schedule starts, and the current from each number of seconds after that."""
    one_period = [(0, command.current_a)]
    if kind_of(command, form) is ProfileKind.RELATIVE:
        has_start = form.relative_start and purpose_of(command, form) is Purpose.DEFAULT
        return CALENDAR_START if has_start else None, one_period
    if isinstance(command, SetDefault) or form.grant_end is GrantEnd.NOTHING:
        return CALENDAR_START, one_period
    if command.lease_end is None or not has_lease(command, form):
        # The start was backdated by minutes, so the charger's clock may be later than it.
        earliest = _earliest_start(command.start + timedelta(hours=1))
        return max(earliest, command.start.replace(microsecond=0)), one_period
    # Periods begin on whole seconds of the schedule. Move the start so that the lease ends on one.
    lease_end = command.lease_end.astimezone(UTC)
    lease_s = max(1, math.ceil((lease_end - command.start).total_seconds()))
    start = lease_end - timedelta(seconds=lease_s)
    earliest = _earliest_start(lease_end)
    longest_s = math.floor((lease_end - earliest).total_seconds())
    if start < earliest and longest_s >= 1:
        start, lease_s = earliest, longest_s
    return start, [*one_period, (lease_s, command.fallback_a)]


def _earliest_start(charger_time: datetime) -> datetime:
    """The earliest start that is safe to send to a charger whose clock can show this time."""
    return CALENDAR_START if charger_time > CALENDAR_START else _EPOCH


def _limit(current_a: float, per_ampere: float, form: ProfileForm) -> float:
    """Rounded down, except where watts would then mean less than a car can be offered."""
    limit, lowest = _round_down(current_a * per_ampere, form), LOWEST_OFFER_A * per_ampere
    if current_a >= LOWEST_OFFER_A and limit < lowest - EPSILON_A:
        return _round_down(limit + (1 if form.whole_numbers else 0.1), form)
    return limit


def _round_down(limit: float, form: ProfileForm) -> float:
    """To one decimal or none. A whole number is written without a decimal."""
    tenths = max(0, math.floor(limit * 10 + EPSILON_A))
    return tenths / 10 if tenths % 10 and not form.whole_numbers else tenths // 10
