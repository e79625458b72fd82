from dataclasses import replace

import pytest

from controller.planning.dayahead.search import plan
from controller.planning.station.check import violations
from controller.planning.station.values import Rounding
from tests.planning.station.helpers import (
    HOUR_S,
    HOURLY,
    TABLE_5_1,
    final,
    no_hurry,
    optimum,
    random_requests,
    requests,
    station,
)

VARIABLE = replace(HOURLY, variable=True)
NEVER_PAST = replace(HOURLY, rounding=Rounding.DOWN)


def planned(cars, site, rules=HOURLY):
    answer = final(plan(cars, site, rules, no_hurry()))
    assert violations(cars, site, rules, answer.visits, "in part") == []
    return answer


@pytest.mark.parametrize("rules", [HOURLY, VARIABLE])
def test_example_5_2_1_charges_five_cars_on_three_chargers(rules):
    answer = planned(TABLE_5_1, station({10: 2, 20: 1}, grid_kw=30), rules)
    assert answer.value == pytest.approx(0)
    assert [visit.delivered_kwh for visit in answer.visits] == [20] * 5


@pytest.mark.parametrize("rules", [HOURLY, VARIABLE, NEVER_PAST])
@pytest.mark.parametrize("seed", range(4))
def test_small_cases_reach_the_optimum_and_the_bound_is_not_above_it(seed, rules):
    cars, site = random_requests(seed, cars=6), station({4: 1, 7: 1, 13: 1}, grid_kw=18)
    answer = planned(cars, site, rules)
    best = optimum("shortfall", cars, site, rules)
    assert answer.value == pytest.approx(best, abs=1e-4)
    assert answer.bound <= best + 1e-9


def test_a_car_is_asked_to_come_when_the_one_before_it_leaves():
    answer = planned(requests((0, 2.5, 20), (1, 5, 20)), station({10: 1}, grid_kw=10))
    assert [visit.plug_s for visit in answer.visits] == [0, 2.5 * HOUR_S]
    assert answer.value == pytest.approx(0)


def test_scarce_energy_goes_to_the_battery_that_it_fills_most():
    cars = requests((0, 1, 10, 100), (0, 1, 10, 20))
    answer = planned(cars, station({10: 2}, grid_kw=10))
    assert [visit.request.id for visit in answer.visits] == [2]
    assert answer.value == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("rounding", "energy_kwh", "delivered_kwh"),
    [(Rounding.UP, 14, 14), (Rounding.NEAREST, 14, 10), (Rounding.NEAREST, 16, 16)],
)
def test_energy_lost_to_rounding_counts_as_shortfall(rounding, energy_kwh, delivered_kwh):
    cars, rules = requests((0, 5, energy_kwh, 100)), replace(HOURLY, rounding=rounding)
    answer = planned(cars, station({10: 1}, grid_kw=10), rules)
    assert answer.value == pytest.approx((energy_kwh - delivered_kwh) / 100)
