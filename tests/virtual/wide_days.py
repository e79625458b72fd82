"""A day on which people also change the site, set limits and book, and the state may be lost.

It keeps to the assumptions in docs/safety.md, so every fault that it reports is the controller's.
"""

import math
import random
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from controller.model.actions import Book, RefusedError, SetSiteLimit
from controller.model.site import EvseId, fallbacks_a
from sim_chargepoints.behaviours import Behaviour
from tests.virtual import bill_days, line_to_line, wide_sites
from tests.virtual.back_end import with_back_end
from tests.virtual.billing import Billing
from tests.virtual.days import Day
from tests.virtual.faults import Faults
from tests.virtual.grid_faults import GridFaults
from tests.virtual.judge import PATIENCE_S
from tests.virtual.meddling import Meddling
from tests.virtual.narrow_sites import HOUR_S, OPENING_S, random_visit
from tests.virtual.reloads import Reloads
from tests.virtual.rig import MIDNIGHT_S, Disk

_RUSH_S = MIDNIGHT_S + 0.75 * HOUR_S
_CALM_S = MIDNIGHT_S + 5 * HOUR_S
_FOREIGN = {
    Behaviour.FOREIGN_DEFAULT,
    Behaviour.FOREIGN_SHARED_DEFAULT,
    Behaviour.FOREIGN_TX_PROFILE,
}
_TAKE_NO_LEASE = {Behaviour.RELATIVE_ONLY, Behaviour.DEFAULTS_ONLY, Behaviour.ONE_PERIOD}


