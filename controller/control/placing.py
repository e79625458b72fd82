"""Which EVSE of a station a transaction runs on.

OCPP 2.0.1 names the EVSE in one message only, and a charger gives up on a message that is never
answered. The EVSEs are then asked in turn for their transaction, and their answers place it.
"""

import math

from controller.control.clock import SAME_CLOCK_S
from controller.control.evse import ChargerState, EvseState
from controller.control.identity import known, stamp_of
from controller.model.events import TRIGGERED_WITHIN_S, Flow, Status, Transaction
from controller.model.records import Ended

_MOST_UNPLACED = 16
_TURN_S = TRIGGERED_WITHIN_S + 10


def place(
    charger: ChargerState, event: Transaction, now_s: float
) -> list[tuple[EvseState, Transaction]]:
    """The event's EVSE, together with the earlier events that were waiting to learn it."""
    if event.evse_number is not None:
        evse = charger.evses.get(event.evse_number)
    elif len(charger.evses) == 1:
        evse = next(iter(charger.evses.values()))
    else:
        evse = _knowing(charger, event) or _answering(charger, event, now_s)
        if evse is None:
            charger.unplaced = [*charger.unplaced[1 - _MOST_UNPLACED :], event]
    if evse is None:
        return []
    waited = [each for each in charger.unplaced if each.transaction == event.transaction]
    if waited:
        charger.unplaced = [each for each in charger.unplaced if each not in waited]
    return [(evse, each) for each in (*waited, event)]


def _knowing(charger: ChargerState, event: Transaction) -> EvseState | None:
    """The EVSE where it is running outranks one where it is only remembered."""
    found = [(each, match) for each in charger.evses.values() if (match := known(each, event))]
    found.sort(key=lambda pair: (pair[1] is not pair[0].session, isinstance(pair[1], Ended)))
    return found[0][0] if found else None


def _answering(charger: ChargerState, event: Transaction, now_s: float) -> EvseState | None:
    """The EVSE that has now named this transaction twice. A wrong one would budget wrong lines."""
    lately_s = now_s - TRIGGERED_WITHIN_S
    asked = [evse for number, evse in charger.evses.items() if number in event.asked_of]
    silent = [evse for evse in asked if evse.session is None or evse.meter.at_s < lately_s]
    if len(silent) != 1 or (stamp_s := stamp_of(event)) is None:
        return None
    # While a charger retries a message, its answers to earlier questions queue up behind it.
    # Their stamps give them away, unless our idea of its clock comes from that same queue.
    evse, made_s = silent[0], stamp_s - charger.clock.offset_s + SAME_CLOCK_S
    if not lately_s <= evse.meter.asked_s <= made_s:
        return None
    before, evse.named = evse.named, (event.transaction, now_s)
    return evse if before and before[0] == event.transaction and before[1] < lately_s else None


def ask_in_turn(evse: EvseState, now_s: float) -> float:
    """While a car's transaction has no place, ask for this EVSE's. Returns when to look again."""
    charger = evse.charger
    latest = {event.transaction: event for event in charger.unplaced}
    sought = any(each.stage != "ended" and each.flow != Flow.NO_CAR for each in latest.values())
    if not (sought and evse.online):
        return math.inf
    in_use = [each for each in charger.evses.values() if each.status != Status.AVAILABLE]
    in_use = in_use or list(charger.evses.values())
    # A link's first turn is left out, since answers from before it may still be on their way.
    turn = math.floor((now_s - charger.since_s) / _TURN_S + 1e-6)
    began_s = charger.since_s + turn * _TURN_S
    if turn and in_use[turn % len(in_use)] is evse and evse.meter.asked_s < began_s:
        evse.meter.ask_at_s = now_s
    return began_s + _TURN_S
