"""The rules that hold whatever the policy."""

from dataclasses import replace

import pytest

from controller.model.supply import Supply
from controller.scheduling.policies import POLICIES
from tests.scheduling.helpers import HOUR, car, decide, problem

every_policy = pytest.mark.parametrize("policy", POLICIES)
by_urgency = pytest.mark.parametrize("policy", ["hill-climb", "prtt", "edf", "llf"])
VARIABLE = {"mode": "variable"}
LAX = car("lax", 1, 9, current_a=10.0, since_s=0.0)


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"prtt-nonpreemptive"}))
@pytest.mark.parametrize(("waiting", "running"), [((5, 5, 5), 12), ((5, 3, 1), 7), ((5, 1, 0), 3)])
def test_as_many_cars_run_as_the_line_and_imbalance_limits_allow(policy, waiting, running):
    jobs = [car(f"{n}/{k}", 1, 9, n) for n, count in enumerate(waiting) for k in range(count)]
    assert len(decide(policy, problem(*jobs, line_a=40, imbalance_limit_a=20))) == running


@by_urgency
def test_an_urgent_car_brings_in_the_counterweights_it_needs(policy):
    jobs = [car("u1", 2, 2), car("u2", 2, 2), car("three-phase", 1, 5, (0, 1, 2))]
    jobs += [car("done", 0, 9, 1), car("lax", 1, 9, 2)]
    running = decide(policy, problem(*jobs, line_a=20, imbalance_limit_a=10))
    assert running.keys() == {"u1", "u2", "done", "lax"}


@by_urgency
def test_a_newcomer_displaces_nobody_before_the_next_slot(policy):
    urgent = car("urgent", 1, 2.1, arrival_s=HOUR + 100)
    assert decide(policy, problem(LAX, urgent, now_s=HOUR + 100)).keys() == {"lax"}
    assert decide(policy, problem(LAX, urgent, now_s=HOUR + 360.2)).keys() == {"urgent"}


@every_policy
def test_a_newcomer_takes_free_room_at_once(policy):
    new = car("new", 1, 9, arrival_s=100.0)
    assert decide(policy, problem(LAX, new, now_s=100.0, line_a=20)).keys() == {"lax", "new"}


@by_urgency
def test_only_a_limit_ends_a_run_before_its_least_length(policy):
    young = problem(LAX, car("urgent", 0.5, 0.7), now_s=720.0, settings={"min_run_s": 900})
    assert decide(policy, young).keys() == {"lax"}
    assert decide(policy, replace(young, now_s=1080.0)).keys() == {"urgent"}
    assert decide(policy, replace(young, supply=(Supply(720.0, (8.0,) * 3),))) == {}


@every_policy
def test_a_car_that_has_had_its_energy_gets_only_what_nobody_needs(policy):
    jobs = (LAX._replace(remaining_kwh=0.0), car("needy", 1, 20, arrival_s=10.0))
    assert decide(policy, problem(*jobs, now_s=10.0)).keys() == {"needy"}
    assert decide(policy, problem(*jobs, now_s=10.0, line_a=20)).keys() == {"needy", "lax"}


@every_policy
def test_a_promise_outranks_priority_which_outranks_urgency(policy):
    jobs = [car("urgent", 1, 1), car("vip", 1, 9, priority=1), car("booked", 1, 9, promised=True)]
    assert decide(policy, problem(*jobs)).keys() == {"booked"}
    assert decide(policy, problem(*jobs, line_a=20)).keys() == {"booked", "vip"}


@every_policy
def test_a_car_that_has_waited_its_longest_is_served_next(policy):
    jobs = (car("urgent", 1, 3, arrival_s=2 * HOUR), car("large", 9, 30, priority=-1))
    assert decide(policy, problem(*jobs, now_s=2 * HOUR)).keys() == {"urgent"}
    bounded = problem(*jobs, now_s=2 * HOUR, settings={"max_wait_s": 2 * HOUR})
    assert decide(policy, bounded).keys() == {"large"}


@every_policy
def test_small_cars_do_not_keep_overtaking_a_large_one_that_has_waited_its_longest(policy):
    young = LAX._replace(since_s=2 * HOUR - 60)
    jobs = (young, car("large", 9, 30, amps=20), car("small", 1, 3, arrival_s=2 * HOUR))
    settings = {"max_wait_s": HOUR, "min_run_s": 900}
    asked = problem(*jobs, now_s=2 * HOUR, line_a=20, settings=settings)
    assert decide(policy, asked).keys() == {"lax"}


@every_policy
def test_every_car_gets_the_minimum_energy_before_any_gets_more(policy):
    jobs = (car("urgent", 1, 1, delivered_kwh=3.0), car("empty", 1, 9))
    assert decide(policy, problem(*jobs, settings={"min_energy_kwh": 3})).keys() == {"empty"}


@every_policy
def test_a_car_with_a_choice_goes_on_the_lightest_line(policy):
    asked = problem(
        car("a", 1, 9, line_choices=(0, 1, 2)), imbalance_limit_a=10, base_a=(5.0, 5.0, 0.0)
    )
    assert POLICIES[policy].allocate(asked, None)["a"].lines == (2,)


@every_policy
def test_a_fallback_takes_none_of_the_room(policy):
    assert decide(policy, problem(car("a", 1, 9, floor_a=6.0), line_a=4)) == {"a": 10}


@every_policy
def test_a_small_raise_is_not_worth_a_write_but_any_cut_is_made(policy):
    job = car("a", 1, 9, amps=32, min_a=6.0, current_a=20.0)
    granted = [
        decide(policy, problem(job, line_a=a, settings=VARIABLE))["a"] for a in (21, 23, 19.5)
    ]
    assert granted == [20, 23, 19.5]


def test_equal_share_splits_evenly_and_passes_on_what_a_small_car_leaves():
    jobs = [car(name, 1, due, amps=32, min_a=6.0) for name, due in (("a", 1), ("b", 9))]
    asked = problem(*jobs, car("small", 1, 9, min_a=6.0), line_a=51, settings=VARIABLE)
    assert decide("equal-share", asked) == {"a": 20.5, "b": 20.5, "small": 10}


@every_policy
def test_a_car_gets_more_than_its_fallback_where_there_is_room(policy):
    alone = car("a", 9, 1, amps=32, min_a=6.0, floor_a=6.0)
    assert decide(policy, problem(alone, line_a=10, settings=VARIABLE)) == {"a": 16}


def test_equal_share_takes_turns_when_not_all_can_have_their_least():
    jobs = [
        car("long run", 1, 9, min_a=6.0, current_a=6.0, since_s=0.0),
        car("short run", 1, 9, min_a=6.0, current_a=6.0, since_s=1800.0),
        car("waiting", 1, 9, min_a=6.0, since_s=1800.0),
    ]
    asked = problem(*jobs, line_a=12, now_s=HOUR, settings=VARIABLE)
    assert decide("equal-share", asked) == {"short run": 6, "waiting": 6}


@pytest.mark.parametrize(
    ("policy", "first"),
    [("fcfs", "early"), ("edf", "hopeless"), ("llf", "hopeless"), ("prtt", "soon")],
)
def test_each_rule_picks_its_own_first_car(policy, first):
    jobs = (car("early", 1, 9, arrival_s=-HOUR), car("hopeless", 8, 1), car("soon", 1, 2))
    assert decide(policy, problem(*jobs)).keys() == {first}
