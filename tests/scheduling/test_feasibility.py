import pytest

from controller.model.problem import Share
from controller.model.supply import Supply
from controller.scheduling.feasibility import violations
from tests.scheduling.helpers import car, problem

A, B = car("a", 1, 1), car("b", 1, 1)
ON = Share(10.0, (0,))


@pytest.mark.parametrize(
    ("asked", "allocation", "complaint"),
    [
        (problem(A, B), {"a": ON, "b": ON}, "L1 of the site is over by 10 A"),
        (problem(A), {"x": ON}, "x is no job"),
        (problem(A), {"a": Share(8.0, (0,))}, "a cannot be offered 8 A"),
        (problem(A), {"a": Share(10.0, (1,))}, "a cannot use lines (1,)"),
        (problem(A._replace(arrival_s=5.0)), {"a": ON}, "a has not arrived"),
        (problem(A, imbalance_limit_a=6.0), {"a": ON}, "L1 is 10 A above L2"),
        (
            problem(A._replace(circuits=("c",)), circuits={"c": (6.0, 6.0, 6.0)}),
            {"a": ON},
            "L1 of c is over by 4 A",
        ),
        (
            problem(A, supply=(Supply(0.0, (10.0,) * 3, total_a=9.0),)),
            {"a": ON},
            "the lines together are over by 1 A",
        ),
    ],
)
def test_each_broken_rule_is_named(asked, allocation, complaint):
    assert complaint in violations(asked, allocation)


def test_a_car_that_draws_nothing_is_no_counterweight():
    jobs = (A, B, car("c", 1, 1, line=1), car("d", 1, 1, line=2))
    everyone = {job.id: Share(10.0, job.lines) for job in jobs}
    assert violations(problem(*jobs, line_a=20, imbalance_limit_a=10), everyone) == []
    asleep = (*jobs[:3], jobs[3]._replace(draw_a=0.0))
    assert violations(problem(*asleep, line_a=20, imbalance_limit_a=10), everyone) != []


def test_a_gap_that_is_already_too_wide_may_be_narrowed_but_not_widened():
    asked = problem(A, car("c", 1, 1, line=1), imbalance_limit_a=10, base_a=(30.0, 0.0, 0.0))
    assert violations(asked, {"c": Share(10.0, (1,))}) == []
    assert violations(asked, {"a": ON}) != []
