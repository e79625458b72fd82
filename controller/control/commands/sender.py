"""Sends commands and follows their answers. Profiles come from the safety kernel alone."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.control.chargers import Chargers
from controller.control.context import Context
from controller.model import commands
from controller.model.commands import Command, SetDefault, SetLimit
from controller.model.events import UNNUMBERED, Answered, Outcome
from controller.model.evidence import SwitchRefused
from controller.model.records import EvseRecord, Grant
from controller.model.site import REMOTE_START_TOKEN, EvseId
from controller.safety import Kernel

_PERSISTENT_FAILURES = 3
_LONGEST_RETRY_S = 300.0
_LONGEST_GRANT_RETRY_S = 60.0
"""A car whose grants fail may be charging, and a limit may drop while we wait."""


class Retry(NamedTuple):
    """How often in a row one kind of command has failed, and when it may be sent again."""

    failures: int = 0
    at_s: float = -math.inf

    def failed(
        self, now_s: float, first_wait_s: float = 0.5, longest_s: float = _LONGEST_RETRY_S
    ) -> "Retry":
        wait_s = min(first_wait_s * 2.0 ** min(self.failures, 16), longest_s)
        return Retry(self.failures + 1, now_s + wait_s)


class Sent(NamedTuple):
    pending: Command | None = None
    """The grant, start or stop that has not been answered yet."""
    pending_since_s: float = 0.0
    pending_default: SetDefault | None = None
    """A default takes many calls, so the others do not wait for it."""
    default_retry: Retry = Retry()
    start_retry: Retry = Retry()
    unanswered_s: float = -math.inf
    """When a command last got no answer."""
    withdrawal_retry: Retry = Retry()
    """For removing the grant of a transaction that we cannot name."""

    grant: Grant | None = None
    """The last one sent for the present session."""
    confirmed: bool = False
    """It has accepted that grant."""
    failing: bool = False
    """It has rejected that grant, or left it unanswered."""
    rejected: bool = False
    """The failure was a rejection."""
    grant_retry: Retry = Retry()
    first_failed_s: float = math.inf
    """When a grant first failed in the present session."""
    repeat: bool = False
    """The grant is to be sent again."""
    refuses_phase: bool = False
    """It has rejected a grant that moved its car to another phase."""
    accepted_a: float = 0.0
    changed_s: float = -math.inf
    """When it last accepted a change of current."""
    offline_lease_end_s: float = math.inf
    """By its own clock, when the lease ends that it held as it last went offline."""
    barred_until_s: float = -math.inf
    """It gets no grant before then, since it has not followed the last ones."""

    read_at_s: float = math.inf
    """When to ask it for a reading."""
    asked_s: float = -math.inf
    ended_at_pause: bool = False
    """The last session ended just as its current was taken away."""

    @property
    def keeps_failing(self) -> bool:
        return self.grant_retry.failures >= _PERSISTENT_FAILURES

    def granted_a(self, now_s: float, fallback_a: float) -> float:
        """The current that it was last told it may draw now."""
        return self.grant.current_a if self.grant and now_s < self.grant.lease_end_s else fallback_a

    def running(self, now_s: float) -> bool:
        grant = self.grant
        return (
            grant is not None and now_s < grant.lease_end_s and grant.current_a > grant.fallback_a
        )


_NOTHING = Sent()


class Commands:
    def __init__(self, context: Context, kernel: Kernel, chargers: Chargers) -> None:
        self._context, self._kernel, self._chargers = context, kernel, chargers
        self._sent: dict[EvseId, Sent] = {}
        self._at_once: list[Command] = []
        self._once_stored: list[Command] = []

    def __getitem__(self, evse: EvseId) -> Sent:
        return self._sent.get(evse, _NOTHING)

    def take(self) -> tuple[list[Command], list[Command]]:
        """The commands to send at once, and those that have to wait for the disk."""
        taken, self._at_once, self._once_stored = (self._at_once, self._once_stored), [], []
        return taken

    def restore(self, record: EvseRecord, shift_s: float) -> None:
        if record.session is None or not record.grants:
            return
        sent, last = Sent(repeat=True, changed_s=self._context.clock.now_s), record.grants[-1]
        if last.transaction == record.session.transaction:
            grant = replace(last, lease_end_s=last.lease_end_s + shift_s)
            ends_s = max(each.end_stamp_s for each in record.grants)
            sent = sent._replace(
                grant=grant, accepted_a=grant.current_a, offline_lease_end_s=ends_s
            )
        self._sent[record.evse.id] = sent

    def forget(self, evse: EvseId) -> None:
        self._sent.pop(evse, None)

    # Sending

    def default(self, evse: EvseId) -> bool:
        form = self._chargers.links[evse.charger].form
        permit = self._kernel.default(evse, next(self._context.serials), form)
        if permit is None or not isinstance(permit.command, SetDefault):
            return False
        self._sent[evse] = self[evse]._replace(pending_default=permit.command)
        (self._once_stored if permit.needs_disk else self._at_once).append(permit.command)
        return True

    def grant(
        self,
        evse: EvseId,
        transaction: str,
        current_a: float,
        *,
        end_s: float = math.inf,
        line: int | None = None,
        withdraws: bool = False,
    ) -> bool:
        """Send a grant if the kernel lets it through, and say whether it did."""
        link = self._chargers.links[evse.charger]
        permit = self._kernel.grant(
            *(evse, next(self._context.serials), transaction, current_a, link.form),
            clock_offset_s=link.clock_offset_s,
            end_s=end_s,
            line=line,
            withdraws=withdraws,
        )
        if permit is None or permit.grant is None:
            return False
        sent = self[evse]
        if transaction == self._kernel.budget(evse).transaction:
            ran = sent.running(self._context.clock.now_s)
            self._sent[evse] = sent._replace(
                grant=permit.grant,
                confirmed=False,
                repeat=False,
                accepted_a=sent.accepted_a
                if ran
                else min(sent.accepted_a, permit.grant.fallback_a),
            )
        self._send(permit.command, needs_disk=permit.needs_disk)
        return True

    def withdraw_unknown_grant(self, evse: EvseId) -> None:
        """Leave a car to the default. That needs no transaction id, which a stop does."""
        self.grant(evse, UNNUMBERED, 0.0, withdraws=True)

    def start_transaction(self, evse: EvseId) -> None:
        """An accepted start may still come to nothing, so each one counts as a failure at first."""
        retry = self[evse].start_retry.failed(self._context.clock.now_s, first_wait_s=15.0)
        self._sent[evse] = self[evse]._replace(start_retry=retry)
        self._send(commands.StartTransaction(evse, next(self._context.serials), REMOTE_START_TOKEN))

    def stop_transaction(self, evse: EvseId, transaction: str) -> None:
        self._send(commands.StopTransaction(evse, next(self._context.serials), transaction))

    def clear_station_maximum(self, evse: EvseId) -> None:
        self._at_once.append(commands.ClearStationMaximum(evse, next(self._context.serials)))

    def read_meter(self, evse: EvseId) -> None:
        now_s = self._context.clock.now_s
        settles_s = self._kernel.budget(evse).cut_settles_s or now_s
        next_s = settles_s if settles_s > now_s else math.inf
        self._sent[evse] = self[evse]._replace(read_at_s=next_s, asked_s=now_s)
        self._at_once.append(commands.ReadMeter(evse))

    def _send(self, command: Command, *, needs_disk: bool = False) -> None:
        now_s = self._context.clock.now_s
        self._sent[command.evse] = self[command.evse]._replace(
            pending=command, pending_since_s=now_s
        )
        (self._once_stored if needs_disk else self._at_once).append(command)

    # Wishes of other folders

    def repeat(self, evse: EvseId) -> None:
        self._sent[evse] = self[evse]._replace(repeat=True)

    def bar(self, evse: EvseId, until_s: float) -> None:
        self._sent[evse] = self[evse]._replace(barred_until_s=until_s)

    def read_at(self, evse: EvseId, at_s: float) -> None:
        """Ask for a reading at this time, or sooner if one is due sooner."""
        if at_s < self[evse].read_at_s:
            self._sent[evse] = self[evse]._replace(read_at_s=at_s)

    # What happens

    def reading_came(self, evse: EvseId) -> None:
        sent, now_s = self[evse], self._context.clock.now_s
        if sent.read_at_s <= now_s:
            settles_s = self._kernel.budget(evse).cut_settles_s or now_s
            self._sent[evse] = sent._replace(read_at_s=settles_s if settles_s > now_s else math.inf)

    def session_changed(self, evse: EvseId) -> None:
        """A session has begun or ended. A charger that refused its default may take it now."""
        sent, now_s = self[evse], self._context.clock.now_s
        paused = sent.grant is not None and not sent.grant.current_a and not sent.failing
        just_now = now_s <= sent.changed_s + self._context.site.ocpp.settle_s
        self._sent[evse] = Sent(
            sent.pending,
            sent.pending_since_s,
            sent.pending_default,
            sent.default_retry._replace(at_s=-math.inf),
            asked_s=sent.asked_s,
            ended_at_pause=paused and (just_now or sent.accepted_a > 0),
        )

    def link_changed(self, evse: EvseId) -> None:
        """No answer will come. The grant is sent again, in case another back end has been at it."""
        sent = self[evse]
        if sent.confirmed or sent.pending or sent.failing:
            held = sent.grant if sent.confirmed else None
            sent = sent._replace(offline_lease_end_s=held.end_stamp_s if held else math.inf)
        self._sent[evse] = sent._replace(
            pending=None,
            pending_default=None,
            failing=False,
            repeat=True,
            default_retry=sent.default_retry._replace(at_s=-math.inf),
            start_retry=Retry(),
        )

    def start_afresh(self, evse: EvseId) -> None:
        """The charger has restarted, or is to be sent another form of profile."""
        sent = self[evse]
        self._sent[evse] = sent._replace(
            default_retry=Retry(),
            grant_retry=Retry(),
            repeat=sent.repeat or sent.grant is not None,
        )

    def review(self, evse: EvseId) -> None:
        sent = self[evse]
        if sent.failing:
            budget = self._kernel.budget(evse)
            if max(budget.ceiling_a) <= budget.floor_a + budget.overdraw_a:
                # It never took the stop, but every lease has run out, which comes to the same.
                self._sent[evse] = sent._replace(failing=False, repeat=False)

    def answered(self, event: Answered) -> None:
        evse, sent, accepted = event.evse, self[event.evse], event.outcome == Outcome.ACCEPTED
        if event.outcome is Outcome.FAILED:
            sent = sent._replace(unanswered_s=self._context.clock.now_s)
        if (default := sent.pending_default) and default.serial == event.serial:
            sent = self._default_answered(sent._replace(pending_default=None), default, accepted)
        elif getattr(sent.pending, "serial", None) == event.serial:
            command, sent = sent.pending, sent._replace(pending=None)
            if isinstance(command, SetLimit) and (grant := sent.grant):
                sent = sent._replace(rejected=event.outcome == Outcome.REJECTED)
                if command.phase_to_use and sent.rejected:
                    self._kernel.observe(SwitchRefused(evse))
                    sent = sent._replace(refuses_phase=True)
                sent = self._grant_answered(evse, sent, grant, accepted)
            if isinstance(command, SetLimit) and command.withdraws:
                now_s = self._context.clock.now_s
                again = sent.withdrawal_retry.failed(now_s, longest_s=_LONGEST_GRANT_RETRY_S)
                sent = sent._replace(withdrawal_retry=Retry(at_s=math.inf) if accepted else again)
        self._sent[evse] = sent

    def _default_answered(self, sent: Sent, command: SetDefault, accepted: bool) -> Sent:
        if not accepted:
            return sent._replace(default_retry=sent.default_retry.failed(self._context.clock.now_s))
        grant = sent.grant
        outdated = grant is not None and (grant.outlives or grant.fallback_a != command.current_a)
        return sent._replace(default_retry=Retry(), repeat=sent.repeat or outdated)

    def _grant_answered(self, evse: EvseId, sent: Sent, grant: Grant, accepted: bool) -> Sent:
        now_s, ocpp = self._context.clock.now_s, self._context.site.ocpp
        sent = sent._replace(failing=not accepted, confirmed=accepted)
        if not accepted:
            retry = sent.grant_retry.failed(now_s, longest_s=_LONGEST_GRANT_RETRY_S)
            sent = sent._replace(grant_retry=retry, first_failed_s=min(sent.first_failed_s, now_s))
            # A reading names its transaction, which may have another id than we think.
            return sent._replace(read_at_s=now_s) if sent.keeps_failing else sent
        if grant.current_a > grant.fallback_a:
            sent = sent._replace(grant_retry=Retry())
        elif sent.keeps_failing:
            # It takes a stop but no start. Each try holds current back from others, so space them.
            wait_s = min(sent.grant_retry.failures, 30) * ocpp.wake_s / 6
            sent = sent._replace(barred_until_s=now_s + wait_s)
        changed = grant.current_a != sent.accepted_a
        if changed:
            sent = sent._replace(accepted_a=grant.current_a, changed_s=now_s)
        is_cut = self._kernel.budget(evse).cut_settles_s is not None
        # A reading that is due stays so for a cut, as it shows what the car drew before.
        if (changed or is_cut) and not (is_cut and sent.read_at_s <= now_s):
            sent = sent._replace(read_at_s=now_s + ocpp.settle_s)
        return sent
