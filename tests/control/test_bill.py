"""The peak cap and solar surplus in the live core, judged by the simulator's own meter."""

import math
import random
from dataclasses import replace
from datetime import UTC, datetime, time
from itertools import pairwise

import pytest

from controller.model.actions import Book, RefusedError, SetNeed, SetSolarForecast
from controller.model.bill import PeakSettings, SolarSettings
from controller.model.events import GridRead
from controller.model.reasons import Reason
from controller.model.settings import MeterSettings, ModbusSource
from controller.model.site import EvseId
from controller.model.timetable import PriceWindow, Tariff, Window
from controller.storage.store import Store
from tests.control.helpers import ALL, charger, reasons, site_of
from tests.virtual.rig import MIDNIGHT_S, Rig, SqliteDisk

HOUR = 3600
METER = MeterSettings(ModbusSource("127.0.0.1", (0, 2, 4)), generation_a=60.0)


class Plant:
    """Three-phase 11 kW chargers beside a building whose net load is a function of the hour."""

    def __init__(
        self, building_kw, cars="ABC", mode="on-off", every_s=10, disk=None, site=None, **tables
    ):
        site = site or site_of(
            *(charger(name, ALL) for name in cars),
            limit_a=200.0,
            scheduler={"policy": "hill-climb", "min_run_s": 900.0, "mode": mode},
            ocpp={"meter_interval_s": 60.0},
            meter=METER,
            **tables,
        )
        self.rig = rig = Rig(site, disk=disk)
        self.grid_kw, self.cars_kw, self.error_kw = [], [], None
        self._building_kw, self._every_s = building_kw, every_s
        rig.meter.watchers.append(lambda now, _: self._note(now))
        self._tick(rig.now)
        rig.run(60)

    def _tick(self, now):
        rig, load_kw = self.rig, self._building_kw((now - MIDNIGHT_S) / HOUR)
        rig.meter.set_building(now, (1000 * load_kw / 3 / rig.site.voltage_v,) * 3)
        self._note(now)
        if not rig.meter_silent:
            power_w = None if self.error_kw is None else 1e3 * (self.grid_kw[-1][1] + self.error_kw)
            rig.post(GridRead(rig.meter.grid_a, power_w))
        rig.park.at(now + self._every_s, self._tick)

    def _note(self, now):
        meter = self.rig.meter
        building_kw = sum(meter.building_a) * self.rig.site.voltage_v / 1000
        self.grid_kw.append((now, building_kw + meter.power_kw))
        self.cars_kw.append((now, meter.power_kw))

    def run_to(self, hour):
        self.rig.run(MIDNIGHT_S + hour * HOUR - self.rig.now)

    def kwh(self, series, from_h, to_h):
        """Of what is above zero."""
        low, high = MIDNIGHT_S + from_h * HOUR, MIDNIGHT_S + to_h * HOUR
        steps = pairwise([*series, (self.rig.now, 0)])
        return (
            sum(max(kw, 0) * max(min(b, high) - max(a, low), 0) for (a, kw), (b, _) in steps) / HOUR
        )

    def quarters_kw(self, to_h):
        return [4 * self.kwh(self.grid_kw, n / 4, (n + 1) / 4) for n in range(round(4 * to_h))]

    def forecast(self, solar_kw, hours=8):
        def date(hour):
            return datetime.fromtimestamp(MIDNIGHT_S + hour * HOUR, UTC)

        periods = (
            (date(n / 2), date(n / 2 + 0.5), solar_kw(n / 2 + 0.25)) for n in range(2 * hours)
        )
        self.rig.act(SetSolarForecast(tuple(periods)), "mqtt")

    def plug(self, name, energy_kwh, due_h, phases=3):
        stay = self.rig.plug(name, energy_kwh, due_h, phases=phases)
        self.rig.run(60, lambda: self.rig.view(name).session)
        self.rig.act(SetNeed(EvseId(name), energy_kwh, self.rig.date(due_h * HOUR - 60)))
        return stay

    def pauses(self):
        stops = reasons(self.rig, "charging_stopped")
        return [each for each in stops if "battery" not in each[1] and "stopped" not in each[1]]


def restless(seed):
    """15 kW, and a 10 kW machine that runs for three minutes at a time."""
    on = [random.Random(f"{seed} {n}").random() < 0.4 for n in range(200)]
    return lambda hour: 15 + 10 * on[int(hour * 20)]


