"""What the site may draw, and at what price, over the hours ahead."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from controller.model.currents import Amps, lowest
from controller.model.site import Site

_UNLIMITED: Amps = (math.inf, math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Restriction:
    """A limit on what the chargers draw together, from `start_s` to `end_s`."""

    start_s: float
    end_s: float
    line_limit_a: Amps | None = None
    power_limit_kw: float | None = None


@dataclass(frozen=True, slots=True)
class Price:
    start_s: float
    end_s: float
    per_kwh: float


@dataclass(frozen=True, slots=True)
class Supply:
    """What holds from `start_s` until the next step begins."""

    start_s: float
    line_a: Amps
    total_a: float = math.inf
    """The most that the three lines may carry together: a kW limit over the voltage."""
    per_kwh: float | None = None


def supply_steps(
    site: Site,
    from_s: float,
    to_s: float,
    restrictions: Iterable[Restriction] = (),
    prices: Sequence[Price] = (),
) -> tuple[Supply, ...]:
    """Merge the site's limits and tariff with those from outside. Times are Unix seconds.

    The first step starts at `from_s`. A price from outside outranks the tariff's.
    """
    limits = [Restriction(-math.inf, math.inf, site.line_limit_a, site.power_limit_kw)]
    limits += restrictions
    for entry in site.timetable:
        for span in entry.window.spans(site.timezone, from_s, to_s):
            limits.append(Restriction(*span, entry.line_limit_a, entry.power_limit_kw))
    rates: list[Price] = []
    if site.tariff:
        rates.append(Price(-math.inf, math.inf, site.tariff.per_kwh))
        for rate in site.tariff.windows:
            spans = rate.window.spans(site.timezone, from_s, to_s)
            rates += (Price(*span, rate.per_kwh) for span in spans)
        rates += prices

    changes: list[Restriction | Price] = [*limits, *rates]
    edges = {t for each in changes for t in (each.start_s, each.end_s) if from_s < t < to_s}
    steps: list[Supply] = []
    last = None
    for at_s in (from_s, *sorted(edges)):
        line_a, power_kw = _UNLIMITED, math.inf
        for limit in limits:
            if limit.start_s <= at_s < limit.end_s:
                line_a = lowest(line_a, limit.line_limit_a or _UNLIMITED)
                if limit.power_limit_kw is not None:
                    power_kw = min(power_kw, limit.power_limit_kw)
        price = next((r.per_kwh for r in reversed(rates) if r.start_s <= at_s < r.end_s), None)
        if (line_a, power_kw, price) != last:
            last = (line_a, power_kw, price)
            steps.append(Supply(at_s, line_a, power_kw * 1000 / site.voltage_v, price))
    return tuple(steps)
