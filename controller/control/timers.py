"""When each EVSE has to be looked at again, though nothing has been heard of it."""

import math
from itertools import islice, takewhile

from controller.control.context import Clock
from controller.control.evses import CHECKPOINT_S, EvseState
from controller.model.site import EvseId

_MOST_CHECKPOINTS = 100
"""In one decision, so that they do not all come at once on a large site."""


class Timers:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due_s: dict[EvseId, float] = {}
        self._running_s: dict[EvseId, float] = {}
        """When each running car was last looked at, oldest first."""

    def start(self, evse: EvseState, due_s: float) -> None:
        self.clear(evse.id)
        if due_s < math.inf:
            self._due_s[evse.id] = due_s
        if evse.running:
            self._running_s[evse.id] = evse.at_s

    def clear(self, evse: EvseId) -> None:
        self._due_s.pop(evse, None)
        self._running_s.pop(evse, None)

    @property
    def next_s(self) -> float:
        """It is still to come, provided that those which are `due` have been started again."""
        return min(self._due_s.values(), default=math.inf)

    def due(self) -> set[EvseId]:
        """Those whose time has come, and running cars whose energy has to be stored."""
        now_s, running_s = self._clock.now_s, self._running_s
        unsaved = takewhile(lambda evse: running_s[evse] <= now_s - CHECKPOINT_S, running_s)
        due = set(islice(unsaved, _MOST_CHECKPOINTS))
        if self.next_s <= now_s:
            due.update([evse for evse, due_s in self._due_s.items() if due_s <= now_s])
        return due
