"""Runs the policy's search in a worker process, and restarts that if it dies or overruns."""

import asyncio
from collections.abc import Callable, Iterator
from typing import TypeAlias

import structlog

from controller.model.problem import Problem
from controller.runtime.search_process import NOT_NEEDED, find_plans
from controller.scheduling.policy import Plan
from controller.worker import Compiling, Ended, Worker

log = structlog.get_logger()

_RESTART_S = 5.0
_REST_PER_SEARCH = 2.0
"""It rests this many times as long as it searched, so that it takes a third of a core at most."""

_Reply: TypeAlias = Plan | Ended | None


class Searcher:
    def __init__(
        self,
        on_result: Callable[[Plan | None, str], None],
        on_idle: Callable[[], None],
        work: Callable[[Iterator[Problem]], Iterator[Plan | None]] = find_plans,
    ) -> None:
        """`on_result` gets each plan, or None and the reason why there is none."""
        self._on_result, self._on_idle, self._work = on_result, on_idle, work
        self._problems: asyncio.Queue[Problem] = asyncio.Queue()
        self.idle = False
        self.ready = asyncio.Event()
        """Set once the first worker has loaded and compiled the search."""

    def start(self, problem: Problem) -> None:
        """Call this only while it is `idle`."""
        self.idle = False
        self._problems.put_nowait(problem)

    async def run(self) -> None:
        while True:
            try:
                await self._run_worker()
            except TimeoutError:
                self._on_result(None, "it ran over its time budget")
            except OSError as error:
                log.error("search_process_stopped", cause=str(error))
                self._on_result(None, "its process has stopped")
            await asyncio.sleep(_RESTART_S)

    async def _run_worker(self) -> None:
        loop = asyncio.get_running_loop()
        replies: asyncio.Queue[_Reply] = asyncio.Queue()

        def deliver(message: _Reply | Compiling) -> None:
            if not isinstance(message, Compiling):
                loop.call_soon_threadsafe(replies.put_nowait, message)

        worker = Worker(self._work, deliver, without=NOT_NEEDED)
        try:
            await _next_plan(replies)
            self.ready.set()
            while True:
                self.idle = True
                self._on_idle()
                problem = await self._problems.get()
                began_s = loop.time()
                async with asyncio.timeout(problem.settings.search_budget_s):
                    await asyncio.to_thread(worker.send, problem)
                    plan = await _next_plan(replies)
                self._on_result(plan, "")
                rest_s = (loop.time() - began_s) * _REST_PER_SEARCH
                await asyncio.sleep(min(rest_s, problem.settings.slot_s / 4))
        finally:
            self.idle = False
            await asyncio.to_thread(worker.kill)


async def _next_plan(replies: asyncio.Queue[_Reply]) -> Plan | None:
    if isinstance(reply := await replies.get(), Ended):
        raise ChildProcessError(reply.error)
    return reply
