"""Keeps the search process alive and within its budget."""

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Sequence

from controller.cli.searching import worker
from controller.model.problem import Problem
from controller.scheduling.policy import Plan

WORKER = (sys.executable, "-P", "-m", worker.__name__)
_RESTART_S = 5.0
_REST_PER_SEARCH = 2.0
"""It rests this many times as long as it searched, so that it takes a third of a core at most."""


class Searcher:
    def __init__(
        self,
        found: Callable[[Plan | None, str], None],
        free: Callable[[], None],
        command: Sequence[str] = WORKER,
    ) -> None:
        """`found` gets each plan, or None and why not. `free` hears that it can search again."""
        self._found, self._free, self._command = found, free, command
        self._problems: asyncio.Queue[Problem] = asyncio.Queue()
        self.idle = False
        self.warm = asyncio.Event()

    def start(self, problem: Problem) -> None:
        """Call this only while it is `idle`."""
        self.idle = False
        self._problems.put_nowait(problem)

    async def run(self) -> None:
        while True:
            try:
                await self._run_worker()
            except TimeoutError:
                self._found(None, "it ran over its time budget")
            except (OSError, EOFError, pickle.UnpicklingError):
                self._found(None, "its process has stopped")
            await asyncio.sleep(_RESTART_S)

    async def _run_worker(self) -> None:
        process = await asyncio.create_subprocess_exec(
            *self._command,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        assert process.stdin
        assert process.stdout
        try:
            await _reply(process.stdout)
            self.warm.set()
            while True:
                self.idle = True
                self._free()
                await self._search(await self._problems.get(), process.stdin, process.stdout)
        finally:
            self.idle = False
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _search(
        self, problem: Problem, requests: asyncio.StreamWriter, replies: asyncio.StreamReader
    ) -> None:
        loop = asyncio.get_running_loop()
        began_s = loop.time()
        async with asyncio.timeout(problem.settings.search_budget_s):
            requests.write(worker.framed(problem))
            await requests.drain()
            plan = await _reply(replies)
        self._found(plan, "")
        rest_s = (loop.time() - began_s) * _REST_PER_SEARCH
        await asyncio.sleep(min(rest_s, problem.settings.slot_s / 4))


async def _reply(replies: asyncio.StreamReader) -> Plan | None:
    (length,) = worker.LENGTH.unpack(await replies.readexactly(worker.LENGTH.size))
    plan: Plan | None = pickle.loads(await replies.readexactly(length))
    return plan
