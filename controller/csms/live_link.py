"""Runs a `Link` on a real connection and the real clock."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine

import structlog
from websockets.frames import CloseCode

from controller.csms.connection import Connection
from controller.csms.link import Link, Output
from controller.model.commands import Command
from controller.model.ports import Inbox
from controller.model.site import Site

PING_AFTER_S = 15.0
"""A link that has been silent this long is pinged."""

PONG_WAIT_S = 10.0
"""Holds only for a charger that has answered a ping before: some never do."""

_MOST_HELD_REPLIES = 32

log = structlog.get_logger()


class LiveLink:
    def __init__(
        self,
        charger: str,
        link: Link,
        connection: Connection,
        inbox: Inbox,
        spawn: Callable[[Coroutine[None, None, None]], object],
        on_end: Callable[[], None],
    ) -> None:
        self._charger = charger
        self._link = link
        self._connection = connection
        self._inbox = inbox
        self._spawn = spawn
        self._on_end = on_end
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._heard_s = self._loop.time()
        self._pinged_s: float | None = None
        self._answers_pings = False
        self._is_over = False

    def start(self) -> None:
        self._connection.listen(self)
        # This first ping finds out whether later ones can be relied on.
        self._connection.ping()
        self._act(self._link.open(self._loop.time(), time.time()))

    def send(self, command: Command) -> None:
        self._act(self._link.command(command, self._loop.time()))

    def reload(self, site: Site) -> None:
        self._act(self._link.reload(site, self._loop.time()))

    def close(self, reason: str, code: int) -> None:
        self._connection.close(reason, code)

    def give_way(self) -> None:
        """Make way for a newer link. The core hears of that one, and of no disconnection."""
        self._link.close("replaced")
        self.close("a newer link has taken over", CloseCode.NORMAL_CLOSURE)

    @property
    def is_busy(self) -> bool:
        return self._link.held_replies >= _MOST_HELD_REPLIES

    def on_message(self, data: bytes) -> None:
        self._heard_s, self._pinged_s = self._loop.time(), None
        try:
            out = self._link.receive(data, self._heard_s, time.time())
        except Exception as error:
            # A traceback could show the frame, and with it an id token.
            log.error("frame_failed", charger=self._charger, error=type(error).__name__)
            self.close("internal error", CloseCode.INTERNAL_ERROR)
        else:
            self._act(out)

    def on_other_frame(self, *, is_pong: bool) -> None:
        self._heard_s, self._pinged_s = self._loop.time(), None
        self._answers_pings |= is_pong
        self._link.heard(self._heard_s)
        self._set_timer()

    def on_closed(self, reason: str) -> None:
        self._is_over = True
        if self._timer:
            self._timer.cancel()
        self._on_end()
        log.info("link_closed", charger=self._charger, reason=reason)
        self._act(self._link.close(reason))

    def _act(self, out: Output) -> None:
        # Frames go first: posting an event may bring a command, whose frame must follow these.
        if out.frames:
            self._connection.send(out.frames)
        for warning in out.warnings:
            log.warning("irregular_message", charger=self._charger, detail=warning)
        for event in out.events:
            self._inbox.post(event)
        if out.holds_reply:
            self._spawn(self._release_when_stored())
        if out.close:
            self.close(out.close, CloseCode.GOING_AWAY)
        self._set_timer()

    async def _release_when_stored(self) -> None:
        await self._inbox.stored()
        self._act(self._link.release(self._loop.time()))
        self._connection.resume()

    def _ping_deadline_s(self) -> float:
        if self._pinged_s is None:
            return self._heard_s + PING_AFTER_S
        return self._pinged_s + PONG_WAIT_S if self._answers_pings else math.inf

    def _set_timer(self) -> None:
        """Most deadlines only move later, and a timer that fires early costs less than a reset."""
        if self._is_over:
            return
        deadline_s = min(self._link.deadline_s, self._ping_deadline_s())
        if self._timer is None or deadline_s < self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline_s, self._wake)

    def _wake(self) -> None:
        self._timer, now_s = None, self._loop.time()
        if now_s >= self._ping_deadline_s():
            if self._pinged_s is not None:
                self.close("it has stopped answering pings", CloseCode.GOING_AWAY)
                return
            self._pinged_s = now_s
            self._connection.ping()
        self._act(self._link.wake(now_s))
