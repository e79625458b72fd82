"""The commands that the policy does not ask for: defaults, renewals, retries and last resorts."""

import math
from typing import NamedTuple

from controller.control.commands import Commands
from controller.control.context import Context
from controller.control.evses import EvseState
from controller.control.sessions import Sessions
from controller.control.steering.demands import Demands
from controller.model.currents import DRAWING_A, EPSILON_A, ZERO, Amps
from controller.model.events import Flow, Status
from controller.model.problem import Allocation
from controller.model.quirks import GrantEnd
from controller.model.site import EvseId
from controller.safety import SAME_CLOCK_S, Kernel, Loads

_MOST_RENEWALS = 100
"""In one decision, so that a large site's renewals do not hold up its replies."""
_WARNINGS_BEFORE_REMOTE_STOP = 3
_WARNINGS_ON_A_BAD_LINK = 30
_BAD_LINK_S = 300.0
"""For this long after a lost answer, readings may be stuck in a queue, and older than they seem."""
_ALL_FORMS_TRIED_S = 180.0
_RUNNING_TRANSACTION_AWAITED_S = 5.0
"""After a link comes up, a transaction that is already running has this long to be reported."""


class Warnings(NamedTuple):
    """How often a charger that draws too much has been told so, and when last."""

    times: int = 0
    at_s: float = -math.inf