@pytest.mark.parametrize("mode", ["on-off", "variable"])
def test_every_quarter_hour_ends_close_under_the_cap_beside_a_restless_building(mode):
    plant = Plant(restless(mode), mode=mode, peak=PeakSettings(40.0))
    for name in "ABC":
        plant.plug(name, 60, 10)
    plant.run_to(2)
    means_kw = plant.quarters_kw(2)
    assert max(means_kw) <= 40
    assert sum(means_kw) / len(means_kw) > (37 if mode == "variable" else 33)
    assert len(plant.pauses()) <= (0 if mode == "variable" else 12)
    assert plant.rig.view().peak.month_peak_kw == pytest.approx(max(means_kw[:-1]), abs=1.0)


def test_cars_use_what_the_quarter_has_left_and_are_told_why_they_then_wait():
    plant = Plant(lambda _: 5, peak=PeakSettings(20.0))
    plant.run_to(0.13)
    for name in "ABC":
        plant.plug(name, 60, 10)
    plant.run_to(0.5)
    assert max(kw for _, kw in plant.grid_kw) > 25
    assert max(plant.quarters_kw(0.5)) <= 20
    plant.run_to(0.52)
    said = sorted(plant.rig.view(name).reason for name in "ABC")
    assert said == [Reason.CHARGING, Reason.PEAK, Reason.PEAK]
    assert "the peak cap leaves less" in {why for _, why in plant.pauses()}


def test_the_cap_counts_the_meters_power_where_that_differs_from_its_currents():
    plant = Plant(lambda _: 10, mode="variable", peak=PeakSettings(30.0))
    plant.error_kw = 4.0
    for name in "ABC":
        plant.plug(name, 60, 10)
    plant.run_to(0.75)
    assert plant.quarters_kw(0.75)[2] == pytest.approx(29.4 - 4, abs=0.6)


@pytest.mark.parametrize(("silent_h", "draws_a"), [(0.2, 32), (24.2, 16)])
def test_a_high_last_reading_does_not_stop_the_cars_for_as_long_as_the_meter_is_silent(
    silent_h, draws_a
):
    plant = Plant(lambda h: 40 if h % 24 < 0.25 else 12, every_s=30, peak=PeakSettings(30.0))
    rig = plant.rig
    rig.reload(replace(rig.site, meter=replace(METER, safe_limit_a=(48.0,) * 3)))
    plant.run_to(silent_h)
    rig.meter_silent = True
    for name in "ABC":
        plant.plug(name, 60, silent_h + 10)
    plant.run_to(silent_h + 0.1)
    assert sum(map(rig.draw_a, "ABC")) == 0
    plant.run_to(silent_h + 0.6)
    # On the second day, the building's usual 12 kW are known.
    assert sum(map(rig.draw_a, "ABC")) == draws_a


def test_the_cap_follows_the_months_peak_and_both_survive_a_restart(tmp_path):
    disk = SqliteDisk(Store(tmp_path))
    peak = PeakSettings(20.0, follow_month=True)
    # The third quarter starts with a load that uses up most of it.
    plant = Plant(
        lambda hour: 30 if 0.25 <= hour < 0.5 else 65 if 0.5 <= hour < 0.6 else 2,
        mode="variable",
        disk=disk,
        peak=peak,
    )
    plant.run_to(0.6)
    assert ("peak", "site") in plant.rig.alarms()
    before = plant.rig.view().peak
    plant.rig.crash()
    plant.rig.run(20)
    plant.rig.start()
    plant.rig.run(20)
    after = plant.rig.view().peak
    assert (after.cap_kw, after.month_peak_kw) == (before.cap_kw, 30.0)
    assert before.used_kwh <= after.used_kwh < before.used_kwh + 0.7
    for name in "ABC":
        plant.plug(name, 60, 10)
    plant.run_to(2.02)
    means_kw = plant.quarters_kw(2)
    assert max(means_kw[2:]) <= 30
    assert means_kw[-1] > 28
    assert not plant.rig.alarms()
    disk.store.close()


def test_a_reloaded_cap_keeps_the_count_and_a_removed_one_frees_the_cars():
    plant = Plant(lambda _: 10, peak=PeakSettings(12.0))
    rig = plant.rig
    plant.plug("A", 60, 10)
    plant.run_to(0.1)
    used_kwh = rig.view().peak.used_kwh
    rig.reload(replace(rig.site, peak=PeakSettings(11.0)))
    assert (rig.view().peak.used_kwh, rig.draw_a("A")) == (used_kwh, 0)
    rig.reload(replace(rig.site, peak=None))
    rig.run(30)
    assert (rig.view().peak, rig.draw_a("A")) == (None, 16)


