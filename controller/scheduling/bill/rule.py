"""Takes the grid meter's readings, and lowers a problem by the cap and for the sun."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from controller.model.bill import GridRecord, SolarPeriod
from controller.model.problem import Forecast, Job, Problem
from controller.model.site import Site
from controller.model.supply import Supply
from controller.scheduling.bill import cap, sun
from controller.scheduling.bill.account import Account
from controller.scheduling.bill.building import QUARTER_S, BuildingLoad
from controller.scheduling.bill.slack import slacks
from controller.scheduling.jobs import kwh_per_s
from controller.scheduling.offer import turned_down_to_fit

_DAY_QUARTERS = 96
_CLOUD_MINUTES = 20
"""The sun has gone once it has not shown for this long."""
_SURE_SUN = 0.7
"""The share of the expected solar power that is counted on as room under the cap."""
_RAISE_KW = 1.0
_RAISE_EVERY_SHARE = 1 / 15
_CUT_EVERY_SHARE = 1 / 180
"""The least time between two decisions that the cap asks for, as shares of the period."""


class Lowered(NamedTuple):
    now: Problem
    """To allocate by."""
    ahead: Problem
    """To search. A car that is turned down to the surplus has its full current here."""
    uncapped: Problem
    """`now` as it would be without the cap."""
    awaiting_sun: frozenset[str] = frozenset()


class Bill:
    """It reads no clock: the same calls give the same answers. Its times are Unix seconds."""

    def __init__(self, site: Site, kept: GridRecord, forecast: Sequence[SolarPeriod] = ()) -> None:
        self._site, self._kept = site, kept
        self.account = Account(site, site.peak, kept) if site.peak else None
        self.building = BuildingLoad(kept)
        self.building.forecast = forecast
        self._heard_until_s = -math.inf
        self.cars_kw = 0.0
        self._decided_s, self._allowed_kw, self._wanted_kw = -math.inf, math.inf, 0.0

    def configure(self, site: Site) -> None:
        """Take up a changed site file. What has been counted stays."""
        self._site, self._kept = site, self.record()
        if self.account and site.peak:
            self.account.configure(site, site.peak)
        else:
            self.account = Account(site, site.peak, self._kept) if site.peak else None

    def record(self) -> GridRecord:
        record = self.building.record(self._kept)
        return self.account.record(record) if self.account else record

    def read(self, now_s: float, building_kw: float, cars_kw: float, holds_s: float) -> None:
        """The grid meter shows the sum of the two. The reading stands for `holds_s` at most."""
        self._heard_until_s, self.cars_kw = now_s + holds_s, cars_kw
        self.building.read(now_s, building_kw)
        if self.account:
            self.account.read(now_s, building_kw + cars_kw, holds_s)

    def is_heard(self, now_s: float) -> bool:
        return now_s < self._heard_until_s

    def lose_meter(self) -> None:
        """The last reading is no longer believed."""
        self._heard_until_s = -math.inf

    def band(self, now_s: float) -> cap.Band:
        if self.account is None:
            return cap.Band(math.inf, math.inf)
        account, building = self.account, self.building
        account.advance(now_s)
        if self.is_heard(now_s) or now_s < building.read_s + account.end_s - account.start_s:
            return cap.band(account, building, now_s)
        # The last readings say little by now, and a high one would stop the cars for good.
        cars_kw = max(account.aim_kw - building.usual_draw_kw(now_s), 0.0)
        return cap.Band(cars_kw, cars_kw)

    @property
    def steady_kw(self) -> float:
        """What the cap leaves the cars in later periods, if the building stays as it is."""
        return max(self.account.aim_kw - self.building.mean_kw(10), 0) if self.account else math.inf

    def calls_for_decision(self, now_s: float) -> bool:
        """Whether the cap now needs a cut, or has room for cars that it held back."""
        if self._site.peak is None or not (self.cars_kw or self._wanted_kw):
            return False
        share = abs(now_s - self._decided_s) / self._site.peak.period_s
        if share < _CUT_EVERY_SHARE:
            return False
        start_kw, keep_kw = self.band(now_s)
        if keep_kw < min(self.cars_kw, self._allowed_kw) - 0.1:
            return True
        raises = min(start_kw - _RAISE_KW, self._wanted_kw) > self._allowed_kw
        return raises and share >= _RAISE_EVERY_SHARE

    def expected_surplus_kwh(self, now_s: float) -> float:
        """In the next 24 hours."""
        net_kw = self.building.expected_kw(now_s, _DAY_QUARTERS)
        return sum(max(0.0, -each) for each in net_kw) * QUARTER_S / 3600

    def lowered(
        self, problem: Problem, now_s: float, lowest_a: Callable[[Job], float], other_kw: float = 0
    ) -> Lowered:
        """`lowest_a` is the least current of use to a car, and `other_kw` what no job draws."""
        choice = self._choose(problem, now_s)
        jobs = [_under_the_sun(job, choice) for job in problem.jobs]
        supply = self._capped(problem, now_s, choice, other_kw)

        def turned_down(job: Job) -> Job:
            most_a = choice.in_sun_a.get(job.id, math.inf)
            return job._replace(max_a=most_a) if job.min_a <= most_a < job.max_a else job

        uncapped = replace(problem, jobs=tuple(map(turned_down, jobs)))
        if (total_a := supply[0].total_a) < problem.supply[0].total_a:
            jobs = [
                turned_down_to_fit(job, lowest_a(job), supply[0])
                if job.min_a * len(job.lines) > total_a
                else job
                for job in jobs
            ]
        ahead = replace(problem, jobs=tuple(jobs), supply=supply)
        now = replace(ahead, jobs=tuple(map(turned_down, jobs)))
        return Lowered(now, ahead, uncapped, frozenset(choice.starts_s))

    def _choose(self, problem: Problem, now_s: float) -> sun.Choice:
        solar, price, building = self._site.solar, problem.supply[0].per_kwh, self.building
        if solar is None or not solar.wait or not problem.jobs or not self.is_heard(now_s):
            return sun.Choice({}, {})
        if price is not None and price <= solar.export_per_kwh:
            return sun.Choice({}, {})
        ahead_s = max(job.due_s for job in problem.jobs) - problem.now_s
        net_kw = building.expected_kw(now_s, int(min(max(ahead_s / QUARTER_S, 1), _DAY_QUARTERS)))
        sky = sun.Sky(
            -building.mean_kw(5),
            -min(building.lately_kw(_CLOUD_MINUTES)),
            [-each for each in net_kw],
        )
        if max(sky.best_kw, *sky.later_kw) <= 0:
            return sun.Choice({}, {})
        aim_kw = self.account.aim_kw if self.account else math.inf
        dark_kw = max(building.mean_kw(15), *net_kw)
        room_kw = [max(aim_kw - dark_kw + _SURE_SUN * (dark_kw - each), 0.0) for each in net_kw]
        return sun.choose(problem, slacks(problem, solar.risk, room_kw), sky)

    def _capped(
        self, problem: Problem, now_s: float, choice: sun.Choice, other_kw: float
    ) -> tuple[Supply, ...]:
        """The cap is on what cars draw, and a problem's room is for what they are granted."""
        if self.account is None:
            return problem.supply
        volts, floors_kw, draw_kw, unused_kw, wanted_kw = problem.voltage_v, other_kw, 0.0, 0.0, 0.0
        for job in (each for each in problem.jobs if each.arrival_s <= problem.now_s):
            floor_kw = 3600 * kwh_per_s(job, 0.0, volts)
            floors_kw += floor_kw
            if job.id not in choice.starts_s:
                ideal = job._replace(draw_a=math.inf)
                takes_kw = 3600 * kwh_per_s(job, job.current_a, volts) - floor_kw
                granted = kwh_per_s(ideal, job.current_a, volts) - kwh_per_s(ideal, 0.0, volts)
                draw_kw += takes_kw
                unused_kw += 3600 * granted - takes_kw
                wanted_kw += 3600 * kwh_per_s(ideal, job.max_a, volts)
        allowed_kw = self.band(now_s).allowed_kw(floors_kw + draw_kw)
        self._decided_s, self._allowed_kw, self._wanted_kw = (
            now_s,
            allowed_kw,
            floors_kw + wanted_kw,
        )
        # A cut takes the same share off the grants as it must off what they draw.
        now_kw = allowed_kw - floors_kw
        now_kw += unused_kw * min(1.0, now_kw / draw_kw) if draw_kw > 0 else 0.0
        later_kw = self.steady_kw - floors_kw + unused_kw
        now_a, later_a = (max(each_kw, 0.0) * 1000 / volts for each_kw in (now_kw, later_kw))

        end_s = problem.now_s + self.account.end_s - now_s
        within = [step for step in problem.supply if step.start_s < end_s]
        after = [step for step in problem.supply if step.start_s >= end_s]
        if not after or after[0].start_s > end_s:
            after.insert(0, replace(within[-1], start_s=end_s))
        return (
            *(replace(step, total_a=min(step.total_a, now_a)) for step in within),
            *(replace(step, total_a=min(step.total_a, later_a)) for step in after),
        )


def _under_the_sun(job: Job, choice: sun.Choice) -> Job:
    """To a policy, a car that waits for the sun is one that has yet to arrive."""
    if job.id in choice.starts_s:
        start_s, forecast = choice.starts_s[job.id], job.forecast and Forecast()
        return job._replace(arrival_s=start_s, current_a=0.0, forecast=forecast)
    return job._replace(in_sun=True) if job.id in choice.in_sun_a else job
