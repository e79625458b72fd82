"""Which session a transaction event is about.

Chargers repeat events, replay them late, and use an id again.
"""

from dataclasses import replace

from controller.control.evse import EvseState
from controller.model.events import Flow, Transaction
from controller.model.records import Ended, Session

_LATEST_REPEAT_S = 300.0


def stamp_of(event: Transaction) -> float | None:
    return event.stamp.timestamp() if event.stamp else None


def known(evse: EvseState, event: Transaction) -> Session | Ended | None:
    """What is known here of the event's transaction. None: it is a new one."""
    for each in (evse.session, *reversed(evse.displaced), *reversed(evse.ended)):
        if each and each.transaction == event.transaction and not _starts_anew(each, event):
            return each
    return None


def _starts_anew(earlier: Session | Ended, event: Transaction) -> bool:
    stamp_s = stamp_of(event)
    if event.stage != "started" or stamp_s == earlier.first_stamp_s:
        return False
    if isinstance(earlier, Ended) and stamp_s is not None and earlier.last_stamp_s is not None:
        return earlier.id_free or stamp_s > earlier.last_stamp_s + _LATEST_REPEAT_S
    return earlier.id_free


def free_ids(evse: EvseState, *, running_too: bool) -> None:
    """After a boot, or when the next car comes, a start under an old id is no longer a repeat."""
    evse.ended = [replace(each, id_free=True) for each in evse.ended]
    for session in (*evse.displaced, *filter(None, [evse.session] * running_too)):
        session.id_free = True


def is_history(evse: EvseState, event: Transaction) -> bool:
    """Whether a transaction that is new to us came before the one that is running."""
    running, stamp_s = evse.session, stamp_of(event)
    if running is None or stamp_s is None or running.first_stamp_s is None:
        return False
    # OCPP 1.6 marks no replay, and a boot may have set the clock back.
    trusted = event.replayed or not (running.id_free or evse.car.flow == Flow.NO_CAR)
    return trusted and stamp_s < running.first_stamp_s
