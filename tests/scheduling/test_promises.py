from dataclasses import replace
from random import Random

import pytest

from controller.model.supply import Supply
from controller.scheduling.policies import POLICIES
from controller.scheduling.promises import can_promise
from tests.scheduling.helpers import HOUR, car, problem


def booking(name, arrival_h, hours, due_h, line=0, amps=10.0):
    return car(name, hours, due_h, line, amps, arrival_s=arrival_h * HOUR, promised=True)


def test_a_booking_fits_only_if_all_earlier_ones_still_do():
    first = booking("first", 1, 2, 4)
    assert can_promise(problem(first, booking("second", 2, 1, 3), car("walk-in", 9, 1)))
    assert not can_promise(problem(first, booking("second", 2, 1.1, 3.5)))


def test_a_limit_that_is_known_in_advance_counts():
    supply = tuple(Supply(h * HOUR, (a,) * 3) for h, a in ((0, 10.0), (2, 0.0), (3, 10.0)))
    assert can_promise(problem(booking("a", 1, 2, 4), supply=supply))
    assert not can_promise(problem(booking("a", 1, 2, 3.9), supply=supply))


def test_a_promise_does_not_count_on_walk_ins_as_counterweights():
    jobs = (booking("a", 0, 1, 1), booking("b", 0, 1, 1), car("c", 5, 9, 1), car("d", 5, 9, 2))
    assert not can_promise(problem(*jobs, line_a=20, imbalance_limit_a=10))


@pytest.mark.parametrize("policy", POLICIES)
def test_what_was_promised_is_kept_against_walk_ins(policy):
    accepted = 0
    for seed in range(8):
        rng = Random(seed)
        shapes = [0, 0, 1, 2, (0, 1, 2)]
        walk_ins = [car(f"w{n}", 2, 1, rng.choice(shapes), priority=5) for n in range(6)]
        asked = problem(*walk_ins, line_a=32, imbalance_limit_a=16, settings={"min_run_s": 900})
        for n in range(6):
            arrival_h, hours = rng.uniform(0, 1), rng.uniform(0.3, 1)
            due_h = arrival_h + hours * rng.uniform(1, 1.5)
            new = booking(
                f"b{n}", arrival_h, hours, due_h, rng.choice(shapes), rng.choice([10, 16])
            )
            if can_promise(more := replace(asked, jobs=(*asked.jobs, new))):
                asked = more
        outlooks = POLICIES[policy].search(asked, None).outlooks
        for job in asked.jobs[len(walk_ins) :]:
            assert outlooks[job.id].ready_s <= job.due_s + 0.01, (seed, job)
            accepted += 1
    assert accepted > 20
