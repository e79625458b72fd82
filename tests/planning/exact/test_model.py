import math
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model.errors import UserError
from controller.planning.exact.best import Best, best_possible
from controller.planning.exact.model import solve_exact
from controller.planning.exact.tasks import Task
from tests.planning.exact.helpers import STATIONS, as_sessions, brute_force, fits, tasks

ONE_AT_A_TIME = (10, 10, 10)
LONG_THEN_URGENT = [Task((0,), 10, 0, 4, 5), Task((0,), 10, 1, 1, 2)]


@settings(max_examples=80)
@given(st.lists(tasks(), min_size=2, max_size=4), STATIONS, st.booleans())
def test_the_exact_model_agrees_with_brute_force(cars, station, preemptive):
    solution = solve_exact(cars, *station, preemptive=preemptive)
    least = brute_force(cars, *station, preemptive)
    if least == math.inf:
        assert solution is None
        return
    assert solution.tardiness == solution.bound == least
    schedule = list(zip(cars, solution.slots, strict=True))
    for slot in {slot for slots in solution.slots for slot in slots}:
        assert fits([car for car, slots in schedule if slot in slots], *station)
    ends = [
        slots[-1] + 1 if len(slots) == car.length else car.leaves + car.length - len(slots)
        for car, slots in schedule
    ]
    assert sum(max(0, end - car.due) for end, car in zip(ends, cars, strict=True)) == least


def test_a_pause_lets_an_urgent_car_through():
    assert solve_exact(LONG_THEN_URGENT, ONE_AT_A_TIME).slots == ((0, 2, 3, 4), (1,))
    assert solve_exact(LONG_THEN_URGENT, ONE_AT_A_TIME, preemptive=False).tardiness == 1


def test_sessions_are_turned_into_slots_and_rounding_is_admitted():
    sessions, site = as_sessions(LONG_THEN_URGENT, ONE_AT_A_TIME, None)
    method = "exact-nonpreemptive"
    assert best_possible(sessions, site, method) == Best(method, 0.1, 0.1, rounded=False)
    assert best_possible([replace(sessions[0], arrival_s=1)], site, method).rounded


def test_what_the_exact_model_cannot_do_is_refused():
    sessions, site = as_sessions(LONG_THEN_URGENT, ONE_AT_A_TIME, None)
    with pytest.raises(UserError, match="does not cover a power limit"):
        best_possible(sessions, replace(site, power_limit_kw=5), "exact")
    with pytest.raises(UserError, match=r"for a few cars.*--best lp"):
        solve_exact([Task((0,), 10, 0, 60, 80)] * 180, ONE_AT_A_TIME)


def test_a_missing_solver_gets_a_message_that_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(UserError, match=r'pip install "\.\[solvers\]"'):
        solve_exact(LONG_THEN_URGENT, ONE_AT_A_TIME)
