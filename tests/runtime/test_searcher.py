import asyncio
import os
import threading

import pytest

from controller.model.problem import Job, Problem
from controller.model.settings import SchedulerSettings
from controller.model.supply import Supply
from controller.runtime.search_process import find_plans
from controller.runtime.searcher import Searcher


def hang(problems):
    yield None
    threading.Event().wait()


def die(problems):
    yield None
    next(problems)
    os._exit(1)


def fail(problems):
    print("What a library prints is not taken for a reply.", flush=True)
    yield None
    raise ValueError(next(problems))


async def search(work, budget_s):
    job = Job("car", (0,), 16, 16, remaining_kwh=3.68, arrival_s=0, due_s=7200)
    settings = SchedulerSettings(search_budget_s=budget_s)
    answers = asyncio.Queue()
    searcher = Searcher(lambda *answer: answers.put_nowait(answer), lambda: None, work)
    async with asyncio.TaskGroup() as group:
        task = group.create_task(searcher.run())
        await searcher.ready.wait()
        searcher.start(Problem(0, (job,), (Supply(0, (16, 16, 16)),), settings))
        answer = await answers.get()
        task.cancel()
    return answer


async def test_the_search_process_returns_a_plan():
    plan, _ = await search(find_plans, budget_s=100)
    assert plan.outlooks["car"].ready_s == pytest.approx(3600)


@pytest.mark.parametrize(
    ("work", "budget_s", "fault"),
    [(hang, 0.1, "time budget"), (die, 100, "has stopped"), (fail, 100, "has stopped")],
)
async def test_a_search_that_hangs_or_dies_is_reported_as_failed(work, budget_s, fault):
    plan, why = await search(work, budget_s)
    assert plan is None
    assert fault in why
