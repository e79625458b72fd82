"""The profiles that one EVSE may be holding, and from them the most that it may be drawing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controller.model.currents import DRAWING_A, ZERO, Amps, highest, on_lines, tolerance_a
from controller.model.events import Answered, Outcome
from controller.model.evidence import (
    EvseEvidence,
    Measured,
    OutletSeen,
    SwitchRefused,
    Tested,
    TransactionBegan,
    TransactionEnded,
)
from controller.model.records import Grant
from controller.model.settings import OcppSettings
from controller.model.site import Evse
from controller.safety.limits import overrun_s
from controller.safety.lines import CarLines

PROOF_WAIT_S = 15.0
"""How long past `settle_s` a cut waits for a reading, on a charger that gives them."""

_SLIGHT_OVERDRAW = 0.1
"""Up to this share above a grant is an inexact meter or car, and not disobedience."""


class Budget(NamedTuple):
    """What the kernel knows of one EVSE, for others to read."""

    ceiling_a: Amps = ZERO
    """The most that it may be drawing."""
    allowed_a: float = 0.0
    """The most that it draws on any line if it obeys."""
    floor_a: float = 0.0
    """The most that it may draw, on each of its lines, once every lease is over."""
    fallback_a: float = 0.0
    """What a stop leaves it."""
    overdraw_a: float = 0.0
    """How far it runs over its grants, if only slightly."""
    excess_a: Amps = ZERO
    """A reading above anything that it was allowed."""
    lines: tuple[int, ...] = ()
    """The lines on which its car is budgeted."""
    lines_in_use: tuple[int, ...] = ()
    """By the last reading. They may be fewer than it is yet safe to budget on."""
    may_switch_line: bool = False
    transaction: str | None = None
    cut_settles_s: float | None = None
    """While a cut does not count yet: from when a reading can show it."""
    unknown_profile: bool = False
    """It may hold any profile, until it accepts a grant."""
    needs_default: bool = False
    default_since_s: float | None = None
    commissioned: bool = False
    awaits_default: bool = False
    """It has no car, and has yet to accept a default."""
    ignores_default: bool = False
    ignores_lease: bool = False
    takes_profiles: bool | None = None
    changes_s: float = math.inf
    """When time alone changes any of this."""


@dataclass(slots=True, eq=False)
class Ledger:
    """A profile enters before it is sent, and leaves only on evidence that it no longer holds."""

    wiring: Evse
    ocpp: OcppSettings
    car: CarLines
    online: bool = False
    commissioned: bool = False
    """It has connected at some time."""
    forgets_profiles: bool = False
    retired: bool = False
    """It has left the site file, so can no longer be told anything."""
    slowest_offset_s: float = 0.0
    """The least that its clock can be ahead of ours."""
    clock_was_read: bool = False

    default_a: float | None = None
    """The highest default that may be in force. None: we have sent none."""
    default_since_s: float | None = None
    """Since when it has held a default of ours. None: it may hold none."""
    accepted_default_a: float | None = None
    """None if the default has to be sent again."""
    grants: tuple[Grant, ...] = ()
    """Oldest first. A lapsed one stays: a clock that is set back would bring it to life."""
    pending: dict[int, Grant | float] = field(default_factory=dict)
    """By serial: the newest grant and the newest default, while they are unanswered."""
    unstored: int = 0
    """The serial of its latest raise, for as long as that may not be on disk."""

    transaction: str | None = None
    empty: bool = True
    out_of_service: bool = False
    measured_s: float | None = None
    """When its latest reading of current was taken."""
    overdraw_a: float = 0.0
    excess_a: Amps = ZERO
    ignores_default: bool = False
    ignores_lease: bool = False
    takes_profiles: bool | None = None
    """None until it has accepted a profile, or refused a grant."""

    budget: Budget = field(default_factory=Budget)
    _allowed_a: float = 0.0
    _lowered_s: float = -math.inf
    _vacated_s: float = -math.inf
    _excess_until_s: float = math.inf

    # What it may be drawing

    @property
    def floor_a(self) -> float:
        listed_a = 0.0 if self.retired else self.wiring.fallback_a
        return max(listed_a, self.default_a or 0.0, *[each.fallback_a for each in self.grants])

    @property
    def fallback_a(self) -> float:
        """The site file's fallback applies only once it has passed the gate, as a default."""
        return min(self.wiring.fallback_a, self.default_a or 0.0)

    @property
    def default_holds(self) -> bool:
        return self.default_since_s is not None and not self.ignores_default

    def running_grant(self, now_s: float) -> Grant | None:
        """The newest grant, unless it is a stop or its lease is over."""
        if not self.grants or (last := self.grants[-1]).transaction is None:
            return None
        return last if last.current_a > last.fallback_a and now_s < last.lease_end_s else None

    def _lapses_s(self, grant: Grant) -> float:
        if self.ignores_lease:
            return math.inf
        return grant.end_stamp_s - self.slowest_offset_s + overrun_s(self.ocpp)

    def _counts_until_s(self, grant: Grant) -> float:
        """Accepted proves nothing, so a charger with a meter is given time to show a cut."""
        shown = self.measured_s is None or self.measured_s >= grant.gone_s
        return grant.gone_s if shown else grant.gone_s + PROOF_WAIT_S

    def _is_unrestrained(self) -> bool:
        """Whether a car could start with no profile to hold it back."""
        if self.default_holds or not (self.commissioned or self.forgets_profiles):
            return False
        if self.online and self.empty and self.takes_profiles is False:
            # Keeping its whole current free for ever would starve its neighbours.
            return False
        # During a transaction `suspect` has listed the full current, until a grant is accepted.
        return not (self.online and (self.out_of_service or self.transaction))

    def _peak_a(self, current_a: float, lines: tuple[int, ...]) -> Amps:
        return on_lines(current_a + self.overdraw_a, lines) if current_a else ZERO

    def update(self, now_s: float) -> None:
        """Work out `budget` afresh."""
        wiring, settled_s = self.wiring, now_s + self.ocpp.settle_s
        self.grants = tuple([each for each in self.grants if now_s < self._counts_until_s(each)])
        live = [each for each in self.grants if now_s < self._lapses_s(each)]
        floor_a = self.floor_a
        ceiling_a = self._peak_a(wiring.max_a if self._is_unrestrained() else floor_a, wiring.lines)
        for each in live:
            ceiling_a = highest(ceiling_a, self._peak_a(each.current_a, each.lines))
        if max(ceiling_a) < self._allowed_a:
            self._lowered_s = now_s
        self._allowed_a = max(ceiling_a)
        if now_s >= self._excess_until_s:
            self.excess_a, self._excess_until_s = ZERO, math.inf

        moments_s = (*map(self._lapses_s, live), *map(self._counts_until_s, self.grants))
        self.budget = Budget(
            ceiling_a=highest(ceiling_a, self.excess_a),
            allowed_a=self._allowed_a,
            floor_a=floor_a,
            fallback_a=self.fallback_a,
            overdraw_a=self.overdraw_a,
            excess_a=self.excess_a,
            lines=self.car.budgeted,
            lines_in_use=self.car.seen or self.car.budgeted,
            may_switch_line=wiring.phase_switching
            and self.car.most_phases == len(self.car.budgeted) == 1 < len(wiring.lines)
            and not any(each.current_a for each in self.grants),
            transaction=self.transaction,
            cut_settles_s=max((g.gone_s for g in live if g.gone_s <= settled_s), default=None),
            unknown_profile=any(
                g.transaction != self.transaction and g.gone_s > settled_s for g in self.grants
            ),
            needs_default=self.accepted_default_a != wiring.fallback_a,
            default_since_s=self.default_since_s,
            commissioned=self.commissioned,
            awaits_default=self.online and self.empty and not (self.default_since_s or live),
            ignores_default=self.ignores_default,
            ignores_lease=self.ignores_lease,
            takes_profiles=self.takes_profiles,
            changes_s=min((self._excess_until_s, *moments_s)),
        )

    # What raises it

    def covers(self, grant: Grant) -> bool:
        """Whether a grant allows nothing that is not allowed for already."""
        return any(_covers(held, grant) for held in self.grants)

    def expect(self, serial: int, sent: Grant | float) -> None:
        """From now on, the answer to an older profile that this one may replace proves nothing."""
        self.pending = {n: it for n, it in self.pending.items() if not _places(it) & _places(sent)}
        self.pending[serial] = sent

    def add(self, grant: Grant) -> None:
        self.grants = (*(held for held in self.grants if not _covers(grant, held)), grant)

    def suspect(self, gone_s: float = math.inf) -> None:
        """List a stand-in, at the full current, for a profile that we do not know."""
        stand_in = Grant(self.wiring.max_a, self.wiring.lines, gone_s=gone_s)
        if not any(_covers(held, stand_in) for held in self.grants):
            self.grants = (stand_in, *self.grants)

    def out_of_sight(self) -> None:
        """Its link has changed or it has restarted, so anything may have happened at the outlet."""
        self.empty = self.empty and (self.online or not self.commissioned)
        self.accepted_default_a = None
        if self.forgets_profiles:
            self.default_since_s = None
        self._suspect_if_unrestrained()

    def _suspect_if_unrestrained(self) -> None:
        if self.transaction and not self.default_holds:
            self.suspect()

    # Evidence

    def take(self, evidence: EvseEvidence, now_s: float) -> None:
        match evidence:
            case Measured():
                self._measured(evidence, now_s)
                return
            case TransactionBegan(_, transaction, at_s):
                self.transaction, self.empty = transaction, False
                self.car, self.overdraw_a = CarLines(self.wiring.lines, started_s=now_s), 0.0
                # One that began before our default may hold an earlier back end's profile.
                if at_s is None or at_s < (self.default_since_s or at_s) or not self.default_holds:
                    self.suspect()
            case TransactionEnded(_, transaction) if transaction == self.transaction:
                self._vacate({transaction, None}, now_s)
            case TransactionEnded(_, transaction):
                self._drop({transaction})
            case OutletSeen(_, empty, out_of_service):
                self.empty, self.out_of_service = empty, out_of_service
                if empty:
                    self._vacate({each.transaction for each in self.grants}, now_s)
            case Answered(_, serial, outcome) if serial in self.pending:
                self._answered(self.pending.pop(serial), outcome is Outcome.ACCEPTED, now_s)
            case SwitchRefused():
                self.car = CarLines(self.wiring.lines, started_s=now_s)
            case Tested(_, default_holds, lease_holds):
                if default_holds is not None:
                    self.ignores_default = not default_holds
                if lease_holds is not None:
                    self.ignores_lease = not lease_holds
                self._suspect_if_unrestrained()
        self.update(now_s)

    def _vacate(self, transactions: set[str | None], now_s: float) -> None:
        self._drop(transactions)
        self.transaction, self.car, self._vacated_s = None, CarLines(self.wiring.lines), now_s
        self.excess_a, self.overdraw_a = ZERO, 0.0
        self.pending = {n: each for n, each in self.pending.items() if not isinstance(each, Grant)}
        if any(each.outlives and each.gone_s == math.inf for each in self.grants):
            self.accepted_default_a = None

    def _drop(self, transactions: set[str | None]) -> None:
        self.grants = tuple(
            each
            for each in self.grants
            if (each.outlives and self.takes_profiles is not False)
            or each.transaction not in transactions
        )

    def _answered(self, sent: Grant | float, accepted: bool, now_s: float) -> None:
        """A refusal frees nothing: the profile stays listed like one that got no answer."""
        gone_s = now_s + self.ocpp.settle_s
        if not accepted:
            if isinstance(sent, Grant) and self.takes_profiles is None:
                self.takes_profiles = False
            return
        self.takes_profiles = True
        if isinstance(sent, Grant):
            if sent.transaction == self.transaction:
                *older, newest = self.grants
                self.grants = (*_replaced(older, gone_s, sent), newest)
            return
        self.grants = _replaced(self.grants, gone_s, None)
        before_a = self.default_a
        if self.default_since_s is None:
            before_a, self.default_since_s = None if self.empty else self.wiring.max_a, now_s
        if before_a and before_a > sent:
            # A car that we have not heard of yet may be drawing what it could before.
            old_default = Grant(before_a, self.wiring.lines, gone_s=gone_s, outlives=True)
            self.grants, self.default_since_s = (old_default, *self.grants), now_s
        self.default_a = self.accepted_default_a = sent

    def _measured(self, reading: Measured, now_s: float) -> None:
        """What a car is seen to draw counts, whatever it was allowed."""
        if reading.at_s < max(self._lowered_s, self.measured_s or -math.inf):
            return
        before = self._changed_by_readings()
        self.measured_s = reading.at_s
        if self.transaction:
            self.car.measured(reading, self.wiring, self.ocpp.settle_s)
            self.grants = tuple(map(self._on_the_cars_lines, self.grants))
        self.excess_a, self._excess_until_s = ZERO, math.inf
        # Most readings change nothing, and a large site has hundreds of them in a second.
        if before != self._changed_by_readings() or now_s >= self.budget.changes_s:
            self.update(now_s)
        drawn_a, allowed_a = reading.current_a, self._allowed_a
        if drawn_a < DRAWING_A or drawn_a <= allowed_a + tolerance_a(allowed_a):
            return
        self._overdrawn(drawn_a, now_s)
        self.update(now_s)

    def _changed_by_readings(self) -> object:
        ends_s = list(map(self._counts_until_s, self.grants))
        return self.grants, ends_s, self.car.seen, self.car.budgeted, self.excess_a

    def _overdrawn(self, drawn_a: float, now_s: float) -> None:
        granted_a = self._allowed_a - self.overdraw_a
        if self.transaction and drawn_a <= granted_a * (1 + _SLIGHT_OVERDRAW):
            self.overdraw_a = drawn_a - granted_a
            return
        self.excess_a = on_lines(drawn_a, self.car.budgeted)
        trail_s = 3 * (self.ocpp.meter_interval_s + self.ocpp.settle_s)
        if self.empty or (not self.transaction and now_s < self._vacated_s + trail_s):
            # It may only trail the end of a transaction. A current that flows is read again.
            self._excess_until_s = now_s + trail_s
        else:
            self._distrust(drawn_a, now_s)

    def _on_the_cars_lines(self, grant: Grant) -> Grant:
        is_the_cars = grant.transaction == self.transaction and not grant.outlives
        moves = is_the_cars and grant.lines != self.car.budgeted
        return replace(grant, lines=self.car.budgeted) if moves else grant

    def _distrust(self, drawn_a: float, now_s: float) -> None:
        """A charger that draws without a grant, or past a lease, is expected to do so again."""
        own = [each for each in self.grants if each.transaction == self.transaction]
        if any(now_s < self._lapses_s(each) for each in own):
            return
        lapsed_a = max((each.current_a for each in own), default=0.0)
        self.ignores_lease |= bool(own)
        self.ignores_default |= drawn_a > lapsed_a * (1 + _SLIGHT_OVERDRAW)
        self._suspect_if_unrestrained()


def _places(sent: Grant | float) -> set[str]:
    """A grant that outlives its car is the newest grant, and also takes the default's place."""
    if isinstance(sent, Grant):
        return {"grant", "default"} if sent.outlives else {"grant"}
    return {"default"}


def _replaced(grants: Iterable[Grant], gone_s: float, by: Grant | None) -> tuple[Grant, ...]:
    """What an accepted grant ends, or an accepted default if `by` is None.

    A grant that outlives its car sits in the default's place, and only that place can end it.
    It is sent only to a charger that takes no other grant, so it ends every earlier one.
    """
    as_default = by is None or by.outlives
    return tuple(
        replace(each, gone_s=min(each.gone_s, gone_s))
        if (as_default if each.outlives else by is not None)
        else each
        for each in grants
    )


def _covers(wider: Grant, narrower: Grant) -> bool:
    return (
        (wider.transaction, wider.outlives) == (narrower.transaction, narrower.outlives)
        and wider.current_a >= narrower.current_a
        and wider.fallback_a >= narrower.fallback_a
        and wider.end_stamp_s >= narrower.end_stamp_s
        and wider.gone_s >= narrower.gone_s
        and set(wider.lines) >= set(narrower.lines)
    )