def test_a_booking_is_not_promised_more_than_the_cap_leaves():
    rig = Plant(lambda _: 10, peak=PeakSettings(16.0)).rig
    answer = rig.act(Book(rig.date(HOUR), rig.date(3 * HOUR), 20.0, "card"))
    assert answer.booking is None


def sun_kw(hour):
    """From hour 1 to hour 6, and at most 36 kW."""
    return 36 * math.sin(math.pi * (hour - 1) / 5) if 1 < hour < 6 else 0.0


def under_clouds(hour):
    """Every twenty minutes, a cloud takes four fifths of the sun for five."""
    return 4 - sun_kw(hour) * (0.2 if hour * 60 % 20 >= 15 else 1.0)


@pytest.mark.parametrize("mode", ["on-off", "variable"])
def test_cars_wait_for_the_sun_run_through_passing_clouds_and_are_on_time(mode):
    plant = Plant(under_clouds, mode=mode, every_s=30, solar=SolarSettings())
    plant.forecast(lambda hour: 0.9 * sun_kw(hour + 0.2))
    stays = [plant.plug("A", 15, 7), plant.plug("B", 15, 7), plant.plug("C", 8, 0.9)]
    plant.run_to(0.6)
    view = plant.rig.view()
    assert [each.reason for each in view.evses] == [Reason.SUN, Reason.SUN, Reason.CHARGING]
    assert view.solar.cars_waiting == 2
    assert view.evses[0].session.ready < view.evses[0].session.due
    plant.run_to(6)
    assert all(stay.ready_s <= stay.visit.car.due_s for stay in stays)
    assert [each for each in plant.pauses() if each[0] != "C"] == []
    from_grid_kwh = plant.kwh(plant.grid_kw, 1.5, 5.5)
    assert plant.kwh(plant.cars_kw, 1.5, 5.5) > 28
    assert from_grid_kwh < 9


def test_a_car_is_on_time_when_the_forecast_sun_never_comes():
    plant = Plant(lambda _: 4, cars="A", every_s=30, solar=SolarSettings())
    plant.forecast(sun_kw)
    stay = plant.plug("A", 15, 4)
    plant.run_to(0.5)
    assert plant.rig.view("A").reason == Reason.SUN
    plant.run_to(4.1)
    assert stay.ready_s <= stay.visit.car.due_s
    assert len(plant.pauses()) <= 1


def test_no_car_waits_for_the_sun_while_the_meter_is_silent():
    plant = Plant(lambda _: 4, cars="A", solar=SolarSettings())
    rig = plant.rig
    rig.reload(replace(rig.site, meter=replace(METER, safe_limit_a=(16.0,) * 3)))
    plant.forecast(sun_kw)
    plant.plug("A", 15, 7)
    rig.run(60)
    assert rig.draw_a("A") == 0
    rig.meter_silent = True
    rig.run(120)
    assert (rig.draw_a("A"), rig.view().solar.surplus_kw) == (16, None)


def test_a_car_takes_the_sun_that_shines_before_a_cheaper_night():
    night = PriceWindow(Window(time(5), time(9)), 0.1)
    site = {"tariff": Tariff(0.3, (night,)), "solar": SolarSettings()}
    plant = Plant(lambda _: -12, cars="AB", every_s=30, **site)
    plant.plug("A", 10, 9)
    plant.plug("B", 10, 9)
    plant.run_to(0.3)
    assert sorted(plant.rig.draw_a(name) for name in "AB") == [0, 16]


def test_a_forecast_survives_a_restart_and_needs_the_solar_table():
    plant = Plant(lambda _: 4, cars="A", solar=SolarSettings())
    plant.forecast(sun_kw)
    plant.rig.run(70)
    plant.rig.crash()
    plant.rig.start()
    plant.rig.run(30)
    solar = plant.rig.view().solar
    assert solar.forecast_until.timestamp() == MIDNIGHT_S + 8 * HOUR
    assert solar.expected_kwh == pytest.approx(95, abs=3)
    with pytest.raises(RefusedError, match=r"\[solar\]"):
        Plant(lambda _: 4, cars="A").forecast(sun_kw)
