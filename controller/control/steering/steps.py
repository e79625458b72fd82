"""Moves the site towards an allocation: break before make, and never out of balance."""

import math
from collections.abc import Mapping
from itertools import starmap
from typing import NamedTuple

from controller.control.context import Context
from controller.control.evses import EvseState
from controller.control.sessions import Session
from controller.control.steering import reasons
from controller.control.steering.balance import Balance
from controller.control.steering.demands import Demands
from controller.control.steering.evse_demand import Demand
from controller.control.steering.jobs import possible_offer_a
from controller.model.commands import SetLimit
from controller.model.currents import ZERO, Amps, highest, lowest, minus, on_lines, total
from controller.model.problem import Allocation, Share
from controller.model.site import EvseId
from controller.safety import Limits
from controller.scheduling.offer import tenths_a


class _Move(NamedTuple):
    demands: Demands
    id: EvseId
    session: Session
    share: Share

    @property
    def evse(self) -> EvseState:
        return self.demands.states[self.id]

    @property
    def demand(self) -> Demand:
        return self.demands.by_evse[self.id]

    @property
    def step_a(self) -> float:
        """What is left to do. Nothing more is sent while a command is unanswered."""
        evse = self.evse
        return 0.0 if evse.sent.pending else self.share.current_a - evse.granted_a

    def at(self, current_a: float) -> "_Move":
        return self._replace(share=self.share._replace(current_a=current_a))


