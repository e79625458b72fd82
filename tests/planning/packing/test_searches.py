"""What holds for all three searches."""

import itertools
import random

import pytest

from controller.planning.admission.search import admit
from controller.planning.dayahead.search import plan
from controller.planning.sizing.grid import size
from controller.planning.station.check import violations
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import (
    Request,
    Rounding,
    Rules,
    as_far_as_possible,
    missing_kwh,
    shortfall,
)
from tests.planning.station.helpers import station


def untidy_case(seed):
    """Stays off the slots, some shorter than a slot, some impossible, some outlasting their due."""
    draw = random.Random(seed)
    cars = []
    for line in range(draw.choice((1, 4, 12, 25))):
        arrival_s = draw.uniform(-3600, 30_000) + draw.choice((0, 0, 0, 1e6))
        due_s = arrival_s + draw.choice((100, 700, 5000, 20_000)) * draw.uniform(0.5, 1.5)
        departure_s = due_s + draw.choice((0, 0, 4000))
        cars.append(
            Request(line, arrival_s, due_s, departure_s, draw.choice((0, 0.01, 3, 3, 11, 40.5)))
        )
    powers_kw = draw.sample((3.7, 7.36, 11, 22, 50), draw.randint(1, 3))
    site = station({kw: draw.randint(1, 3) for kw in powers_kw}, draw.choice((3, 12, 30, 500)))
    return cars, site, Rules(draw.choice((360, 900)), draw.choice((Rounding.UP, Rounding.NEAREST)))


def soon():
    """Passes after so many looks at the clock, wherever the search then is."""
    return Deadline.after(400, clock=itertools.count().__next__)


@pytest.mark.parametrize("seed", range(30))
def test_every_answer_on_the_way_is_feasible_and_within_every_bound(seed):
    cars, site, rules = untidy_case(seed)

    sizes = list(size(cars, [bank.power_w for bank in site.banks], rules, soon()))
    for answer in sizes:
        possible = as_far_as_possible(cars, answer.refusals)
        assert violations(possible, answer.station, rules, answer.visits, "all") == []
        assert answer.bound <= sizes[-1].value <= answer.value

    admissions = list(admit(cars, site, rules, soon()))
    for answer in admissions:
        assert violations(cars, site, rules, answer.visits, "some") == []
        assert len(answer.visits) == answer.value <= admissions[-1].value <= answer.bound
        named = [each.request.id for each in (*answer.visits, *answer.refusals)]
        assert sorted(named) == [car.id for car in cars]

    rules = Rules(rules.slot_s, rules.rounding, variable=seed % 2 == 0)
    plans = list(plan(cars, site, rules, soon()))
    for answer in plans:
        assert violations(cars, site, rules, answer.visits, "in part") == []
        assert answer.value == pytest.approx(shortfall(missing_kwh(cars, answer.visits)), abs=1e-6)
        assert answer.bound - 1e-9 <= plans[-1].value <= answer.value
