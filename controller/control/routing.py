"""Hands each event from a charger to the folders that it concerns, lowest first."""

from collections.abc import Sequence

from controller.control.bookings import Bookings
from controller.control.cars import Cars
from controller.control.chargers import Chargers
from controller.control.commands import Commands
from controller.control.context import Context
from controller.control.evses import Evses
from controller.control.sessions import Report, Sessions
from controller.model import events
from controller.model.site import EvseId
from controller.safety import SAME_CLOCK_S, Kernel


class Router:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        commands: Commands,
        sessions: Sessions,
        cars: Cars,
        evses: Evses,
        bookings: Bookings,
    ) -> None:
        self._context, self._kernel, self._chargers = context, kernel, chargers
        self._commands, self._sessions, self._cars = commands, sessions, cars
        self._evses, self._bookings = evses, bookings

    def route(self, event: events.Event) -> Sequence[EvseId]:
        """Returns the EVSEs that it may have changed."""
        match event:
            case events.ClockRead():
                return self._clock_read(event) if event.charger in self._chargers.links else ()
            case events.Transaction():
                return self._transaction(event) if event.charger in self._chargers.links else ()
            case events.Metered() | events.Answered() | events.StatusChanged() | events.CarNeeds():
                return self._for_evse(event) if event.evse in self._chargers.outlets else ()
            case events.FaultReported():
                if event.evse in self._chargers.outlets:
                    self._chargers.fault_reported(event)
                    return (event.evse,)
            case events.BackendHolds():
                if event.evse in self._chargers.outlets:
                    self._chargers.backend_holds(event)
                    return (event.evse,)
            case events.TurnedAway():
                self._chargers.turned_away(event)
            case events.Trouble(kind, subject, message):
                self._context.journal.alarm(kind, subject, message)
            case events.GridRead() | events.ContactRead() | events.CardRefused():
                pass
            case _ if event.charger in self._chargers.links:
                return self._for_charger(event)
        return ()

    def _clock_read(self, event: events.ClockRead) -> Sequence[EvseId]:
        before = self._chargers.links[event.charger]
        budgets = list(map(self._kernel.budget, before.evses))
        self._kernel.observe(event)
        same = budgets == list(map(self._kernel.budget, before.evses))
        if self._chargers.clock_read(event):
            self._commands.read_at(before.evses[0], self._context.clock.now_s + 3 * SAME_CLOCK_S)
        elif same and self._chargers.links[event.charger] is before:
            return ()
        return before.evses

    def _transaction(self, event: events.Transaction) -> Sequence[EvseId]:
        reported = []
        for report in self._sessions.transaction(event):
            self._cars.take(report)
            reported.append(report.evse)
        is_reading = event.stage == "updated" and len(reported) == 1
        if is_reading and self._evses.take_steady_reading(reported[0], event.transaction):
            return ()
        return self._chargers.links[event.charger].evses

    def _for_evse(
        self, event: events.Metered | events.Answered | events.StatusChanged | events.CarNeeds
    ) -> Sequence[EvseId]:
        match event:
            case events.Metered():
                self._cars.take(self._sessions.metered(event))
            case events.Answered():
                self._kernel.observe(event)
                self._commands.answered(event)
                self._bookings.answered(event)
                if event.outcome is events.Outcome.REJECTED:
                    self._sessions.command_rejected(event.evse)
                    return self._chargers.links[event.evse.charger].evses
            case events.CarNeeds():
                self._sessions.car_needs(event)
            case events.StatusChanged():
                self._status_changed(event)
                return self._chargers.links[event.evse.charger].evses
        return (event.evse,)

    def _status_changed(self, event: events.StatusChanged) -> None:
        if not self._chargers.status_changed(event):
            return
        evse, at_s = event.evse, self._chargers.when_s(event.evse.charger, event.stamp)
        self._sessions.status_changed(evse, at_s)
        if self._sessions.get(evse) and (flow := self._chargers.outlets[evse].flow):
            self._cars.take(Report(evse, at_s, flow=flow))
        elif event.status == events.Status.OCCUPIED:
            self._cars.car_is_back(evse)

    def _for_charger(
        self,
        event: events.Connected
        | events.Disconnected
        | events.Booted
        | events.QuirksLearnt
        | events.BackendReported
        | events.StationLimited,
    ) -> Sequence[EvseId]:
        before = self._chargers.links[event.charger]
        match event:
            case events.Connected() | events.Disconnected():
                self._kernel.observe(event)
                self._chargers.link_changed(event)
                self._bookings.link_changed(event.charger)
                for evse in before.evses:
                    self._commands.link_changed(evse)
            case events.Booted():
                self._kernel.observe(event)
                self._chargers.booted(event.charger)
                self._bookings.link_changed(event.charger)
                for evse in before.evses:
                    self._commands.start_afresh(evse)
                    self._sessions.booted(evse)
                    self._cars.booted(evse)
            case events.QuirksLearnt():
                self._chargers.quirks_learnt(event)
                if self._chargers.links[event.charger].form.grant_end != before.form.grant_end:
                    for evse in before.evses:
                        self._commands.start_afresh(evse)
            case events.BackendReported():
                self._chargers.backend_reported(event)
            case events.StationLimited():
                self._chargers.station_limited(event)
        return before.evses
