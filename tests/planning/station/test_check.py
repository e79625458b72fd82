from dataclasses import replace

import pytest

from controller.planning.station.check import violations
from controller.planning.station.values import Charger, Rounding, Run, Visit, fewest_chargers
from tests.planning.station.helpers import HOUR_S, HOURLY, requests, station

CARS = requests((0, 4, 20), (1, 4, 20), (4, 6, 10))
STATION = station({10: 1, 20: 1}, grid_kw=20)
SLOW, FAST = Charger(10_000, 1), Charger(20_000, 1)


def runs(*rows):
    return tuple(Run(start * HOUR_S, end * HOUR_S, kw * 1000) for start, end, kw in rows)


GOOD = (
    Visit(CARS[0], SLOW, 0, runs((0, 2, 10))),
    Visit(CARS[1], FAST, HOUR_S, runs((2, 3, 20))),
    Visit(CARS[2], SLOW, 4 * HOUR_S, runs((4, 5, 10))),
)


def changed(index, **changes):
    return tuple(replace(v, **changes) if i == index else v for i, v in enumerate(GOOD))


def kinds(visits, serve="all", rules=HOURLY, cars=CARS):
    return {found.kind for found in violations(cars, STATION, rules, visits, serve)}


def test_a_good_schedule_passes_though_one_car_starts_as_another_stops():
    assert kinds(GOOD) == set()


@pytest.mark.parametrize(
    ("visits", "kind"),
    [
        pytest.param(GOOD[:2], "request", id="a car left out"),
        pytest.param(changed(2, request=replace(CARS[2], energy_kwh=9)), "request", id="altered"),
        pytest.param(changed(2, charger=Charger(10_000, 2)), "charger", id="one charger too many"),
        pytest.param(
            changed(1, charger=SLOW, runs=runs((2, 4, 10))), "overlap", id="full car still parked"
        ),
        pytest.param(changed(1, plug_s=0), "time", id="plugged in before arrival"),
        pytest.param(changed(1, plug_s=2 * HOUR_S), "time", id="plugged in late"),
        pytest.param(changed(2, runs=runs((3, 4, 10))), "time", id="charged before arrival"),
        pytest.param(changed(2, runs=runs((6, 7, 10))), "time", id="charged after departure"),
        pytest.param(changed(2, runs=runs((4.5, 5.5, 10))), "time", id="off the slots"),
        pytest.param(changed(0, runs=runs((0, 1, 10), (0, 1, 10))), "time", id="twice at once"),
        pytest.param(changed(2, runs=runs((4, 6, 5))), "power", id="below constant power"),
        pytest.param(changed(0, runs=runs((0, 1, 20))), "power", id="above the charger's power"),
        pytest.param(changed(0, runs=runs((0, 1, 10))), "energy", id="too little"),
        pytest.param(changed(1, runs=runs((1, 2, 20))), "grid", id="grid exceeded"),
    ],
)
def test_each_kind_of_violation_is_caught(visits, kind):
    assert kinds(visits) == {kind}


def test_a_car_served_twice_is_caught():
    again = replace(GOOD[2], charger=FAST, runs=runs((5, 6, 20)))
    assert kinds((*GOOD, again), serve="some") == {"request"}


def test_admission_may_leave_cars_out_but_not_short():
    assert kinds(GOOD[:2], serve="some") == set()
    assert kinds(changed(0, runs=runs((0, 1, 10))), serve="some") == {"energy"}


def test_a_day_ahead_plan_may_be_late_and_short_but_not_charge_before_plugging_in():
    assert kinds(changed(1, plug_s=2 * HOUR_S, runs=()), serve="in part") == set()
    assert kinds(changed(1, plug_s=3 * HOUR_S), serve="in part") == {"time"}


def test_variable_power_may_be_lower_but_not_higher():
    variable = replace(HOURLY, variable=True)
    assert kinds(changed(2, runs=runs((4, 6, 5))), rules=variable) == set()
    assert kinds(changed(0, runs=runs((0, 1, 20))), rules=variable) == {"power"}


@pytest.mark.parametrize(
    ("rounding", "energy_kwh", "right_hours"),
    [
        (Rounding.UP, 20, 2),
        (Rounding.UP, 21, 3),
        (Rounding.NEAREST, 24, 2),
        (Rounding.NEAREST, 26, 3),
        (Rounding.NEAREST, 1, 1),
        (Rounding.DOWN, 20, 2),
        (Rounding.DOWN, 29, 2),
    ],
)
def test_only_the_rightly_rounded_charging_time_passes(rounding, energy_kwh, right_hours):
    cars, rules = requests((0, 5, energy_kwh)), replace(HOURLY, rounding=rounding)
    passing = [
        hours
        for hours in range(1, 5)
        if not kinds([Visit(cars[0], SLOW, 0, runs((0, hours, 10)))], rules=rules, cars=cars)
    ]
    assert passing == [right_hours]


def test_a_charger_is_free_the_moment_its_car_leaves():
    assert fewest_chargers(requests((0, 2, 1), (2, 4, 1))) == 1
    assert fewest_chargers(requests((0, 2.01, 1), (2, 4, 1))) == 2
