"""How long each policy takes to decide."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random

from benchmarks.machine import hardware
from benchmarks.markdown import table
from benchmarks.release import CHECKOUT, RELEASE, unpacked
from controller.model.errors import UserError
from controller.model.problem import Job, Problem
from controller.model.settings import SchedulerSettings
from controller.model.supply import Supply
from controller.scheduling.policies import POLICIES, warm_up
from controller.scheduling.policy import Policy

_SIZES = (180, 2000)
_REPEATS = 3


def section(data: Path | None) -> str:
    warm_up()
    rows = []
    for cars in _SIZES:
        times = {name: _times_ms(policy, rush(cars)) for name, policy in POLICIES.items()}
        for name, (allocate, search, outlooks) in times.items():
            figures = (f"{each:.1f}" for each in (allocate, search, outlooks))
            rows.append((f"`{name}`", cars, *figures, f"{outlooks / times['prtt'][2]:.1f}"))
    head = ("Policy", "Cars", "Allocate, ms", "Search, ms", "With outlooks, ms", "Over `prtt`")
    return f"""\
## Time to decide

The worst moment of a rush: every car is present and unknown to the last plan, lines are loaded
60/30/10, and there is room for a third of the cars. Allocating runs on every event. The search runs
in a worker, where it also plays the plan forward to tell each driver when their car will be ready.
Each figure is the median CPU time of {_REPEATS} runs on one core of: {hardware()}.

{table(head, rows)}

### Against release {RELEASE}

Both run in the same measurement, one after the other. The replay is of the ACN records of
[Real drivers](#real-drivers), repeated, at a third of their peak.

{table(("Work", f"{RELEASE}, CPU s", "Now, CPU s", "Times faster"), _against_release(data))}"""


def _against_release(data: Path | None) -> list[tuple[str, ...]]:
    if data is None or not (data / "acn").is_dir():
        raise UserError("it needs --data FOLDER, with one CSV file in FOLDER/acn")
    cases = {
        "`hill-climb` with outlooks, 2,000 cars": ("hill-climb", "2000"),
        "`prtt` with outlooks, 2,000 cars": ("prtt", "2000"),
        "`fcfs` replay, 100,000 sessions": ("fcfs", "100000", str(data.absolute())),
        "`prtt` replay, 10,000 sessions": ("prtt", "10000", str(data.absolute())),
        "`llf` replay, 10,000 sessions": ("llf", "10000", str(data.absolute())),
    }
    here, rows = Path(__file__).parent, []
    with unpacked() as released:
        for name, arguments in cases.items():
            command = [sys.executable, "-P", here / "against_release.py", *arguments]
            then_s, now_s = (
                float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": root}))
                for root in (str(released), str(CHECKOUT))
            )
            rows.append((name, f"{then_s:.2f}", f"{now_s:.2f}", f"{then_s / now_s:.1f}"))
    return rows


def rush(cars: int) -> Problem:
    rng = Random(0)
    jobs = []
    for number in range(cars):
        hours = rng.uniform(2, 10)
        line = rng.choices((0, 1, 2), (6, 3, 1))[0]
        due_s = 3600 * max(hours, rng.uniform(4, 12))
        jobs.append(Job(str(number), (line,), 10.0, 10.0, 2.3 * hours, 0.0, due_s))
    line_a = 10.0 * (cars // 9)
    supply = (Supply(0.0, (line_a, line_a, line_a)),)
    return Problem(0.0, tuple(jobs), supply, SchedulerSettings(), imbalance_limit_a=0.6 * line_a)


def _times_ms(policy: Policy, problem: Problem) -> tuple[float, float, float]:
    plan = policy.search(problem, None, outlooks=False)
    running = policy.allocate(problem, plan)
    jobs = (
        job._replace(current_a=10.0, since_s=0.0) if job.id in running else job
        for job in problem.jobs
    )
    later = replace(problem, now_s=1500.0, jobs=tuple(jobs))
    return (
        _median_ms(lambda: policy.allocate(later, plan)),
        _median_ms(lambda: policy.search(problem, None, outlooks=False)),
        _median_ms(lambda: policy.search(problem, None)),
    )


def _median_ms(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(_REPEATS):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return 1000 * statistics.median(times_s)
