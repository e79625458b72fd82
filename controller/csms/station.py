"""What the edge remembers of a charger from one link to the next."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from controller.csms.outside_limits import OutsideLimits
from controller.csms.statuses import Statuses
from controller.model.events import TRIGGERED_WITHIN_S, Event, Trouble
from controller.model.site import EvseId, Site

RateUnit: TypeAlias = Literal["A", "W"]


@dataclass(slots=True)
class Station:
    """None of this is stored: after a restart it is found out again."""

    id: str
    declared_unit: RateUnit | None = None
    """The unit of its profiles, by its own account. Amperes if it takes both."""
    accepted_unit: RateUnit | None = None
    """The unit of the last profile that it accepted."""
    proven_unit: RateUnit | None = None
    """Likewise, but a limit of 0 does not count: that may pass in any unit."""
    meter_interval_s: int | None = None
    """What its metering was last set up for."""
    call_numbers: Iterator[int] = field(default_factory=itertools.count)
    asked_s: dict[int, float] = field(default_factory=dict)
    """When each EVSE was last asked for a TransactionEvent."""
    statuses: Statuses = field(default_factory=Statuses)
    limits: OutsideLimits = field(default_factory=OutsideLimits)
    unlisted: set[int] = field(default_factory=set)
    """EVSEs that it reports and the site file lacks."""
    warned_of: set[str] = field(default_factory=set)

    def lately_asked(self, now_s: float) -> tuple[int, ...]:
        return tuple(n for n, at_s in self.asked_s.items() if now_s - at_s <= TRIGGERED_WITHIN_S)

    def booted(self) -> list[Event]:
        """Forget whatever a restart, new firmware or new settings may have changed."""
        self.declared_unit = self.proven_unit = self.meter_interval_s = None
        self.statuses = Statuses()
        return [*self.limits.lift_all(), *self.set_unlisted(set())]

    def reloaded(self, site: Site) -> list[Trouble]:
        lacking = {n for n in self.unlisted if EvseId(self.id, n) not in site.evses}
        return self.set_unlisted(lacking if self.id in site.charger_by_id else set())

    def set_unlisted(self, numbers: set[int]) -> list[Trouble]:
        """Raise, reword or clear the alarm about EVSEs that nothing limits."""
        if numbers == self.unlisted:
            return []
        self.unlisted = numbers
        message = (
            f"The charger reports EVSE {', '.join(map(str, sorted(numbers)))}, which the site "
            "file lacks, so nothing limits the current there. Add it to the site file."
        )
        return [Trouble("unlisted_evse", self.id, message if numbers else None)]
