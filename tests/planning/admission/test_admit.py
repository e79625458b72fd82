import pytest

from controller.planning.admission.search import admit
from controller.planning.station.check import violations
from tests.planning.station.helpers import (
    HOUR_S,
    HOURLY,
    TABLE_3_1,
    final,
    no_hurry,
    optimum,
    random_requests,
    requests,
    station,
)


def admitted(cars, site):
    answer = final(admit(cars, site, HOURLY, no_hurry()))
    assert violations(cars, site, HOURLY, answer.visits, "some") == []
    return answer


@pytest.mark.parametrize(("chargers", "accepted"), [({10: 1, 20: 3, 30: 1}, 6), ({10: 5}, 5)])
def test_example_4_2_1_serves_six_on_mixed_chargers_and_five_on_identical(chargers, accepted):
    answer = admitted(TABLE_3_1, station(chargers, grid_kw=30))
    assert (len(answer.visits), answer.bound) == (accepted, accepted)


@pytest.mark.parametrize("chargers", [{13: 3}, {4: 1, 7: 2, 13: 2}])
@pytest.mark.parametrize("seed", range(6))
def test_small_cases_reach_the_optimum_and_the_bound_is_not_below_it(seed, chargers):
    cars, site = random_requests(seed, cars=9), station(chargers, grid_kw=27)
    answer = admitted(cars, site)
    assert answer.bound >= len(answer.visits) == optimum("accepted", cars, site)


@pytest.mark.parametrize(
    ("rows", "chargers", "grid_kw", "reason"),
    [
        ([(0, 2, 21)], {10: 1}, 10, ("stay", 20, None)),
        ([(1, 2, 5), (3, 4, 5), (0, 4, 5)], {10: 1}, 10, ("chargers", 0, HOUR_S)),
        ([(0, 1, 10), (1, 2, 10), (0, 3, 30)], {10: 2}, 10, ("grid", 10, None)),
        ([(0, 1, 20)], {10: 1, 20: 1}, 15, ("grid", 10, None)),
    ],
)
def test_a_refusal_has_its_cause_and_the_most_that_could_be_given(rows, chargers, grid_kw, reason):
    [refusal] = admitted(requests(*rows), station(chargers, grid_kw)).refusals
    assert refusal.request.id == len(rows)
    assert (refusal.cause, refusal.most_kwh, refusal.at_s) == reason


@pytest.mark.parametrize(("second_arrives_h", "accepted"), [(2.4, 1), (2.6, 2)])
def test_chargers_are_counted_by_exact_times_and_not_by_slots(second_arrives_h, accepted):
    cars = requests((0, 2.5, 10), (second_arrives_h, 5, 10))
    answer = admitted(cars, station({10: 1}, grid_kw=10))
    assert (len(answer.visits), answer.bound) == (accepted, accepted)
