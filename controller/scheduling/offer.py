"""The currents that a car may be offered."""

import math

from controller.model.currents import EPSILON_A
from controller.model.site import Evse, Site


def tenths_a(current_a: float) -> float:
    """Round down to the one decimal that OCPP allows."""
    return math.floor(current_a * 10 + EPSILON_A) / 10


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
    on_a = max(min_a, tenths_a(min(max_a, _alone_a(site, evse, lines))))
    return on_a, on_a


def _alone_a(site: Site, evse: Evse, lines: tuple[int, ...]) -> float:
    """The most that fits beside the other chargers' fallbacks."""
    others = [each for each in site.evses.values() if each.fallback_a and each.id != evse.id]
    tiers = [(site.line_limit_a, others)]
    for circuit in site.circuits:
        if circuit.id in evse.circuits:
            tiers.append(
                (circuit.limit_a, [each for each in others if circuit.id in each.circuits])
            )
    caps = [
        limit_a[line] - sum(each.fallback_a for each in beside if line in each.lines)
        for limit_a, beside in tiers
        for line in lines
    ]
    if site.power_limit_kw is not None:
        kept_a = sum(each.fallback_a * len(each.lines) for each in others)
        caps.append((site.power_limit_kw * 1000 / site.voltage_v - kept_a) / len(lines))
    if site.imbalance_limit_a is not None and len(lines) < 3:
        caps.append(site.imbalance_limit_a)
    return min(caps)
