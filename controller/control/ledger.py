"""The profiles that one EVSE may be holding: the source of its budget."""

import math
from dataclasses import dataclass, replace

from controller.control.clock import SAME_CLOCK_S
from controller.model.records import Grant
from controller.model.settings import OcppSettings


def overrun_s(ocpp: OcppSettings) -> float:
    """How long current may still flow after a lease has ended: clock error, then the car."""
    return SAME_CLOCK_S + min(30.0, ocpp.lease_s / 20) + ocpp.settle_s


@dataclass(slots=True)
class Ledger:
    """A grant enters when it is sent, and leaves only on proof that it no longer holds.

    One whose lease is over stays listed: its fallback still holds, and a clock that is set
    back would bring it to life again.
    """

    grants: tuple[Grant, ...] = ()
    default_a: float | None = None
    """The highest default that may be in force. None: nothing holds a new car back."""

    @property
    def floor_a(self) -> float:
        """The most that it may draw once every lease is over."""
        floor_a = self.default_a or 0.0
        for grant in self.grants:
            floor_a = max(floor_a, grant.fallback_a)
        return floor_a

    @property
    def settling(self) -> bool:
        """Whether a car may still be following a profile that has been replaced by a lower one."""
        if len(self.grants) < 2:
            return False
        *older, newest = self.grants
        return any(
            grant.transaction and grant.gone_s < math.inf and grant.current_a > newest.current_a
            for grant in older
        )

    def covers(self, grant: Grant) -> bool:
        """Whether the grant allows nothing that is not already allowed for."""
        return max(grant.current_a, grant.fallback_a) <= self.floor_a or any(
            _covers(held, grant) for held in self.grants
        )

    def add(self, grant: Grant) -> None:
        self.grants = (*(held for held in self.grants if not _covers(grant, held)), grant)

    def suspect(self, stand_in: Grant) -> None:
        if not any(_covers(held, stand_in) for held in self.grants):
            self.grants = (stand_in, *(g for g in self.grants if g.transaction is not None))

    def accept(self, transaction: str | None, settled_s: float) -> None:
        """The newest grant was accepted. It has the same profile id as the rest, so ends them."""
        if not self.grants or self.grants[-1].transaction != transaction:
            return
        *older, newest = self.grants
        self.grants = (*(replace(g, gone_s=min(g.gone_s, settled_s)) for g in older), newest)

    def drop_gone(self, by_s: float) -> None:
        self.grants = tuple(grant for grant in self.grants if grant.gone_s > by_s)

    def keep_replaced(self, until_s: float) -> None:
        self.grants = tuple(replace(g, gone_s=max(g.gone_s, until_s)) for g in self.grants)

    def drop_replaced(self) -> None:
        """The meter shows that the car has followed the last accepted profile."""
        self.grants = tuple(g for g in self.grants if g.gone_s == math.inf)

    def drop_endless(self) -> None:
        self.grants = tuple(grant for grant in self.grants if grant.end_stamp_s < math.inf)

    def drop_transaction(self, transaction: str | None) -> None:
        self.grants = tuple(grant for grant in self.grants if grant.transaction != transaction)

    def set_lines(self, transaction: str, lines: tuple[int, ...]) -> None:
        self.grants = tuple(
            replace(grant, lines=lines) if grant.transaction == transaction else grant
            for grant in self.grants
        )


def _covers(wider: Grant, narrower: Grant) -> bool:
    return (
        wider.transaction == narrower.transaction
        and wider.current_a >= narrower.current_a
        and wider.fallback_a >= narrower.fallback_a
        and wider.end_stamp_s >= narrower.end_stamp_s
        and wider.gone_s >= narrower.gone_s
        and set(wider.lines) >= set(narrower.lines)
    )
