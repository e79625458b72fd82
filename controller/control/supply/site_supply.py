"""Joins the site file's limits and prices with those from outside, and with the building's load."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.control.context import Context
from controller.control.supply.billing import Billing
from controller.control.supply.building import Building
from controller.control.supply.dimming import Dimming
from controller.control.supply.draw import CarsDraw
from controller.model.actions import (
    ClearSiteLimit,
    RefusedError,
    SetPrices,
    SetSiteLimit,
    SetSolarForecast,
)
from controller.model.bill import GridRecord, SolarPeriod
from controller.model.currents import ZERO, Amps, lowest
from controller.model.dimming import DimmingRecord
from controller.model.events import GridRead
from controller.model.settings import MeterSettings
from controller.model.supply import Price, Restriction, Supply, supply_steps
from controller.safety import GRID, Kernel, lead_s

_PLANNED_S = 48 * 3600.0
_WEEK_AND_A_DAY_S = 8 * 86400.0
_YEAR_S = 366 * 86400.0
_REBUILD_S = 3600.0
_MOST_LIMITS = 32


class Outside(NamedTuple):
    """What people and programs have set."""

    limits: Mapping[str, Restriction]
    prices: tuple[Price, ...]
    solar: tuple[SolarPeriod, ...] = ()


class SiteSupply:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        outside: Outside,
        grid: GridRecord | None,
        dimming: DimmingRecord,
    ) -> None:
        self._context, self._kernel = context, kernel
        self.outside = outside
        self.billing = Billing(context, grid)
        self.dimming = Dimming(context, dimming)
        self._building = Building()
        self._how_read = _how_read(context.site.meter)
        self._steps: tuple[Supply, ...] = ()
        self._built_for: tuple[object, ...] = ()

    # The limits

    def enforce(self) -> None:
        """Tell the kernel what holds from now on."""
        site, clock = self._context.site, self._context.clock
        if _how_read(site.meter) != self._how_read:
            self._how_read = _how_read(site.meter)
            self._building.forget_doubt()
        self.billing.follow(self.outside.solar, meter_is_believed=self.meter_is_believed)
        limits = self.outside.limits
        if any(limit.end_s <= clock.unix_s for limit in limits.values()):
            lasting = {name: each for name, each in limits.items() if each.end_s > clock.unix_s}
            self.outside = self.outside._replace(limits=lasting)
        self.dimming.review(self._surplus_kw())
        dimmed_a = self.dimming.limit_kw * 1000 / site.voltage_v
        left = Supply(clock.now_s, self._building.limit_a(site, clock.now_s), dimmed_a)
        sees_cars = bool(site.meter and site.meter.includes_chargers and self.meter_is_believed)
        unexplained_a = self._building.unexplained_a if sees_cars else ZERO
        steps = (left, *self._known_steps())
        self._kernel.set_supply(steps, metered=sees_cars, unexplained_a=unexplained_a)
        fault = self._building.alarm(site.meter, clock.now_s) if site.meter else None
        self._context.journal.alarm("meter", "site", fault, reword=True)
        self._review_starving()

    def ahead(self) -> tuple[Supply, ...]:
        """The supply to plan on. Its first step is what the kernel holds the chargers to now."""
        now_s, limits = self._context.clock.now_s, self._kernel.limits
        later = (step for step in self._known_steps()[1:] if step.start_s < now_s + _PLANNED_S)
        now = Supply(now_s, limits.line_a[GRID], limits.total_a, self.price)
        return (now, *self._beside_the_building(later))

    def until(self, end_s: float) -> tuple[Supply, ...]:
        return self.billing.under_the_cap(self._beside_the_building(self._steps_until(end_s)))

    @property
    def set_limit_a(self) -> Amps:
        """What the timetable and the temporary limits allow now, whatever the building draws."""
        return self._known_steps()[0].line_a

    @property
    def left_by_building_a(self) -> Amps:
        return self._building.limit_a(self._context.site, self._context.clock.now_s)

    @property
    def price(self) -> float | None:
        return self._known_steps()[0].per_kwh if self._context.site.tariff else None

    @property
    def changes_s(self) -> float:
        """When the passing of time next changes the supply."""
        site, early_s = self._context.site, lead_s(self._context.site.ocpp)
        # A hair late, so that rounding cannot leave the step just beyond the lead.
        moments = [t for s in self._known_steps() for t in (s.start_s - early_s + 1e-3, s.start_s)]
        if meter := site.meter:
            moments += [self._building.stale_at_s(meter), self._building.starved_at_s(meter)]
        return self._context.clock.next_of((*moments, self.dimming.changes_s))

    def _beside_the_building(self, steps: Iterable[Supply]) -> tuple[Supply, ...]:
        left_a = self._building.limit_a(self._context.site, self._context.clock.now_s)
        return tuple(
            Supply(s.start_s, lowest(s.line_a, left_a), s.total_a, s.per_kwh) for s in steps
        )

    def _known_steps(self) -> tuple[Supply, ...]:
        site, clock = self._context.site, self._context.clock
        basis = (site, self.outside, clock.wall_offset_s, clock.now_s // _REBUILD_S)
        if basis != self._built_for:
            self._steps = self._steps_until(self._horizon_s())
        self._built_for = basis  # Even if it is equal: the same objects compare faster.
        while len(self._steps) > 1 and self._steps[1].start_s <= clock.now_s:
            self._steps = self._steps[1:]
        return self._steps

    def _horizon_s(self) -> float:
        """A grant without a short lease has to end before the next drop, however far off."""
        clock = self._context.clock
        if 0 < self._context.site.ocpp.lease_s < _PLANNED_S / 2:
            return clock.now_s + _PLANNED_S
        starts_s = [each.start_s + 1 - clock.wall_offset_s for each in self.outside.limits.values()]
        return min(max([clock.now_s + _WEEK_AND_A_DAY_S, *starts_s]), clock.now_s + _YEAR_S)

    def _steps_until(self, end_s: float) -> tuple[Supply, ...]:
        clock, (limits, prices, _) = self._context.clock, self.outside
        offset_s = clock.wall_offset_s
        steps = supply_steps(
            self._context.site, clock.unix_s, end_s + offset_s, limits.values(), prices
        )
        return tuple(replace(step, start_s=step.start_s - offset_s) for step in steps)

    # Limits and prices from outside

    def change(self, action: SetSiteLimit | ClearSiteLimit | SetPrices | SetSolarForecast) -> None:
        limits, prices, solar = self.outside
        match action:
            case SetSiteLimit():
                limits = {**limits, action.name: self._checked(action)}
            case ClearSiteLimit(name):
                if name not in limits:
                    raise RefusedError(f"There is no limit named {name!r}.")
                limits = {key: each for key, each in limits.items() if key != name}
            case SetPrices():
                if self._context.site.tariff is None:
                    raise RefusedError("Prices are off. Add a [tariff] table to the site file.")
                prices = tuple(Price(a.timestamp(), b.timestamp(), p) for a, b, p in action.prices)
            case SetSolarForecast(periods):
                if self._context.site.solar is None:
                    raise RefusedError("Solar is off. Add a [solar] table to the site file.")
                solar = tuple(SolarPeriod(a.timestamp(), b.timestamp(), p) for a, b, p in periods)
        self.outside = Outside(limits, prices, solar)

    def _checked(self, action: SetSiteLimit) -> Restriction:
        limits, now_s = self.outside.limits, self._context.clock.unix_s
        start_s = action.start.timestamp() if action.start else now_s
        values = [*(action.line_limit_a or ()), action.power_limit_kw]
        if all(value is None for value in values):
            raise RefusedError("Give a line limit, a power limit or both.")
        if not all(value is None or 0 <= value < math.inf for value in values):
            raise RefusedError("A limit must be a number, and not below 0.")
        if action.until.timestamp() <= max(start_s, now_s):
            raise RefusedError("The limit must end in the future, and after it starts.")
        if action.name not in limits and len(limits) >= _MOST_LIMITS:
            raise RefusedError(f"There are already {_MOST_LIMITS} limits, which is the most.")
        end_s = action.until.timestamp()
        return Restriction(start_s, end_s, action.line_limit_a, action.power_limit_kw)

    # The building

    def grid_read(self, event: GridRead, proven_a: Amps) -> bool:
        """Take a reading, and say whether it matters. `proven_a` is by the chargers' own meters."""
        site, now_s = self._context.site, self._context.clock.now_s
        if site.meter is None:
            return False
        before = self._from_the_meter()
        self._building.read(site, site.meter, now_s, event.current_a, proven_a)
        self._kernel.observe(event)
        billed = self.meter_is_believed and self.billing.read(event, self._building, site.meter)
        return billed or before != self._from_the_meter()

    def cars_draw(self, cars: CarsDraw) -> None:
        self.dimming.cars_draw(cars.measured_kw)
        if meter := self._context.site.meter:
            self._building.cars_draw(self._context.site, meter, self._context.clock.now_s, cars)
            self.billing.cars_draw(cars)
            self._review_starving()

    def _review_starving(self) -> None:
        site, now_s = self._context.site, self._context.clock.now_s
        message = self._building.starved_alarm(site, site.meter, now_s) if site.meter else None
        self._context.journal.alarm("starved", "site", message)

    @property
    def meter_is_believed(self) -> bool:
        meter = self._context.site.meter
        return meter is not None and self._building.believed(meter, self._context.clock.now_s)

    @property
    def overloaded_lines(self) -> frozenset[int]:
        """Those that the grid meter shows above their limit."""
        lines = self._building.overloaded_lines
        return lines if lines and self.meter_is_believed else frozenset()

    @property
    def building_a(self) -> Amps | None:
        return self._building.estimate_a if self.meter_is_believed else None

    @property
    def building_skew_a(self) -> Amps:
        """The building's load, where it counts towards imbalance."""
        meter = self._context.site.meter
        counts = meter and meter.imbalance_at_grid and self.meter_is_believed
        return self._building.skew_a if counts else ZERO

    @property
    def last_reading(self) -> tuple[Amps, float]:
        return self._building.reading_a, self._building.read_s

    def _from_the_meter(self) -> object:
        left_a = self._building.limit_a(self._context.site, self._context.clock.now_s)
        in_doubt_a = (self._kernel.unconfirmed_a, self._building.unexplained_a)
        surplus_kw = self._surplus_kw() if self.dimming.limit_kw < math.inf else None
        return left_a, in_doubt_a, self.building_skew_a, self.meter_is_believed, surplus_kw

    def _surplus_kw(self) -> float:
        """What a site that can be dimmed would surely export without its chargers."""
        site = self._context.site
        if not (site.dimming and site.meter and self.meter_is_believed):
            return 0.0
        return self._building.surplus_a(site.meter) * site.voltage_v / 1000


def _how_read(meter: MeterSettings | None) -> object:
    """The settings that decide whether a meter's readings make sense."""
    return meter and (
        *(meter.source, meter.lines, meter.factor, meter.lag_s),
        *(meter.includes_chargers, meter.generation_a, meter.check_steps),
    )
