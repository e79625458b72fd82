from statistics import mean

import pytest

from sim_chargepoints.scenarios import scenario_day
from sim_chargepoints.specs import EvseSpec, StationSpec

GARAGE = [StationSpec(f"CP{n}", (EvseSpec((n % 3,), 10),)) for n in range(1800)]


def test_a_seed_always_gives_the_same_day_and_another_seed_another():
    assert scenario_day(1, GARAGE, 4) == scenario_day(1, GARAGE, 4) != scenario_day(1, GARAGE, 5)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_each_charger_gets_one_car_that_could_be_ready_on_time(number):
    day = scenario_day(number, GARAGE, 0)
    assert sorted(visit.charger for visit in day) == sorted(station.id for station in GARAGE)
    for visit in day:
        assert 0 <= visit.arrival_s <= 86_400
        assert 0 < visit.car.energy_kwh <= 23
        assert visit.car.energy_kwh / 2.3 * 3600 <= visit.car.due_s - visit.arrival_s + 1e-6


def test_the_second_scenario_is_more_of_a_rush_and_the_third_has_less_time():
    days = [scenario_day(number, GARAGE, 0) for number in (1, 2, 3)]
    in_the_rush = [mean(18.5 < visit.arrival_s / 3600 < 20.5 for visit in day) for day in days]
    stay_h = [mean(visit.car.due_s - visit.arrival_s for visit in day) / 3600 for day in days]
    assert in_the_rush == pytest.approx([0.51, 0.86, 0.86], abs=0.04)
    assert stay_h[2] < stay_h[1] - 1


def test_a_strong_charger_gets_a_battery_that_a_car_could_have():
    depot = [StationSpec(f"CP{n}", (EvseSpec((0, 1, 2), 32),)) for n in range(200)]
    assert 70 < max(visit.car.energy_kwh for visit in scenario_day(1, depot, 0)) < 83
