"""Which EVSE of a station a transaction runs on, when a message does not say.

OCPP 2.0.1 names the EVSE in one message only, and a charger gives up on a message that is never
answered. The EVSEs are then asked in turn for their transaction, and their answers place it.
"""

import math
from collections.abc import Mapping

from controller.control.chargers import Chargers, Link
from controller.control.commands import Commands
from controller.control.context import Clock
from controller.control.sessions.bay import Bay, stamp_of
from controller.control.sessions.session import Session
from controller.model.events import TRIGGERED_WITHIN_S, Flow, Status, Transaction
from controller.model.records import Ended
from controller.model.site import EvseId
from controller.safety import SAME_CLOCK_S

_MOST_UNPLACED = 16
_ROUNDING_WH = 1.0
_TURN_S = TRIGGERED_WITHIN_S + 10


class Finder:
    def __init__(
        self, clock: Clock, chargers: Chargers, commands: Commands, bays: Mapping[EvseId, Bay]
    ) -> None:
        self._clock, self._chargers, self._commands, self._bays = clock, chargers, commands, bays
        self._unplaced: dict[str, list[Transaction]] = {}
        """For each charger, the events whose EVSE is not known yet."""
        self._named: dict[EvseId, tuple[str, float]] = {}
        """The unplaced transaction that each EVSE last seemed to name when asked, and when."""

    def place(self, event: Transaction) -> list[tuple[EvseId, Transaction]]:
        """The event's EVSE, together with the earlier events that were waiting to learn it."""
        link, waiting = self._chargers.links[event.charger], self._unplaced.get(event.charger, [])
        evse: EvseId | None
        if event.evse_number is not None:
            evse = EvseId(event.charger, event.evse_number)
        elif len(link.evses) == 1:
            evse = link.evses[0]
        else:
            evse = self._knowing(link, event) or self._answering(link, event)
            evse = evse or self._finished(link, event)
        if evse is None:
            self._unplaced[event.charger] = [*waiting[1 - _MOST_UNPLACED :], event]
        if evse is None or evse not in link.evses:
            return []
        if not waiting:
            return [(evse, event)]
        waited = [each for each in waiting if each.transaction == event.transaction]
        self._unplaced[event.charger] = [each for each in waiting if each not in waited]
        return [(evse, each) for each in (*waited, event)]

    def ends_now_placed(self, charger: str) -> list[tuple[EvseId, Transaction]]:
        """The waiting ends that an outlet's new status, or a rejected grant, accounts for."""
        link = self._chargers.links[charger]
        for event in self._unplaced.get(charger, []):
            if evse := self._finished(link, event):
                self._unplaced[charger].remove(event)
                return [(evse, event)]
        return []

    def may_have_ended(self, evse: EvseId) -> bool:
        """Whether an end that has found no place could be that of this outlet's session."""
        bay = self._bays[evse]
        ends = (each for each in self._unplaced.get(evse.charger, ()) if each.stage == "ended")
        return any(
            bay.ended_by(end) is bay.session and not bay.was_named_after(end) for end in ends
        )

    def ask_in_turn(self, evse: EvseId) -> float:
        """While a car's transaction has no place, ask for this EVSE's. Says when to look again."""
        if not (waiting := self._unplaced.get(evse.charger)):
            return math.inf
        link, now_s = self._chargers.links[evse.charger], self._clock.now_s
        latest = {event.transaction: event for event in waiting}.values()
        if not (link.online and any(e.stage != "ended" and e.flow != Flow.NO_CAR for e in latest)):
            return math.inf
        outlets = self._chargers.outlets
        in_use = [each for each in link.evses if outlets[each].status != Status.AVAILABLE]
        in_use = in_use or list(link.evses)
        # A link's first turn is left out, since answers from before it may still be on their way.
        turn = math.floor((now_s - link.since_s) / _TURN_S + 1e-6)
        began_s = link.since_s + turn * _TURN_S
        if turn and in_use[turn % len(in_use)] == evse and self._commands[evse].asked_s < began_s:
            self._commands.read_at(evse, now_s)
        return began_s + _TURN_S

    def _knowing(self, link: Link, event: Transaction) -> EvseId | None:
        """The EVSE where it is running outranks one where it is only remembered."""
        found = [
            ((match is not self._bays[evse].session, isinstance(match, Ended)), evse)
            for evse in link.evses
            if (match := self._bays[evse].known(event))
        ]
        return min(found)[1] if found else None

    def _finished(self, link: Link, event: Transaction) -> EvseId | None:
        """For an end under an unknown id: the one outlet that has an open session and says so."""
        if event.stage != "ended":
            return None
        bays, outlets = self._bays, self._chargers.outlets
        sessions = {evse: bays[evse].ended_by(event) for evse in link.evses}
        open_ = _by_register(
            {e: it for e, it in sessions.items() if isinstance(it, Session)}, event
        )
        over = [
            evse
            for evse in open_
            if outlets[evse].finished
            or (outlets[evse].status == Status.AVAILABLE and not bays[evse].session)
        ]
        if over:
            return over[0] if len(over) == 1 else None
        # The next car may have come while the link was down, so that no status shows the end.
        silent = [evse for evse in open_ if not bays[evse].was_named_after(event)]
        return silent[0] if len(silent) == 1 and self._commands[silent[0]].rejected else None

    def _answering(self, link: Link, event: Transaction) -> EvseId | None:
        """The EVSE that has now named this transaction twice. A wrong one budgets wrong lines."""
        now_s = self._clock.now_s
        lately_s = now_s - TRIGGERED_WITHIN_S
        asked = [evse for evse in link.evses if evse.number in event.asked_of]
        silent = [e for e in asked if not self._bays[e].session or self._bays[e].named_s < lately_s]
        if len(silent) != 1 or (stamp_s := stamp_of(event)) is None:
            return None
        # While a charger retries a message, its answers to earlier questions queue up behind it.
        # Such an answer has a stamp from before the question.
        evse, made_s = silent[0], stamp_s - link.clock_offset_s + SAME_CLOCK_S
        if not lately_s <= self._commands[evse].asked_s <= made_s:
            return None
        before, self._named[evse] = self._named.get(evse), (event.transaction, now_s)
        return evse if before and before[0] == event.transaction and before[1] < lately_s else None


def _by_register(sessions: Mapping[EvseId, Session], end: Transaction) -> list[EvseId]:
    """Those whose register has not passed the end's. If all have, it must have been reset."""
    end_wh = end.reading.register_wh if end.reading else None
    possible = [
        evse
        for evse, session in sessions.items()
        if end_wh is None or (session.energy.register_wh or 0.0) <= end_wh + _ROUNDING_WH
    ]
    return possible or list(sessions)
