"""Moves the site towards an allocation: break before make, and never out of balance."""

from typing import NamedTuple

from controller.control import reasons
from controller.control.balance import Balance
from controller.control.budget import Budget
from controller.control.dispatch import Dispatcher
from controller.control.evse import EvseState
from controller.control.standing import lines_in_use
from controller.control.state import State
from controller.model.currents import ZERO, Amps, highest, lowest, minus, on_lines
from controller.model.problem import Share


class _Move(NamedTuple):
    evse: EvseState
    share: Share


class Stepper:
    """Takes the steps that are safe now. The rest follow as chargers answer and cars respond."""

    def __init__(self, state: State, out: Dispatcher, kept: Budget, balance: Balance) -> None:
        self._state, self._out, self._kept, self._balance = state, out, kept, balance
        rank = {job_id: place for place, job_id in enumerate(state.allocation)}
        # Most urgent first. Those that the policy has left out come last.
        self._evses = sorted(
            (e for e in state.evses.values() if e.standing.steerable and e.pending is None),
            key=lambda evse: rank.get(evse.session.id if evse.session else "", len(rank)),
        )

    def step(self) -> None:
        moves = [_Move(evse, self._share(evse)) for evse in self._evses]
        cuts = [m for m in reversed(moves) if m.share.current_a < m.evse.standing.granted_a]
        raises = [m for m in moves if m.share.current_a > m.evse.standing.granted_a]
        self._shed(cuts)
        self._rebalance(cuts)
        for move in raises:
            self._try_raise(move)
        for move in cuts:
            self._try_cut(move)

    def _share(self, evse: EvseState) -> Share:
        assert evse.session
        share = self._state.allocation.get(evse.session.id)
        return share or Share(evse.fallback_a, evse.session.lines)

    def _shed(self, cuts: list[_Move]) -> None:
        """A line limit outranks balance, so these cuts wait for nothing."""
        for evse, share in cuts:
            assert evse.session
            if limit := self._kept.broken(evse.config.circuits, evse.session.lines):
                self._send(evse, share.current_a, f"{limit} is at its limit")

    def _rebalance(self, cuts: list[_Move]) -> None:
        """Something outside has broken the balance: cut the heavy line, least urgent car first."""
        if not self._balance.too_far_apart():
            return
        stops = [(evse, evse.fallback_a) for evse in reversed(self._evses)]
        for evse, current_a in [(move.evse, move.share.current_a) for move in cuts] + stops:
            if evse.pending or current_a >= evse.standing.granted_a:
                continue
            aim_a = evse.standing.aim_a
            for heavy, light in self._balance.too_far_apart():
                if aim_a[heavy] > aim_a[light]:
                    self._send(evse, current_a, reasons.imbalance(heavy, light))
                    break

    def _try_raise(self, move: _Move) -> None:
        evse, share = move
        assert evse.session
        # Readings could not tell a car that is following a cut from one following this raise.
        if evse.pending or (
            evse.cut == "awaited" and evse.standing.ceiling_a != evse.standing.kept_a
        ):
            return
        job = evse.standing.job
        switched = job is not None and bool(job.line_choices)
        high_a = _unbalanced(min(share.current_a, evse.car.takes_a), share.lines)
        if self._balance.allows(higher_a=highest(minus(high_a, evse.standing.high_a), ZERO)):
            reason = reasons.for_raise(self._state, evse)
            self._send(evse, share.current_a, reason, share.lines[0] if switched else None)

    def _try_cut(self, move: _Move) -> None:
        evse, share = move
        assert evse.session
        if evse.pending:
            return
        low_a, lines = evse.standing.low_a, lines_in_use(evse, evse.session)
        lower_a = minus(low_a, lowest(low_a, on_lines(share.current_a, lines)))
        # A car that may not charge at all stops at once, and the balance is repaired around it.
        if evse.standing.job is None or self._balance.allows(lower_a=lower_a):
            self._send(evse, share.current_a, reasons.for_cut(self._state, evse, share.current_a))
            self._rebalance([])

    def _send(self, evse: EvseState, current_a: float, why: str, line: int | None = None) -> None:
        before = evse.standing
        if self._out.set_limit(evse, current_a, why, line):
            self._kept.add(evse.config.circuits, minus(evse.standing.kept_a, before.kept_a))
            self._balance.update(before, evse.standing)


def _unbalanced(current_a: float, lines: tuple[int, ...]) -> Amps:
    return ZERO if len(lines) == 3 else on_lines(current_a, lines)
