"""What a run came to, by the site meter and the cars' own batteries."""

from collections.abc import Sequence
from dataclasses import dataclass

from sim_chargepoints.car_park import CarPark, Stay
from sim_chargepoints.site_meter import Breach
from sim_chargepoints.specs import NEVER, Amps

_ROUNDING_S = 1e-3


@dataclass(frozen=True, slots=True)
class Verdict:
    """Energy and tardiness are in the day's own units. Durations of breaches are real seconds."""

    broken: tuple[str, ...]
    """One sentence for each limit that was broken."""
    peak_a: Amps
    peak_kw: float
    circuit_peak_a: dict[str, Amps]
    overloads: int
    longest_overload_s: float
    worst_imbalance_a: float
    longest_imbalance_s: float
    cars: int
    cars_charged: int
    cars_late: int
    wanted_kwh: float
    delivered_kwh: float
    tardiness_h: float
    worst_tardiness_h: float
    pauses: int
    profile_writes: int


def judge(park: CarPark, speed: float = 1.0, grace_s: float = 2.0) -> Verdict:
    """Sum up the run so far, over the cars that have arrived.

    An overload that the cars caused is a broken limit however short. One that came from outside,
    and any imbalance, is broken once it has lasted longer than `grace_s`.
    """
    meter = park.meter
    stays = [stay for stay in park.stays if stay.arrived]
    cars = [stay.car for stay in stays if stay.car]
    tardiness_s = [_tardiness_s(stay, park) for stay in stays]
    faults = [
        each for each in meter.overloads if not each.from_outside or each.duration_s > grace_s
    ]
    faults += [each for each in meter.imbalances if each.duration_s > grace_s]
    return Verdict(
        broken=_in_words(faults),
        peak_a=meter.peak_a,
        peak_kw=meter.peak_kw,
        circuit_peak_a=dict(meter.circuit_peak_a),
        overloads=len(meter.overloads),
        longest_overload_s=_longest_s(meter.overloads),
        worst_imbalance_a=meter.worst_imbalance_a,
        longest_imbalance_s=_longest_s(meter.imbalances),
        cars=len(stays),
        cars_charged=sum(car.ready_s is not None for car in cars),
        cars_late=sum(late_s > _ROUNDING_S for late_s in tardiness_s),
        wanted_kwh=sum(stay.visit.car.energy_kwh for stay in stays) * speed,
        delivered_kwh=sum(car.delivered_wh for car in cars) / 1000 * speed,
        tardiness_h=sum(tardiness_s) / 3600 * speed,
        worst_tardiness_h=max(tardiness_s, default=0.0) / 3600 * speed,
        pauses=sum(car.pauses for car in cars),
        profile_writes=sum(station.profile_writes for station in park.stations.values()),
    )


def _tardiness_s(stay: Stay, park: CarPark) -> float:
    """A car that left short counts as ready once the rest would have come at full current."""
    visit = stay.visit
    ready_s = park.now if stay.ready_s is None else stay.ready_s
    if stay.ready_s is None and stay.left_s is not None:
        station = park.stations[visit.charger]
        evse = station.evses[visit.evse].spec
        full_a = min(evse.max_a, visit.car.max_a) * min(len(evse.lines), visit.car.phases)
        missing_wh = stay.car.missing_wh if stay.car else visit.car.energy_kwh * 1000
        ready_s = stay.left_s + 3600 * missing_wh / (full_a * station.spec.voltage_v)
    return max(0.0, ready_s - min(visit.car.due_s, visit.departure_s or NEVER))


def _longest_s(breaches: Sequence[Breach]) -> float:
    return max((breach.duration_s for breach in breaches), default=0.0)


def _in_words(faults: Sequence[Breach]) -> tuple[str, ...]:
    sentences = []
    for what in sorted({fault.what for fault in faults}):
        alike = [fault for fault in faults if fault.what == what]
        worst = max(alike, key=lambda fault: fault.worst - fault.limit)
        unit = "kW" if what == "power" else "A"
        times = "once" if len(alike) == 1 else f"{len(alike)} times"
        sentences.append(
            f"{what} reached {worst.worst:.1f} {unit} against a limit of {worst.limit:g} {unit}: "
            f"over it {times}, for up to {_longest_s(alike):.2f} s"
        )
    return tuple(sentences)
