import pytest

from controller.planning.sizing.grid import size
from controller.planning.station.check import violations
from controller.planning.station.values import fewest_chargers
from tests.planning.station.helpers import (
    HOURLY,
    TABLE_3_1,
    final,
    no_hurry,
    optimum,
    random_requests,
    requests,
    station,
)


def sized(cars, *powers_kw):
    return final(size(cars, [kw * 1000 for kw in powers_kw], HOURLY, no_hurry()))


def test_example_3_2_1_needs_30_kw_and_five_chargers_of_mixed_powers():
    answer = sized(TABLE_3_1, 10, 20, 30)
    assert (answer.value, answer.bound) == (30_000, 30_000)
    assert len(answer.station.chargers) == fewest_chargers(TABLE_3_1) == 5
    assert violations(TABLE_3_1, answer.station, HOURLY, answer.visits, "all") == []


def test_example_3_3_1_needs_40_kw_and_five_chargers_of_10_kw():
    answer = sized(TABLE_3_1, 10)
    assert answer.station == station({10: 5}, grid_kw=40)
    assert answer.bound == 40_000
    assert violations(TABLE_3_1, answer.station, HOURLY, answer.visits, "all") == []


@pytest.mark.parametrize("powers_kw", [(13,), (4, 7, 13)])
@pytest.mark.parametrize("seed", range(6))
def test_small_cases_reach_the_optimum_and_the_bound_is_not_above_it(seed, powers_kw):
    cars = random_requests(seed)
    answer = sized(cars, *powers_kw)
    best_kw = optimum("grid", cars, station(dict.fromkeys(powers_kw, len(cars)), 1000))
    assert answer.bound <= answer.value == best_kw * 1000


def test_an_impossible_request_is_named_and_gets_all_that_it_can():
    answer = sized(requests((0, 2, 10), (0, 2, 99)), 10)
    [refusal] = answer.refusals
    assert (refusal.request.id, refusal.cause, refusal.most_kwh) == (2, "stay", 20)
    assert [visit.delivered_kwh for visit in answer.visits] == [10, 20]


def test_a_quiet_day_uses_the_chargers_that_a_busy_day_needs():
    answer = sized(requests(*[(0, 1, 20)] * 2, *[(24, 30, 10)] * 2), 10, 20)
    assert answer.station == station({20: 2}, grid_kw=40)
