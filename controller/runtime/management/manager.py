"""Implements `Management` for the web, and hands its records to the state writer."""

import asyncio
import contextlib
import re
from collections.abc import Sequence
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

from controller.csms.server import CentralSystem
from controller.model.actions import Actor, person_behind
from controller.model.events import Booted, CardRefused, Event, Transaction
from controller.model.maintenance import (
    ChangeSetting,
    ChargerAnswer,
    Maintenance,
    Message,
    StartSession,
)
from controller.model.management import (
    Card,
    CardView,
    Identity,
    ManagementRecords,
    PastAlarm,
    SessionSearch,
    Step,
    UnknownCardView,
)
from controller.model.records import Snapshot
from controller.model.site import EvseId, Site
from controller.model.views import Notice, PastSession
from controller.ocppj import settings
from controller.runtime.management.alarm_log import AlarmLog
from controller.runtime.management.cards import CardRegister
from controller.runtime.management.maintenance import Maintainer
from controller.runtime.management.timelines import Timelines
from controller.runtime.runner import CoreRunner
from controller.storage import history

_LOOK_EVERY_S = 15.0
_SETTLING_S = 2.0
"""After a notice, sessions are looked at this much later, when a new plan is usually in force."""


class Manager:
    """Its records go to disk with the core's next write. Only an action or a reader forces one."""

    def __init__(
        self,
        runner: CoreRunner,
        csms: CentralSystem,
        cards: CardRegister,
        stored: Snapshot,
        state_file: Path,
    ) -> None:
        self._runner, self._csms, self._cards, self._file = runner, csms, cards, state_file
        stopped = datetime.fromtimestamp(stored.now_s + stored.wall_offset_s, UTC)
        self._alarms = AlarmLog(stored.management.alarms.values(), stopped, _now())
        running = (it.session.id for it in stored.evses.values() if it and it.session)
        self._timelines = Timelines(running, stopped)
        self._maintainer = Maintainer(runner, csms)
        self._identities = dict(stored.management.identities)
        self._new_identities: dict[str, Identity] = {}
        self._something_happened = asyncio.Event()
        self._looking = asyncio.Lock()
        runner.observers.append(self._observe)
        runner.listeners.append(self._listen)
        runner.mark_alarm = self._alarms.marked
        runner.writer.take_management = self._take_unsaved

    async def run(self) -> None:
        while True:
            # On Python 3.11, `wait_for` swallows a cancellation that coincides with its result.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._something_happened.wait()
            await asyncio.sleep(_SETTLING_S)
            self._something_happened.clear()
            await asyncio.sleep(await self._look_at_sessions())

    def reload(self, file_site: Site) -> None:
        self._cards.follow(file_site)
        self._apply_cards()

    # Cards

    def cards(self) -> Sequence[CardView]:
        return self._cards.views()

    def unknown_cards(self) -> Sequence[UnknownCardView]:
        return self._cards.unknown_views()

    def id_token(self, key: str) -> str | None:
        return self._cards.id_token(key)

    async def save_card(self, card: Card, by: Actor) -> CardView:
        view = self._cards.save(card)
        self._apply_cards()
        label = self._runner.site.token_label(card.id_token)
        await self._log("save_card", by, None, token=label, group=card.group, blocked=card.blocked)
        return view

    async def remove_card(self, id_token: str, by: Actor) -> None:
        label = self._runner.site.token_label(id_token)
        self._cards.remove(id_token)
        self._apply_cards()
        await self._log("remove_card", by, None, token=label)

    def _apply_cards(self) -> None:
        self._runner.core.reload(self._cards.site)
        self._csms.reloaded()

    # Chargers

    def identity(self, charger: str) -> Identity | None:
        return self._identities.get(charger)

    def messages(self, charger: str) -> Sequence[Message]:
        return self._csms.messages(charger)

    async def maintain(self, action: Maintenance, by: Actor) -> ChargerAnswer:
        answer = await self._maintainer.carry_out(action)
        values = {field.name: getattr(action, field.name) for field in fields(action)}
        if isinstance(action, StartSession):
            values["token"] = self._runner.site.token_label(values.pop("id_token"))
        if isinstance(action, ChangeSetting):
            values["value"] = settings.shown(action.name, action.value)
        values["setting"] = values.pop("name", None)
        values.pop("transaction", None)
        name = re.sub(r"(?<=.)(?=[A-Z])", "_", type(action).__name__).lower()
        await self._log(name, by, values.pop("evse", None), **values, answer=answer.status)
        return answer

    # Alarms and histories

    async def acknowledge(self, kind: str, subject: str | None, by: Actor) -> None:
        self._runner.tell_listeners()
        if count := self._alarms.acknowledge(kind, subject, by, _now(), person_behind(by)):
            await self._log("acknowledge", by, None, alarm=kind, subject=subject, count=count)

    async def log_action(self, name: str, by: Actor, evse: EvseId | None) -> None:
        await self._log(name, by, evse)

    async def actions_of_people(self, limit: int) -> Sequence[Notice]:
        return await asyncio.to_thread(history.actions_of_people, self._file, limit)

    async def find_sessions(self, search: SessionSearch) -> Sequence[PastSession]:
        return await asyncio.to_thread(history.find_sessions, self._file, search)

    async def past_session(self, session: str) -> PastSession | None:
        return await asyncio.to_thread(history.session, self._file, session)

    async def steps(self, session: str) -> Sequence[Step]:
        await self._look_at_sessions()
        if any(step.session == session for step in self._timelines.unsaved):
            await self._runner.stored()
        return await asyncio.to_thread(history.steps, self._file, session)

    async def past_alarms(
        self, subjects: Sequence[str] | None, offset: int, limit: int
    ) -> Sequence[PastAlarm]:
        self._runner.tell_listeners()
        if self._alarms.has_unsaved:
            await self._runner.stored()
        return await asyncio.to_thread(history.alarms, self._file, subjects, offset, limit)

    async def _log(
        self, action: str, by: Actor, evse: EvseId | None, /, **details: str | float | bool | None
    ) -> None:
        details["person"] = person_behind(by)
        given = {key: value for key, value in details.items() if value not in (None, "")}
        self._runner.core.log_action(action, by, evse, **given)
        await self._runner.stored()
        self._runner.forget_view()

    # What happens

    def _observe(self, event: Event) -> None:
        match event:
            case Booted(charger, vendor, model, firmware, serial):
                identity = Identity(vendor, model, serial, firmware, _now())
                self._identities[charger] = self._new_identities[charger] = identity
            case CardRefused(charger, id_token):
                self._cards.seen(id_token, charger, _now())
            case Transaction() if event.id_token is not None and event.stage != "ended":
                self._cards.seen(event.id_token, event.charger, _now())

    def _listen(self, notice: Notice) -> None:
        self._alarms.notice(notice)
        if notice.kind != "current_changed":
            self._something_happened.set()

    async def _look_at_sessions(self) -> float:
        """Says how long to rest."""
        async with self._looking:
            view, rest_s = await self._runner.view_in_turns()
            await self._timelines.observe(view, self._runner.site.timezone)
        return rest_s

    def _take_unsaved(self, everything: bool) -> ManagementRecords:
        records = ManagementRecords()
        self._cards.add_unsaved(records, everything=everything)
        self._alarms.add_unsaved(records, _now(), everything=everything)
        records.identities = dict(self._identities) if everything else self._new_identities
        records.steps = self._timelines.unsaved
        self._new_identities, self._timelines.unsaved = {}, []
        return records


def _now() -> datetime:
    return datetime.now(UTC)
