"""Limits and prices that follow the local clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.model.currents import Amps

EVERY_DAY = frozenset(range(7))


@dataclass(frozen=True, slots=True)
class Window:
    """A stretch of local time on some weekdays (0 is Monday).

    One that ends at or before its start runs into the next day.
    """

    start: time
    end: time
    days: frozenset[int] = EVERY_DAY

    def spans(self, zone: ZoneInfo, from_s: float, to_s: float) -> Iterator[tuple[float, float]]:
        """Each occurrence that overlaps the interval, in Unix seconds.

        On a daylight-saving night a doubtful edge is read so that the window is longest.
        """
        day = datetime.fromtimestamp(from_s, zone).date() - timedelta(days=1)
        while (start_s := min(_instants(datetime.combine(day, self.start, zone)))) < to_s:
            last_day = day + timedelta(days=self.end <= self.start)
            end_s = max(_instants(datetime.combine(last_day, self.end, zone)))
            if day.weekday() in self.days and end_s > from_s:
                yield start_s, end_s
            day += timedelta(days=1)


def _instants(local: datetime) -> tuple[float, float]:
    return local.timestamp(), local.replace(fold=1).timestamp()


@dataclass(frozen=True, slots=True)
class LimitWindow:
    """A lower limit on what the chargers draw together, at set times."""

    window: Window
    line_limit_a: Amps | None = None
    power_limit_kw: float | None = None


@dataclass(frozen=True, slots=True)
class PriceWindow:
    window: Window
    per_kwh: float


@dataclass(frozen=True, slots=True)
class Tariff:
    """Time-of-use prices. Having one turns on charging in cheap hours."""

    per_kwh: float
    """The price outside every window. Where windows overlap, the last one listed holds."""
    windows: tuple[PriceWindow, ...] = ()
    reserve: float = 0.3
    """The share of future capacity that is kept for cars still to come."""
    currency: str = ""
