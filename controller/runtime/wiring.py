"""Puts the controller together, and takes it apart again in the right order."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import structlog

from controller.control.core import Core
from controller.csms.server import CentralSystem
from controller.meters import read_meter
from controller.model.errors import UserError
from controller.model.maintenance import Maintenance
from controller.model.records import Snapshot
from controller.model.site import EvseId, Site
from controller.runtime.clocks import Clocks
from controller.runtime.management import CardRegister, Manager
from controller.runtime.runner import CoreRunner
from controller.storage.lock import locked
from controller.storage.store import FILE_NAME, Store
from controller.telemetry.alerts import Alerter
from controller.telemetry.logs import log_notice
from controller.telemetry.mqtt import MqttBridge

if TYPE_CHECKING:
    from controller.backend.live import PassThrough
    from controller.web.server import WebServer

log = structlog.get_logger()

_EDGE_RESTART_S = 5.0


@dataclass(frozen=True, slots=True)
class Running:
    runner: CoreRunner
    csms: CentralSystem
    web: "WebServer | None"
    manager: Manager
    backend: "PassThrough | None" = None

    @property
    def ocpp_port(self) -> int:
        return self.csms.port

    async def search_ready(self) -> None:
        """Wait until the search process is ready. Until then the policy runs without a plan."""
        await self.runner.searcher.ready.wait()

    def reload(self, site: Site) -> None:
        """Take up a changed site file, or raise `UserError` and change nothing."""
        old = self.runner.site
        if changed := [key for key, read in _NEEDS_RESTART.items() if read(old) != read(site)]:
            raise UserError(f"a change of {', '.join(changed)} needs a restart.")
        self.manager.reload(site)
        if self.backend:
            self.backend.reloaded()


@dataclass(frozen=True, slots=True)
class _BackendGuard:
    runner: CoreRunner

    def approve(self, action: Maintenance) -> object:
        return self.runner.core.approve(action)

    def is_booked(self, evse: EvseId, until_unix_s: float) -> bool:
        return self.runner.core.is_booked(evse, until_unix_s)


_NEEDS_RESTART: dict[str, Callable[[Site], object]] = {
    "site.state_dir": lambda site: site.state_dir,
    "whether there is a [backend]": lambda site: site.backend is None,
    "ocpp.host or port": lambda site: (site.ocpp.host, site.ocpp.port),
    "ocpp.auth or tls": lambda site: (site.ocpp.auth, site.ocpp.tls),
    "web.host, port or tls": lambda site: site.web and (site.web.host, site.web.port, site.web.tls),
}


@asynccontextmanager
async def serve(site: Site) -> AsyncIterator[Running]:
    """Run the whole controller in this event loop. Chargers keep their leases when it stops."""
    async with AsyncExitStack() as stack:
        runner, cards, stored = await stack.enter_async_context(_runner(site))
        csms = CentralSystem(runner)
        manager = Manager(runner, csms, cards, stored, site.state_dir / FILE_NAME)
        backend = None
        if site.backend:
            from controller.backend.live import PassThrough

            backend = PassThrough(runner, _BackendGuard(runner), csms.pass_down)
            await stack.enter_async_context(backend)
            csms.pass_up = backend.from_charger
        await stack.enter_async_context(csms)
        runner.senders.append(csms.send)
        web = None
        if site.web:
            from controller.web.server import WebServer

            web = await stack.enter_async_context(WebServer(runner, manager))
        bridge = MqttBridge(runner)
        alerter = Alerter(runner, announce=(log_notice, bridge.notify))
        runner.listeners += [log_notice, bridge.notify, alerter.notify]
        if web:
            web.offer_alerts(alerter)
            web.offer_backend(backend)
        async with _tasks(
            runner.run,
            runner.writer.run,
            runner.searcher.run,
            *([backend.run] if backend else []),
            lambda: _keep_running("management", manager.run),
            lambda: _keep_running("mqtt", bridge.run),
            lambda: _keep_running("alerts", alerter.run),
            lambda: _keep_running("meter", lambda: read_meter(runner)),
        ):
            yield Running(runner, csms, web, manager, backend)


@asynccontextmanager
async def _runner(site: Site) -> AsyncIterator[tuple[CoreRunner, CardRegister, Snapshot]]:
    store, clocks = Store(site.state_dir), Clocks()
    with locked(site.state_dir), ThreadPoolExecutor(1, "disk") as thread:
        recovered = await asyncio.get_running_loop().run_in_executor(thread, store.open)
        try:
            stored = recovered.snapshot or Snapshot(0.0, 0.0)
            cards = CardRegister(site, stored.management)
            core = Core(cards.site, clocks.steady_s(), recovered.snapshot, doubt=recovered.doubt)
            runner = CoreRunner(core, clocks, store, thread)
            try:
                yield runner, cards, stored
            finally:
                await runner.writer.write_everything()
                runner.tell_listeners()
        finally:
            thread.submit(store.close)


@asynccontextmanager
async def _tasks(*jobs: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Run these while the body does. The failure of one stops them all, and the body."""

    async def start(job: Callable[[], Awaitable[None]]) -> None:
        await job()

    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(start(job)) for job in jobs]
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as errors:
        if len(errors.exceptions) == 1:
            raise errors.exceptions[0] from None
        raise


async def _keep_running(name: str, edge: Callable[[], Awaitable[None]]) -> None:
    """Restart an edge that fails, so that charging goes on."""
    while True:
        try:
            await edge()
        except Exception:
            log.exception("edge_failed", edge=name)
        await asyncio.sleep(_EDGE_RESTART_S)
