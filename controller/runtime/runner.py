"""Runs the core on the event loop, and implements `Controller` for the edges."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from datetime import datetime
from itertools import islice

import structlog

from controller.control.core import Core
from controller.model.actions import Action, Actor, person_behind
from controller.model.commands import Command
from controller.model.dimming import DimmingSample
from controller.model.events import Event, Trouble
from controller.model.quirks import Quirks
from controller.model.site import EvseId, Site
from controller.model.views import (
    Alarm,
    BookingAnswer,
    EvseView,
    LoadSample,
    Notice,
    PastSession,
    SiteView,
)
from controller.runtime.clocks import Clocks
from controller.runtime.searcher import Searcher
from controller.runtime.writer import StateWriter
from controller.scheduling.policy import Plan
from controller.storage import history
from controller.storage.store import Store

log = structlog.get_logger()

_LONGEST_SLEEP_S = 1.0
_LONGEST_QUIET_S = 30.0
_REST_PER_DECISION = 3.0
"""After a decision, wait this many times its length, so that a burst of events needs few."""
_LONGEST_REST_S = 0.25
_VIEW_AGE_S = 0.5
_VIEWS_PER_TURN = 25
_REST_PER_VIEW = 100
"""A task that views the whole site waits this many times as long, to spare a large site."""
_PLAN_WAIT_S = 1.0


class CoreRunner:
    def __init__(self, core: Core, clocks: Clocks, store: Store, disk_thread: Executor) -> None:
        self._core, self._clocks, self._history = core, clocks, store.path
        self.writer = StateWriter(core, store, disk_thread, self._send, self.post)
        self.searcher = Searcher(self._plan_found, self._searcher_idle)
        self.senders: list[Callable[[Command], None]] = []
        self.observers: list[Callable[[Event], None]] = []
        """These see each event after the core has."""
        self.listeners: list[Callable[[Notice], None]] = []
        self.mark_alarm: Callable[[Alarm], Alarm] = lambda alarm: alarm
        """Adds the acknowledgement to an alarm, which the core does not know of."""
        self._wake = asyncio.Event()
        self._wake_s = self._decided_s = -math.inf
        self._planned = asyncio.Event()
        self._view: tuple[float, SiteView] | None = None

    @property
    def site(self) -> Site:
        return self._core.site

    @property
    def core(self) -> Core:
        """The core, brought up to the present. The next decision follows at once."""
        self._wake.set()
        return self._now()

    def quirks(self, charger: str) -> Quirks:
        return self._core.quirks(charger)

    def post(self, event: Event) -> None:
        core = self._now()
        try:
            core.handle(event)
        except Exception:  # One charger's message must not take the whole site down.
            log.exception("event_failed", event_type=type(event).__name__)
            core.handle(Trouble("internal", "site", "An event could not be handled. See the log."))
        for observe in self.observers:
            observe(event)
        if core.due_s < self._wake_s:
            self._wake.set()

    async def stored(self) -> None:
        await self.writer.stored()

    def view(self) -> SiteView:
        now_s = self._clocks.steady_s()
        if self._view is None or now_s - self._view[0] > _VIEW_AGE_S:
            self._view = now_s, self._marked(self._now().views.site())
        return self._view[1]

    async def view_in_turns(self) -> tuple[SiteView, float]:
        evses: list[EvseView] = []
        took_s, waiting = 0.0, self._now().views.each_evse()
        while True:
            began_s = time.thread_time()
            evses += (more := list(islice(waiting, _VIEWS_PER_TURN)))
            took_s += time.thread_time() - began_s
            if len(more) < _VIEWS_PER_TURN:
                return self._marked(self._now().views.site(evses)), _REST_PER_VIEW * took_s
            await asyncio.sleep(0)

    def _marked(self, view: SiteView) -> SiteView:
        return replace(view, alarms=tuple(map(self.mark_alarm, view.alarms)))

    def forget_view(self) -> None:
        """Have the next view made afresh, so that it shows an action."""
        self._view = None

    def evse_view(self, evse: EvseId) -> EvseView | None:
        return self._now().views.evse(evse)

    async def act(self, action: Action, by: Actor) -> BookingAnswer | None:
        answer = self.core.act(action, by, person_behind(by))
        self._planned.clear()
        await self.stored()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_PLAN_WAIT_S if self.searcher.ready.is_set() else 0):
                await self._planned.wait()
        self.forget_view()
        return answer

    async def past_sessions(
        self, since: datetime, until: datetime, limit: int
    ) -> Sequence[PastSession]:
        return await asyncio.to_thread(history.sessions, self._history, since, until, limit)

    async def past_load(self, since: datetime) -> Sequence[LoadSample]:
        return await asyncio.to_thread(history.load, self._history, since)

    async def past_dimming(
        self, since: datetime, until: datetime, offset: int, limit: int
    ) -> Sequence[DimmingSample]:
        return await asyncio.to_thread(history.dimming, self._history, since, until, offset, limit)

    async def past_actions(self, limit: int) -> Sequence[Notice]:
        return await asyncio.to_thread(history.actions, self._history, limit)

    async def run(self) -> None:
        while True:
            self._wake.clear()
            began_s = self._clocks.steady_s()
            self._tick()
            took_s = self._clocks.steady_s() - began_s
            await asyncio.sleep(min(took_s * _REST_PER_DECISION, _LONGEST_REST_S))
            now_s = self._clocks.steady_s()
            self._wake_s = min(self._core.due_s, now_s + _LONGEST_SLEEP_S)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._wake_s - now_s):
                    await self._wake.wait()

    def _tick(self) -> None:
        core = self._now()
        if (wall_offset_s := self._clocks.jump()) is not None:
            log.warning("wall_clock_jumped", offset_s=round(wall_offset_s, 1))
            core.wall_clock_jumped(wall_offset_s)
        # A quiet core is still asked now and then, so that energy and load get stored.
        if min(core.due_s, self._decided_s + _LONGEST_QUIET_S) <= self._clocks.steady_s():
            self._decided_s = self._clocks.steady_s()
            orders = self._now().decide(may_search=self.searcher.idle)
            for command in orders.at_once:
                self._send(command)
            self.writer.send_once_stored(orders.once_stored)
            if orders.search:
                self.searcher.start(orders.search)
            elif core.plan_is_current:
                self._planned.set()
        self.tell_listeners()

    def tell_listeners(self) -> None:
        for notice in self._core.take_notices():
            for listener in self.listeners:
                listener(notice)

    def _now(self) -> Core:
        self._core.advance(self._clocks.steady_s())
        return self._core

    def _send(self, command: Command) -> None:
        for send in self.senders:
            send(command)

    def _plan_found(self, plan: Plan | None, fault: str) -> None:
        self.core.plan_found(plan, fault)

    def _searcher_idle(self) -> None:
        if not self._core.plan_is_current:
            self.core.wake()
