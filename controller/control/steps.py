"""Moves the site towards an allocation: break before make, and never out of balance."""

from typing import NamedTuple

from controller.control import reasons
from controller.control.assess import lines_in_use
from controller.control.balance import Balance
from controller.control.budget import Budget, total
from controller.control.dispatch import Dispatcher
from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.currents import ZERO, Amps, highest, lowest, minus, on_lines
from controller.model.problem import Share
from controller.model.records import Session
from controller.scheduling.offer import tenths_a


class _Move(NamedTuple):
    evse: EvseState
    session: Session
    share: Share

    @property
    def step_a(self) -> float:
        """What is left to do. Nothing more is sent while a command is unanswered."""
        return (
            0.0 if self.evse.told.pending else self.share.current_a - self.evse.standing.granted_a
        )

    def at(self, current_a: float) -> "_Move":
        return self._replace(share=self.share._replace(current_a=current_a))


class Stepper:
    """Takes the steps that are safe now. The rest follow as chargers answer and cars respond."""

    def __init__(self, state: State, out: Dispatcher, kept: Budget, balance: Balance) -> None:
        self._state, self._out, self._kept, self._balance = state, out, kept, balance
        self._raises: list[_Move] = []
        self._cuts: list[_Move] = []
        self._steady: list[_Move] = []
        """Raises run from the most urgent car, and the other two from the least."""
        left_out = {
            evse.session.id: (evse, evse.session)
            for evse in state.evses.values()
            if evse.session and evse.standing.steerable and not evse.told.pending
        }
        for job_id, share in state.allocation.items():
            if job_id in left_out:
                self._sort(_Move(*left_out.pop(job_id), share))
        for evse, session in left_out.values():
            if evse.standing.granted_a > evse.fallback_a:
                self._sort(_Move(evse, session, Share(evse.fallback_a, session.lines)))
        self._cuts.reverse()
        self._steady.reverse()

    def _sort(self, move: _Move) -> None:
        step_a = move.step_a
        (self._raises if step_a > 0 else self._cuts if step_a < 0 else self._steady).append(move)

    def step(self) -> None:
        self._shed()
        self._rebalance()
        for move in self._cuts:
            self._try_cut(move)
        for move in self._raises:
            self._try_raise(move)
        unfinished = any(move.step_a for move in (*self._cuts, *self._raises))
        if unfinished and self._state.site.imbalance_limit_a and self._at_rest():
            self._get_unstuck()

    def _shed(self) -> None:
        """A line limit outranks balance, so these cuts wait for nothing."""
        for move in self._cuts:
            if limit := self._kept.broken(move.evse.config.circuits, move.session.lines):
                self._send(move, f"{limit} is at its limit")

    def _rebalance(self, lower_a: Amps = ZERO) -> None:
        """Cut the lines that are too heavy, or will be once lows have fallen by `lower_a`."""
        if not self._balance.too_far_apart(lower_a):
            return
        for move in (*self._cuts, *self._stops()):
            aim_a = move.evse.standing.aim_a
            for heavy, light in self._balance.too_far_apart(lower_a) if move.step_a < 0 else ():
                if aim_a[heavy] > aim_a[light]:
                    self._send(move, reasons.imbalance(heavy, light))
                    break

    def _stops(self) -> list[_Move]:
        moves = (*self._cuts, *self._steady, *reversed(self._raises))
        return [move.at(move.evse.fallback_a) for move in moves]

    def _try_cut(self, move: _Move) -> None:
        # A car that may not charge at all stops at once, and the balance is repaired around it.
        must = move.evse.standing.job is None
        if move.step_a < 0 and (must or self._balance.allows_fall(_fall_a(move))):
            self._send(move, reasons.for_cut(self._state, move.evse, move.share.current_a))
            self._rebalance()

    def _try_raise(self, move: _Move) -> None:
        # Readings could not tell a car that is following a cut from one following this raise.
        if move.step_a <= 0 or move.evse.ledger.settling:
            return
        draws_more = move.evse.car.takes_a > move.evse.standing.granted_a
        if not draws_more or self._balance.allows_rise(move.share.lines, _rise_a(move)):
            job = move.evse.standing.job
            line = move.share.lines[0] if job and job.line_choices else None
            self._send(move, reasons.for_raise(self._state, move.evse), line)

    def _at_rest(self) -> bool:
        """Whether no answer, and no car's response, is to be waited for."""
        since_s = self._state.clock.now_s - self._state.site.ocpp.wake_s
        return not any(
            (evse.told.pending and evse.told.pending.grant)
            or evse.ledger.settling
            or (evse.told.changed_s > since_s and evse.standing.low_a != evse.standing.high_a)
            for evse in self._state.evses.values()
            if evse.standing.steerable
        )

    def _get_unstuck(self) -> None:
        """The allocation is in balance, but no whole step towards it is.

        Take part of a step, or else turn the heavy line down while the light one hands over.
        """
        for move in (*self._raises, *self._cuts):
            self._try_part_of(move)
        if not self._at_rest() or not self._raises or not self._state.may_detour:
            return
        spare_a = total(minus(m.evse.standing.aim_a, m.evse.standing.base_a) for m in self._steady)
        for fall_a in map(_fall_a, self._cuts):
            if not self._balance.too_far_apart(fall_a, spare_a):
                self._state.may_detour = False
                self._rebalance(fall_a)
                return

    def _try_part_of(self, move: _Move) -> None:
        standing, lines = move.evse.standing, move.share.lines
        if standing.job is None or len(lines) == 3:
            return
        if move.step_a > 0:
            part_a = tenths_a(max(standing.high_a) + self._balance.room_to_rise_a(lines))
            if standing.job.min_a <= part_a < move.share.current_a:
                self._try_raise(move.at(part_a))
        elif move.step_a < 0:
            part_a = -tenths_a(self._balance.room_to_fall_a(lines) - max(standing.low_a))
            if max(standing.job.min_a, move.share.current_a) <= part_a <= max(standing.low_a) - 1:
                self._try_cut(move.at(part_a))

    def _send(self, move: _Move, reason: str, line: int | None = None) -> None:
        evse, before = move.evse, move.evse.standing
        if self._out.set_limit(evse, move.share.current_a, reason, line):
            self._kept.add(evse.config.circuits, minus(evse.standing.kept_a, before.kept_a))
            self._balance.update(before, evse.standing)


def _rise_a(move: _Move) -> Amps:
    """What a raise may add to the lines' highs."""
    if len(move.share.lines) == 3:
        return ZERO
    high_a = on_lines(min(move.share.current_a, move.evse.car.takes_a), move.share.lines)
    return highest(minus(high_a, move.evse.standing.high_a), ZERO)


def _fall_a(move: _Move) -> Amps:
    """What a cut takes from the lines' lows."""
    low_a, lines = move.evse.standing.low_a, lines_in_use(move.evse, move.session)
    return minus(low_a, lowest(low_a, on_lines(move.share.current_a, lines)))
