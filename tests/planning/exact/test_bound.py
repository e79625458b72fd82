import random
from dataclasses import replace
from datetime import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model.settings import SchedulerSettings
from controller.model.site import Charger, Circuit, Evse, EvseId, Site
from controller.model.timetable import LimitWindow, Window
from controller.planning.exact import relaxation
from controller.planning.exact.bound import tardiness_bound_s
from controller.planning.exact.model import solve_exact
from controller.planning.exact.tasks import Task
from controller.planning.replay import replay
from controller.planning.sessions import Session
from tests.planning.exact.helpers import SLOT_S, STATIONS, as_sessions, tasks


@pytest.fixture(autouse=True)
def _small_grid(monkeypatch):
    monkeypatch.setattr(relaxation, "_VARIABLES", 400)


def bound_in_slots(cars, limit_a, gap_a=None, **options):
    return tardiness_bound_s(*as_sessions(cars, limit_a, gap_a), **options) / SLOT_S


@settings(max_examples=50)
@given(st.lists(tasks(), min_size=2, max_size=5), STATIONS)
def test_the_bound_never_exceeds_the_exact_optimum(cars, station):
    if solution := solve_exact(cars, *station):
        assert bound_in_slots(cars, *station, rounds=100) <= solution.tardiness + 1e-5


def test_the_bound_is_exact_for_a_car_that_is_late_all_alone():
    assert bound_in_slots([Task((0,), 10, 0, 7, 2)], (10, 10, 10)) == pytest.approx(5)


def test_the_bound_sees_the_imbalance_limit():
    cars = [Task((0,), 10, 0, 2, 2)] * 3
    assert bound_in_slots(cars, (30, 30, 30)) == pytest.approx(0, abs=1e-6)
    assert bound_in_slots(cars, (30, 30, 30), 10) == pytest.approx(2 + 4, rel=0.05)


def test_tolls_tighten_the_linear_programme():
    cars = [Task((0,), 10, 0, length, due) for length, due in ((6, 6), (5, 7), (4, 8), (7, 9))]
    plain, tight = (bound_in_slots(cars, (10, 10, 10), rounds=n) for n in (0, 400))
    assert plain * 1.05 < tight <= solve_exact(cars, (10, 10, 10)).tardiness + 1e-5


def test_a_car_may_be_kept_waiting_to_be_a_counterweight_much_later():
    early, rush = Task((1, 2), 10, 0, 1, 1), [Task((0,), 10, 4, 1, 5)] * 8
    cars, station = [early, *rush], ((80, 80, 80), 10)
    solution = solve_exact(cars, *station)
    assert solution.slots[0] == (4,)
    assert bound_in_slots(cars, *station) <= solution.tardiness + 1e-5


def awkward_day(rng):
    """A small site with any of the features that a replay knows, and too many cars for it."""
    evses = [
        Evse(
            EvseId(f"CP{number}"),
            rng.choice([(0,), (0,), (1,), (2,), (1, 2, 0)]),
            rng.choice([10, 16]),
            fallback_a=6 if number == 0 and rng.random() < 0.3 else 0,
            circuits=("deck",) * (number % 2),
            phase_switching=rng.random() < 0.1,
        )
        for number in range(8)
    ]
    site = Site(
        (22, 20, 32),
        tuple(Charger(evse.id.charger, (evse,)) for evse in evses),
        imbalance_limit_a=rng.choice([None, 16]),
        power_limit_kw=rng.choice([None, 13]),
        circuits=(Circuit("deck", (16, 16, 16)),),
        timetable=(LimitWindow(Window(time(1), time(2)), (10, 10, 10)),) * rng.randint(0, 1),
        scheduler=SchedulerSettings(mode=rng.choice(["on-off", "variable"]), min_run_s=0),
    )
    sessions = []
    for line, evse in enumerate(evses):
        arrival_s = rng.uniform(0, 5000)
        due_s = arrival_s + rng.uniform(600, 7000)
        session = Session(line, str(evse.id), arrival_s, due_s, rng.uniform(1, 6))
        if rng.random() < 0.5:
            session = replace(session, departure_s=due_s + 900, full_kwh=rng.uniform(1, 9))
        sessions.append(replace(session, phases=rng.choice([1, 3]), max_a=rng.choice([None, 13])))
    return sessions, site


@pytest.mark.parametrize("seed", range(15))
def test_no_policy_beats_the_bound(seed):
    sessions, site = awkward_day(random.Random(seed))
    bound_h = tardiness_bound_s(sessions, site, rounds=100) / 3600
    for policy in ("prtt", "edf", "equal-share"):
        assert 0 < bound_h <= replay(site, sessions, policy).metrics.total_tardiness_h + 1e-4