@dataclass
class WideDay(Day):
    default_reporting: bool = False
    """Readings every 10 s, as on a real site, in place of every 15 minutes."""
    between_lines: bool | None = None
    """Whether it has chargers between two lines. None: on one day in five."""
    back_end: bool | None = None
    """Whether its chargers are passed through to a back end. None: on one day in five."""
    harsh: bool = False
    """A small site with twice the faults in less time, and two to four in each firmware."""

    def plan(self):
        rng = self.rng
        built = wide_sites.random_site(rng, self.default_reporting, self.harsh)
        # A generator of its own leaves the other days as they are.
        self._wiring_rng = random.Random(f"wiring {self.seed}")
        if self.between_lines is None:
            self.between_lines = self.seed % 5 == 4
        if self.between_lines:
            built = line_to_line.rewired(built, self._wiring_rng)
        billing_rng = random.Random(f"billing {self.seed}")
        if self.back_end is None:
            self.back_end = billing_rng.random() < 0.2
        if self.back_end:
            local = [each.id for each in built.chargers[1:] if billing_rng.random() < 0.1]
            built = with_back_end(built, local, offline_cards="all")
        peak_rng = random.Random(f"peak {self.seed}")
        if built.meter and peak_rng.random() < 0.5:
            built = bill_days.with_bill(built, peak_rng)
        grid_faults = GridFaults(self)
        built = grid_faults.equip(built)
        specs = {it.id: wide_sites.random_station(rng, built, self.harsh) for it in built.chargers}
        for name, spec in specs.items():
            if Behaviour.WAITS_FOR_START in spec["behaviours"]:
                built = wide_sites.with_charger(built, name, remote_start=True)
        loses_state = self.faulty and self.disk is None and rng.random() < 0.2
        for spec in specs.values() if loses_state else ():
            # Such a charger never names its transaction again, so its car has to be replugged.
            spec["behaviours"] -= {Behaviour.SEPARATE_READINGS}
        limits = rng.choice([0, 0, 1, 2, 3] if self.harsh else [0, 0, 0, 1, 2])
        for spec in specs.values() if limits or built.timetable else ():
            # Without a lease, a charger that is offline cannot follow a drop in the supply.
            spec["behaviours"] -= _TAKE_NO_LEASE
        reloads = Reloads(self, built, specs, keeps_state=not loses_state)
        self.build(reloads.first_site, specs, built)

        self.visits, self._temporary_limits, self._commissioned = [], [], set()
        if self.between_lines:
            self.rig.note("days with chargers between two lines", built.network.kind)
        self._plan_cars(built)
        self.faults = Faults(self.rig, rng, self.visits, _CALM_S, self.harsh)
        self.plan_building()
        grid_faults.plan()
        if built.peak:
            self.rig.note("days with a peak cap")
        if built.solar:
            self.rig.park.at(MIDNIGHT_S + OPENING_S, partial(bill_days.send_forecast, self.rig))
        reloads.plan()
        if self.back_end:
            self._plan_back_end(built, billing_rng)
        for number in range(limits):
            self.at_busy_moment(partial(self._set_limit, f"limit {number}", built))
        for name in specs:
            if rng.random() < 0.1:
                self.rig.note("late first connections", name)
                self.rig.network.cut(name, rng.uniform(0.5, 2) * HOUR_S)
        if self.faulty:
            self.faults.plan_weather(rng.choice(self.visits).arrival_s - 60, 0.1, 0.75)
            # Limits that name times are kept by the wall clock, so need that to be right. So does
            # a charger that dates a profile by its receipt, and loses it if its clock is set back.
            dated = any(Behaviour.RELATIVE_TO_RECEIPT in it["behaviours"] for it in specs.values())
            may_jump = not (built.timetable or limits or dated)
            self.faults.plan(may_jump, [self._lose_state] * 2 * loses_state)

    def play(self):
        faults = super().play()
        if self.back_end:
            self._meddling.end()
            faults += self._billing.faults(gone=self.closed)
        return faults

    def _plan_back_end(self, built, rng):
        self.rig.note("days with a back end")
        self._billing = Billing(self.rig, [each.id for each in built.chargers if each.backend])
        self.stopped = self._billing.stopped
        self._meddling = Meddling(self, rng)
        self._meddling.plan()

    def at_busy_moment(self, action):
        self.rig.park.at(max(self.faults.busy_moment_s(), MIDNIGHT_S + OPENING_S), action)

    def _plan_cars(self, built):
        rng, takes_bookings = self.rng, self.rng.random() < 0.25
        for evse in built.evses:
            arrival_s = max(MIDNIGHT_S + 2 * OPENING_S, rng.gauss(_RUSH_S, 1200))
            for number in range(rng.choice([1, 1, 2] if self.harsh else [1, 1, 1, 1, 2])):
                visit = random_visit(rng, evse, arrival_s + number * HOUR_S, most_kwh=6)
                if self.between_lines:
                    visit = line_to_line.with_power_factor(visit, built.network, self._wiring_rng)
                has_reader = not built.charger_by_id[evse.charger].remote_start
                if takes_bookings and has_reader and rng.random() < 0.4:
                    visit = self._plan_booking(visit)
                self.visits.append(visit)
                self.rig.park.at(visit.arrival_s, partial(self._arrive, visit))

    def _plan_booking(self, visit):
        """The driver comes early, on time or late. Or another driver books, and does not come."""
        token, date = f"card {len(self.visits)}", self.rig.date
        after_s = visit.arrival_s - MIDNIGHT_S + self.rng.choice([0, 0, 1800, -120])
        evse = EvseId(visit.charger, visit.evse)
        booking = Book(date(after_s), date(after_s + 3 * HOUR_S), visit.car.energy_kwh, token, evse)
        self.rig.park.at(MIDNIGHT_S + OPENING_S / 2, partial(self._book, booking))
        comes = self.rng.random() < 0.8
        return replace(visit, car=replace(visit.car, id_token=token)) if comes else visit

    def _book(self, booking, _now):
        # The charger may not be in the site file yet.
        with suppress(RefusedError):
            if self.rig.act(booking).booking:
                self.rig.note("bookings", f"{booking.evse} from {booking.arrival:%H:%M}")

    def _arrive(self, visit, now):
        """No car uses a charger before that has accepted its first default profile."""
        station = self.rig.park.stations[visit.charger]
        # Removing an earlier back end's profiles takes a few more calls on a working link.
        troubles = self.evidence.troubles[visit.charger]
        settled = max(until_s for _, until_s in troubles) + PATIENCE_S <= now
        if station.has_defaults and (
            not station.spec.behaviours & _FOREIGN or (settled and self._is_shown_ready(station))
        ):
            self._commissioned.add(visit.charger)
        if visit.charger in self._commissioned:
            self.rig.park.expect([visit])
        else:
            self.rig.park.at(now + 20, partial(self._arrive, visit))

    def _is_shown_ready(self, station):
        """The installer sees no alarm that the charger lacks a default."""
        return self.rig.core and not any(
            kind == "no_default" and subject.split("/")[0] == station.spec.id
            for kind, subject in self.rig.alarms()
        )

    def _set_limit(self, name, built, now):
        rig, rng = self.rig, self.rng
        if not rig.core:
            return
        notice_s, for_s = rng.choice([0, 0, 300, 2400]), rng.uniform(0.1, 1.5) * HOUR_S
        taken_a, room_a = fallbacks_a(built.evses.values()), rng.choice([0.0, 7.0, 16.0, 25.0])
        value = {"line_limit_a": (max(taken_a) + room_a,) * 3}
        if rng.random() < 0.3:
            value = {"power_limit_kw": (sum(taken_a) + 3 * room_a) * built.voltage_v / 1000}
        action = SetSiteLimit(name, rig.date(notice_s + for_s), start=rig.date(notice_s), **value)
        rig.note("temporary limits", f"{value} in {notice_s} s, for {for_s:.0f} s")
        rig.act(action)
        limits = self.cars_limits(action, now + notice_s, now + notice_s + for_s, now)
        self._temporary_limits += limits
        # Whoever set it gets an answer only once it is on disk.
        rig.when_stored(partial(self.evidence.limits.extend, limits))

    def _lose_state(self, now):
        rig = self.rig
        if not rig.core:
            return
        rig.crash()
        rig.note("states lost")
        rig.disk, rig.steps_to_crash = Disk(), math.inf
        for limit in self._temporary_limits:
            limit.until_s = min(limit.until_s, now)
        self.faults.restart_later("The state file was damaged")
