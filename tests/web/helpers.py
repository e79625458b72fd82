"""A controller that holds a site in memory, and a real web server in front of it."""

import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx

from controller.model.actions import RefusedError, SetNeed
from controller.model.currents import ZERO
from controller.model.passwords import hash_password
from controller.model.settings import Secret, WebSettings
from controller.model.site import Charger, Evse, EvseId, Site
from controller.model.views import EvseView, LoadView, SessionView, SiteView, State
from controller.web.server import WebServer

PASSWORD = "correct horse battery"
TOKEN = "0123456789abcdef0123456789abcdef"
BEARER = {"authorization": f"Bearer {TOKEN}"}
NOW = datetime(2030, 1, 31, 9, 0, tzinfo=UTC)
"""10:00 at the site."""
HOUR = timedelta(hours=1)
CP1, CP2, CP2_SECOND = EvseId("CP001"), EvseId("CP002"), EvseId("CP002", 2)

SESSION = SessionView(
    id="s1",
    arrival=NOW - HOUR,
    due=NOW + 7 * HOUR,
    energy_kwh=20.0,
    delivered_kwh=5.0,
    need_from="default",
    max_kw=7.5,
    token="Marta's card",
    ready=NOW + 3 * HOUR,
    runs=((NOW + HOUR, NOW + 3 * HOUR, 32.0),),
)


def garage(state_dir: Path, evses=(CP1, CP2, CP2_SECOND)) -> Site:
    by_charger: dict[str, list[Evse]] = {}
    for index, evse in enumerate(evses):
        by_charger.setdefault(evse.charger, []).append(Evse(evse, (index % 3,), 32.0))
    return Site(
        line_limit_a=(64.0, 64.0, 64.0),
        chargers=tuple(Charger(name, tuple(outlets)) for name, outlets in by_charger.items()),
        name="Garage",
        timezone=ZoneInfo("Europe/Madrid"),
        state_dir=state_dir,
        web=WebSettings(
            port=0, password=Secret(hash_password(PASSWORD), hashed=True), api_token=Secret(TOKEN)
        ),
    )


class MemoryController:
    """Shows what a test puts in it and records what it is asked. One car waits, at CP001."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.taken, self.posted = [], []
        self.sessions, self.load, self.actions = [], [], []
        self.refusal = self.booking_answer = None
        free = (
            EvseView(evse.id, State.FREE, "Free.", evse.lines, True, "ocpp2.0.1", 0.0, ZERO, ZERO)
            for evse in site.evses.values()
        )
        grid = LoadView("grid", site.line_limit_a, (32.0, 16.0, 0.0), (31.5, 15.0, 0.0))
        self._view = SiteView(
            site.name, NOW, "hill-climb", grid, (), 10.7, None, 31.5, 32.0, None, None, (*free,)
        )
        self.show_evse(CP1, state=State.WAITING, reason="Its line is full.", session=SESSION)

    def show(self, **changes) -> None:
        self._view = replace(self._view, **changes)

    def show_evse(self, evse: EvseId, **changes) -> None:
        evses = (replace(e, **changes) if e.id == evse else e for e in self._view.evses)
        self.show(evses=tuple(evses))

    def reload_web(self, **changes) -> None:
        self.site = replace(self.site, web=replace(self.site.web, **changes))

    async def view_in_turns(self):
        return self.view(), 0.0

    def view(self) -> SiteView:
        return self._view

    def evse_view(self, evse: EvseId) -> EvseView | None:
        return next((each for each in self._view.evses if each.id == evse), None)

    def post(self, event) -> None:
        self.posted.append(event)

    dimming = ()

    async def act(self, action, by):
        if self.refusal:
            raise RefusedError(self.refusal)
        self.taken.append((action, by))
        if isinstance(action, SetNeed):
            old = self.evse_view(action.evse).session
            need = {"energy_kwh": action.energy_kwh or old.energy_kwh, "due": action.due or old.due}
            need |= {"energy_from": by} if action.energy_kwh else {}
            need |= {"due_from": by, "late": old.ready > action.due} if action.due else {}
            self.show_evse(action.evse, session=replace(old, need_from=by, **need))
        return self.booking_answer

    async def past_sessions(self, since, until, limit):
        return [each for each in self.sessions if since <= each.departure < until][:limit]

    async def past_load(self, since):
        return [sample for sample in self.load if sample.at >= since]

    async def past_dimming(self, since, until, offset, limit):
        return [each for each in self.dimming if since <= each.since < until][offset:][:limit]

    async def past_actions(self, limit):
        return self.actions[:limit]


@asynccontextmanager
async def client_of(web: WebServer, **options) -> AsyncIterator[httpx.AsyncClient]:
    options.setdefault(
        "verify", False
    )  # Loading the system's authorities is most of a test's time.
    async with httpx.AsyncClient(
        base_url=web.url, trust_env=False, timeout=60, **options
    ) as client:
        yield client


PHONE = {"viewport": {"width": 375, "height": 667}, "is_mobile": True, "has_touch": True}


async def log_in(page, url: str, password: str = PASSWORD) -> None:
    await page.goto(url)
    await page.get_by_label("Operator's password").fill(password)
    await page.keyboard.press("Enter")


async def press(page, name: str) -> None:
    await page.get_by_role("button", name=name, exact=True).click()


async def open_tab(page, name: str) -> None:
    await page.locator("#tabs").get_by_role("link", name=name).click()


async def downloaded(page, control) -> str:
    """The text of the file that a click on `control` brings."""
    async with page.expect_download() as started:
        await control.click()
    with tempfile.TemporaryDirectory() as folder:
        await (await started.value).save_as(Path(folder, "file"))
        return Path(folder, "file").read_text("utf-8-sig")  # noqa: ASYNC240
