"""Where a meter's readings and failures go."""

import math

import structlog

from controller.model.currents import Amps
from controller.model.events import GridRead
from controller.model.ports import Inbox

log = structlog.get_logger()


class Readings:
    """Posts each good reading, and logs an outage once. What silence means is the core's call."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._failing = False

    def read(self, current_a: Amps) -> None:
        if not all(map(math.isfinite, current_a)):
            self.failed("a current is not a finite number")
            return
        if self._failing:
            self._failing = False
            log.info("meter_readable")
        self._inbox.post(GridRead(current_a))

    def failed(self, reason: str) -> None:
        if not self._failing:
            self._failing = True
            log.warning("meter_unreadable", reason=reason)