class Duties:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        commands: Commands,
        sessions: Sessions,
        demands: Demands,
    ) -> None:
        self._context, self._kernel, self._commands = context, kernel, commands
        self._sessions, self._demands = sessions, demands
        self._warnings: dict[EvseId, Warnings] = {}
        self._unfinished: set[EvseId] = set()
        """Those that had a duty left, now or later, after the last decision."""
        self._looked_at_all_for: object = None

    def warnings(self, evse: EvseId) -> Warnings:
        return self._warnings.get(evse) or Warnings()

    def due_s(self, evse: EvseState) -> list[float]:
        """The times, past ones too, at which an EVSE has something to be sent without any event."""
        sent = evse.sent
        if not (evse.disobeys or sent.failing):
            self._warnings.pop(evse.id, None)
        if not _is_reachable(evse):
            return []
        moments_s = [sent.read_at_s, self._remote_start_s(evse), self._default_s(evse)]
        if sent.failing:
            moments_s.append(sent.grant_retry.at_s)
        elif self._needs_profile(evse) or self._sessions.unclosed(evse.id):
            moments_s.append(-math.inf)
        moments_s.append(self._withdrawal_s(evse))
        if evse.disobeys:
            moments_s.append(self.warnings(evse.id).at_s + self._between_warnings_s)
        return moments_s

    def to_look_at(self) -> list[EvseId]:
        """The EVSEs that can be sent something now, and may have a duty."""
        demands, states = self._demands, self._demands.states
        names = self._unfinished | demands.take_refreshed()
        if (basis := (self._kernel.lease_end_s, demands.overloaded)) != self._looked_at_all_for:
            names, self._looked_at_all_for = set(states), basis
        self._unfinished = {n for n in names if n in states and _is_reachable(states[n])}
        return demands.in_order(self._unfinished)

    def before_steps(self, evses: list[EvseId], allocation: Allocation) -> None:
        """Close idle chargers, and go after those that are out of hand."""
        now_s = self._context.clock.now_s
        for evse in map(self._demands.states.__getitem__, evses):
            if evse.disobeys:
                self._escalate(evse, allocation)
            elif self._must_be_ended(evse):
                self._warnings[evse.id] = Warnings(0, now_s)
                self._stop_remotely(evse, "it takes no limit, and overloads a line")
            elif evse.sent.failing and now_s >= evse.sent.grant_retry.at_s:
                self._retry(evse)
            elif now_s >= self._default_s(evse):
                self._send_default(evse)

    def after_steps(self, evses: list[EvseId]) -> bool:
        """For the EVSEs that got no command. Says whether work is left for the next decision."""
        renewals, now_s = 0, self._context.clock.now_s
        for evse in map(self._demands.states.__getitem__, evses):
            name = evse.wiring.id
            if evse.sent.pending:
                continue
            due = evse.session and (self._needs_profile(evse) or self._lease_is_off(evse))
            if due and self._demands.by_evse[name].steerable:
                if renewals == _MOST_RENEWALS:
                    return True
                if self._renew(evse):
                    renewals += 1
                    continue
            if now_s >= self._default_s(evse):
                self._send_default(evse)
            if evse.session is None and (transaction := self._sessions.unclosed(name)):
                # Should the transaction go on, a car that is plugged in again must find it stopped.
                self._commands.grant(name, transaction, 0.0)
                self._sessions.closed(name)
            elif now_s >= self._withdrawal_s(evse):
                self._commands.withdraw_unknown_grant(name)
            elif now_s >= self._remote_start_s(evse):
                self._commands.start_transaction(name)
            elif now_s >= evse.sent.read_at_s:
                self._commands.read_meter(name)
            else:
                # A timer brings it back when it is to be read.
                if not due and {math.inf, evse.sent.read_at_s}.issuperset(self.due_s(evse)):
                    self._unfinished.discard(name)
                continue
            self._demands.refresh(name)
        return False

    def _renew(self, evse: EvseState) -> bool:
        """A cut that may not have arrived needs room for its new lease. A stop never does."""
        name, budget = evse.id, evse.budget
        if self._demands.grant(name, evse.granted_a, "its turn is over"):
            return True
        may_draw_more = budget.allowed_a > evse.granted_a + budget.overdraw_a + EPSILON_A
        is_in_doubt = may_draw_more and self._needs_profile(evse)
        return is_in_doubt and self._demands.grant(name, 0.0, "it may have missed a cut")

    def _default_s(self, evse: EvseState) -> float:
        if not evse.budget.needs_default or evse.sent.pending_default:
            return math.inf
        # Where a grant takes the default's place, the default would stop the car.
        replaced = evse.running and evse.link.form.grant_end is GrantEnd.NOTHING
        return math.inf if replaced else evse.sent.default_retry.at_s

    def _send_default(self, evse: EvseState) -> None:
        if not evse.sent.pending_default and self._commands.default(evse.id):
            self._demands.refresh(evse.id)

    def _needs_profile(self, evse: EvseState) -> bool:
        # Where a stop takes the default's place, each would void the other's answer without end.
        as_default = evse.link.form.grant_end is GrantEnd.NOTHING and not evse.running
        if evse.session is None or (as_default and evse.sent.pending_default):
            return False
        return evse.sent.repeat or evse.budget.unknown_profile

    def _remote_start_s(self, evse: EvseState) -> float:
        """When to start a session for a car that waits for one, once the default holds it."""
        outlet = evse.outlet
        if evse.session or not evse.link.config.remote_start or outlet.status != Status.OCCUPIED:
            return math.inf
        closed = evse.budget.default_since_s is not None or evse.sent.default_retry.failures
        if outlet.finished or self._sessions.is_served(evse.id) or not closed:
            return math.inf
        return max(evse.sent.start_retry.at_s, self._transactions_known_s(evse))

    def _withdrawal_s(self, evse: EvseState) -> float:
        """When to take a grant from a car that we know nothing of, since a limit needs that."""
        budget = evse.budget
        default_holds = budget.default_since_s is not None and not budget.ignores_default
        if evse.session or not (self._demands.overloaded and default_holds):
            return math.inf
        if evse.outlet.status != Status.OCCUPIED or budget.allowed_a <= budget.floor_a:
            return math.inf
        return max(evse.sent.withdrawal_retry.at_s, self._transactions_known_s(evse))

    def _transactions_known_s(self, evse: EvseState) -> float:
        awaited_s = min(_RUNNING_TRANSACTION_AWAITED_S, self._context.site.ocpp.settle_s)
        return evse.link.since_s + awaited_s

    def _lease_is_off(self, evse: EvseState) -> bool:
        """Whether its lease ends at another instant than it should, by its own clock."""
        grant = evse.sent.grant
        if grant is None or not evse.running:
            return False
        trial, end_s = self._demands.trials.get(evse.id), self._kernel.lease_end_s
        if evse.link.form.grant_end is not GrantEnd.LEASE:
            end_s = math.inf
        elif trial and trial.lease_end_s is not None:
            end_s = min(end_s, trial.lease_end_s)
        if math.inf in (grant.lease_end_s, end_s):
            return grant.lease_end_s != end_s
        drift_s = grant.end_stamp_s - grant.lease_end_s - evse.link.clock_offset_s
        return abs(grant.lease_end_s - end_s) > 0.01 or abs(drift_s) > SAME_CLOCK_S

    def _retry(self, evse: EvseState) -> None:
        """Repeat a failed grant. If that keeps failing, ask for the fallback and let it lapse."""
        sent, wanted_a = evse.sent, evse.granted_a
        patient = not (sent.keeps_failing or self._demands.overloaded)
        if sent.grant_retry.failures % 2 and evse.budget.unknown_profile:
            # Nothing here would lapse. One that refuses 0 A may take the least current instead.
            patient, wanted_a = True, max(wanted_a, evse.wiring.min_a)
        grant = self._demands.grant
        if not (patient and grant(evse.id, wanted_a, "the charger does not accept 0 A")):
            grant(evse.id, 0.0, "the charger does not accept its limit")

    def _must_be_ended(self, evse: EvseState) -> bool:
        """It takes no profile and overloads a line. This does not wait for its next retry."""
        sent, session, now_s = evse.sent, evse.session, self._context.clock.now_s
        if session is None or evse.budget.takes_profiles is not False:
            return False
        # Silence may be the link's fault, and each new form starts the count of failures again.
        refuses = sent.failing and sent.keeps_failing and sent.rejected
        has_obeyed = evse.link.quirks.took_grant and evse.car.was_held
        return (
            (refuses or (now_s >= sent.first_failed_s + _ALL_FORMS_TRIED_S and not has_obeyed))
            and now_s >= self.warnings(evse.id).at_s + self._between_warnings_s
            and self._is_overloading(evse)
        )

    def _is_overloading(self, evse: EvseState) -> bool:
        """Whether a limit on its lines is broken even with every other car that can be stopped."""
        if max(_known_draw_a(evse)) < DRAWING_A:
            return False
        loads = Loads(
            (each.wiring, demand.fixed_a if demand.steerable else _known_draw_a(each))
            for each, demand in self._demands
        )
        return bool(loads.exceeded(self._kernel.limits, evse.wiring.circuits, evse.budget.lines))

    @property
    def _between_warnings_s(self) -> float:
        return 2 * self._context.site.ocpp.settle_s + 1

    def _escalate(self, evse: EvseState, allocation: Allocation) -> None:
        """It draws too much. Repeat its limit, then tell it to stop, then end its transaction."""
        now_s, ocpp, name = self._context.clock.now_s, self._context.site.ocpp, evse.id
        times, at_s = self.warnings(name)
        if now_s < at_s + self._between_warnings_s:
            return
        if evse.car.measured_s <= at_s + ocpp.settle_s:
            # No reading has come since it had time to follow, so nothing new is known against it.
            self._commands.read_at(name, max(now_s, evse.sent.asked_s + self._between_warnings_s))
            self._demands.refresh(name)
            return
        self._warnings[name] = Warnings(times + 1, now_s)
        self._commands.read_at(name, now_s + self._between_warnings_s * 0.75)
        unanswered_s = max(self._commands[each].unanswered_s for each in evse.link.evses)
        link_is_bad = now_s < unanswered_s + _BAD_LINK_S
        if times >= (_WARNINGS_ON_A_BAD_LINK if link_is_bad else _WARNINGS_BEFORE_REMOTE_STOP):
            if self._costs_others(evse, allocation):
                self._stop_remotely(evse, "it keeps drawing more than its limit")
        elif evse.session is None:
            self._send_default(evse)
        elif times or not self._demands.grant(name, evse.granted_a):
            self._commands.bar(name, now_s + 5 * ocpp.wake_s)
            self._demands.grant(name, 0.0, "it draws more than its limit")
        self._demands.refresh(name)

    def _costs_others(self, evse: EvseState, allocation: Allocation) -> bool:
        """A remote stop strands a driver, so it is not used while there is current to spare."""
        lines = set(evse.wiring.lines)
        jobs = filter(None, (demand.job for demand in self._demands.by_evse.values()))
        return self._demands.overloaded or any(
            job.remaining_kwh > 0 and job.id not in allocation and lines & set(job.lines)
            for job in jobs
        )

    def _stop_remotely(self, evse: EvseState, cause: str) -> None:
        if evse.session:
            self._commands.stop_transaction(evse.id, evse.session.transaction)
            self._demands.refresh(evse.id)
            self._context.journal.note(
                "charging_stopped", evse.id, session=evse.session.id, reason=f"remote stop: {cause}"
            )


def _is_reachable(evse: EvseState) -> bool:
    return evse.link.online and not (evse.sent.pending or evse.outlet.retired)


def _known_draw_a(evse: EvseState) -> Amps:
    """By its meter. With none, it draws all that it may if it says that it is charging."""
    if not evse.link.online:
        return ZERO
    if evse.car.has_meter or evse.car.was_read_late:
        return evse.car.measured_a if evse.car.measured_s >= evse.link.since_s else ZERO
    free_running = evse.car.flow == Flow.CHARGING and evse.budget.takes_profiles is False
    return evse.budget.ceiling_a if free_running else evse.car.draw_a
