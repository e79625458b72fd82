"""The core's face: events and actions in; commands, notices and state to store out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from controller.control import action_log, maintenance
from controller.control.bookings import Bookings
from controller.control.cars import Cars
from controller.control.chargers import Chargers
from controller.control.commands import Commands
from controller.control.context import Clock, Context, Journal
from controller.control.evses import Evses
from controller.control.recorder import Recorder
from controller.control.routing import Router
from controller.control.sessions import Sessions
from controller.control.steering import Steering, Trial
from controller.control.supply import Outside, SiteSupply, in_plain_sums
from controller.control.timers import Timers
from controller.control.views import Alarms, Probe, Viewer
from controller.model import actions, events
from controller.model.actions import Action, Actor, RefusedError
from controller.model.commands import Command, SetDefault, SetLimit
from controller.model.currents import ZERO
from controller.model.evidence import Tested
from controller.model.maintenance import Maintenance
from controller.model.problem import Problem
from controller.model.quirks import Quirks
from controller.model.records import SiteRecord, Snapshot
from controller.model.site import EvseId, Site
from controller.model.views import BookingAnswer, Notice
from controller.safety import Kernel, overrun_s
from controller.scheduling.policy import Plan

__all__ = ["Core", "Orders", "Probe", "Trial"]


@dataclass(frozen=True, slots=True)
class Orders:
    at_once: list[Command]
    once_stored: list[Command]
    """Send each of these when the next snapshot is on disk, if `Core.stored` agrees."""
    search: Problem | None
    """Search this, and answer with `Core.plan_found`."""


class Core:
    """Call `advance` with the time before anything else, and `decide` once `due_s` has come."""

    def __init__(
        self, site: Site, now_s: float, stored: Snapshot | None = None, *, doubt: str | None = None
    ) -> None:
        """`now_s` starts as Unix time. `doubt` says why what is stored cannot be relied on."""
        self._clock = Clock(now_s)
        self._context = context = Context(site, self._clock, Journal(self._clock))
        kept = (stored and stored.site) or SiteRecord()
        self._kernel = kernel = Kernel(site, now_s, stored, lost=doubt is not None)
        self._chargers = chargers = Chargers(context)
        outside = Outside(kept.limits, kept.prices, kept.solar)
        self._supply = supply = SiteSupply(context, kernel, outside, kept.grid, kept.dimming)
        self._commands = commands = Commands(context, kernel, chargers)
        self._sessions = sessions = Sessions(context, kernel, chargers, commands, supply)
        self._cars = cars = Cars(context, kernel, chargers, commands, sessions)
        self._evses = evses = Evses(context, kernel, chargers, commands, sessions, cars)
        self._steering = steering = Steering(context, kernel, commands, sessions, supply, evses)
        self._bookings = bookings = Bookings(context, sessions, supply, evses, steering, kept)
        self._router = Router(context, kernel, chargers, commands, sessions, cars, evses, bookings)
        self._alarms = Alarms(context, steering)
        self._recorder = Recorder(context, kernel, chargers, sessions, supply, evses, bookings)
        self.views = Viewer(context, kernel, chargers, supply, evses, steering, bookings)
        self.due_s = now_s
        self._timers = Timers(self._clock)
        self._doubt_ends_s = math.inf

        chargers.configure(kernel.evses)
        if stored:
            self._restore(stored)
        if doubt:
            self._doubt_ends_s = now_s + (site.ocpp.lease_s or math.inf) + overrun_s(site.ocpp)
            message = "Each charger's full current is kept free until it connects or a lease ends."
            context.journal.alarm("state_lost", "site", f"{doubt}. {message}")
        self._refresh_all()

    def _restore(self, stored: Snapshot) -> None:
        self._sessions.restore(stored)
        for record in filter(None, stored.evses.values()):
            self._chargers.restore(record)
            self._commands.restore(record, stored.shift_s(self._clock.now_s))
            self._cars.restore(record)

    @property
    def site(self) -> Site:
        return self._context.site

    def quirks(self, charger: str) -> Quirks:
        link = self._chargers.links.get(charger)
        return link.quirks if link else Quirks()

    # What happens

    def advance(self, now_s: float) -> None:
        self._clock.now_s = max(now_s, self._clock.now_s)
        self._kernel.advance(self._clock.now_s, self._clock.wall_offset_s)

    def wall_clock_jumped(self, wall_offset_s: float) -> None:
        """The wall clock is now this far ahead of the steady one."""
        self._sessions.wall_clock_jumped(wall_offset_s - self._clock.wall_offset_s)
        self._clock.wall_offset_s = wall_offset_s
        self.advance(self._clock.now_s)
        for name, link in self._chargers.links.items():
            if link.online:
                self._chargers.may_take_our_time(name)
        self._refresh_all()

    def reload(self, site: Site) -> None:
        if site.scheduler != self.site.scheduler:
            self._steering.drop_plan()
        for name, wiring in site.evses.items():
            if name in self._evses.states and self._evses.states[name].wiring.lines != wiring.lines:
                self._cars.rewired(name)
        self._context.site = site
        self._kernel.configure(site)
        self._chargers.configure(self._kernel.evses)
        self._refresh_all()

    def handle(self, event: events.Event) -> None:
        if isinstance(event, events.GridRead):
            self._grid_read(event)
        elif isinstance(event, events.ContactRead):
            if self._supply.dimming.contact_read(event.closed):
                self._site_changed()
        else:
            if changed := self._router.route(event):
                self._refresh(changed)
            if self._supply.overloaded_lines:
                # Any reading may show that more of the overload is the building's than we thought.
                self.wake()

    def act(self, action: Action, by: Actor, person: str | None = None) -> BookingAnswer | None:
        """Take an action, or raise `RefusedError`. `person` is a name for the log."""
        answer = None
        match action:
            case actions.SetNeed() | actions.SetPriority() | actions.SetPaused():
                self._sessions.change(action, by)
                self._cars.offer_again(action.evse)
                self._refresh([action.evse])
            case actions.SetSiteLimit() | actions.ClearSiteLimit() | actions.SetPrices():
                self._supply.change(action)
            case actions.SetSolarForecast():
                self._supply.change(action)
            case actions.Book():
                answer = self._bookings.book(action)
            case actions.CancelBooking(number):
                self._bookings.cancel(number)
            case actions.RemoveStationMaximum(charger):
                self._remove_station_maximum(charger)
            case actions.ForgetCharger(charger):
                self._forget_charger(charger)
        self._recorder.add_action(action_log.note(self._context, action, by, answer, person))
        self._site_changed()
        return answer

    def approve(self, action: Maintenance) -> Maintenance:
        """What may be sent to a charger for the operator now. Raises `RefusedError` otherwise."""
        return maintenance.approved(self._context, self._kernel, self._evses.states, action)

    def is_booked(self, evse: EvseId, until_unix_s: float) -> bool:
        """Whether a booking holds this EVSE, or will have to before that time."""
        hold_s = self.site.scheduler.booking_hold_s
        return any(
            each.evse == evse and each.arrival_unix_s - hold_s < until_unix_s
            for each in self._bookings.open
        )

    def log_action(
        self, name: str, by: Actor, evse: EvseId | None, **details: str | float | bool | None
    ) -> None:
        """Put an action that was taken outside the core into the log and the history."""
        journal = self._context.journal
        self._recorder.add_action(journal.note("action", evse, action=name, by=by, **details))

    def disk_failed(self, failed: bool) -> None:
        """While nothing can be stored, nothing is raised or renewed."""
        if failed == self._kernel.disk_works:
            self._kernel.disk_works = not failed
            self.wake()

    def plan_found(self, plan: Plan | None, fault: str = "") -> None:
        """End a search. Without a plan it has failed, and plain PRTT decides."""
        self._steering.plan_found(plan, fault)
        self.wake()

    # Testing a charger

    def set_trial(self, evse_id: EvseId, trial: Trial | None) -> None:
        """Hold an EVSE's sessions at a test current. It passes the gate like any other."""
        self._steering.set_trial(evse_id, trial)
        if (trial and trial.withdrawn) or trial is None:
            self._commands.repeat(evse_id)
        self._refresh_all()

    def probe(self, evse_id: EvseId) -> Probe:
        return self.views.probe(evse_id)

    def record_test(
        self, evse_id: EvseId, default_holds: bool | None, lease_holds: bool | None
    ) -> None:
        """Whether its default and its leases were found to hold. None: not tested."""
        self._kernel.observe(Tested(evse_id, default_holds, lease_holds))
        self._refresh([evse_id])

    # Deciding

    @property
    def plan(self) -> Plan | None:
        return self._steering.plan

    @property
    def plan_is_current(self) -> bool:
        return self._steering.plan_is_current

    def wake(self) -> None:
        """Make a decision due now."""
        self.due_s = min(self.due_s, self._clock.now_s)

    def decide(self, *, may_search: bool = True) -> Orders:
        self._catch_up()
        search, unfinished = self._steering.decide(self._bookings.jobs(), may_search=may_search)
        at_once, once_stored = self._commands.take()
        at_once += self._bookings.commands()
        self._follow_up()
        self._tell_supply_the_draw()
        self._recorder.add_load(self._evses.draw_a)
        moments_s = (self._steering.changes_s, self._supply.changes_s, self._bookings.changes_s)
        due_s = self._clock.next_of((*moments_s, self._doubt_ends_s, self._timers.next_s))
        self.due_s = self._clock.now_s if unfinished else due_s
        return Orders(at_once, once_stored, search)

    def stored(self, command: Command) -> bool:
        """A command's snapshot is on disk. Says whether it is still the one to send."""
        if not isinstance(command, SetDefault | SetLimit):
            return False
        if self._kernel.stored(command):
            return True
        self.handle(events.Answered(command.evse, command.serial, events.Outcome.FAILED))
        return False

    def take_notices(self) -> list[Notice]:
        return self._context.journal.take_notices()

    @property
    def has_unsaved(self) -> bool:
        return self._recorder.has_unsaved

    def take_unsaved(self, *, everything: bool = False) -> Snapshot:
        if everything:
            self._refresh_all()
        return self._recorder.take(everything=everything)

    def _catch_up(self) -> None:
        """Do what the passing of time has made due."""
        for name in self._evses.in_order(self._timers.due()):
            self._steering.refresh(name)
        if len(self._evses.states) > len(self.site.evses):
            for name in self._evses.in_order(self._evses.states.keys() - self.site.evses.keys()):
                self._let_go(name)
        if self._clock.now_s >= self._doubt_ends_s:
            self._doubt_ends_s = math.inf
            self._context.journal.alarm("state_lost", "site", None)
        self._tell_supply_the_draw()
        self._supply.enforce()
        self._bookings.review()
        self._steering.notice_changes(self._bookings.open)

    def _refresh(self, evses: Iterable[EvseId]) -> None:
        for evse in evses:
            self._steering.refresh(evse)
        self.due_s = min(self.due_s, self._follow_up())
        if self._steering.is_due:
            self.wake()

    def _refresh_all(self) -> None:
        self._refresh(self._chargers.outlets)
        self._site_changed()

    def _site_changed(self) -> None:
        self._supply.enforce()
        self._steering.notice_changes(self._bookings.open)
        self.wake()

    def _follow_up(self) -> float:
        """Alarms, storing and timers follow from each EVSE that was refreshed.

        Returns when the first of them has something to be done, which may be now.
        """
        first_s = math.inf
        for name in self._evses.take_refreshed():
            evse = self._evses.states.get(name)
            self._recorder.may_have_changed(name)
            if evse:
                duties_s = self._steering.due_s(evse)
                due_s = self._clock.next_of((evse.changes_s, *duties_s))
                self._timers.start(evse, due_s)
                first_s = min(first_s, due_s, *duties_s)
            else:
                self._timers.clear(name)
            self._alarms.review(name, evse)
        return max(first_s, self._clock.now_s)

    # The grid meter

    def _grid_read(self, event: events.GridRead) -> None:
        site = self.site
        if site.has_chargers_between_lines and site.meter and site.meter.includes_chargers:
            event = in_plain_sums(site, event, self._evses.between_lines_a())
        overloaded = self._supply.overloaded_lines
        if self._supply.grid_read(event, self._evses.metered_a()):
            self.wake()
        if lines := self._supply.overloaded_lines - overloaded:
            # A cut relieves a line only as far as the car really draws that current.
            doubted = self._evses.not_lately_read(lines)
            for evse in doubted:
                self._commands.read_at(evse, self._clock.now_s)
            self._refresh(doubted)

    def _tell_supply_the_draw(self) -> None:
        if self.site.meter or self.site.dimming:
            self._supply.cars_draw(self._evses.draw())

    # Chargers as a whole

    def _remove_station_maximum(self, charger: str) -> None:
        if charger not in self.site.charger_by_id:
            raise RefusedError(f"There is no charger {charger}.")
        if not self._chargers.links[charger].online:
            raise RefusedError(f"{charger} is offline. Try again when it is back.")
        self._commands.clear_station_maximum(self._chargers.links[charger].evses[0])

    def _forget_charger(self, charger: str) -> None:
        outlets = self._chargers.outlets
        gone = [name for name in outlets if name.charger == charger and outlets[name].retired]
        if not gone:
            raise RefusedError(
                f"No charger {charger} has left the site file and is still budgeted."
            )
        for name in gone:
            self._steering.forget(name)
        self._refresh(self._chargers.outlets)

    def _let_go(self, name: EvseId) -> None:
        """An EVSE that has left the site file is forgotten once it can draw nothing."""
        budget = self._kernel.budget(name)
        if budget.ceiling_a == ZERO:
            self._steering.forget(name)
        elif self._evses.states[name].session and max(budget.ceiling_a) <= budget.floor_a:
            self._sessions.end_unseen(name)
            self._steering.refresh(name)
