"""The real core and OCPP translation, and the simulator's stations, in virtual time."""

import math
import random
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from controller.control.core import Core
from controller.model.actions import SetNeed, SetPaused
from controller.model.events import GridRead
from controller.model.records import Snapshot
from controller.model.site import EvseId
from controller.scheduling.policies import POLICIES
from controller.tools.simulator.site import site_limits, station_specs
from sim_chargepoints.car_park import CarPark
from sim_chargepoints.specs import CarSpec, Visit
from tests.virtual.back_end import BackEnd
from tests.virtual.evidence import Evidence
from tests.virtual.gateway import VirtualGateway
from tests.virtual.network import Network

MIDNIGHT_S = datetime(2030, 1, 7, tzinfo=UTC).timestamp()
WRITE_S = 0.01
SEARCH_S = 0.05
_MOST_DECISIONS_AT_ONCE = 200
_MOST_COMMANDS_A_MINUTE = 120


class Disk:
    """Holds what a store would, without the cost of one."""

    def __init__(self):
        self.stored = None
        self.history = {}

    def write(self, snapshot):
        self.history |= {session.id: session for session in snapshot.sessions}
        self.stored = self.stored or Snapshot(0, 0)
        self.stored.absorb(replace(snapshot, sessions=[], load=[], actions=[]))

    def read(self):
        return self.stored


class SqliteDisk:
    def __init__(self, store):
        self.store = store

    def write(self, snapshot):
        self.store.write(snapshot, keep_s=7 * 86400)

    def read(self):
        self.store.close()
        return self.store.open().snapshot


