import pytest

from sim_chargepoints.scenarios import scenario_day, sped_up
from sim_chargepoints.specs import CarSpec, EvseSpec, SiteLimits, StationSpec, Visit
from sim_chargepoints.verdict import judge
from tests.sim_chargepoints.helpers import uncontrolled

HOUR_KWH = 2.3
LIMITS = SiteLimits((20, 20, 20))


def chargers(*lines, **options):
    return [
        StationSpec(f"CP{n}", (EvseSpec((line,), 10, **options),), min_interval_s=1e9)
        for n, line in enumerate(lines)
    ]


def played(park):
    while not park.finished:
        park.advance(park.wake_s)
    park.advance(park.now + 1)
    return park


def hour_each(*arrivals_s):
    return [Visit(f"CP{n}", at, CarSpec(HOUR_KWH, at + 3600)) for n, at in enumerate(arrivals_s)]


def test_the_meter_catches_an_overload_when_nothing_controls_the_chargers():
    garage = chargers(*[0, 1, 2] * 60)
    park = played(uncontrolled(SiteLimits((200, 200, 200)), garage, scenario_day(1, garage, 0)))
    verdict = judge(park)
    assert [sentence[:2] for sentence in verdict.broken] == ["L1", "L2", "L3"]
    assert min(verdict.peak_a) > 300
    assert (verdict.cars_charged, verdict.cars_late) == (180, 0)
    assert verdict.delivered_kwh == pytest.approx(verdict.wanted_kwh)


def test_an_overload_of_one_millisecond_is_a_broken_limit():
    verdict = judge(played(uncontrolled(LIMITS, chargers(1, 1, 1), hour_each(0, 10, 3599.999))))
    assert verdict.peak_a == (0, 30, 0)
    assert verdict.longest_overload_s == pytest.approx(0.001)
    assert verdict.broken[0].startswith("L2 reached 30.0 A against a limit of 20 A: over it once")


def test_a_start_at_the_very_instant_of_a_stop_is_no_overload():
    verdict = judge(played(uncontrolled(LIMITS, chargers(1, 1, 1), hour_each(0, 10, 3600))))
    assert (verdict.broken, verdict.peak_a) == ((), (0, 20, 0))


@pytest.mark.parametrize(("late_s", "broken"), [(1.5, 0), (2.5, 1)])
def test_imbalance_is_a_broken_limit_once_it_outlasts_the_grace(late_s, broken):
    limits = SiteLimits((20, 20, 20), imbalance_a=5)
    verdict = judge(played(uncontrolled(limits, chargers(0, 1, 2), hour_each(0, 0, late_s))))
    assert (verdict.worst_imbalance_a, len(verdict.broken)) == (10, broken)
    assert verdict.longest_imbalance_s == pytest.approx(late_s)


def test_circuits_and_total_power_are_judged_too():
    limits = SiteLimits((99, 99, 99), power_kw=6, circuits={"ramp": (15, 15, 15)})
    stations = chargers(0, 0, 2, circuits=("ramp",))
    verdict = judge(played(uncontrolled(limits, stations, hour_each(0, 0, 0))))
    assert [each.split(" reached")[0] for each in verdict.broken] == ["power", "ramp L1"]
    assert (verdict.peak_kw, verdict.circuit_peak_a) == (6.9, {"ramp": (20, 0, 10)})


@pytest.mark.parametrize(("step_s", "broken"), [(1, 0), (3, 1)])
def test_an_overload_that_the_building_starts_has_a_grace(step_s, broken):
    park = uncontrolled(LIMITS, chargers(0), hour_each(0))
    park.at(100, lambda now: park.meter.set_building(now, (15, 0, 0)))
    park.at(100 + step_s, lambda now: park.meter.set_building(now, (0, 50, 0)))
    verdict = judge(played(park))
    assert (verdict.overloads, len(verdict.broken), verdict.peak_a) == (1, broken, (25, 50, 0))


def test_a_limit_from_outside_is_judged_by_what_the_cars_draw():
    park = uncontrolled(LIMITS, chargers(0), hour_each(0))
    park.at(100, lambda now: park.meter.restrict(now, (6, 6, 6)))
    assert "against a limit of 6 A" in judge(played(park)).broken[0]


def test_a_car_waits_for_a_taken_charger_and_one_with_a_departure_leaves_uncharged():
    visits = [
        Visit("CP0", 0, CarSpec(HOUR_KWH, 9000)),
        Visit("CP0", 10, CarSpec(HOUR_KWH, 20), departure_s=20),
        Visit("CP0", 30, CarSpec(HOUR_KWH, 5400)),
        Visit("CP0", 40, CarSpec(HOUR_KWH, 9000), departure_s=9000),
    ]
    park = played(uncontrolled(LIMITS, chargers(0), visits))
    assert [stay.left_s for stay in park.stays] == pytest.approx([3600, 20, 7200, 9000])
    verdict = judge(park)
    assert (verdict.cars, verdict.cars_charged, verdict.cars_late) == (4, 2, 3)
    assert (verdict.tardiness_h, verdict.delivered_kwh) == pytest.approx((2, 2.5 * HOUR_KWH))


def test_a_day_that_is_sped_up_gets_the_same_verdict_in_its_own_units():
    visits = [Visit("CP0", 0, CarSpec(HOUR_KWH, 1800)), Visit("CP1", 900, CarSpec(HOUR_KWH, 9000))]
    park = played(uncontrolled(LIMITS, chargers(0, 0), sped_up(visits, 600, 0, 5)))
    verdict = judge(park, speed=600)
    assert park.stays[1].ready_s == pytest.approx(5 + 4500 / 600)
    assert (verdict.tardiness_h, verdict.delivered_kwh) == pytest.approx((0.5, 2 * HOUR_KWH))
    assert verdict.peak_a == (20, 0, 0)
