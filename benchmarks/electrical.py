"""Variable current and cheap hours, on real sessions with mixed cars."""

from dataclasses import replace
from datetime import time
from pathlib import Path
from random import Random

from benchmarks.machine import hardware
from benchmarks.markdown import table
from benchmarks.real_sites import HEAD, Records, figures, records, rotated, site_for
from controller.model.site import Site
from controller.model.supply import supply_steps
from controller.model.timetable import PriceWindow, Tariff, Window
from controller.planning.replay import Replay, replay

_CARS = {(1, 16.0): 2, (1, 32.0): 2, (2, 16.0): 1, (3, 16.0): 4, (3, 32.0): 1}
"""Of every ten cars, how many have these phases and this most current."""

_IMBALANCE_A = 32.0
_SUNNY = Tariff(0.30, (PriceWindow(Window(time(10), time(15)), 0.15),))
_NIGHT = Tariff(0.30, (PriceWindow(Window(time(22), time(6)), 0.15),))
_LAST_SESSIONS = 1500


def section(data: Path | None) -> str:
    acn, norway = records(data, "acn"), records(data, "norway")
    mixed = _with_mixed_cars(acn)
    site = replace(site_for(mixed, 1 / 3, rotated), imbalance_limit_a=_IMBALANCE_A)
    prices = [*_prices("ACN", acn, _SUNNY), *_prices("Norway", norway, _NIGHT)]
    return f"""\
## Variable current and cheap hours

The records and measures are those of [Real drivers](#real-drivers). Hardware: {hardware()}.

### Variable current

All ACN sessions, on rotated three-phase 32 A chargers with {site.line_limit_a[0]:g} A a line (a
third of the uncontrolled peak) and an imbalance limit of {_IMBALANCE_A:g} A. Cars are drawn at
random: 40 % single-phase at 16 or 32 A, 10 % two-phase at 16 A, 40 % three-phase at 16 A and 10 %
at 32 A. Writes are changes of a grant, without lease renewals, for each hour from plugging in to
the end of charging.

{_modes(site, mixed)}

### Cheap hours

`hill-climb` on the last {_LAST_SESSIONS:,} sessions of each set, at half the uncontrolled peak.
The price is 0.30 a kWh, and 0.15 from 10:00 to 15:00 (ACN) or from 22:00 to 06:00 (Norway). The
reserve is the default, {_SUNNY.reserve:g}. Ignoring prices means playing the same site without its
tariff, and pricing the result.

{table(("Case", *HEAD, "Price a kWh", "Saving, %"), prices)}"""


def _with_mixed_cars(found: Records) -> Records:
    cars = Random(0).choices(list(_CARS), list(_CARS.values()), k=len(found.sessions))
    pairs = zip(found.sessions, cars, strict=True)
    return found._replace(sessions=[replace(each, phases=n, max_a=a) for each, (n, a) in pairs])


def _modes(site: Site, found: Records) -> str:
    variable = replace(site, scheduler=replace(site.scheduler, mode="variable"))
    rows = []
    for place, policy in (
        (variable, "hill-climb"),
        (site, "hill-climb"),
        (variable, "equal-share"),
    ):
        metrics = replay(place, found.sessions, policy).metrics
        name = f"`{policy}`, {place.scheduler.mode}"
        rows.append((name, *figures(metrics), f"{metrics.writes_per_car_hour:.1f}"))
    return table(("Policy and mode", *HEAD, "Writes a car-hour"), rows)


def _prices(name: str, found: Records, tariff: Tariff) -> list[tuple[str, ...]]:
    site = site_for(found, 1 / 2)
    priced = replace(site, tariff=tariff)
    sessions = sorted(found.sessions, key=lambda session: session.arrival_s)[-_LAST_SESSIONS:]
    blind, thrifty = replay(site, sessions), replay(priced, sessions)
    before, after = _mean_price(priced, blind), _mean_price(priced, thrifty)
    saving = f"{100 * (1 - after / before):.1f}"
    return [
        (f"{name}, ignoring prices", *figures(blind.metrics), f"{before:.3f}", ""),
        (f"{name}, cheap hours", *figures(thrifty.metrics), f"{after:.3f}", saving),
    ]


def _mean_price(site: Site, played: Replay) -> float:
    """The price of each run's hours, weighted by its current. Every car here has one phase."""
    cost = charge = 0.0
    for outcome in played.outcomes:
        for run in outcome.runs:
            steps = supply_steps(site, run.start_s, run.end_s)
            ends_s = [*(step.start_s for step in steps[1:]), run.end_s]
            for step, end_s in zip(steps, ends_s, strict=True):
                cost += run.current_a * (end_s - step.start_s) * (step.per_kwh or 0.0)
            charge += run.current_a * (run.end_s - run.start_s)
    return cost / charge
