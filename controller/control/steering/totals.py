"""What all the EVSEs come to together, kept up to date so that a decision need not visit each."""

from typing import NamedTuple

from controller.control.evses import EvseState
from controller.control.steering.evse_demand import NO_DEMAND, Demand, Skew
from controller.model.currents import minus, with_part_changed
from controller.model.site import EvseId
from controller.safety import Loads


class Offer(NamedTuple):
    """The current of a session that can be sent another now."""

    evse: EvseId
    granted_a: float


class Totals:
    def __init__(self) -> None:
        self.fixed, self.expected, self.skew = Loads(), Loads(), Skew()
        """Each is the sum of that field of `Demand`."""
        self.offers: dict[str, Offer] = {}
        """By session."""
        self.running: set[str] = set()
        """Those of `offers` that are above their fallback."""
        self.unanswered: set[EvseId] = set()
        self.listings = 0
        """It goes up whenever `offers` or `running` may have changed."""

    def remove(self, evse: EvseState, demand: Demand) -> None:
        self._add_currents(evse, demand, NO_DEMAND)
        self._unlist(evse)

    def change(self, was: EvseState, before: Demand, evse: EvseState, after: Demand) -> None:
        if was.wiring is not evse.wiring:
            self._add_currents(was, before, NO_DEMAND)
            before = NO_DEMAND
        self._add_currents(evse, before, after)
        if was is evse or _listing(was, before) != _listing(evse, after):
            self._unlist(was)
            self._list(evse, after)

    def _add_currents(self, evse: EvseState, before: Demand, after: Demand) -> None:
        if after.fixed_a != before.fixed_a:
            self.fixed.add(evse.wiring, minus(after.fixed_a, before.fixed_a))
        if after.expected_a != before.expected_a:
            self.expected.add(evse.wiring, minus(after.expected_a, before.expected_a))
        if after.skew != before.skew:
            self.skew = Skew(*map(with_part_changed, self.skew, before.skew, after.skew))

    def _list(self, evse: EvseState, demand: Demand) -> None:
        if evse.sent.pending:
            self.unanswered.add(evse.id)
        elif evse.session and demand.steerable:
            self.offers[evse.session.id] = Offer(evse.id, evse.granted_a)
            if evse.granted_a > evse.budget.fallback_a:
                self.running.add(evse.session.id)

    def _unlist(self, evse: EvseState) -> None:
        self.listings += 1
        self.unanswered.discard(evse.id)
        if evse.session:
            self.offers.pop(evse.session.id, None)
            self.running.discard(evse.session.id)


def _listing(evse: EvseState, demand: Demand) -> object:
    """All that `Totals._list` goes by."""
    session, budget = evse.session and evse.session.id, evse.budget
    return session, demand.steerable, evse.sent.pending, evse.granted_a, budget.fallback_a
