import math
import subprocess
import sys
from dataclasses import replace

import pytest

from controller.model.problem import Visit
from controller.model.supply import Supply
from controller.scheduling.policies import POLICIES
from tests.scheduling.helpers import HOUR, car, decide, problem, random_problem, ready_h

POLICY = POLICIES["hill-climb"]
NIGHT = (Supply(0.0, (10.0,) * 3, per_kwh=0.3), Supply(4 * HOUR, (10.0,) * 3, per_kwh=0.1))


def tardiness_h(policy, asked):
    ready = ready_h(policy, asked)
    return sum(max(0.0, ready[job.id] - job.due_s / HOUR) for job in asked.jobs)


def test_a_long_charge_starts_in_time_where_prtt_leaves_it_too_late():
    asked = problem(car("a", 1, 2), car("b", 1, 2), car("long", 3, 3), line_a=20)
    assert tardiness_h("prtt", asked) == 1
    assert tardiness_h("hill-climb", asked) == 0


def test_one_long_charge_is_put_off_so_that_several_short_ones_are_on_time():
    asked = problem(car("long", 4, 4), *(car(name, 1, 4.1) for name in "abc"))
    assert tardiness_h("llf", asked) > 8
    assert tardiness_h("hill-climb", asked) == pytest.approx(3)


def test_a_light_lines_cars_are_saved_as_counterweights_for_a_heavy_one():
    jobs = [car(f"heavy{n}", 2, 2) for n in range(9)] + [car(f"mid{n}", 9, 20, 1) for n in range(2)]
    jobs += [car(f"light{n}", 2, 20, 2) for n in range(3)]
    asked = problem(*jobs, line_a=30, imbalance_limit_a=20)
    assert sum(name.startswith("light") for name in decide("hill-climb", asked)) == 1
    assert tardiness_h("hill-climb", asked) < tardiness_h("prtt", asked)


def test_the_plan_looks_ahead_to_a_time_without_supply():
    supply = tuple(Supply(h * HOUR, (a,) * 3) for h, a in ((0, 20.0), (3, 0.0), (9, 20.0)))
    asked = problem(car("a", 1, 3), car("b", 1, 3), car("after", 3, 9), supply=supply)
    assert tardiness_h("prtt", asked) == 1
    assert tardiness_h("hill-climb", asked) == 0


def test_a_running_car_is_not_paused_for_one_that_can_wait():
    asked = problem(car("running", 1, 9, current_a=10.0), car("sooner", 1, 5))
    assert decide("prtt", asked).keys() == {"sooner"}
    assert decide("hill-climb", asked).keys() == {"running"}


def test_a_car_is_turned_down_before_it_is_paused():
    jobs = [car(name, 1, 9, amps=16, min_a=6.0, current_a=16.0) for name in "ab"]
    granted = decide("hill-climb", problem(*jobs, line_a=16, settings={"mode": "variable"}))
    assert sorted(granted.values()) == [6, 10]


def test_a_new_due_time_counts_before_the_next_search():
    asked = problem(car("a", 1, 5), car("b", 1, 9))
    plan = POLICY.search(asked, None)
    changed = replace(asked, jobs=(asked.jobs[0], car("b", 1, 1)))
    assert [*POLICY.allocate(asked, plan), *POLICY.allocate(changed, plan)] == ["a", "b"]


def test_without_a_plan_a_hopeless_car_does_not_lock_out_one_that_can_be_on_time():
    asked = problem(car("hopeless", 8.7, 8), car("short", 0.87, 1), settings={"min_run_s": 900})
    assert POLICY.allocate(asked, None).keys() == {"short"}


def test_a_car_like_those_that_left_early_is_served_sooner():
    jobs = (car("leaves early", 1, 8), car("stays", 3, 6))
    past = []
    for day in range(1, 11):
        at_s = -day * 24 * HOUR
        past.append(Visit((0,), 10.0, at_s, at_s + 8 * HOUR, 2.3, 1.0, at_s + 1.2 * HOUR))
        past.append(Visit((0,), 10.0, at_s, at_s + 6 * HOUR, 6.9, 6.9, at_s + 6 * HOUR))
    assert decide("hill-climb", problem(*jobs)).keys() == {"stays"}
    assert decide("hill-climb", problem(*jobs, past=tuple(past))).keys() == {"leaves early"}


def test_a_car_with_time_to_spare_waits_for_cheap_hours_and_is_told_why():
    asked = problem(car("a", 2, 10), supply=NIGHT, price_reserve=0.3)
    plan = POLICY.search(asked, None)
    assert POLICY.allocate(asked, plan) == POLICY.allocate(asked, None) == {}
    assert plan.outlooks["a"].awaits_price
    assert plan.outlooks["a"].runs == ((4 * HOUR, pytest.approx(6 * HOUR), 10.0),)


@pytest.mark.parametrize(
    ("jobs", "reserve"),
    [
        pytest.param([car("a", 2, 10)], None, id="prices are off"),
        pytest.param([car("a", 2, 5)], 0.3, id="it is due too soon"),
        pytest.param([car("a", 2, 10)], 0.8, id="the reserve leaves too little"),
        pytest.param([car("a", 3, 10), car("b", 4, 10)], 0.0, id="another car needs those hours"),
        pytest.param([car("a", 2, 10, priority=1)], 0.3, id="it has priority"),
    ],
)
def test_charging_does_not_wait_for_cheap_hours_when(jobs, reserve):
    assert decide("hill-climb", problem(*jobs, supply=NIGHT, price_reserve=reserve))


def test_a_car_that_can_never_start_is_never_ready():
    assert ready_h("hill-climb", problem(car("a", 1, 9, amps=32), car("b", 1, 9))) == {
        "a": math.inf,
        "b": 1,
    }


def test_the_same_problem_gives_the_same_plan():
    for seed in range(30):
        plans = [POLICY.search(random_problem(seed), None, outlooks=False) for _ in range(2)]
        assert plans[0] == plans[1]


def test_allocating_loads_no_compiler():
    script = (
        "import sys; from tests.scheduling.helpers import *;"
        "POLICIES['hill-climb'].allocate(random_problem(1), None);"
        "sys.exit('numba' in sys.modules or 'numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_warming_up_leaves_nothing_to_compile_within_a_search_budget():
    script = (
        "from tests.scheduling.helpers import *;"
        "from controller.scheduling.hill_climb import balance, kernel, warm_up;"
        "kernels = [*vars(kernel).values(), *vars(balance).values()];"
        "count = lambda: sum(len(getattr(each, 'signatures', ())) for each in kernels);"
        "warm_up(); warm = count();"
        "search = POLICIES['hill-climb'].search;"
        "[search(random_problem(n), None, outlooks=False) for n in range(200)];"
        "assert count() == warm > 0"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
