"""A random site, its cars and its faults for one day, all from one seed."""

import math
import random
from dataclasses import dataclass, field, replace
from datetime import time

from controller.model.currents import on_lines
from controller.model.settings import MeterSettings, ModbusSource, OcppSettings, SchedulerSettings
from controller.model.site import Charger, Circuit, Evse, EvseId, Site
from controller.model.timetable import LimitWindow, Window
from controller.scheduling.policies import POLICIES
from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.specs import CarSpec, Visit
from tests.virtual.network import Weather
from tests.virtual.rig import MIDNIGHT_S, Rig

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
OPENING_S = 120.0
BUILDING_A = 20.0
METER_POLL_S = 240.0

OBEDIENT_QUIRKS = (
    *(Behaviour.WATTS_ONLY, Behaviour.STACK_ZERO_ONLY, Behaviour.IGNORES_FIRST_LIMIT),
    *(Behaviour.HALF_OPEN, Behaviour.UNKNOWN_FIELD, Behaviour.NO_TIME_ZONE),
    *(Behaviour.CLOCK_1970, Behaviour.CLOCK_BEHIND, Behaviour.CLOCK_AHEAD),
    *(Behaviour.KILO_UNITS, Behaviour.REGISTER_RESETS, Behaviour.ONE_PHASE_READING),
    *(Behaviour.ENERGY_ONLY, Behaviour.NO_READINGS, Behaviour.LATE_READINGS),
    *(Behaviour.REPEATS_START, Behaviour.REPLAYS_LATE, Behaviour.SEPARATE_READINGS),
    *(Behaviour.CHARGING_AT_ZERO, Behaviour.SEQ_NO_ZERO),
)


def random_site(rng):
    circuits = ()
    if rng.random() < 0.5:
        panel = Circuit("panel", (rng.choice([20, 32, 40]),) * 3)
        circuits = (panel, Circuit("cable", (rng.choice([16, 20]),) * 3, "panel"))
    paths = [(), ("panel",), ("cable", "panel")] if circuits else [()]
    chargers = [_charger(rng, f"CP{n}", paths) for n in range(rng.randint(3, 5))]
    if rng.random() < 0.15:
        first = chargers[0].evses[0]
        kept = replace(first, fallback_a=6.0, circuits=(), phase_switching=False)
        chargers[0] = replace(chargers[0], evses=(kept, *chargers[0].evses[1:]))
    line_a = rng.choice([20, 25, 32, 40, 63])
    meter = timetable = None
    if rng.random() < 0.2:
        source = ModbusSource("127.0.0.1", (0, 2, 4), poll_s=METER_POLL_S)
        meter = MeterSettings(source, (line_a - 2.0,) * 3, stale_s=2.5 * METER_POLL_S)
        line_a += BUILDING_A
    elif rng.random() < 0.2:
        timetable = LimitWindow(Window(time(rng.randint(2, 12)), time(14)), (16.0,) * 3)
    return Site(
        line_limit_a=(float(line_a),) * 3,
        chargers=tuple(chargers),
        imbalance_limit_a=rng.choice([None, 20.0, 32.0]),
        power_limit_kw=rng.choice([None, None, 18.0]),
        circuits=circuits,
        timetable=(timetable,) if timetable else (),
        meter=meter,
        scheduler=SchedulerSettings(
            policy=rng.choice(sorted(POLICIES)),
            mode=rng.choice(["on-off", "variable"]),
            slot_s=900.0,
            min_run_s=rng.choice([0.0, 900.0]),
        ),
        ocpp=OcppSettings(
            lease_s=rng.choice([1800.0, 3600.0]), meter_interval_s=900.0, heartbeat_s=3600.0
        ),
    )


def _charger(rng, name, paths):
    evses = []
    for number in range(1, rng.choice([1, 1, 1, 2]) + 1):
        lines = tuple(rng.sample(range(3), rng.choice([1, 1, 2, 3, 3])))
        evses.append(
            Evse(
                EvseId(name, number),
                lines,
                max_a=rng.choice([10.0, 16.0, 32.0]),
                circuits=rng.choice(paths),
                phase_switching=len(lines) == 3 and rng.random() < 0.3,
            )
        )
    return Charger(name, tuple(evses))


def _station(rng):
    quirks = rng.sample(OBEDIENT_QUIRKS, rng.choice([0, 0, 1, 2]))
    return {
        "version": rng.choice(["2.0.1", "1.6"]),
        "behaviours": frozenset(quirks),
        "clock_offset_s": rng.choice([0.0, rng.uniform(-900, 900)]),
        "sets_clock": rng.random() < 0.7,
    }


def _visits(rng, site):
    """One rush, so that the cars compete while the faults are at their worst, and a few more."""
    rush_s = rng.uniform(1, 14) * HOUR_S
    for evse in site.evses:
        for centre_s in [rush_s, *([rng.uniform(1, 20) * HOUR_S] if rng.random() < 0.2 else [])]:
            arrival_s = MIDNIGHT_S + max(OPENING_S, rng.gauss(centre_s, 1800))
            car = CarSpec(
                energy_kwh=rng.uniform(1, 9),
                due_s=arrival_s + rng.uniform(0.5, 4) * HOUR_S,
                spare_kwh=rng.choice([0.0, 0.0, 2.0]),
                overstated_kwh=rng.choice([0.0, 0.0, 10.0]),
                phases=rng.choice([1, 2, 3, 3]),
                max_a=rng.choice([16.0, 32.0]),
                reaction_s=rng.uniform(0, 4.9),
                taper_share=rng.choice([0.0, 0.0, 0.2]),
                tells_needs=rng.random() < 0.5,
            )
            departure_s = arrival_s + rng.uniform(0.1, 3) * HOUR_S if rng.random() < 0.2 else None
            yield Visit(evse.charger, arrival_s, car, departure_s, evse.number)


