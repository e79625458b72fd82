"""Limits and prices that come from outside the car park: the timetable, and temporary ones."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

from controller.control.clock import Clock
from controller.control.ledger import overrun_s
from controller.model.currents import LINES, lowest
from controller.model.site import Site
from controller.model.supply import Price, Restriction, Supply, supply_steps

_HORIZON_S = 48 * 3600.0
_REBUILD_S = 3600.0


@dataclass(slots=True)
class Outside:
    limits: dict[str, Restriction] = field(default_factory=dict)
    prices: tuple[Price, ...] = ()
    _steps: tuple[Supply, ...] = ()
    _built_s: float = -math.inf

    def changed(self) -> None:
        self._built_s = -math.inf

    def expire(self, clock: Clock) -> bool:
        """Forget the limits that are over, and say whether there were any."""
        over = [name for name, limit in self.limits.items() if limit.end_s <= clock.unix_s]
        for name in over:
            del self.limits[name]
        return bool(over)

    def between(self, site: Site, clock: Clock, from_s: float, to_s: float) -> tuple[Supply, ...]:
        """The supply over any stretch of the steady clock."""
        offset_s = clock.wall_offset_s
        steps = supply_steps(
            site, from_s + offset_s, to_s + offset_s, self.limits.values(), self.prices
        )
        return tuple(replace(step, start_s=step.start_s - offset_s) for step in steps)

    def ahead(self, site: Site, clock: Clock) -> tuple[Supply, ...]:
        """The supply from now on. A drop applies early, so that cars have followed by then."""
        now_s = clock.now_s
        if now_s - self._built_s > _REBUILD_S:
            self._steps = self.between(site, clock, now_s, now_s + _HORIZON_S)
            self._built_s = now_s
        while len(self._steps) > 1 and self._steps[1].start_s <= now_s:
            self._steps = self._steps[1:]
        early_s = now_s + _lead_s(site)
        near = [step for step in self._steps[1:] if step.start_s <= early_s]
        line_a, total_a = self._steps[0].line_a, self._steps[0].total_a
        for step in near:
            line_a, total_a = lowest(line_a, step.line_a), min(total_a, step.total_a)
        first = Supply(now_s, line_a, total_a, self._steps[0].per_kwh)
        return (first, *self._steps[1:])

    def lease_deadline_s(self, site: Site, clock: Clock) -> float:
        """No lease may outlast this, or a charger that went offline would miss the next drop."""
        early_s = clock.now_s + _lead_s(site)
        for before, step in pairwise(self._steps):
            drops = any(step.line_a[line] < before.line_a[line] for line in LINES)
            if step.start_s > early_s and (drops or step.total_a < before.total_a):
                return step.start_s - overrun_s(site.ocpp)
        return math.inf

    def next_change_s(self, site: Site, clock: Clock) -> float:
        lead_s = _lead_s(site)
        # A hair late, so that rounding cannot leave the step just beyond the lead.
        times = (t for step in self._steps for t in (step.start_s - lead_s + 1e-3, step.start_s))
        return min((t for t in times if t > clock.now_s), default=math.inf)

    def price(self, now_s: float) -> float | None:
        return next((s.per_kwh for s in reversed(self._steps) if s.start_s <= now_s), None)


def _lead_s(site: Site) -> float:
    """Leases end `overrun_s` before a drop. Those that stay need time to be renewed first."""
    return overrun_s(site.ocpp) + min(2 * site.ocpp.call_timeout_s, site.ocpp.lease_s / 2)
