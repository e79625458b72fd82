"""Small problems by hand, and random ones with everything in them."""

import math
from dataclasses import replace
from random import Random

from controller.model.problem import Job, Problem, Visit
from controller.model.settings import SchedulerSettings
from controller.model.supply import Supply
from controller.scheduling.jobs import kwh_per_s
from controller.scheduling.policies import POLICIES

HOUR = 3600.0


def car(name, hours, due_h, line=0, amps=10.0, **more):
    """An on-off car that needs `hours` at full current."""
    lines = line if isinstance(line, tuple) else (line,)
    job = Job(name, lines, amps, amps, hours * amps * len(lines) * 0.23, 0.0, due_h * HOUR)
    return job._replace(**more)


def problem(*jobs, line_a=10.0, now_s=0.0, supply=None, settings=None, **more):
    supply = supply or (Supply(now_s, (line_a,) * 3),)
    settings = SchedulerSettings(**{"min_run_s": 0.0, **(settings or {})})
    return Problem(now_s, jobs, supply, settings, **more)


def decide(policy, asked):
    """The current of each job that runs, after a search."""
    plan = POLICIES[policy].search(asked, None, outlooks=False)
    return {name: share[0] for name, share in POLICIES[policy].allocate(asked, plan).items()}


def ready_h(policy, asked):
    outlooks = POLICIES[policy].search(asked, None).outlooks
    return {name: round(outlook.ready_s / HOUR, 3) for name, outlook in outlooks.items()}


def applied(asked, allocation, after_s=0.0):
    """The problem once the allocation has been in force for a while."""
    jobs = []
    for job in asked.jobs:
        current_a, lines = allocation.get(job.id, (0.0, job.lines))
        if bool(current_a) != bool(job.current_a):
            job = job._replace(since_s=asked.now_s)
        if current_a:
            job = job._replace(lines=lines, line_choices=())
            kwh = kwh_per_s(job, current_a, asked.voltage_v) * after_s
            job = job._replace(
                remaining_kwh=max(0.0, job.remaining_kwh - kwh),
                delivered_kwh=job.delivered_kwh + kwh,
            )
        jobs.append(job._replace(current_a=current_a))
    return replace(asked, jobs=tuple(jobs), now_s=asked.now_s + after_s)


def random_problem(seed):
    rng = Random(seed)
    now_s = rng.choice([0.0, 1.7e9]) + rng.choice([0.0, rng.uniform(0, HOUR)])
    settings = SchedulerSettings(
        mode=rng.choice(["on-off", "variable"]),
        slot_s=rng.choice([60.0, 360.0, 360.0]),
        min_run_s=rng.choice([0.0, 900.0]),
        max_wait_s=rng.choice([None, None, HOUR]),
        min_energy_kwh=rng.choice([0.0, 0.0, 3.0]),
    )

    def room():
        return tuple(rng.choice([0.0, 16.0, 32.0, 63.0, rng.uniform(0, 120)]) for _ in range(3))

    supply = tuple(
        Supply(
            now_s + step * HOUR,
            room(),
            rng.choice([math.inf, rng.uniform(0, 200)]),
            rng.choice([0.1, 0.3]),
        )
        for step in range(rng.randint(1, 3))
    )
    circuits = {name: room() for name in "abc"[: rng.randint(0, 3)]}
    return Problem(
        now_s,
        tuple(_job(rng, str(n), now_s, settings, circuits) for n in range(rng.randint(0, 14))),
        supply,
        settings,
        circuits=circuits,
        imbalance_limit_a=rng.choice([math.inf, 10.0, 20.0, 32.0]),
        base_a=rng.choice([(0.0, 0.0, 0.0), tuple(rng.uniform(0, 40) for _ in range(3))]),
        price_reserve=rng.choice([None, 0.0, 0.3, 1.0]),
        past=tuple(_visit(rng, now_s) for _ in range(rng.choice([0, 0, 30]))),
    )


def _job(rng, name, now_s, settings, circuits):
    lines = tuple(rng.sample(range(3), rng.choice([1, 1, 2, 3])))
    max_a = rng.choice([6.0, 10.0, 16.0, 20.0, 32.0])
    min_a = max_a if settings.mode == "on-off" else min(max_a, rng.choice([6.0, 11.0]))
    arrival_s = now_s + rng.choice([0, -rng.uniform(0, 5 * HOUR), -HOUR, -HOUR, HOUR])
    current_a = rng.choice([0.0, 0.0, min_a, max_a]) if arrival_s < now_s else 0.0
    can_switch = len(lines) == 1 and not current_a and rng.random() < 0.2
    return Job(
        name,
        lines,
        min_a,
        max_a,
        remaining_kwh=rng.choice([0.0, 1e-6, *(rng.uniform(0.5, 15) for _ in range(6))]),
        arrival_s=arrival_s,
        due_s=arrival_s + rng.uniform(0, 10 * HOUR),
        delivered_kwh=rng.choice([0.0, 5.0]),
        current_a=current_a,
        since_s=rng.choice([-math.inf, rng.uniform(min(arrival_s, now_s), now_s)]),
        floor_a=rng.choice([0.0, 0.0, 0.0, 6.0]),
        draw_a=rng.choice([math.inf] * 5 + [0.0, rng.uniform(1, 20)]),
        circuits=tuple(each for each in circuits if rng.random() < 0.3),
        line_choices=(0, 1, 2) if can_switch else (),
        priority=rng.choice([0, 0, 0, 1, -1]),
        promised=arrival_s > now_s or rng.random() < 0.05,
    )


def _visit(rng, now_s):
    arrival_s = now_s - rng.uniform(10, 100) * HOUR
    due_s, left_s = (arrival_s + rng.uniform(0, 9) * HOUR for _ in range(2))
    kwh = (rng.uniform(0, 30), rng.uniform(0, 20))
    return Visit((0,), 16.0, arrival_s, due_s, *kwh, left_s, rng.random() < 0.5)
