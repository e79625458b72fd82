import asyncio
import sys

import pytest

from controller.cli.searching.searcher import WORKER, Searcher
from controller.model.problem import Job, Problem
from controller.model.settings import SchedulerSettings
from controller.model.supply import Supply

READY = "import sys; from controller.cli.searching.worker import framed as f; "
READY += "sys.stdout.buffer.write(f(None)); sys.stdout.flush(); sys.stdin.buffer.read(1); "


async def search(command, budget_s):
    job = Job("car", (0,), 16, 16, remaining_kwh=3.68, arrival_s=0, due_s=7200)
    settings = SchedulerSettings(search_budget_s=budget_s)
    answers = asyncio.Queue()
    searcher = Searcher(lambda *answer: answers.put_nowait(answer), lambda: None, command)
    async with asyncio.TaskGroup() as group:
        task = group.create_task(searcher.run())
        await searcher.warm.wait()
        searcher.start(Problem(0, (job,), (Supply(0, (16, 16, 16)),), settings))
        answer = await answers.get()
        task.cancel()
    return answer


async def test_the_search_process_returns_a_plan():
    plan, _ = await search(WORKER, budget_s=100)
    assert plan.outlooks["car"].ready_s == pytest.approx(3600)


@pytest.mark.parametrize(
    ("then", "budget_s", "fault"),
    [("sys.stdin.buffer.read()", 0.1, "time budget"), ("sys.exit(1)", 100, "has stopped")],
)
async def test_a_search_that_hangs_or_dies_is_reported_as_failed(then, budget_s, fault):
    plan, why = await search((sys.executable, "-c", READY + then), budget_s)
    assert plan is None
    assert fault in why
