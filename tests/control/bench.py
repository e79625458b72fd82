"""The core alone, with events put straight into it."""

from datetime import UTC, datetime

from controller.control.core import Core
from controller.model.commands import ReadMeter, SetLimit
from controller.model.events import (
    Answered,
    Connected,
    Outcome,
    Transaction,
)
from controller.model.site import EvseId
from tests.control.helpers import site_of
from tests.virtual.rig import MIDNIGHT_S, Disk


class Bench:
    """Its chargers answer at once, and send only what the test makes them."""

    def __init__(self, site=None, protocol="ocpp2.0.1", wait_s=10):
        self.site, self.protocol, self.now_s = site or site_of(), protocol, MIDNIGHT_S
        self.disk, self.sent, self.disk_works = Disk(), [], True
        self.outcome = lambda command: Outcome.ACCEPTED
        self.restart()
        self.run(wait_s)

    def restart(self):
        self.core = Core(self.site, self.now_s, self.disk.read())
        self.post(*(Connected(each.id, self.protocol) for each in self.site.chargers))

    def post(self, *events):
        for event in events:
            self.core.handle(event)
        self.run(0)

    def run(self, for_s):
        end_s = self.now_s + for_s
        while self.core.due_s <= end_s:
            self.now_s = max(self.now_s, self.core.due_s)
            self.core.advance(self.now_s)
            orders = self.core.decide(may_search=False)
            sendable = orders.at_once
            if self.disk_works:
                self.disk.write(self.core.take_unsaved())
                sendable += filter(self.core.stored, orders.once_stored)
            self.sent += sendable
            for command in {*orders.once_stored, *sendable}:
                if not isinstance(command, ReadMeter):
                    outcome = self.outcome(command) if command in sendable else Outcome.FAILED
                    self.core.disk_failed(not self.disk_works)
                    self.core.handle(Answered(command.evse, command.serial, outcome))
        self.now_s = end_s
        self.core.advance(end_s)

    def stamp(self, ago_s=0.0):
        return datetime.fromtimestamp(self.now_s - ago_s, UTC)

    def say(self, stage, transaction="1", name="A", evse=1, ago_s=0.0, **more):
        self.post(Transaction(name, evse, transaction, stage, self.stamp(ago_s), **more))

    def view(self, name="A", evse=1):
        return self.core.views.evse(EvseId(name, evse))

    def limits(self):
        return [command for command in self.sent if isinstance(command, SetLimit)]
