"""Arithmetic on jobs and slots that every policy needs."""

import math

from controller.model.currents import power_kw
from controller.model.problem import Job, Problem

EPSILON_S = 1e-4
"""Absorbs floating-point error in Unix times."""


def slot_start_s(problem: Problem) -> float:
    """When the present slot began."""
    slot_s = problem.settings.slot_s
    return math.floor((problem.now_s + EPSILON_S) / slot_s) * slot_s


def kwh_per_s(job: Job, current_a: float, voltage_v: float) -> float:
    """How fast a job charges when it is offered `current_a`."""
    drawn_a = min(max(current_a, job.floor_a), job.draw_a)
    return power_kw(drawn_a, 1 if job.line_choices else len(job.lines), voltage_v) / 3600


def gained_kwh(job: Job, problem: Problem, start_s: float) -> float:
    """About what a job has had since the slot began at `start_s`.

    Policies rank jobs as they stood at that moment, so the order holds for the whole slot.
    """
    if not job.current_a or problem.now_s <= start_s:
        return 0.0
    running_s = problem.now_s - max(start_s, job.since_s)
    return kwh_per_s(job, job.current_a, problem.voltage_v) * running_s


def work_s(job: Job, problem: Problem, start_s: float) -> float:
    """How long a job still needed at full current when the slot began at `start_s`."""
    rate = kwh_per_s(job, job.max_a, problem.voltage_v)
    if not rate:
        return math.inf
    # Rounded, or floating-point dust would break ties.
    return round((job.remaining_kwh + gained_kwh(job, problem, start_s)) / rate, 3)


def present(problem: Problem) -> list[Job]:
    """The jobs whose cars are here and can be given more than their floor."""
    now_s = problem.now_s + EPSILON_S
    return [job for job in problem.jobs if job.arrival_s <= now_s and job.max_a > job.floor_a]
