"""Opens and closes sessions. An outlet has one at most, whatever ids its charger uses."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

from controller.control.chargers import Chargers
from controller.control.commands import Commands
from controller.control.context import Context, date
from controller.control.sessions import energy
from controller.control.sessions.bay import Bay, Departure, stamp_of
from controller.control.sessions.books import Books, is_real
from controller.control.sessions.drivers import Drivers
from controller.control.sessions.finding import Finder
from controller.control.sessions.session import LAST_DROP_KWH, Session
from controller.control.supply import SiteSupply
from controller.model.currents import DRAWING_A
from controller.model.events import UNNUMBERED, Flow, Metered, Reading, Status, Transaction
from controller.model.evidence import OutletSeen, TransactionBegan, TransactionEnded
from controller.model.records import Ended
from controller.model.site import EvseId
from controller.safety import Kernel

_END_AWAITED_S = 5.0
"""Many chargers say that an outlet is empty just before they end its transaction."""
_DRAWING_W = 200.0


class Report(NamedTuple):
    """What a message says of the car at an outlet."""

    evse: EvseId
    at_s: float = 0.0
    stamp_s: float | None = None
    flow: Flow | None = None
    reading: Reading | None = None
    register_believed: bool = False
    outdated: bool = False
    """A newer message has come before it."""


class Tracker:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        commands: Commands,
        supply: SiteSupply,
    ) -> None:
        self._context, self._kernel = context, kernel
        self._chargers, self._commands = chargers, commands
        self.bays: defaultdict[EvseId, Bay] = defaultdict(Bay)
        self.books, self.drivers = Books(context, kernel, chargers, supply), Drivers(context)
        self._finder = Finder(context.clock, chargers, commands, self.bays)

    def bay(self, evse: EvseId) -> Bay:
        """An outlet's sessions, with the energy brought up to the present."""
        self.books.accrue(bay := self.bays[evse])
        session = bay.session
        if session and session.energy_from == "habit" and _has_had_its_energy(session):
            bay.session = self.drivers.past_its_habit(evse, session)
        return bay

    # Events

    def transaction(self, event: Transaction) -> Iterator[Report]:
        return starmap(self._transaction, self._finder.place(event))

    def metered(self, event: Metered) -> Report:
        """A reading that names no transaction belongs to the outlet's session."""
        evse, link = event.evse, self._chargers.links[event.evse.charger]
        stamp = event.stamp or date(self._context.clock.now_s + link.clock_offset_s)
        as_update = Transaction(*evse, UNNUMBERED, "updated", stamp, reading=event.reading)
        newest = self._chargers.is_newest(evse, event.stamp, shows_car=_shows_car(as_update))
        if newest and self._has_lost_its_id(evse):
            self._adopt(evse, as_update)
        return self._take(evse, self.bay(evse).session if newest else None, as_update, newest)

    def status_changed(self, evse: EvseId, at_s: float) -> None:
        bay, outlet = self.bay(evse), self._chargers.outlets[evse]
        empty = outlet.status == Status.AVAILABLE
        if empty:
            self.displace(evse, at_s)
            bay.empty, bay.served_s = True, -math.inf
        elif outlet.status == Status.OCCUPIED and bay.empty:
            bay.empty = False
            bay.free_ids()
        if outlet.status == Status.OCCUPIED and not bay.session and (outlet.flow or bay.displaced):
            # If a transaction is running that we do not know of, a reading will name it.
            self._commands.read_at(evse, self._context.clock.now_s + _END_AWAITED_S)
        if bay.ended and not (bay.session or outlet.in_transaction):
            self._kernel.observe(TransactionEnded(evse, bay.ended[-1].transaction))
        broken = outlet.status in (Status.UNAVAILABLE, Status.FAULTED)
        self._kernel.observe(OutletSeen(evse, empty, broken))
        self.place_ends(evse.charger)

    def place_ends(self, charger: str) -> None:
        for place, end in self._finder.ends_now_placed(charger):
            self._transaction(place, end)

    def booted(self, evse: EvseId) -> None:
        bay = self.bay(evse)
        bay.free_ids()
        bay.served_s = bay.named_s = -math.inf
        bay.session = bay.session and bay.session._replace(id_free=True)

    def review(self, evse: EvseId) -> float:
        """Do what the passing of time has made due, and say when to look again."""
        bay, now_s = self.bay(evse), self._context.clock.now_s
        if bay.departure and now_s >= bay.departure.wait_until_s:
            bay.unclosed = bay.departure.session.transaction if bay.departure.had_grant else None
            self.announce_departure(evse)
        if bay.session and self._has_ended_unheard(evse, bay):
            self.displace(evse, now_s)
        wait_s = bay.departure.wait_until_s if bay.departure else math.inf
        if bay.empty is None and not (bay.session or bay.ended):
            # With no memory of this outlet, its status may be all that shows a transaction.
            if self._has_lost_its_id(evse):
                self._adopt(evse, Transaction(*evse, UNNUMBERED, "updated"))
            wait_s = min(
                wait_s, (bay.unclaimed_since_s or math.inf) + self._context.site.ocpp.wake_s
            )
        return min(wait_s, self._finder.ask_in_turn(evse))

    # Which session

    def _transaction(self, evse: EvseId, event: Transaction) -> Report:
        bay = self.bay(evse)
        newest = self._chargers.is_newest(evse, event.stamp, shows_car=_shows_car(event))
        newest = newest and not event.replayed
        session = self._locate(evse, bay, event, newest)
        if session and bay.session and session.id == bay.session.id:
            if event.transaction == session.transaction:
                self._note_named(evse, bay, event)
            if event.cable_max_a and event.cable_max_a < session.max_a:
                session = session._replace(max_a=event.cable_max_a)
        if session and event.id_token not in (None, session.id_token):
            session = self._identified(evse, session, event.id_token)
        report = self._take(evse, session, event, newest and event.stage != "ended")
        if session and event.stage == "ended":
            self._close(evse, bay, session.id, event)
        return report

    def _note_named(self, evse: EvseId, bay: Bay, event: Transaction) -> None:
        """A message that was queued before the link came up does not show that it still runs."""
        bay.named_stamp_s = event.stamp.timestamp() if event.stamp else math.inf
        link, bay.unclaimed_since_s = self._chargers.links[evse.charger], None
        if self._chargers.when_s(evse.charger, event.stamp) >= link.since_s:
            bay.named_s = self._context.clock.now_s

    def _locate(self, evse: EvseId, bay: Bay, event: Transaction, newest: bool) -> Session | None:
        """The session that an event belongs to, opened if need be. None: it is long over."""
        known = bay.known(event)
        if known and known is bay.session:
            return bay.session
        if event.stage == "ended":
            known = known or bay.ended_by(event)
        elif event.stage == "updated" and newest:
            return self._locate_update(evse, bay, event, known)
        elif event.stage == "updated" and self._chargers.links[evse.charger].speaks_1_6:
            known = known or bay.session
        if known:
            return known if isinstance(known, Session) else None
        session = self._open(evse, event)
        over = event.stage == "ended" or self._chargers.was_empty_after(evse, event.stamp)
        unclear = event.stage == "updated" and (bay.session or self._is_empty(evse))
        if over or unclear or bay.began_before_the_present_one(event):
            bay.set_aside(session)
            self.books.archive(evse, session, session.arrival_s)
        else:
            self._seat(evse, bay, session)
        return session

    def _locate_update(
        self, evse: EvseId, bay: Bay, event: Transaction, known: Session | Ended | None
    ) -> Session | None:
        """A current reading names another transaction than the outlet's."""
        if isinstance(known, Ended):
            goes_on = known.guessed and bay.session is None and _shows_car(event)
            if self._has_lost_its_id(evse) or (goes_on and not self._is_empty(evse)):
                self._adopt(evse, event)
        elif known is None and self._has_changed_its_id(evse, bay):
            self._adopt(evse, event)
        elif self._is_free_for(evse, bay, event):
            bay.take_back(event.transaction)
            self._seat(evse, bay, known or self._open(evse, event), resumed=known is not None)
        return bay.session

    def _has_changed_its_id(self, evse: EvseId, bay: Bay) -> bool:
        """The session's id is refused, though this link has shown it running and never ending."""
        link = self._chargers.links[evse.charger]
        watched = bay.session is not None and bay.named_s >= link.since_s
        return watched and not link.speaks_1_6 and self._commands[evse].keeps_failing

    def _is_free_for(self, evse: EvseId, bay: Bay, event: Transaction) -> bool:
        if bay.session is None:
            return _shows_car(event) or not self._is_empty(evse)
        # In 1.6 the ids are ours, so a strange one is more likely garbled than new.
        link = self._chargers.links[evse.charger]
        unheard = bay.named_s < link.since_s and not link.speaks_1_6
        return unheard or self._commands[evse].keeps_failing

    def _is_empty(self, evse: EvseId) -> bool:
        return self._chargers.outlets[evse].status == Status.AVAILABLE

    def _has_ended_unheard(self, evse: EvseId, bay: Bay) -> bool:
        """This link has never shown the session, a car waits, and there is one more sign of it."""
        outlet, link = self._chargers.outlets[evse], self._chargers.links[evse.charger]
        if bay.named_s >= link.since_s or outlet.status != Status.OCCUPIED or outlet.flow:
            return False
        sent = self._commands[evse]
        is_refused = link.config.remote_start and sent.keeps_failing and sent.rejected
        return is_refused or (link.speaks_1_6 and self._finder.may_have_ended(evse))

    def _has_lost_its_id(self, evse: EvseId) -> bool:
        """Whether readings that belong to no session have kept coming, during a transaction.

        An OCPP 1.6 charger gives up on a start that is never answered, and goes on without an id.
        One whose clock restarts at each boot may send a start that looks like an earlier one.
        """
        bay, now_s = self.bays[evse], self._context.clock.now_s
        in_transaction = self._chargers.outlets[evse].in_transaction
        unknown = bay.session is None or self._commands[evse].keeps_failing
        if not (self._chargers.links[evse.charger].speaks_1_6 and in_transaction and unknown):
            bay.unclaimed_since_s = None
            return False
        bay.unclaimed_since_s = bay.unclaimed_since_s or now_s
        return now_s >= bay.unclaimed_since_s + self._context.site.ocpp.wake_s

    def _adopt(self, evse: EvseId, event: Transaction) -> None:
        """Go on under the id that the charger uses."""
        bay = self.bay(evse)
        bay.take_back(event.transaction)
        bay.unclaimed_since_s = None
        if bay.session is None:
            self._seat(evse, bay, self._open(evse, event))
        elif bay.session.transaction != event.transaction:
            bay.session = bay.session._replace(transaction=event.transaction)
            self._kernel.observe(TransactionBegan(evse, event.transaction, None))
            self._commands.session_changed(evse)

    def _take(
        self, evse: EvseId, session: Session | None, event: Transaction, current: bool
    ) -> Report:
        """Count an event's energy, and pass on the rest if it is current."""
        reading, stamp_s, believed = event.reading, stamp_of(event), False
        if session and reading and reading.register_wh is not None:
            session, believed = self.books.counted(evse, session, reading.register_wh, stamp_s)
            if event.stage == "ended" and session.energy.counted_kwh:
                # A register that works has the last word, even if it has not moved since.
                session = self.books.without_estimate(session)
        bay = self.bays[evse]
        if session:
            bay.put(session)
        if session and session is not bay.session:
            return Report(evse)
        at_s = self._chargers.when_s(evse.charger, event.stamp)
        flow = event.flow if session and current else None
        return Report(evse, at_s, stamp_s, flow, reading, believed, outdated=not current)

    # Beginning and ending

    def _open(self, evse: EvseId, event: Transaction) -> Session:
        arrival_s, stamp_s = self._chargers.when_s(evse.charger, event.stamp), stamp_of(event)
        # The same start gives the same id, so a repeat after a crash cannot double a session.
        name = repr((*evse, event.transaction, stamp_s or arrival_s))
        session = Session(
            id=hashlib.sha256(name.encode()).hexdigest()[:12],
            transaction=event.transaction,
            arrival_s=arrival_s,
            first_stamp_s=stamp_s,
            since_s=arrival_s,
            start_heard=event.stage == "started",
            heard_s=self._context.clock.now_s,
        )
        if event.first_register_wh is not None:
            count = energy.started_at(session.energy, event.first_register_wh, arrival_s, stamp_s)
            session = session._replace(energy=count)
        return self.drivers.with_unstated_need(evse, session)

    def _identified(self, evse: EvseId, session: Session, id_token: str | None) -> Session:
        """Take the token that started the session. The one that stops it may be another."""
        site = self._context.site
        if session.id_token is not None and site.authorizes(session.id_token, evse.charger):
            return session
        token = site.token(id_token)
        priority = token.priority if token else session.priority
        session = session._replace(id_token=id_token, priority=priority)
        return self.drivers.with_unstated_need(evse, session)

    def _seat(self, evse: EvseId, bay: Bay, session: Session, *, resumed: bool = False) -> None:
        self.displace(evse, session.arrival_s)
        announced = bay.departure is None or bay.departure.session.id != session.id
        if announced:
            self.announce_departure(evse)
            self._context.journal.note("session_started", evse, session=session.id)
        bay.session, bay.departure, bay.unclosed = session, None, None
        began_s = session.arrival_s if session.start_heard and not resumed else None
        self._kernel.observe(TransactionBegan(evse, session.transaction, began_s))
        self._commands.session_changed(evse)

    def displace(self, evse: EvseId, at_s: float) -> None:
        """The present session seems to be over, though the charger has not said so."""
        bay = self.bay(evse)
        if session := bay.session:
            self._vacate(evse, bay, session, max(at_s, session.arrival_s))
            bay.set_aside(session)
            self.books.archive(evse, session, max(at_s, session.arrival_s))

    def _vacate(self, evse: EvseId, bay: Bay, session: Session, left_s: float) -> None:
        self.announce_departure(evse)
        now_s, budget = self._context.clock.now_s, self._kernel.budget(evse)
        had_grant = max(budget.ceiling_a) > budget.floor_a
        bay.departure = Departure(session, budget.lines, left_s, now_s + _END_AWAITED_S, had_grant)
        bay.session, bay.charging_a = None, 0.0
        self._commands.session_changed(evse)

    def _close(self, evse: EvseId, bay: Bay, session_id: str, event: Transaction) -> None:
        """The charger says that the transaction is over, and its profile with it."""
        session = next(s for s in (bay.session, *bay.displaced) if s and s.id == session_id)
        left_s = max(self._chargers.when_s(evse.charger, event.stamp), session.arrival_s)
        session = self.books.with_own_length(evse, session, left_s, stamp_of(event))
        if bay.session and bay.session.id == session_id:
            self._vacate(evse, bay, session, left_s)
            bay.early_needs = None
            bay.served_s = -math.inf if event.flow == Flow.NO_CAR else left_s
        if bay.departure and bay.departure.session.id == session_id:
            bay.departure = bay.departure._replace(session=session, left_s=left_s)
            self.announce_departure(evse)
        self.books.archive(evse, session, left_s)
        bay.end(session, event)
        bay.unclosed = None if bay.unclosed == session.transaction else bay.unclosed
        if bay.session and bay.session.transaction == session.transaction:
            return
        # An end that does not name this transaction may be the late end of an earlier one. So it
        # frees no current for as long as the outlet's status says that a transaction is running.
        is_named = event.transaction == session.transaction != UNNUMBERED
        if is_named or not self._chargers.outlets[evse].in_transaction:
            self._kernel.observe(TransactionEnded(evse, session.transaction))

    def announce_departure(self, evse: EvseId) -> None:
        bay = self.bays[evse]
        if bay.departure is None:
            return
        (session, lines, left_s, *_), bay.departure = bay.departure, None
        if is_real(session):
            self.drivers.learn(self._chargers.outlets[evse].wiring, lines, session, left_s)
        self._context.journal.note(
            "session_ended",
            evse,
            session=session.id,
            token=self._context.site.token_label(session.id_token),
            energy_kwh=round(session.energy_kwh, 3),
            delivered_kwh=round(session.energy.delivered_kwh, 3),
        )


def _has_had_its_energy(session: Session) -> bool:
    return session.energy.delivered_kwh >= session.energy_kwh - LAST_DROP_KWH


def _shows_car(event: Transaction) -> bool:
    if event.stage != "updated":
        return event.stage == "started"
    if event.flow not in (None, Flow.NO_CAR):
        return True
    reading = event.reading or Reading()
    currents_a = [each for each in (*reading.phase_a, reading.current_a) if each]
    return max(currents_a, default=0.0) >= DRAWING_A or (reading.power_w or 0.0) >= _DRAWING_W
