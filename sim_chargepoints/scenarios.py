"""Days at a car park, after the three scenarios of chapter 6 of Imene Zaidi's thesis (2022).

The thesis describes its instances but they are not public, so the figures here are a
reconstruction. They serve to compare policies with each other, not with the published totals.
"""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sim_chargepoints.specs import CarSpec, EvseSpec, StationSpec, Visit

_SLOT_S = 360
_DAY_MIN = 24 * 60
_HOURS_WHEN_EMPTY = 10
_LARGEST_BATTERY_KWH = 80.0


class Peak(NamedTuple):
    share: float
    mean: float
    deviation: float


@dataclass(frozen=True, slots=True)
class Scenario:
    arrivals_min: tuple[Peak, ...]
    """Minutes after midnight. The share that is left over arrives at any time of day."""
    stay_cut_min: float = 0.0


_RUSH = (Peak(0.05, 510, 15), Peak(0.85, 1170, 15))
SCENARIOS = {
    1: Scenario((Peak(0.2, 510, 15), Peak(0.1, 720, 15), Peak(0.5, 1170, 15), Peak(0.1, 1350, 15))),
    2: Scenario(_RUSH),
    3: Scenario(_RUSH, stay_cut_min=150),
}
"""1 is a weekday, 2 an evening rush, and 3 the same rush with less time to spare."""

_CHARGE_PERCENT = (Peak(0.1, 80, 10), Peak(0.3, 50, 15), Peak(0.3, 35, 7.5), Peak(0.3, 12, 6))
_STAY_MIN = (Peak(0.1, 240, 120), Peak(0.3, 360, 120), Peak(0.3, 480, 120), Peak(0.3, 660, 120))


def scenario_day(
    number: int, stations: Iterable[StationSpec], seed: int, midnight_s: float = 0.0
) -> list[Visit]:
    """One car for each EVSE, in order of arrival. Times fall on the thesis's 6-minute slots.

    A battery takes ten hours to fill at its charger's full power, or holds 80 kWh if that is less.
    """
    rng = random.Random(f"scenario {number} seed {seed}")
    visits = [
        _visit(rng, SCENARIOS[number], station, evse, midnight_s)
        for station in stations
        for evse in station.evses
    ]
    return sorted(visits, key=lambda visit: visit.arrival_s)


def sped_up(visits: Iterable[Visit], speed: float, origin_s: float, start_s: float) -> list[Visit]:
    """Move `origin_s` to `start_s`, and divide times and energies by `speed`. Currents stay."""

    def moved(time_s: float) -> float:
        return start_s + (time_s - origin_s) / speed

    return [
        replace(
            visit,
            arrival_s=moved(visit.arrival_s),
            departure_s=None if visit.departure_s is None else moved(visit.departure_s),
            car=replace(
                visit.car,
                energy_kwh=visit.car.energy_kwh / speed,
                spare_kwh=visit.car.spare_kwh / speed,
                overstated_kwh=visit.car.overstated_kwh / speed,
                due_s=moved(visit.car.due_s),
            ),
        )
        for visit in visits
    ]


def _visit(
    rng: random.Random, scenario: Scenario, station: StationSpec, evse: EvseSpec, midnight_s: float
) -> Visit:
    power_kw = evse.max_a * len(evse.lines) * station.voltage_v / 1000
    hours_when_empty = min(_HOURS_WHEN_EMPTY, _LARGEST_BATTERY_KWH / power_kw)
    missing = 1 - min(max(_sample(rng, _CHARGE_PERCENT), 0), 99) / 100
    charging_s = _whole_slots_s(missing * hours_when_empty * 3600)

    at_a_peak = rng.random() < sum(peak.share for peak in scenario.arrivals_min)
    minute = _sample(rng, scenario.arrivals_min) if at_a_peak else rng.uniform(0, _DAY_MIN)
    arrival_s = midnight_s + _whole_slots_s(minute * 60)
    stay_s = round((_sample(rng, _STAY_MIN) - scenario.stay_cut_min) * 60 / _SLOT_S) * _SLOT_S
    car = CarSpec(round(power_kw * charging_s / 3600, 6), arrival_s + max(stay_s, charging_s))
    return Visit(station.id, arrival_s, car, evse=evse.number)


def _sample(rng: random.Random, peaks: tuple[Peak, ...]) -> float:
    (peak,) = rng.choices(peaks, weights=[peak.share for peak in peaks])
    return rng.normalvariate(peak.mean, peak.deviation)


def _whole_slots_s(duration_s: float) -> int:
    return math.ceil(duration_s / _SLOT_S) * _SLOT_S
