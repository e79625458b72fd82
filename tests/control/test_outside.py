"""The building's load, timetables, temporary limits and prices."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from controller.model.actions import ClearSiteLimit, RefusedError, SetPrices, SetSiteLimit
from controller.model.commands import StopTransaction
from controller.model.events import GridRead
from controller.model.settings import MeterSettings, ModbusSource
from controller.model.supply import supply_steps
from controller.model.timetable import LimitWindow, PriceWindow, Tariff, Window
from sim_chargepoints.behaviours import Behaviour
from tests.control.helpers import ALL, charger, limits_sent, longest_s, site_of, started
from tests.virtual.network import Weather


def metered(*behaviours, lag_s=0.0, site=None, **meter):
    settings = MeterSettings(ModbusSource("127.0.0.1", (0, 2, 4)), **meter)
    site = site_of(
        *(charger("A", max_a=32.0), charger("B", max_a=32.0)),
        **{
            "limit_a": 63,
            "scheduler": {"mode": "variable"},
            "meter": settings,
            "ocpp": {"meter_interval_s": 10.0},
            **(site or {}),
        },
    )
    rig = started(site, *behaviours)
    rig.meter.set_building(rig.now, (10, 10, 10))
    rig.poll_meter(1.0, lag_s)
    rig.run(5)
    rig.plug("A", 60, reaction_s=1)
    rig.plug("B", 60, due_h=20, reaction_s=1)
    rig.run(120)
    return rig


def changes_since(rig, since_s):
    return [n for n in rig.notices if "current_a" in n.details and n.at.timestamp() >= since_s]


@pytest.mark.parametrize("lag_s", [0.0, 1.5])
@pytest.mark.parametrize("behaviours", [(), (Behaviour.LATE_READINGS,), (Behaviour.NO_READINGS,)])
def test_a_step_in_the_buildings_load_is_met_by_one_cut_and_no_oscillation(behaviours, lag_s):
    rig = metered(*behaviours, lag_s=lag_s)
    assert rig.meter.grid_a[0] == 61
    assert len(changes_since(rig, 0)) == 2, "a car was counted twice"
    step_s = rig.now
    rig.meter.set_building(step_s, (30, 10, 10))
    rig.run(170)
    assert rig.meter.grid_a[0] == pytest.approx(61, abs=2)
    assert longest_s(rig.meter.overloads) < 2.2 + lag_s
    assert all(n.at.timestamp() < step_s + 10 for n in changes_since(rig, step_s))


@pytest.mark.parametrize(("charged_s", "cut_to_a"), [(120, None), (120, 16), (2, None)])
def test_a_line_is_relieved_at_once_though_a_car_leaves_part_of_its_grant_unused(
    charged_s, cut_to_a
):
    meter = MeterSettings(ModbusSource("127.0.0.1", (0, 2, 4)))
    rig = started(site_of(charger("A", max_a=32.0), limit_a=40, meter=meter))
    rig.poll_meter(1.0)
    rig.run(5)
    rig.plug("A", 60, max_a=16, reaction_s=1, tells_needs=False)
    rig.run(charged_s)
    if cut_to_a:
        rig.act(SetSiteLimit("cut", rig.date(3600), line_limit_a=(cut_to_a,) * 3))
        rig.run(1)
    assert (rig.view("A").budget_a[0], rig.draw_a("A")) == (32, 16)
    rig.meter.set_building(rig.now, (30, 0, 0))
    rig.run(60)
    assert (rig.draw_a("A"), longest_s(rig.meter.overloads)) == (8, pytest.approx(1.5, abs=0.7))


def test_current_that_the_building_gives_up_is_handed_out_only_after_a_while():
    rig = metered()
    for load_a in [0, 10] * 5:
        rig.meter.set_building(rig.now, (load_a, 10, 10))
        rig.run(20)
    assert len(changes_since(rig, 0)) == 2
    rig.meter.set_building(rig.now, (0, 10, 10))
    assert rig.run(40, lambda: rig.meter.cars_a[0] == 61)


def test_a_silent_meter_means_the_safe_limit_and_an_alarm_until_it_returns():
    rig = metered(safe_limit_a=(16.0, 16.0, 16.0))
    rig.meter_silent = True
    rig.run(12)
    assert (rig.meter.cars_a[0], rig.alarms()) == (16, {("meter", "site")})
    rig.meter_silent = False
    rig.run(400)
    assert (rig.meter.cars_a[0], rig.alarms()) == (51, set())


@pytest.mark.parametrize("reading_a", [0.0, 6553.5, float("nan")])
def test_a_reading_that_cannot_be_true_means_the_safe_limit_for_as_long_as_it_lasts(reading_a):
    rig = metered()
    rig.meter_silent = True
    drawn_a = []
    for _ in range(400):
        rig.post(GridRead((reading_a, 10, 10)))
        rig.run(1)
        drawn_a.append(rig.meter.cars_a[0])
    assert set(drawn_a[90:]) == {0}
    assert max(drawn_a) == 51, "it handed out current on the word of that reading"
    assert rig.alarms() == {("meter", "site")}


def test_imbalance_can_be_judged_at_the_grid_connection():
    rig = metered(imbalance_at_grid=True, site={"imbalance_limit_a": 20})
    assert rig.meter.cars_a[0] == 20
    rig.meter.set_building(rig.now, (18, 10, 10))
    rig.run(400)
    assert rig.meter.cars_a[0] == 12
    assert longest_s(rig.meter.imbalances) < 2.2


@pytest.mark.parametrize("offline", [False, True])
def test_a_timetabled_limit_holds_from_its_first_instant_even_for_an_offline_charger(offline):
    window = LimitWindow(Window(time(0, 40), time(1, 30)), (16.0,) * 3)
    rig = started(site_of(limit_a=32, timetable=(window,)))
    rig.plug("A", 50, reaction_s=4.9)
    stays = rig.plug("B", 50, due_h=3, reaction_s=4.9)
    rig.run(2000)
    assert rig.meter.cars_a[0] == 32
    if offline:
        rig.network.cut("A", 1200)
        rig.network.cut("B", 1200)
    rig.run(2400 - 2060)
    rig.meter.restrict(rig.now, window.line_limit_a)
    rig.run(2990)
    assert not rig.meter.overloads
    assert rig.meter.cars_a[0] == 16
    assert offline or stays.car.pauses == 0


def test_a_temporary_limit_survives_a_restart_and_then_expires():
    rig = started(site_of(charger("A", ALL), limit_a=32))
    rig.plug("A", 90)
    rig.run(60)
    rig.act(SetSiteLimit("dimming", rig.date(1800), power_limit_kw=4.2), "mqtt")
    rig.run(5)
    assert rig.draw_a("A") == 6
    rig.crash()
    rig.start()
    assert not rig.run(1790, lambda: rig.draw_a("A") != 6)
    assert rig.run(15, lambda: rig.draw_a("A") == 16)
    assert rig.view().limits == ()


def test_a_bad_limit_is_refused_and_changes_nothing():
    rig = started()
    for action in (
        SetSiteLimit("x", rig.date(60)),
        SetSiteLimit("x", rig.date(-60), power_limit_kw=4),
        SetSiteLimit("x", rig.date(60), (float("nan"), 1, 1)),
        SetSiteLimit("x", rig.date(60), power_limit_kw=-1),
        ClearSiteLimit("x"),
        SetPrices(()),
    ):
        with pytest.raises(RefusedError):
            rig.act(action)
    assert rig.view().limits == ()


@pytest.mark.parametrize("from_outside", [False, True])
def test_charging_moves_to_cheap_hours_and_the_car_is_still_on_time(from_outside):
    windows = () if from_outside else (PriceWindow(Window(time(2), time(6)), 0.1),)
    rig = started(site_of(tariff=Tariff(0.3, windows), scheduler={"policy": "hill-climb"}))
    if from_outside:
        rig.act(SetPrices(((rig.date(7140), rig.date(21540), 0.1),)), "mqtt")
    stay = rig.plug("A", 7, due_h=7)
    rig.run(3600)
    assert rig.view("A").reason == "Waiting for cheaper hours."
    rig.run(7 * 3600)
    (session,) = rig.disk.history.values()
    assert stay.ready_s < stay.visit.car.due_s
    assert session.cost == pytest.approx(0.7, abs=0.05)
    assert len(limits_sent(rig, "A")) < 20


@pytest.mark.parametrize(("day", "hours"), [((2030, 3, 31), 3), ((2030, 10, 27), 5)])
def test_a_night_window_follows_the_local_clock_over_daylight_saving(day, hours):
    window = LimitWindow(Window(time(0), time(4)), (6.0,) * 3)
    site = site_of(timetable=(window,), timezone=ZoneInfo("Europe/Madrid"))
    from_s = (datetime(*day, tzinfo=UTC) - timedelta(hours=6)).timestamp()
    _, begins, ends = supply_steps(site, from_s, from_s + 18 * 3600)
    assert (begins.line_a, ends.start_s - begins.start_s) == ((6, 6, 6), hours * 3600)


def test_a_car_that_fills_up_out_of_sight_does_not_discredit_the_meter():
    rig = metered()
    rig.network.cut("A", 900)
    with rig.park.station(rig.now, "A") as station:
        station.unplug(rig.now, 1)
    rig.run(300)
    assert rig.alarms() == {("offline", "A")}
    assert rig.draw_a("B") > 0


def test_a_fallback_that_nobody_uses_does_not_hide_a_rise_in_the_buildings_load():
    meter = MeterSettings(ModbusSource("127.0.0.1", (0, 2, 4)), safe_limit_a=(10.0,) * 3)
    chargers = charger("A", max_a=32.0), charger("B", fallback_a=10.0)
    rig = started(site_of(*chargers, limit_a=40, scheduler={"mode": "variable"}, meter=meter))
    rig.poll_meter(1.0)
    rig.plug("A", 60)
    rig.run(120)
    rig.meter.set_building(rig.now, (9, 0, 0))
    rig.run(5)
    rig.plug("B", 60, due_h=40)
    rig.run(120)
    assert (rig.meter.cars_a[0], rig.meter.overloads) == (29, [])


@pytest.mark.parametrize("refused_s", [1200, 1350])
def test_a_charger_that_refused_its_grants_for_long_follows_a_limit_within_a_minute(refused_s):
    rig = started(site_of(ocpp={"lease_s": 7200}))
    rig.plug("A", 50)
    rig.run(60)
    rig.network.weather = Weather(rejected=1.0)
    rig.act(SetSiteLimit("grid", rig.date(7200), line_limit_a=(0, 0, 0)))
    rig.run(refused_s)
    assert rig.draw_a("A") == 16
    rig.network.weather = Weather()
    assert rig.run(65, lambda: not rig.draw_a("A"))


@pytest.mark.parametrize(("behaviours", "dead_s"), [([Behaviour.NO_READINGS], 0), ([], 300)])
def test_a_bad_link_after_lost_state_does_not_end_a_session(behaviours, dead_s):
    rig = started(site_of(charger("A", max_a=32.0), limit_a=20), *behaviours)
    stay = rig.plug("A", 5)
    rig.run(60)
    rig.crash()
    rig.run(dead_s)
    rig.disk.stored, rig.network.weather = None, Weather(lost_command=1.0)
    rig.start("The state file was damaged")
    rig.run(120)
    rig.network.weather = Weather()
    assert rig.run_until_charged()
    assert stay.ready_s
    assert not any(isinstance(each, StopTransaction) for _, each in rig.commands)


def test_a_building_step_is_not_taken_for_a_car_whose_charger_puts_off_the_start():
    meter = MeterSettings(ModbusSource("127.0.0.1", (0, 2, 4)))
    site = site_of(
        charger("A", max_a=32.0), limit_a=63, scheduler={"mode": "variable"}, meter=meter
    )
    rig = started(site, Behaviour.DELAYS_START)
    rig.poll_meter(1.0)
    rig.run(5)
    rig.plug("A", max_a=32)
    rig.run(40)
    assert (rig.view("A").granted_a, rig.draw_a("A")) == (32, 0)
    rig.meter.set_building(rig.now, (32.0, 0.0, 0.0))
    assert rig.run(3, lambda: rig.view("A").granted_a <= 31)
