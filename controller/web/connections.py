"""Accepts HTTP connections, and bounds how many there are and how long each may dawdle.

Uvicorn's own server takes over signals and waits for ever for a request that never ends, so only
its HTTP protocol is used.
"""

import asyncio
import socket
import ssl
from collections import Counter
from contextlib import suppress

import structlog
from starlette.types import ASGIApp
from uvicorn import Config
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

from controller.web.throttle import Throttle

MOST_CONNECTIONS = 200
"""Chargers need the process's file descriptors more than browsers do."""
PATIENCE_S = 15.0
"""The time a client has to send a request, or to take more of an answer."""
_GRACE_S = 1.0

log = structlog.get_logger()


class _Connection(H11Protocol):
    """An HTTP connection that tells whether its client keeps it waiting."""

    def __init__(self, config: Config, state: ServerState) -> None:
        super().__init__(config, state, app_state={})
        self._closed = False
        self._progress = asyncio.Event()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._closed = True
        self._progress.set()

    def on_response_complete(self) -> None:
        self._progress.set()
        super().on_response_complete()

    def resume_writing(self) -> None:
        self._progress.set()
        super().resume_writing()

    async def closed_or_stalled(self) -> None:
        while not self._closed:
            self._progress.clear()
            try:
                async with asyncio.timeout(PATIENCE_S):
                    await self._progress.wait()
            except TimeoutError:
                if not self._answering() or self.flow.write_paused:
                    return

    def _answering(self) -> bool:
        return bool(self.cycle) and not self.cycle.more_body and not self.cycle.response_complete


class Connections:
    def __init__(self, app: ASGIApp, tls: ssl.SSLContext | None) -> None:
        self._config = Config(
            app,
            interface="asgi3",
            ws="none",
            log_config=None,
            access_log=False,  # It would hold drivers' links.
            log_level="error",
        )
        self._state = ServerState()
        self._tls = tls
        # Slower than requests are served, so that those of clients that hang up cannot pile up.
        self._pace = Throttle(burst=50, every_s=0.01)
        self._address_of: dict[asyncio.Task[None], str] = {}

    async def serve(self, listener: socket.socket) -> None:
        """Serve until cancelled."""
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    client, address = await _accept(listener)
                    task = tasks.create_task(self._attend(client))
                    self._address_of[task] = address
                    task.add_done_callback(lambda done: self._address_of.pop(done, None))
                    # This also lets the task start and own its socket before it can be cancelled.
                    await self._pace.turn()
                    self._make_room()
        finally:
            await self._end_requests()

    async def _attend(self, client: socket.socket) -> None:
        with suppress(OSError):
            transport, connection = await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Connection(self._config, self._state),
                client,
                ssl=self._tls,
                ssl_handshake_timeout=PATIENCE_S if self._tls else None,
            )
            try:
                await connection.closed_or_stalled()
            finally:
                transport.abort()

    def _make_room(self) -> None:
        """Drop the oldest connection of whoever has the most, so that a hog shuts nobody out."""
        if len(self._address_of) > MOST_CONNECTIONS:
            [(hog, _)] = Counter(self._address_of.values()).most_common(1)
            oldest = next(task for task, address in self._address_of.items() if address == hog)
            del self._address_of[oldest]
            oldest.cancel()

    async def _end_requests(self) -> None:
        if self._state.tasks:
            _, late = await asyncio.wait(self._state.tasks, timeout=_GRACE_S)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)


async def _accept(listener: socket.socket) -> tuple[socket.socket, str]:
    while True:
        try:
            client, peer = await asyncio.get_running_loop().sock_accept(listener)
        except ConnectionError:
            continue
        except OSError as error:  # Out of file descriptors, most likely.
            log.warning("web_accept_failed", error=str(error))
            await asyncio.sleep(1)
        else:
            with suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return client, peer[0]
