"""Tells whether a transaction has been shown to be running on this link.

A charger rejects every TxProfile for a transaction that ended while it was offline, and may report
that end much later: MicroOcpp sends nothing for two minutes after a call that we did not answer.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from controller.model.commands import SetLimit
from controller.model.events import UNNUMBERED, Event, Flow, StatusChanged, Transaction

_QUEUE_GAP_S = 2.0
"""A charger sends what it queued offline without a break. A gap this long means that is over."""

_FRESH_S = 5.0
_LONGEST_QUEUE_S = 900.0


@dataclass(slots=True)
class Presence:
    _transactions: dict[int | None, str] = field(default_factory=dict)
    """By EVSE, the last transaction that was heard of. None is for messages that name no EVSE."""
    _busy_evses: set[int] = field(default_factory=set)
    _first_call_s: float = math.inf
    _last_call_s: float | None = None
    _is_up_to_date: bool = False

    def called(self, events: Iterable[Event], now_s: float, wall_s: float) -> None:
        """Take what one call from the charger said."""
        self._is_up_to_date = self._has_caught_up(now_s)
        self._first_call_s, self._last_call_s = min(self._first_call_s, now_s), now_s
        for event in events:
            if isinstance(event, Transaction) and not event.replayed:
                self._transactions[event.evse_number] = event.transaction
                if event.stamp and abs(event.stamp.timestamp() - wall_s) <= _FRESH_S:
                    self._is_up_to_date = True
            elif isinstance(event, StatusChanged) and event.flow not in (None, Flow.NO_CAR):
                self._busy_evses.add(event.evse.number)

    @property
    def has_called(self) -> bool:
        return self._last_call_s is not None

    def shows(self, grant: SetLimit, now_s: float) -> bool:
        # A status names no transaction, and a 1.6 charger may never have got the id that we gave.
        was_heard = grant.transaction in self._transactions.values() or (
            grant.transaction == UNNUMBERED and grant.evse.number in self._busy_evses
        )
        # Some chargers name a transaction only when it changes. Its end would have come by now.
        is_overdue = now_s - self._first_call_s >= _LONGEST_QUEUE_S
        return (was_heard or is_overdue) and self._has_caught_up(now_s)

    def _has_caught_up(self, now_s: float) -> bool:
        is_quiet = self._last_call_s is not None and now_s - self._last_call_s >= _QUEUE_GAP_S
        return self._is_up_to_date or is_quiet
