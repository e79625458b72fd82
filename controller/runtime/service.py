"""The controller as a service: it reloads on SIGHUP, stops on SIGTERM and reports to systemd."""

import asyncio
import gc
import signal
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from controller.model.errors import UserError
from controller.model.events import Trouble
from controller.model.site import Site
from controller.runtime import systemd
from controller.sitefile import load_site, warnings

if TYPE_CHECKING:
    from controller.runtime.wiring import Running

log = structlog.get_logger()


async def run_until_stopped(site_file: Path, site: Site) -> None:
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    # This import is slow, so it comes after the handlers: an early SIGHUP must not end the process.
    from controller.runtime.wiring import serve

    async with serve(site) as running:
        # Objects that exist by now live as long as the process, so the collector may skip them.
        gc.freeze()
        # A collection holds up every reply on a large site, and seldom finds anything. The first
        # figure is more than the objects that one decision for 2,000 cars makes and drops again.
        gc.set_threshold(20_000, 50, 10)
        _warn(site)
        web_url = running.web.url if running.web else None
        log.info("ready", chargers=len(site.chargers), ocpp_port=running.ocpp_port, web=web_url)
        systemd.notify("READY=1")
        while (received := await _next(signals, systemd.watchdog_s())) in (None, signal.SIGHUP):
            if received:
                systemd.reloading()
                await _reload(site_file, running)
                systemd.notify("READY=1")
            # A fault in the core ends this loop, so reaching this line shows that it is alive.
            systemd.notify("WATCHDOG=1")
        systemd.notify("STOPPING=1")
    log.info("stopped")


async def _next(
    signals: asyncio.Queue[signal.Signals], within_s: float | None
) -> signal.Signals | None:
    try:
        return await asyncio.wait_for(signals.get(), within_s)
    except TimeoutError:
        return None


async def _reload(site_file: Path, running: "Running") -> None:
    running.runner.post(Trouble("site_file", "site", None))
    try:
        site = await asyncio.to_thread(load_site, site_file, secrets=True)
        running.reload(site)
    except UserError as error:
        message = f"The site file was not reloaded, and the old one stays in force: {error}"
        running.runner.post(Trouble("site_file", "site", message))
    else:
        _warn(site)
        log.info("reloaded", chargers=len(site.chargers))


def _warn(site: Site) -> None:
    for warning in warnings(site):
        log.warning("site_file", warning=warning)
