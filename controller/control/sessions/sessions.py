"""What the rest of the core may read of sessions, and ask to have changed."""

import math
from collections.abc import Iterator
from dataclasses import replace

from controller.control.chargers import Chargers
from controller.control.commands import Commands
from controller.control.context import Context
from controller.control.sessions import needs
from controller.control.sessions.bay import Bay
from controller.control.sessions.session import (
    Session,
    as_record,
    doubt_kwh,
    from_record,
    remaining_kwh,
)
from controller.control.sessions.tracker import Report, Tracker
from controller.control.supply import SiteSupply
from controller.model.actions import Actor, RefusedError, SetNeed, SetPaused, SetPriority
from controller.model.events import CarNeeds, Metered, Transaction
from controller.model.problem import Forecast, Visit
from controller.model.records import EvseRecord, Snapshot
from controller.model.site import EvseId
from controller.model.views import PastSession
from controller.safety import SAME_CLOCK_S, Kernel


class Sessions:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        commands: Commands,
        supply: SiteSupply,
    ) -> None:
        self._context, self._chargers, self._commands = context, chargers, commands
        self._tracker = Tracker(context, kernel, chargers, commands, supply)

    def get(self, evse: EvseId) -> Session | None:
        return self._tracker.bay(evse).session

    def is_served(self, evse: EvseId) -> bool:
        """Whether the car that is plugged in has had a session. Offline, another may have come."""
        # A stamp from just before the link came up cannot be told from one just after.
        online_s = self._chargers.links[evse.charger].since_s + SAME_CLOCK_S
        return self._tracker.bays[evse].served_s >= online_s

    @property
    def visits(self) -> tuple[Visit, ...]:
        return self._tracker.drivers.latest

    def forecast(self, evse: EvseId, session: Session) -> Forecast:
        return self._tracker.drivers.forecast(evse, session)

    # What chargers say

    def transaction(self, event: Transaction) -> Iterator[Report]:
        for report in self._tracker.transaction(event):
            bay = self._tracker.bays[report.evse]
            if bay.session and (early := bay.early_needs):
                bay.early_needs = None
                self.car_needs(early)
            yield report

    def metered(self, event: Metered) -> Report:
        return self._tracker.metered(event)

    def status_changed(self, evse: EvseId, at_s: float) -> None:
        self._tracker.status_changed(evse, at_s)

    def command_rejected(self, evse: EvseId) -> None:
        self._tracker.place_ends(evse.charger)

    def booted(self, evse: EvseId) -> None:
        self._tracker.booted(evse)

    def car_needs(self, event: CarNeeds) -> None:
        bay, clock = self._tracker.bay(event.evse), self._context.clock
        if bay.session is None:
            bay.early_needs = event
            return
        offset_s = self._chargers.links[event.evse.charger].clock_offset_s
        bay.session = session = needs.from_car(bay.session, event, clock.now_s, offset_s)
        # ISO 15118 gives up on a charger that sends no schedule within a minute, even one of 0 A.
        self._commands.repeat(event.evse)
        self._context.journal.note(
            "need_stated",
            event.evse,
            session=session.id,
            energy_kwh=round(session.energy_kwh, 3),
            due=clock.date(session.due_s).isoformat(timespec="seconds"),
        )

    # What people and other folders say

    def change(self, action: SetNeed | SetPriority | SetPaused, by: Actor) -> None:
        if action.evse not in self._context.site.evses:
            raise RefusedError(f"There is no charger {action.evse}.")
        bay = self._tracker.bay(action.evse)
        if bay.session is None:
            raise RefusedError(f"No car is plugged in at {action.evse}.")
        if action.session not in (None, bay.session.id):
            raise RefusedError(f"That session at {action.evse} has ended.")
        match action:
            case SetNeed():
                bay.session = needs.from_person(bay.session, action, by, self._context.clock)
            case SetPriority(priority=priority):
                bay.session = bay.session._replace(priority=priority)
            case SetPaused(paused=paused):
                bay.session = bay.session._replace(paused=paused)

    def promise(self, evse: EvseId, booking: int, energy_kwh: float, due_s: float) -> None:
        bay = self._tracker.bay(evse)
        bay.session = bay.session and needs.from_booking(bay.session, booking, energy_kwh, due_s)

    def note_car(
        self, evse: EvseId, *, since_s: float, runs: int, ready_s: float | None, full: bool
    ) -> None:
        bay = self._tracker.bays[evse]
        if bay.session:
            bay.session = bay.session._replace(
                since_s=since_s, runs=runs, ready_s=ready_s, full=full
            )

    def note_draw(self, evse: EvseId, charging_a: float) -> float:
        """Estimate its energy from this current on. Says when it will then have had its energy."""
        bay, site = self._tracker.bay(evse), self._context.site
        session, bay.charging_a = bay.session, charging_a
        if not (session and charging_a and remaining_kwh(site, session)):
            return math.inf
        left_kwh = session.energy_kwh - session.energy.delivered_kwh + doubt_kwh(site, session)
        return bay.accrued_s + max(left_kwh * 3.6e6 / (charging_a * site.voltage_v), 0.01)

    def drop_estimate(self, evse: EvseId) -> None:
        bay = self._tracker.bay(evse)
        bay.session = bay.session and self._tracker.books.without_estimate(bay.session)

    def unclosed(self, evse: EvseId) -> str | None:
        """A transaction that may still hold a grant, though its car has left."""
        return self._tracker.bays[evse].unclosed

    def closed(self, evse: EvseId) -> None:
        self._tracker.bays[evse].unclosed = None

    def wall_clock_jumped(self, jump_s: float) -> None:
        for bay in self._tracker.bays.values():
            if bay.session and bay.session.dated:
                bay.session = bay.session._replace(due_s=bay.session.due_s - jump_s)

    def review(self, evse: EvseId) -> float:
        return self._tracker.review(evse)

    def end_unseen(self, evse: EvseId) -> None:
        """End the session of a charger that we will not hear from again."""
        self._tracker.displace(evse, self._context.clock.now_s)

    def forget(self, evse: EvseId) -> None:
        self.end_unseen(evse)
        self._tracker.announce_departure(evse)
        del self._tracker.bays[evse]

    # Storing

    def take_visits(self) -> list[Visit]:
        visits, self._tracker.drivers.unsaved = self._tracker.drivers.unsaved, []
        return visits

    def take_history(self) -> list[PastSession]:
        history, self._tracker.books.history = self._tracker.books.history, []
        return history

    def record(self, rest: EvseRecord) -> EvseRecord:
        bay = self._tracker.bay(rest.evse.id)
        return replace(
            rest,
            session=as_record(bay.session, rest.evse) if bay.session else None,
            displaced=tuple(as_record(each, rest.evse) for each in bay.displaced),
            ended=tuple(bay.ended),
        )

    def restore(self, stored: Snapshot) -> None:
        now_s = self._context.clock.now_s
        shift_s = stored.shift_s(now_s)
        for record in filter(None, stored.evses.values()):
            session = from_record(record.session, shift_s) if record.session else None
            self._tracker.bays[record.evse.id] = Bay(
                # If the wall clock has gone back, it will jump again, and the due time must not.
                session and session._replace(dated=shift_s == stored.wall_offset_s),
                [from_record(each, shift_s) for each in record.displaced],
                list(record.ended),
                accrued_s=now_s,
            )
        self._tracker.drivers.restore(stored)
