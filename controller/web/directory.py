"""The running controller's directory of drivers' links."""

import asyncio
import time

import structlog
from starlette.concurrency import run_in_threadpool

from controller.model.errors import UserError
from controller.model.events import Trouble
from controller.model.ports import Inbox
from controller.model.site import EvseId, Site
from controller.web.links import LinkFile, Links
from controller.web.throttle import Clock

_REREAD_S = 2.0

log = structlog.get_logger()


class Directory:
    """Follows the link file and the site. Trouble with the file is an alarm, never a stop."""

    def __init__(self, inbox: Inbox, clock: Clock = time.monotonic) -> None:
        self._inbox = inbox
        self._clock = clock
        self._file = LinkFile(inbox.site.state_dir)
        self._reading = asyncio.Lock()
        self._reread_at_s = clock()
        self._alarm: str | None = None
        self._indexed: tuple[Site, Links] | None = None
        self._evse_by_secret: dict[str, EvseId] = {}

    def url(self, base_url: str, evse: EvseId) -> str:
        return self._file.links.url(base_url, evse)

    async def find(self, secret: str) -> EvseId | None:
        await self.refresh()
        site, links = self._inbox.site, self._file.links
        if not self._indexed or self._indexed[0] is not site or self._indexed[1] != links:
            self._evse_by_secret = {links.secret(evse): evse for evse in site.evses}
            self._indexed = (site, links)
        return self._evse_by_secret.get(secret)

    async def replace(self, evse: EvseId) -> None:
        await run_in_threadpool(self._file.replace, evse)
        log.info("driver_link_replaced", evse=str(evse))

    async def refresh(self) -> None:
        """Take up a file that was restored from a backup meanwhile."""
        async with self._reading:
            if self._clock() < self._reread_at_s:
                return
            try:
                await run_in_threadpool(self._file.load)
            except UserError as error:
                self._report(f"Printed driver links may not work: {error}.")
            else:
                self._report(self._file.damage())
            self._reread_at_s = self._clock() + _REREAD_S

    def _report(self, alarm: str | None) -> None:
        if alarm != self._alarm:
            self._alarm = alarm
            self._inbox.post(Trouble("driver_links", self._file.path.name, alarm))
