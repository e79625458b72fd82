"""The thesis's own algorithms."""

from random import Random

from controller.scheduling.hill_climb_thesis import moves
from controller.scheduling.hill_climb_thesis.schedule import Schedule
from controller.scheduling.policies import POLICIES
from tests.scheduling.helpers import HOUR, car, decide, problem


def test_example_6_3_1_starts_the_third_car_once_its_counterweight_has_started():
    table_6_2 = [(0, 8, 10, 2), (0, 8, 10, 2), (0, 9, 12, 3), (1, 8, 10, 2), (1, 8, 10, 2)]
    table_6_2.append((2, 9, 13, 4))
    jobs = [
        car(f"v{n}", hours, due_h, line, arrival_s=arrival_h * HOUR)
        for n, (line, arrival_h, due_h, hours) in enumerate(table_6_2, 1)
    ]

    def starts_h(jobs):
        asked = problem(*jobs, now_s=8 * HOUR, line_a=40, imbalance_limit_a=20)
        outlooks = POLICIES["prtt-nonpreemptive"].search(asked, None).outlooks
        return [[round(run.start_s / HOUR, 3) for run in outlooks[job.id].runs] for job in jobs]

    assert starts_h(jobs) == [[8], [8], [9], [8], [8], [9]]
    assert starts_h(jobs[:5])[2] == [10]


def test_without_pauses_a_car_does_not_start_on_counterweights_that_finish_first():
    jobs = (car("a", 3, 9), car("b", 3, 9), car("c", 1, 9, 1), car("d", 1, 9, 2))
    asked = problem(*jobs, line_a=20, imbalance_limit_a=10)
    assert len(decide("prtt", asked)) == 4
    assert decide("prtt-nonpreemptive", asked).keys() == {"a", "c", "d"}


def test_without_pauses_an_urgent_car_waits_for_a_lax_one():
    asked = problem(car("lax", 1, 9, current_a=10.0), car("urgent", 1, 1))
    assert decide("prtt-nonpreemptive", asked).keys() == {"lax"}


def test_shifting_slots_improves_on_the_prtt_schedule():
    jobs = [car("a", 1, 3), car("b", 1, 3), car("long", 3, 3)]
    schedule = Schedule(problem(*jobs, line_a=20), jobs)
    assert schedule.tardiness(2) == 10
    moves.climb(schedule, Random(0))
    assert sum(map(schedule.tardiness, range(3))) < 10
    assert [len(slots) for slots in schedule.slots_of] == [10, 10, 30]


def test_only_a_shift_on_three_lines_keeps_a_tight_balance():
    hours = {"lax": (0.1, 9), "tardy": (0.2, 0.1)}
    jobs = [car(f"{kind}{line}", *hours[kind], line) for kind in hours for line in range(3)]
    schedule = Schedule(problem(*jobs, line_a=20, imbalance_limit_a=0), jobs)
    assert not moves.shift_right(schedule, 0, 0, Random(0))
    assert moves.shift_three_right(schedule, 0, Random(0))
    assert schedule.slots_of[:3] == [{1}] * 3
    assert not moves.shift_left(schedule, 0, 1, 0)
    assert moves.shift_three_left(schedule, 0, 0, Random(0))
    assert schedule.slots_of[:3] == [{0}] * 3
