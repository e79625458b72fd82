"""The building's net load: what it has lately been, and what to expect in the hours ahead."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from controller.model.bill import GridRecord, SolarPeriod

QUARTER_S = 900.0
_QUARTERS = 96
_MINUTES_KEPT = 60
_NEWEST_DAY_WEIGHT = 0.3
_SURPRISE_LASTS_S = 3 * 3600.0
"""The difference between the present load and the expected one fades over about this time."""


class BuildingLoad:
    """In kW without the cars, and negative while the panels give more. Times are Unix seconds."""

    def __init__(self, kept: GridRecord) -> None:
        self._minutes_kw = deque(kept.building_kw, _MINUTES_KEPT)
        self.now_kw = kept.building_kw[-1] if kept.building_kw else 0.0
        self.forecast: Sequence[SolarPeriod] = ()
        self._usual_net_kw = list(kept.usual_net_kw or [None] * _QUARTERS)
        self._usual_own_kw = list(kept.usual_own_kw or [None] * _QUARTERS)
        self._minute = kept.building_s // 60
        self._sum_kw, self._readings = 0.0, 0

    def record(self, rest: GridRecord) -> GridRecord:
        return replace(
            rest,
            building_s=self.read_s,
            building_kw=tuple(round(each, 2) for each in self._minutes_kw),
            usual_net_kw=tuple(self._usual_net_kw),
            usual_own_kw=tuple(self._usual_own_kw),
        )

    def read(self, now_s: float, load_kw: float) -> None:
        if (minute := now_s // 60) != self._minute:
            if self._readings:
                self._minutes_kw.append(self._sum_kw / self._readings)
            if not 0 < minute - self._minute <= 15:
                self._minutes_kw.clear()
            elif minute // 15 != self._minute // 15:
                self._learn(minute // 15 * QUARTER_S - QUARTER_S / 2)
            self._minute, self._sum_kw, self._readings = minute, 0.0, 0
        self.now_kw = load_kw
        self._sum_kw += load_kw
        self._readings += 1

    @property
    def read_s(self) -> float:
        """The minute of the last reading."""
        return self._minute * 60

    def usual_draw_kw(self, now_s: float) -> float:
        """At this time of day. It is 0 for export, and for a time that has never been seen."""
        return max(self._usual_net_kw[int(now_s // QUARTER_S) % _QUARTERS] or 0.0, 0.0)

    def lately_kw(self, minutes: int) -> list[float]:
        """The mean of each of the last minutes, with the one that is under way."""
        present_kw = self._sum_kw / self._readings if self._readings else self.now_kw
        return [present_kw, *islice(reversed(self._minutes_kw), minutes - 1)]

    def mean_kw(self, minutes: int) -> float:
        lately_kw = self.lately_kw(minutes)
        return sum(lately_kw) / len(lately_kw)

    def trend_kw(self, ahead_s: float) -> float:
        """The load so far ahead, if it goes on as from the ten minutes before to the last ten."""
        lately_kw = self.lately_kw(20)
        if len(lately_kw) < 20:
            return self.now_kw
        last_kw, before_kw = sum(lately_kw[:10]) / 10, sum(lately_kw[10:]) / 10
        return last_kw + (last_kw - before_kw) * (ahead_s + 300) / 600

    def has_forecast(self, now_s: float) -> bool:
        return bool(self.forecast) and now_s < self.forecast[-1].end_s

    def expected_kw(self, now_s: float, quarters: int) -> list[float]:
        """For each quarter hour from now: the usual load, less the forecast, plus the surprise.

        Without a forecast, the sun is expected to shine as it did on the last days.
        """
        forecast = self.has_forecast(now_s)
        usual_kw = self._usual_own_kw if forecast else self._usual_net_kw
        lately_s, lately_kw = now_s - QUARTER_S / 2, self.mean_kw(15)
        unknown_kw = lately_kw + forecast * self._solar_kw(lately_s)

        def plain_kw(at_s: float) -> float:
            load_kw = usual_kw[int(at_s // QUARTER_S) % _QUARTERS]
            return (unknown_kw if load_kw is None else load_kw) - forecast * self._solar_kw(at_s)

        surprise_kw = lately_kw - plain_kw(lately_s)
        aheads_s = ((number + 0.5) * QUARTER_S for number in range(quarters))
        return [
            plain_kw(now_s + ahead_s) + surprise_kw * math.exp(-ahead_s / _SURPRISE_LASTS_S)
            for ahead_s in aheads_s
        ]

    def _learn(self, middle_s: float) -> None:
        """A quarter hour has ended. What the forecast always gets wrong is learnt with the load."""
        if not (minutes_kw := list(self._minutes_kw)[-15:]):
            return
        net_kw, quarter = sum(minutes_kw) / len(minutes_kw), int(middle_s // QUARTER_S) % _QUARTERS
        seen = [(self._usual_net_kw, net_kw)]
        if self.has_forecast(middle_s):
            seen.append((self._usual_own_kw, net_kw + self._solar_kw(middle_s)))
        for usual_kw, load_kw in seen:
            was_kw = usual_kw[quarter]
            blend_kw = (
                load_kw if was_kw is None else was_kw + _NEWEST_DAY_WEIGHT * (load_kw - was_kw)
            )
            usual_kw[quarter] = round(blend_kw, 2)

    def _solar_kw(self, at_s: float) -> float:
        """By the forecast, which counts as 0 between its periods."""
        after = bisect_right(self.forecast, (at_s, math.inf, math.inf))
        period = self.forecast[after - 1] if after else None
        return period.power_kw if period and at_s < period.end_s else 0.0
