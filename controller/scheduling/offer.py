"""The currents that a car may be offered."""

import math
from collections.abc import Mapping
from types import MappingProxyType

from controller.model.currents import EPSILON_A, LINES, ZERO, Amps, imbalance_a, minus
from controller.model.problem import Job, Problem
from controller.model.site import Evse, Site
from controller.model.supply import Supply

_NO_CIRCUITS: Mapping[str, Amps] = MappingProxyType({})
_ROOM_TO_GROW_A = 2.0


def tenths_a(current_a: float) -> float:
    """Round down to the one decimal that OCPP allows."""
    return math.floor(current_a * 10 + EPSILON_A) / 10


def cap_for_a(takes_a: float) -> float:
    """In variable mode, the offer to a car that has been seen to take only this much."""
    return math.ceil(takes_a + _ROOM_TO_GROW_A)


def is_variable(site: Site) -> bool:
    """Whether cars can be turned down. The mode holds under every policy."""
    return site.scheduler.mode == "variable"


def offer_range(
    site: Site,
    evse: Evse,
    lines: tuple[int, ...],
    car_max_a: float = math.inf,
    car_min_a: float = 0.0,
) -> tuple[float, float]:
    """A job's `min_a` and `max_a`, for a car that loads `lines`.

    In on-off mode the one current is the most that the car could have alone on the site, so that
    a large charger on a small connection can still start.
    """
    min_a = max(evse.min_a, car_min_a)
    max_a = max(min_a, tenths_a(min(evse.max_a, car_max_a)))
    if is_variable(site):
        return min_a, max_a
    on_a = max(min_a, tenths_a(min(max_a, _alone_on_site_a(site, evse, lines))))
    return on_a, on_a


def turned_down_to_fit(
    job: Job,
    lowest_a: float,
    supply: Supply,
    circuits: Mapping[str, Amps] = _NO_CIRCUITS,
    imbalance_limit_a: float = math.inf,
    base_a: Amps = ZERO,
) -> Job:
    """Let a job whose `min_a` does not fit, even with no other car, go down to `lowest_a`.

    The room is as in a `Problem`. Without this an on-off car would wait for ever beside a large
    building load, an outside limit or a charger that cannot be steered.
    """
    if job.min_a <= lowest_a:
        return job
    rooms_a = [supply.line_a, *(circuits[name] for name in job.circuits if name in circuits)]
    total_a = supply.total_a / job.in_phase if job.between_lines else supply.total_a
    fits_a = job.floor_a + _alone_a(job.lines, rooms_a, total_a, imbalance_limit_a, base_a)
    if job.min_a <= fits_a + EPSILON_A:
        return job
    # Plans count on a job's highest current, so that comes down too where any current fits.
    return job._replace(min_a=lowest_a, max_a=tenths_a(fits_a) if fits_a >= lowest_a else job.max_a)


def fits_anywhere_a(room: Problem) -> float:
    """A current that fits any one car, on any lines, if no other car runs."""
    supply, lead_a = room.supply[0], imbalance_a(room.base_a)
    rooms_a = (supply.line_a, *room.circuits.values())
    return min(supply.total_a / 3, room.imbalance_limit_a - lead_a, *map(min, rooms_a))


def _alone_on_site_a(site: Site, evse: Evse, lines: tuple[int, ...]) -> float:
    """The most that fits the site file's limits, beside the other chargers' fallbacks."""
    kept = site.fallbacks_beside(evse)
    rooms_a = [minus(site.line_limit_a, kept.line_a)]
    for circuit in site.circuits:
        if circuit.id in evse.circuits:
            rooms_a.append(minus(circuit.limit_a, site.fallbacks_beside(evse, circuit.id).line_a))
    power_kw = math.inf if site.power_limit_kw is None else site.power_limit_kw
    total_a = (power_kw * 1000 / site.voltage_v - kept.total_a) / site.in_phase(evse)
    return _alone_a(lines, rooms_a, total_a, site.imbalance_limit_a or math.inf, ZERO)


def _alone_a(
    lines: tuple[int, ...],
    rooms_a: list[Amps],
    total_a: float,
    imbalance_limit_a: float,
    base_a: Amps,
) -> float:
    """The most that one car can add on its lines."""
    most_a = min(total_a / len(lines), *[room_a[line] for room_a in rooms_a for line in lines])
    if len(lines) == 3 or imbalance_limit_a == math.inf:
        return most_a
    lead_a = max(base_a[n] for n in lines) - min(base_a[n] for n in LINES if n not in lines)
    return min(most_a, imbalance_limit_a - lead_a)
