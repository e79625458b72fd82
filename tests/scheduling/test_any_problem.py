"""What holds for every policy on seeded random problems."""

import math
import pickle

import pytest

from controller.scheduling.feasibility import violations
from controller.scheduling.policies import POLICIES
from tests.scheduling.helpers import applied, random_problem

pytestmark = [pytest.mark.parametrize("name", POLICIES), pytest.mark.filterwarnings("error")]


def test_no_allocation_breaks_a_limit_with_a_fresh_plan_a_stale_one_or_none(name):
    policy, stale, started = POLICIES[name], None, 0
    for seed in range(400):
        problem = random_problem(seed)
        plan = policy.search(problem, stale, outlooks=False)
        for given in (plan, stale, None):
            allocation = policy.allocate(problem, given)
            assert violations(problem, allocation) == [], seed
            started += len(allocation)
        stale = plan
    assert started > 1000


def test_without_news_the_allocation_settles_and_stays_for_the_slot(name):
    policy = POLICIES[name]
    for seed in range(200):
        problem = random_problem(seed)
        plan = policy.search(problem, None, outlooks=False)
        for _ in range(3):
            problem = applied(problem, settled := policy.allocate(problem, plan))
        slot_s = problem.settings.slot_s
        later = applied(problem, settled, (slot_s - problem.now_s % slot_s) / 2)
        finished = sum(job.remaining_kwh == 0 for job in later.jobs)
        if finished == sum(job.remaining_kwh == 0 for job in problem.jobs):
            assert policy.allocate(later, plan) == settled, seed


def test_outlooks_cover_every_job_and_survive_the_trip_from_the_worker(name):
    for seed in range(20):
        problem = random_problem(seed)
        plan = POLICIES[name].search(problem, None)
        assert pickle.loads(pickle.dumps(plan)) == plan
        for job in problem.jobs:
            outlook = plan.outlooks[job.id]
            assert outlook.ready_s >= problem.now_s
            if job.remaining_kwh > 0.1 and outlook.ready_s < math.inf:
                assert outlook.runs[0].start_s >= job.arrival_s - 0.001
                assert outlook.runs[-1].end_s == pytest.approx(outlook.ready_s, abs=0.001, rel=0)


def test_a_plan_from_another_policy_does_no_harm(name):
    problem = random_problem(5)
    for other in POLICIES.values():
        plan = other.search(problem, None, outlooks=False)
        assert violations(problem, POLICIES[name].allocate(problem, plan)) == []
