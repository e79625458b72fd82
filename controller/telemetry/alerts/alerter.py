"""Looks at the site, and hands what has lasted to each service. Nothing waits for a service."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from controller.model.alerts import AlertService, AlertSettings
from controller.model.events import Trouble
from controller.model.ports import Overseen
from controller.model.settings import Secret
from controller.model.views import Notice
from controller.outbound.notifications import service_name
from controller.telemetry.alerts.alarms import LastingAlarms
from controller.telemetry.alerts.channel import Channel, in_thread
from controller.telemetry.alerts.late_cars import LateCars
from controller.telemetry.alerts.message import trial

_LOOK_EVERY_S = 5.0


class Alerter:
    """Follows the site's `alerts` settings. Each of `announce` is told of late cars."""

    def __init__(
        self,
        controller: Overseen,
        announce: Sequence[Callable[[Notice], None]],
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._controller, self._announce, self._steady_s = controller, announce, steady_s
        self._alarms, self._cars = LastingAlarms(), LateCars()
        self._channels: dict[Secret, Channel] = {}
        self._troubles: dict[str, str] = {}

    def notify(self, notice: Notice) -> None:
        self._alarms.hear(notice, self._steady_s())

    def services(self) -> Sequence[AlertService]:
        return [each.status(number) for number, each in enumerate(self._channels.values(), 1)]

    async def test(self) -> Sequence[AlertService]:
        await self._follow_settings()
        message = trial(self._controller.site)
        await asyncio.gather(*(each.send(message) for each in self._channels.values()))
        self._report()
        return self.services()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as sending:
            while True:
                rest_s = await self.look(sending)
                usual_s = min(_LOOK_EVERY_S, self._controller.site.scheduler.slot_s)
                await asyncio.sleep(max(usual_s, rest_s))

    async def look(self, sending: asyncio.TaskGroup) -> float:
        """Look at the site, and start the due messages in `sending`. Says how long to rest."""
        await self._follow_settings()
        view, rest_s = await self._controller.view_in_turns()
        site, now_s = self._controller.site, self._steady_s()
        settings = site.alerts or AlertSettings()
        self._cars.look(view, now_s)
        for notice in self._cars.take_events(site, view.at, now_s):
            for announce in self._announce:
                announce(notice)
        acknowledged = {(each.kind, each.subject) for each in view.alarms if each.acknowledged}
        items = [
            *self._alarms.take_due(settings, acknowledged, now_s),
            *self._cars.take_due(site, settings, now_s),
        ]
        for channel in self._channels.values():
            channel.add(items)
            if channel.take_turn(now_s, settings.gap_s):
                sending.create_task(channel.flush(site))
        self._report()
        return rest_s

    async def _follow_settings(self) -> None:
        alerts = self._controller.site.alerts
        urls = alerts.urls if alerts else ()
        names = {
            url: await in_thread(partial(service_name, url))
            for url in urls
            if url not in self._channels
        }
        self._channels = {
            url: self._channels.get(url) or Channel(url, names.get(url) or "Unknown")
            for url in urls
        }

    def _report(self) -> None:
        """A service that fails is an alarm, which the other services are told of."""
        troubles = {
            f"service {each.number}": (
                f"Alerts to {each.service} are not getting through: {each.problem}. "
                "They are tried again, and charging goes on."
            )
            for each in self.services()
            if each.problem
        }
        for subject in sorted(troubles.keys() ^ self._troubles.keys()):
            self._controller.post(Trouble("alerts", subject, troubles.get(subject)))
        self._troubles = troubles
