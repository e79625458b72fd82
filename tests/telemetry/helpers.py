"""A controller that records what it is told, and shows whatever view a test gives it."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from controller.model.events import Trouble
from controller.model.settings import MqttSettings
from controller.model.site import Charger, Evse, EvseId, Site
from controller.model.views import EvseView, LoadView, SessionView, SiteView, State

NOW = datetime(2030, 7, 1, 8, 0, tzinfo=UTC)
PREFIX = "triphase/garage"
EVSES = (EvseId("CP1"), EvseId("CP1", 2), EvseId("a+b#"))


def site_with(port: int = 1883, **mqtt) -> Site:
    chargers = tuple(
        Charger(name, tuple(Evse(evse, (1,), 32) for evse in EVSES if evse.charger == name))
        for name in ("CP1", "a+b#")
    )
    return Site(
        (96, 96, 96),
        chargers,
        name="garage",
        timezone=ZoneInfo("Europe/Madrid"),
        mqtt=MqttSettings(port=port, prefix=PREFIX, **mqtt),
    )


def free_evse(evse: EvseId) -> EvseView:
    return EvseView(evse, State.FREE, "No car.", (1,), True, "2.0.1", 0.0, (0, 0, 0), (0, 0, 0))


def charging_evse(evse: EvseId) -> EvseView:
    due = NOW + timedelta(hours=8)
    session = SessionView("s1", NOW, due, 20.0, 1.5, "default", 7.36, runs=((NOW, due, 32.0),))
    load_a = (0.0, 32.0, 0.0)
    return EvseView(
        evse, State.CHARGING, "Its turn.", (1,), True, "1.6", 32, load_a, load_a, session
    )


def site_view() -> SiteView:
    return SiteView(
        name="garage",
        at=NOW,
        policy="hill-climb",
        grid=LoadView("grid", (96.0, 96.0, 96.0), (0.0, 32.0, 0.0), (0.0, 31.5, 0.0)),
        circuits=(LoadView("east/1", (40.0, 40.0, 40.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)),),
        power_kw=7.245,
        power_limit_kw=None,
        imbalance_a=31.5,
        imbalance_limit_a=32.0,
        building_a=None,
        per_kwh=None,
        evses=(charging_evse(EVSES[0]), *map(free_evse, EVSES[1:])),
    )


class RecordingController:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.shown = site_view()
        self.events = []
        self.actions = []
        self.outcome = None

    def post(self, event) -> None:
        self.events.append(event)

    def view(self) -> SiteView:
        return self.shown

    async def act(self, action, by):
        assert by == "mqtt"
        if isinstance(self.outcome, Exception):
            raise self.outcome
        self.actions.append(action)
        return self.outcome

    @property
    def troubles(self) -> list[str | None]:
        return [event.message for event in self.events if isinstance(event, Trouble)]


@asynccontextmanager
async def running(work: Coroutine) -> AsyncIterator[None]:
    async with asyncio.TaskGroup() as tasks:
        task = tasks.create_task(work)
        yield
        assert not task.done()
        task.cancel()