@dataclass
class Day:
    seed: int
    faulty: bool = True
    watched: bool = False
    disk: object = None
    rises_s: list = field(default_factory=list)
    """When the building's load went up."""

    def __post_init__(self):
        self.rng = rng = random.Random(self.seed)
        self.site = random_site(rng)
        specs = {charger.id: _station(rng) for charger in self.site.chargers}
        self.rig = Rig(
            self.site, specs, seed=self.seed, disk=self.disk, outlooks=False, watched=self.watched
        )
        self.happened = self.rig.happened
        self.visits = list(_visits(rng, self.site))
        self.rig.park.expect(self.visits)
        self.calm_s = MIDNIGHT_S + 22 * HOUR_S
        self._plan_outside_limits()
        if self.faulty:
            self._plan_faults()

    def play(self):
        """Returns what went wrong, in words."""
        rig = self.rig
        rig.run(DAY_S)
        rig.run_until_charged(within_h=24)
        faults = [f"overload: {b}" for b in rig.meter.overloads if not self._excused(b)]
        return faults + [f"not charged: {s.visit}" for s in rig.park.stays if not s.over]

    @property
    def excused_overloads(self):
        return sum(map(self._excused, self.rig.meter.overloads))

    def _excused(self, breach):
        """Nothing can stop a building from drawing more. The cars have to make way in time."""
        ocpp = self.site.ocpp
        # A charger that is out of reach follows only when its lease ends.
        allowed_s = ocpp.lease_s + 900 if self.faulty else 2 + ocpp.settle_s
        return breach.what in ("L1", "L2", "L3") and any(
            rise_s <= breach.start_s and breach.end_s <= rise_s + allowed_s
            for rise_s in self.rises_s
        )

    def _plan_outside_limits(self):
        rig, at = self.rig, self.rig.park.at
        for entry in self.site.timetable:
            for start_s, end_s in entry.window.spans(
                self.site.timezone, MIDNIGHT_S, MIDNIGHT_S + 2 * DAY_S
            ):
                at(start_s, lambda now, e=entry: rig.meter.restrict(now, e.line_limit_a))
                at(end_s, lambda now: rig.meter.restrict(now, None))
        if self.site.meter:
            rig.poll_meter(METER_POLL_S)
            for _ in range(3):
                at(self._busy_moment_s(), self._step_building)

    def _step_building(self, now):
        load_a = on_lines(self.rng.uniform(0, BUILDING_A), tuple(self.rng.sample(range(3), 2)))
        self.rig.meter.set_building(now, load_a)
        self.rises_s.append(now)
        self.rig.park.at(now + 0.5, lambda _: self.rig.read_meter())

    def _busy_moment_s(self):
        arrival_s = self.rng.choice(self.visits).arrival_s
        return min(arrival_s + self.rng.uniform(-60, 2 * HOUR_S), self.calm_s - 1)

    def _plan_faults(self):
        rng, rig = self.rng, self.rig
        weather = Weather(*(rng.choice([0.0, 0.03, 0.25]) for _ in range(4)))
        begins_s = max(min(visit.arrival_s for visit in self.visits) - 60, MIDNIGHT_S + OPENING_S)
        ends_s = begins_s + rng.uniform(1, 6) * HOUR_S
        rig.park.at(begins_s, lambda _: setattr(rig.network, "weather", weather))
        rig.park.at(ends_s, lambda _: setattr(rig.network, "weather", Weather()))
        kinds = [self._drop_link] * 3 + [self._reboot, self._crash, self._crash_soon]
        kinds.append(self._silence_meter if self.site.meter else self._drop_link)
        # A timetable is kept by the wall clock, so cannot be right when that is wrong.
        kinds.append(self._drop_link if self.site.timetable else self._jump_wall_clock)
        for _ in range(rng.randint(3, 14)):
            when_s = max(self._busy_moment_s(), MIDNIGHT_S + OPENING_S)
            rig.park.at(when_s, rng.choice(kinds))
        rig.park.at(self.calm_s, self._calm)

    def _outage_s(self):
        return self.rng.choice([2, 30, 600, 2 * HOUR_S]) * self.rng.uniform(0.5, 1.5)

    def _drop_link(self, _now):
        self.happened["links dropped"] += 1
        charger = self.rng.choice(self.site.chargers).id
        self.rig.network.cut(charger, self._outage_s(), self.rng.choice([0.0, 25.0]))

    def _reboot(self, _now):
        self.rig.power_cut(self.rng.choice(self.site.chargers).id, self._outage_s() / 4)

    def _crash(self, _now):
        if self.rig.core:
            self.rig.crash()
            self._restart_later()

    def _crash_soon(self, _now):
        self.rig.steps_to_crash = self.rng.randint(1, 40)
        self.rig.after_crash = self._restart_later

    def _restart_later(self):
        self.rig.park.at(self.rig.now + self._outage_s(), lambda _: self.rig.start())

    def _jump_wall_clock(self, _now):
        error_s = self.rng.choice([0.0, 1.0, -1.0]) * self._outage_s()
        self.happened["wall clock jumps"] += error_s != self.rig.wall_error_s
        self.rig.set_wall_clock(error_s)

    def _silence_meter(self, now):
        self.happened["meter outages"] += 1
        self.rig.meter_silent = True
        self.rig.park.at(now + self._outage_s(), lambda _: setattr(self.rig, "meter_silent", False))

    def _calm(self, _now):
        self.rig.steps_to_crash = math.inf
