"""Each EVSE's demand, kept up to date, and what a change in it calls for."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter

from controller.control.commands import Commands
from controller.control.context import Context
from controller.control.evses import Evses, EvseState
from controller.control.sessions import Sessions
from controller.control.steering import evse_demand
from controller.control.steering.evse_demand import NO_DEMAND, Demand
from controller.control.steering.jobs import Trial, job_for
from controller.control.steering.totals import Totals
from controller.model.currents import Amps
from controller.model.site import Evse, EvseId

_SLOW_ANSWER_S = 2.0
"""In an overload, a cut that is unanswered for this long is not waited for."""

_PLANNED = attrgetter("id", "lines", "due_s", "priority", "promised")
_ALLOCATED = attrgetter("min_a", "max_a", "floor_a", "draw_a", "line_choices")


class Demands:
    def __init__(
        self, context: Context, evses: Evses, commands: Commands, sessions: Sessions
    ) -> None:
        self._context, self._evses = context, evses
        self._commands, self._sessions = commands, sessions
        self._demands: dict[EvseId, Demand] = {}
        self.by_evse: Mapping[EvseId, Demand] = self._demands
        self.states = evses.states
        self.in_order = evses.in_order
        self.totals = Totals()
        self._refreshed: set[EvseId] = set()
        self.trials: dict[EvseId, Trial] = {}
        self.overloaded = False
        """The ceilings add up to more than some limit."""
        self.plan_is_outdated = self.allocation_is_outdated = self.step_is_due = True

    def __iter__(self) -> Iterator[tuple[EvseState, Demand]]:
        return zip(self.states.values(), self._demands.values(), strict=True)

    def refresh(self, evse: EvseId) -> EvseState:
        """Bring an EVSE up to date. What has to be planned or sent follows from what changed."""
        was, before = self.states.get(evse), self._demands.get(evse, NO_DEMAND)
        state = self._evses.refresh(evse)
        if state.session and self._can_steer(state):
            job = job_for(
                self._context, self._sessions, state, state.session, self.trials.get(evse)
            )
            after = evse_demand.steerable(state, job)
        else:
            after = evse_demand.unsteerable(state)
        self._demands[evse] = after
        self._refreshed.add(evse)
        self.totals.change(was or state, before, state, after)
        if was is None or _for_the_plan(was, before) != _for_the_plan(state, after):
            self.outdate_plan()
        elif _for_the_allocation(before) != _for_the_allocation(after):
            self.allocation_is_outdated = self.step_is_due = True
        elif _for_the_steps(was, before) != _for_the_steps(state, after):
            self.step_is_due = True
        return state

    def set_overloaded(self, overloaded: bool) -> None:
        if overloaded != self.overloaded:
            self.overloaded = overloaded
            for evse in self.in_order(self.totals.unanswered):
                self.refresh(evse)

    def take_refreshed(self) -> set[EvseId]:
        refreshed, self._refreshed = self._refreshed, set()
        return refreshed

    def due_s(self, evse: EvseState) -> list[float]:
        slow_s = evse.sent.pending_since_s + _SLOW_ANSWER_S
        return [slow_s] if evse.sent.pending and slow_s > evse.at_s else []

    def outdate_plan(self) -> None:
        self.plan_is_outdated = self.allocation_is_outdated = self.step_is_due = True

    def forget(self, evse: EvseId) -> None:
        self.totals.remove(self.states[evse], self._demands.pop(evse))
        self._evses.forget(evse)
        self.outdate_plan()

    def grant(
        self, evse: EvseId, current_a: float, reason: str = "", line: int | None = None
    ) -> bool:
        """Give a session a grant, perhaps on another line, and say whether the kernel let it."""
        was, trial = self.states[evse], self.trials.get(evse) or Trial(0.0)
        if was.session is None or not self._commands.grant(
            *(evse, was.session.transaction, current_a),
            end_s=trial.lease_end_s or math.inf,
            line=line,
            withdraws=trial.withdrawn,
        ):
            return False
        state = self.refresh(evse)
        if state.granted_a != was.granted_a:
            kind = "charging_stopped" if was.running else "charging_started"
            self._context.journal.note(
                "current_changed" if state.running == was.running else kind,
                evse,
                session=was.session.id,
                current_a=state.granted_a,
                reason=reason,
            )
        return True

    def stuck_a(self) -> list[tuple[Evse, Amps]]:
        """What cannot be taken back. A charger that is only slow to answer may still follow."""
        stuck = []
        for evse, demand in self:
            is_slow = evse.session and not demand.steerable and _takes_commands(evse)
            fixed_a = (evse_demand.steerable(evse, None) if is_slow else demand).fixed_a
            stuck.append((evse.wiring, fixed_a))
        return stuck

    def _can_steer(self, evse: EvseState) -> bool:
        waited_s = evse.at_s - evse.sent.pending_since_s if evse.sent.pending else 0.0
        return _takes_commands(evse) and not (self.overloaded and waited_s >= _SLOW_ANSWER_S)


def _takes_commands(evse: EvseState) -> bool:
    return evse.link.online and not (evse.sent.failing or evse.disobeys or evse.outlet.retired)


def _for_the_plan(evse: EvseState, wanted: Demand) -> object:
    session, job = evse.session, wanted.job
    asked = session and (session.id_token, session.energy_kwh, session.max_a, evse.outside_limit_a)
    sources = session and (session.energy_from, session.due_from)
    return asked, sources, job and (_PLANNED(job), job.remaining_kwh > 0)


def _for_the_allocation(wanted: Demand) -> object:
    return wanted.fixed_a, wanted.skew.stopped_a, wanted.job and _ALLOCATED(wanted.job)


def _for_the_steps(evse: EvseState, wanted: Demand) -> object:
    budget, link = evse.budget, evse.link
    lease = evse.running and link.clock_offset_s
    waits_for = (evse.sent.pending, link.protocol, budget.cut_settles_s, budget.default_since_s)
    return wanted[:-1], budget.ceiling_a, evse.car.draw_a, lease, waits_for
