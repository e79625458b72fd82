"""The faults that strike a site while its cars are there."""

import math

from tests.virtual.narrow_sites import HOUR_S, OPENING_S
from tests.virtual.network import Weather
from tests.virtual.rig import MIDNIGHT_S


class Faults:
    def __init__(self, rig, rng, visits, calm_s, harsh=False):
        self.rig, self.rng, self.visits, self.calm_s = rig, rng, visits, calm_s
        self.chargers = list(rig.park.stations)
        self._counts, self._busy_h = ((10, 26), 1.2) if harsh else ((3, 14), 2)
        self.spared = set()
        """Chargers whose power is not cut."""

    def busy_moment_s(self):
        arrival_s = self.rng.choice(self.visits).arrival_s
        return min(arrival_s + self.rng.uniform(-60, self._busy_h * HOUR_S), self.calm_s - 1)

    def plan_weather(self, from_s, least_h, most_h):
        """A spell in which frames are lost, late or rejected."""
        rng, rig = self.rng, self.rig
        weather = Weather(*(rng.choice([0.0, 0.03, 0.25]) for _ in range(4)))
        begins_s = max(from_s, MIDNIGHT_S + OPENING_S)
        ends_s = begins_s + rng.uniform(least_h, most_h) * HOUR_S
        rig.park.at(begins_s, lambda _: setattr(rig.network, "weather", weather))
        rig.park.at(ends_s, lambda _: setattr(rig.network, "weather", Weather()))

    def plan(self, clock_may_jump, more_kinds=()):
        rng, rig = self.rng, self.rig
        kinds = [self.drop_link] * 3 + [self.reboot, self.crash, self.crash_soon]
        kinds.append(self.silence_meter if rig.site.meter else self.drop_link)
        kinds.append(self.jump_wall_clock if clock_may_jump else self.drop_link)
        for _ in range(rng.randint(*self._counts)):
            when_s = max(self.busy_moment_s(), MIDNIGHT_S + OPENING_S)
            rig.park.at(when_s, rng.choice([*kinds, *more_kinds]))
        rig.park.at(self.calm_s, lambda _: setattr(rig, "steps_to_crash", math.inf))

    def outage_s(self):
        return self.rng.choice([2, 30, 600, 2 * HOUR_S]) * self.rng.uniform(0.5, 1.5)

    def drop_link(self, _now):
        charger, for_s = self.rng.choice(self.chargers), self.outage_s()
        self.rig.note("links dropped", f"{charger} for {for_s:.0f} s")
        self.rig.network.cut(charger, for_s, self.rng.choice([0.0, 25.0]))

    def reboot(self, _now):
        charger, for_s = self.rng.choice(self.chargers), self.outage_s() / 4
        if charger not in self.spared:
            self.rig.power_cut(charger, for_s)

    def crash(self, _now):
        if self.rig.core:
            self.rig.crash()
            self.restart_later()

    def crash_soon(self, _now):
        self.rig.steps_to_crash = self.rng.randint(1, 40)
        self.rig.after_crash = self.restart_later

    def restart_later(self, doubt=None):
        self.rig.park.at(self.rig.now + self.outage_s(), lambda _: self.rig.start(doubt))

    def jump_wall_clock(self, _now):
        error_s = self.rng.choice([0.0, 1.0, -1.0]) * self.outage_s()
        if error_s != self.rig.wall_error_s:
            self.rig.note("wall clock jumps", f"to {error_s:+.0f} s")
        self.rig.set_wall_clock(error_s)

    def silence_meter(self, now):
        for_s = self.outage_s()
        self.rig.note("meter outages", f"for {for_s:.0f} s")
        self.rig.meter_silent = True
        self.rig.park.at(now + for_s, lambda _: setattr(self.rig, "meter_silent", False))