class Rig:
    """`specs` changes stations by id, as in `{"CP1": {"version": "1.6"}}`.

    `built` is the site as it stands, if that has chargers that the site file does not have yet.
    """

    def __init__(
        self, site, specs=None, *, seed=0, disk=None, outlooks=True, watched=True, built=None
    ):
        self.site, self.disk, self.outlooks = site, disk or Disk(), outlooks
        stations = [replace(s, **(specs or {}).get(s.id, {})) for s in station_specs(built or site)]
        self.park = CarPark(site_limits(site), stations, MIDNIGHT_S)
        self.evidence = Evidence()
        self.network = Network(self, random.Random(seed))
        self.meter = self.park.meter
        self.watched, self.happened = watched, Counter()
        self.notices, self.commands, self.events, self.diary = [], [], [], []
        self._minute, self._sent_this_minute = 0, Counter()
        self.core = None
        self.skew_s = self.wall_error_s = 0.0
        self.steps_to_crash, self.after_crash = math.inf, None
        self.meter_silent, self.meter_shows = False, tuple
        self.gateway = self.back_end = None
        if site.backend:
            self.back_end = BackEnd(self.park, random.Random(f"back end {seed}"))
            self.gateway = VirtualGateway(self, self.back_end, seed)
        self.start()

    @property
    def now(self):
        return self.park.now

    @property
    def steady_s(self):
        return self.park.now + self.skew_s

    @property
    def wall_s(self):
        return self.park.now + self.wall_error_s

    def date(self, after_s=0.0):
        return datetime.fromtimestamp(self.wall_s + after_s, UTC)

    def start(self, doubt=None):
        self.note("controller starts", doubt or "")
        self.skew_s = self.wall_error_s
        self.core = Core(self.site, self.steady_s, self.disk.read(), doubt=doubt)
        self._waiting, self._writing = [], False
        if self.gateway:
            self.gateway.start()
        for charger in self.park.stations:
            self.network.dial(charger, self.network.rng.uniform(0.5, 5))

    def note(self, kind, detail=""):
        """Count something that was done to the site, and keep it for the log."""
        self.happened[kind] += 1
        if self.watched:
            self.diary.append((self.now, f"{kind}: {detail}" if detail else kind))

    def reload(self, site):
        """Change the site file. A controller that is dead reads it when it starts."""
        self.site = site
        if self.core:
            self.present().reload(site)
            if self.gateway:
                self.gateway.step(lambda gateway: gateway.reload(site))
            self.network.reloaded()

    def crash(self):
        self.note("controller crashes")
        self.core, self.steps_to_crash = None, math.inf
        self.network.controller_died()
        if self.gateway:
            self.gateway.crash()

    def set_wall_clock(self, error_s):
        self.wall_error_s = error_s
        if self.core:
            self.present().wall_clock_jumped(error_s - self.skew_s)

    def present(self):
        self.core.advance(self.steady_s)
        return self.core

    def post(self, event):
        if self.survives_step():
            if self.watched:
                self.events.append((self.now, event))
            if isinstance(event, GridRead):
                self.evidence.meter_read_s.append(self.now)
            self.present().handle(event)

    def poll_meter(self, every_s, lag_s=0.0):
        def poll(now):
            self.read_meter(lag_s)
            self.park.at(now + every_s, poll)

        poll(self.now)

    def read_meter(self, lag_s=0.0):
        if not self.meter_silent:
            reading = GridRead(self.meter_shows(self.meter.grid_a))
            self.park.at(self.now + lag_s, lambda _: self.post(reading))

    def plug(self, charger, energy_kwh=10.0, due_h=8.0, *, evse=1, leaves_h=None, **car):
        spec = CarSpec(energy_kwh, self.now + due_h * 3600, **{"reaction_s": 2.0, **car})
        departure_s = None if leaves_h is None else self.now + leaves_h * 3600
        self.park.expect([Visit(charger, self.now, spec, departure_s, evse)])
        return self.park.stays[-1]

    def act(self, action, by="operator"):
        return self.present().act(action, by)

    def hurry(self, charger):
        self.act(SetNeed(EvseId(charger), 2.0, self.date(600), override=True))

    def pause(self, charger):
        self.act(SetPaused(EvseId(charger), True))

    def power_cut(self, charger, for_s):
        def power_on(now):
            with self.park.station(now, charger) as station:
                station.power_on(now)

        with self.park.station(self.now, charger) as station:
            if station.powered:
                self.note("charger power cuts", f"{charger} for {for_s:.0f} s")
                station.power_off(self.now)
                self.park.at(self.now + for_s, power_on)

    def draw_a(self, charger, evse=1):
        return max(self.park.stations[charger].evses[evse].draw_a)

    def view(self, charger=None, evse=1):
        views = self.present().views
        return views.evse(EvseId(charger, evse)) if charger else views.site()

    def alarms(self):
        return {(alarm.kind, alarm.subject) for alarm in self.view().alarms}

    def run(self, for_s, until=None):
        """Run for this long, or until something is true. Says whether it became so."""
        end_s, decisions = self.now + for_s, 0
        self.network.pump()
        while not (until and until()):
            due_s = self.core.due_s - self.skew_s if self.core else math.inf
            next_s = max(self.now, min(self.park.wake_s, due_s + 1e-5))
            if next_s > end_s:
                self.park.advance(end_s)
                return False
            decisions = decisions + 1 if next_s - self.now < 1e-3 else 0
            assert decisions < _MOST_DECISIONS_AT_ONCE, "the core is spinning"
            self.park.advance(next_s)
            if self.core and self.core.due_s <= self.steady_s:
                self._decide()
            self.network.pump()
        return True

    def run_until_charged(self, within_h=48):
        return self.run(within_h * 3600, lambda: self.park.finished)

    def when_stored(self, action):
        self._waiting.append(action)
        self._write()

    def _decide(self):
        core = self.present()
        orders = core.decide()
        notices = core.take_notices()
        if self.watched:
            self.notices += notices
        for command in orders.at_once:
            self._send(core, command)
        if self.core is not core:
            return
        self._waiting += [partial(self._send_raise, core, each) for each in orders.once_stored]
        if self._waiting or core.has_unsaved:
            self._write()
        if orders.search:
            policy = POLICIES[orders.search.settings.policy]
            plan = policy.search(orders.search, core.plan, outlooks=self.outlooks)
            self.park.at(self.now + SEARCH_S, partial(self._deliver, core, plan))

    def _deliver(self, core, plan, _now):
        if self.core is core:
            self.present().plan_found(plan)

    def _send_raise(self, core, command):
        if core.stored(command):
            self._send(core, command)

    def _send(self, core, command):
        if self.core is core and self.survives_step():
            if self.watched:
                self.commands.append((self.now, command))
            self._count(command)
            self.network.send(command)

    def _count(self, command):
        if self.now // 60 != self._minute:
            self._minute, self._sent_this_minute = self.now // 60, Counter()
        self._sent_this_minute[evse := command.evse] += 1
        assert self._sent_this_minute[evse] < _MOST_COMMANDS_A_MINUTE, f"{evse} is being flooded"

    def _write(self):
        if self.core and not self._writing:
            self._writing = True
            waiting, self._waiting = self._waiting, []
            write = partial(self._written, self.core, self.present().take_unsaved(), waiting)
            self.park.at(self.now + WRITE_S, write)

    def _written(self, core, snapshot, waiting, _now):
        if self.core is not core or not self.survives_step():
            return
        self.disk.write(snapshot)
        self._writing = False
        for action in waiting:
            if self.core is core:
                action()
        if self.core is core and self._waiting:
            self._write()

    def survives_step(self):
        """A crash can be set to come before any one event, command or write."""
        self.steps_to_crash -= 1
        if self.core and self.steps_to_crash <= 0:
            self.crash()
            self.after_crash()
        return self.core is not None
