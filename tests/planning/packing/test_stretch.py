import pytest

from controller.model.errors import UserError
from controller.planning.packing.stretch import slots_needed, slots_of_stay, split
from controller.planning.station.values import Rounding, Rules
from tests.planning.station.helpers import request, requests


@pytest.mark.parametrize(
    ("energy_kwh", "rounding", "slots"),
    [
        (29.700000000000003, Rounding.UP, 27),
        (29.699999999999996, Rounding.DOWN, 27),
        (29.8, Rounding.UP, 28),
        (30.2, Rounding.NEAREST, 27),
        (30.3, Rounding.NEAREST, 28),
        (0.01, Rounding.NEAREST, 1),
    ],
)
def test_charging_times_are_rounded_as_asked_and_not_by_dust(energy_kwh, rounding, slots):
    assert slots_needed(energy_kwh, 11_000, Rules(rounding=rounding)) == slots


def test_a_car_has_only_the_slots_wholly_inside_its_stay():
    assert slots_of_stay(request(1, 0.05, 0.39, 1), Rules()) == range(1, 3)
    assert len(slots_of_stay(request(1, 0.01, 0.09, 1), Rules())) == 0


def test_requests_are_split_only_where_the_car_park_is_empty():
    cars = requests((0, 9, 1), (1, 2, 1), (8, 10, 1), (10, 11, 1), (9000, 9001, 1))
    assert [[r.id for r in each.requests] for each in split(cars, Rules())] == [[2, 1, 3], [4], [5]]


def test_a_stay_of_centuries_is_named_rather_than_filling_the_memory():
    with pytest.raises(UserError, match="line 2"):
        split(requests((0, 1, 1), (0, 2e6, 1)), Rules())