class Stepper:
    """Takes the steps that are safe now. The rest follow as chargers answer and cars respond."""

    def __init__(
        self,
        context: Context,
        demands: Demands,
        limits: Limits,
        building_skew_a: Amps,
        planned_cuts: Mapping[str, str],
    ) -> None:
        self._context, self._demands, self._limits = context, demands, limits
        self._planned_cuts = planned_cuts
        limit_a = context.site.imbalance_limit_a or math.inf
        self._balance = Balance(limit_a, building_skew_a, demands.totals.skew)
        self._raises: list[_Move] = []
        self._cuts: list[_Move] = []
        self._steady: list[tuple[EvseId, Share]] = []
        """Raises run from the most urgent car, and the other two from the least."""

    def step(self, allocation: Allocation) -> bool:
        """Says whether the site is stuck: it is in balance, and no step towards the goal is."""
        self._sort(allocation)
        self._shed()
        self._rebalance()
        for move in self._cuts:
            self._try_cut(move)
        for move in self._raises:
            self._try_raise(move)
        unfinished = any(move.step_a for move in (*self._cuts, *self._raises))
        if not (unfinished and self._context.site.imbalance_limit_a and self._at_rest()):
            return False
        for move in (*self._raises, *self._cuts):
            self._try_part_of(move)
        return bool(self._raises) and self._at_rest()

    @property
    def is_in_balance(self) -> bool:
        return not self._balance.too_far_apart()

    @property
    def had_moves(self) -> bool:
        return bool(self._cuts or self._raises)

    def pause_heavy_line(self) -> bool:
        """Turn a heavy line down so that a light one can hand over. Says whether that helps."""
        skews = (self._demands.by_evse[name].skew for name, _ in self._steady)
        spare_a = total(minus(skew.expected_a, skew.stopped_a) for skew in skews)
        for fall_a in map(_fall_a, self._cuts):
            if not self._balance.too_far_apart(fall_a, spare_a):
                self._rebalance(fall_a)
                return True
        return False

    def _sort(self, allocation: Allocation) -> None:
        demands, offers = self._demands, self._demands.totals.offers
        for job, share in allocation.items():
            if offer := offers.get(job):
                if share.current_a == offer.granted_a:
                    self._steady.append((offer.evse, share))
                else:
                    moves = self._raises if share.current_a > offer.granted_a else self._cuts
                    moves.append(self._move(offer.evse, share))
        left_out = demands.totals.running.difference(allocation)
        for name in demands.in_order(offers[job].evse for job in left_out):
            budget = demands.states[name].budget
            self._cuts.append(self._move(name, Share(budget.fallback_a, budget.lines)))
        self._cuts.reverse()
        self._steady.reverse()

    def _move(self, evse: EvseId, share: Share) -> _Move:
        session = self._demands.states[evse].session
        assert session
        return _Move(self._demands, evse, session, share)

    def _shed(self) -> None:
        """A line limit outranks balance, so these cuts wait for nothing."""
        for move in self._cuts:
            circuits, lines = move.evse.wiring.circuits, move.evse.budget.lines
            if limit := self._demands.totals.expected.exceeded(self._limits, circuits, lines):
                reason = f"{limit} is at its limit"
                # A cut needs room if it renews a lease as well. A stop never does.
                if not self._send(move, reason):
                    self._send(move.at(move.evse.budget.fallback_a), reason)

    def _rebalance(self, lower_a: Amps = ZERO) -> None:
        """Cut the lines that are too heavy, or will be once lows have fallen by `lower_a`."""
        if not self._balance.too_far_apart(lower_a):
            return
        for move in (*self._cuts, *self._stops()):
            expected_a = move.demand.skew.expected_a
            for heavy, light in self._balance.too_far_apart(lower_a) if move.step_a < 0 else ():
                if expected_a[heavy] > expected_a[light]:
                    self._send(move, reasons.imbalance(heavy, light))
                    break

    def _stops(self) -> list[_Move]:
        moves = (*self._cuts, *starmap(self._move, self._steady), *reversed(self._raises))
        return [move.at(move.evse.budget.fallback_a) for move in moves]

    def _try_cut(self, move: _Move) -> None:
        # A car that may not charge at all stops at once, and the balance is repaired around it.
        must = move.demand.job is None
        if move.step_a < 0 and (must or self._balance.allows_fall(_fall_a(move))):
            trial = self._demands.trials.get(move.id)
            reason = reasons.for_cut(
                self._context, move.evse, move.session, trial, move.share.current_a
            )
            planned = "the plan gives the current to a more urgent car"
            self._send(move, reason or self._planned_cuts.get(move.session.id, planned))
            self._rebalance()

    def _try_raise(self, move: _Move) -> None:
        evse, job = move.evse, move.demand.job
        if not evse.running and len(lines := evse.budget.lines_in_use) < len(move.share.lines):
            # It is planned on all the lines that it is budgeted on, but was last seen on fewer.
            room_a = max(self._balance.room_to_rise_a(lines), possible_offer_a(evse, move.session))
            move = move.at(tenths_a(room_a)) if room_a < move.share.current_a else move
        # A raise would undo a cut that other steps are waiting for.
        if move.step_a <= 0 or evse.budget.cut_settles_s is not None:
            return
        draws_more = evse.car.takes_a > evse.granted_a
        if not draws_more or self._balance.allows_rise(move.share.lines, _rise_a(move)):
            line = move.share.lines[0] if job and job.line_choices else None
            trial = self._demands.trials.get(move.id)
            self._send(move, reasons.for_raise(self._context, evse, move.session, trial), line)

    def _at_rest(self) -> bool:
        """Whether no answer, and no car's response, is to be waited for."""
        since_s = self._context.clock.now_s - self._context.site.ocpp.wake_s
        return not any(
            isinstance(evse.sent.pending, SetLimit)
            or evse.budget.cut_settles_s is not None
            or (evse.sent.changed_s > since_s and demand.skew.low_a != demand.skew.high_a)
            for evse, demand in self._demands
            if demand.steerable
        )

    def _try_part_of(self, move: _Move) -> None:
        job, skew, lines = move.demand.job, move.demand.skew, move.share.lines
        if job is None or len(lines) == 3:
            return
        if move.step_a > 0:
            part_a = tenths_a(max(skew.high_a) + self._balance.room_to_rise_a(lines))
            if job.min_a <= part_a < move.share.current_a:
                self._try_raise(move.at(part_a))
        elif move.step_a < 0:
            part_a = -tenths_a(self._balance.room_to_fall_a(lines) - max(skew.low_a))
            if max(job.min_a, move.share.current_a) <= part_a <= max(skew.low_a) - 1:
                self._try_cut(move.at(part_a))

    def _send(self, move: _Move, reason: str, line: int | None = None) -> bool:
        if not self._demands.grant(move.id, move.share.current_a, reason, line):
            return False
        self._balance.update(self._demands.totals.skew)
        return True


def _rise_a(move: _Move) -> Amps:
    """What a raise may add to the lines' highs."""
    if len(move.share.lines) == 3:
        return ZERO
    high_a = on_lines(min(move.share.current_a, move.evse.car.takes_a), move.share.lines)
    return highest(minus(high_a, move.demand.skew.high_a), ZERO)


def _fall_a(move: _Move) -> Amps:
    """What a cut takes from the lines' lows."""
    low_a, lines = move.demand.skew.low_a, move.evse.budget.lines_in_use
    return minus(low_a, lowest(low_a, on_lines(move.share.current_a, lines)))
