"""Makes every profile command, and passes each through the gate."""

import math
from dataclasses import dataclass, field

from controller.control.assess import standing_of
from controller.control.budget import Budget
from controller.control.clock import date
from controller.control.evse import EvseState
from controller.control.meter import DRAWING_A, tolerance_a
from controller.control.state import State
from controller.control.told import Pending
from controller.model.commands import Command, SetDefault, SetLimit
from controller.model.currents import Amps, highest, on_lines
from controller.model.records import Grant, Session

_BACKDATE_S = 300.0
"""A profile that starts in the charger's future would leave a gap."""


def common_lease_end_s(state: State) -> float:
    """All leases end together, so that the lines drop together if the controller dies.

    The instant moves on every half lease, which leaves the other half for renewing.
    """
    half_s = state.site.ocpp.lease_s / 2
    if not half_s:
        return math.inf
    deadline_s = state.outside.lease_deadline_s(state.site, state.clock)
    return min(state.clock.next_multiple(half_s) + half_s, deadline_s)


@dataclass(slots=True)
class Dispatcher:
    """The commands of one decision."""

    state: State
    ceilings: Budget
    lease_end_s: float
    at_once: list[Command] = field(default_factory=list)
    once_stored: list[Command] = field(default_factory=list)
    """These let a charger draw more, or for longer, so must be on disk before they are sent."""

    def set_default(self, evse: EvseState) -> None:
        state, config, ledger = self.state, evse.config, evse.ledger
        stored_a = 0.0 if evse.told.unstored else ledger.default_a
        raises = ledger.default_a is not None and config.fallback_a > (stored_a or 0.0)
        if raises and state.disk_failed:
            return
        if raises and not self._admit(
            evse, on_lines(config.fallback_a, config.lines), config.lines
        ):
            return
        if raises:
            ledger.default_a = max(ledger.default_a or 0.0, config.fallback_a)
        evse.told.pending = Pending(state.next_serial(), state.clock.now_s, None, config.fallback_a)
        command = SetDefault(
            config.id, evse.told.pending.serial, config.fallback_a, len(config.lines)
        )
        self._send(evse, command, raises)

    def set_limit(
        self, evse: EvseState, current_a: float, reason: str = "", line: int | None = None
    ) -> bool:
        """Give a session a grant, perhaps on another line, and say whether the gate let it."""
        state, session = self.state, evse.session
        assert session
        assert evse.told.pending is None
        lines = session.lines if line is None else (line,)
        grant = self._grant(evse, session, max(current_a, evse.fallback_a), lines)
        unstored = evse.told.unstored and grant.current_a > grant.fallback_a
        raises = unstored or not evse.ledger.covers(grant)
        if raises and state.disk_failed:
            return False
        peak_a = highest(
            on_lines(grant.current_a + evse.car.overdraw_a, lines),
            on_lines(grant.fallback_a, evse.config.lines),
        )
        granted_a = evse.granted_a(state.clock.now_s)
        # To a charger that draws more than its grant, the same grant again is a cut.
        cuts = grant.current_a < granted_a or (grant.current_a == granted_a and evse.meter.disobeys)
        cuts = cuts or grant.current_a == grant.fallback_a
        if not self._admit(evse, peak_a, () if cuts else lines):
            return False

        if line is not None:
            session.lines, session.switched, evse.car.seen_lines = lines, True, ()
        self._note_change(evse, session, grant, reason)
        evse.ledger.add(grant)
        evse.told.sent(grant, serial := state.next_serial(), state.clock.now_s)
        self._send(evse, self._command(evse, session, grant, serial), raises)
        return True

    def _admit(self, evse: EvseState, peak_a: Amps, vouched: tuple[int, ...]) -> bool:
        return self.ceilings.admit(evse.config.circuits, evse.standing.ceiling_a, peak_a, vouched)

    def _grant(
        self, evse: EvseState, session: Session, current_a: float, lines: tuple[int, ...]
    ) -> Grant:
        end_s = self.lease_end_s
        if evse.trial and evse.trial.lease_end_s is not None:
            end_s = evse.trial.lease_end_s
        elif evse.told.grant and current_a < evse.granted_a(self.state.clock.now_s):
            # A cut keeps its lease. It then asks nothing new, and need not wait for the disk.
            end_s = min(end_s, evse.told.grant.lease_end_s)
        stamp_s = end_s + evse.charger.clock.offset_s
        return Grant(current_a, lines, session.transaction, evse.fallback_a, end_s, stamp_s)

    def _command(self, evse: EvseState, session: Session, grant: Grant, serial: int) -> SetLimit:
        earliest_s = self.state.clock.now_s + evse.charger.clock.slowest_offset_s
        leased = grant.current_a > grant.fallback_a and grant.end_stamp_s < math.inf
        switched = session.switched and len(grant.lines) == 1
        return SetLimit(
            evse=evse.config.id,
            serial=serial,
            transaction=session.transaction,
            current_a=grant.current_a,
            fallback_a=grant.fallback_a,
            start=date(math.floor(earliest_s - _BACKDATE_S)),
            lease_end=date(grant.end_stamp_s) if leased else None,
            phases=len(grant.lines),
            phase_to_use=evse.config.lines.index(grant.lines[0]) + 1 if switched else None,
        )

    def _note_change(self, evse: EvseState, session: Session, grant: Grant, reason: str) -> None:
        now_s = self.state.clock.now_s
        before_a, ran = evse.granted_a(now_s), evse.running(now_s)
        if grant.current_a == before_a:
            return
        drawn_a = max(evse.meter.current_a) if evse.meter.at_s >= evse.told.changed_s else 0.0
        shows = drawn_a > max(grant.current_a + tolerance_a(grant.current_a), DRAWING_A)
        # The car may yet be responding to the grant before, which a reading would not tell apart.
        settled = now_s >= evse.told.changed_s + self.state.site.ocpp.settle_s
        shows = settled and (shows or evse.car.stopped_itself)
        evse.told.cut = (
            "awaited" if shows and evse.told.confirmed and grant.current_a < before_a else None
        )
        evse.told.cut_stamp_s = now_s + evse.charger.clock.offset_s
        kind = "current_changed"
        if ran != (grant.current_a > grant.fallback_a):
            kind = "charging_stopped" if ran else "charging_started"
            session.since_s = now_s
            if not ran:
                evse.told.accepted_a = grant.fallback_a
                evse.car.drew, evse.car.nudged, evse.car.idle_since_s = False, False, None
        self.state.journal.note(
            kind, evse.config.id, session=session.id, current_a=grant.current_a, reason=reason
        )

    def _send(self, evse: EvseState, command: Command, raises: bool) -> None:
        (self.once_stored if raises else self.at_once).append(command)
        evse.told.unstored |= raises
        self.state.set_standing(evse, standing_of(self.state, evse))
        self.state.changed(evse)
