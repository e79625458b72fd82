"""One decision: ask the policy who should run, and take the safe steps towards that."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from controller.control.commands import Commands
from controller.control.context import Context
from controller.control.evses import Evses, EvseState
from controller.control.sessions import Sessions
from controller.control.steering import reasons
from controller.control.steering.demands import Demands
from controller.control.steering.duties import Duties
from controller.control.steering.evse_demand import Demand
from controller.control.steering.jobs import Trial, lowest_offer_a, possible_offer_a
from controller.control.steering.steps import Stepper
from controller.control.supply import SiteSupply
from controller.model.currents import ZERO, Amps, highest, minus, plus, total
from controller.model.problem import Allocation, Job, Problem
from controller.model.site import EvseId
from controller.model.supply import Supply
from controller.safety import GRID, Kernel, Loads
from controller.scheduling.bill import Lowered
from controller.scheduling.claims import with_claims_bounded
from controller.scheduling.feasibility import violations
from controller.scheduling.offer import fits_anywhere_a, turned_down_to_fit
from controller.scheduling.policies import POLICIES
from controller.scheduling.policy import Plan


class Steering:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        commands: Commands,
        sessions: Sessions,
        supply: SiteSupply,
        evses: Evses,
    ) -> None:
        self._context, self._kernel = context, kernel
        self._sessions, self._supply = sessions, supply
        self._demands = Demands(context, evses, commands, sessions)
        self._duties = Duties(context, kernel, commands, sessions, self._demands)
        self.demands: Mapping[EvseId, Demand] = self._demands.by_evse
        self.trials: Mapping[EvseId, Trial] = self._demands.trials
        self.plan: Plan | None = None
        self.plans_found = 0
        self.allocation: Allocation = {}
        self.allocated_problem: Problem | None = None
        """The problem that `allocation` answers."""
        self.lowered: Lowered | None = None
        """What the peak cap and the sun did to that problem."""
        self.put_back: frozenset[str] = frozenset()
        """The sessions whose drivers' urgent claims give way to other cars."""
        self.expected = self._demands.totals.expected
        """The ceilings once the commands under way have taken effect."""
        self._awaiting_price: frozenset[str] = frozenset()
        self._planned_for: object = None
        self._allocated_for: object = None
        self._slot_end_s = -math.inf
        self._may_pause_heavy_line = True
        """A car is paused just to let another line hand over once in a slot at most."""
        self._arrived_at: int | None = None
        """`Totals.listings` at the last step, if that found every car at its share."""
        self._searching = self._search_failed = self._fixed_is_too_much = False

    def refresh(self, evse: EvseId) -> None:
        self._demands.refresh(evse)

    def forget(self, evse: EvseId) -> None:
        self._demands.forget(evse)

    def set_trial(self, evse: EvseId, trial: Trial | None) -> None:
        self._demands.trials.pop(evse, None)
        self._demands.trials |= {evse: trial} if trial else {}

    def times_warned(self, evse: EvseId) -> int:
        return self._duties.warnings(evse).times

    # When to decide

    @property
    def is_due(self) -> bool:
        return self._demands.step_is_due

    def due_s(self, evse: EvseState) -> list[float]:
        """The times, past ones too, at which an EVSE calls for a decision without any event."""
        return [*self._duties.due_s(evse), *self._demands.due_s(evse)]

    @property
    def changes_s(self) -> float:
        """The next slot, or the next renewal of the leases."""
        half_lease_s = self._context.site.ocpp.lease_s / 2
        renewal_s = self._context.clock.next_multiple(half_lease_s) if half_lease_s else math.inf
        return min(self._slot_end_s, renewal_s)

    # The search

    @property
    def plan_is_current(self) -> bool:
        return not (self._searching or self._demands.plan_is_outdated)

    def plan_found(self, plan: Plan | None, fault: str) -> None:
        self.plan, self._searching, self._search_failed = plan, False, plan is None
        outlooks = plan.outlooks if plan else {}
        self._awaiting_price = frozenset(job for job, each in outlooks.items() if each.awaits_price)
        self._allocated_for, self.plans_found = None, self.plans_found + 1
        message = f"The search failed ({fault}). A simple rule decides until one succeeds."
        self._context.journal.alarm("search", "site", None if plan else message)

    def drop_plan(self) -> None:
        self.plan = None

    def awaits_price(self, session_id: str) -> bool:
        return session_id in self._awaiting_price

    def notice_changes(self, bookings: object) -> None:
        """The plan is made again in each slot, and when any of these has changed."""
        site, clock, demands = self._context.site, self._context.clock, self._demands
        if clock.now_s >= self._slot_end_s:
            self._slot_end_s = clock.next_multiple(site.scheduler.slot_s)
            self._may_pause_heavy_line = True
        basis = (site, self._supply.outside, bookings, clock.wall_offset_s, self._slot_end_s)
        if basis != self._planned_for:
            demands.outdate_plan()
        self._planned_for = basis  # Even if it is equal: the same objects compare faster.

    # The decision

    def decide(self, booked: Iterable[Job], *, may_search: bool) -> tuple[Problem | None, bool]:
        """The problem to search, if one is due, and whether work is left for the next decision."""
        demands, limits = self._demands, self._kernel.limits
        searches = may_search and demands.plan_is_outdated and not self._searching
        demands.set_overloaded(self._kernel.ceilings.any_exceeded(limits) is not None)
        reachable = self._duties.to_look_at()
        self._duties.before_steps(reachable, self.allocation)

        skew_a, search = self._supply.building_skew_a, None
        basis = (limits, self._supply.price, self._supply.billing.calls, skew_a)
        if searches or demands.allocation_is_outdated or basis != self._allocated_for:
            self.lowered = lowered = self._for_the_bill(
                self._within_claims(self._present_problem(booked))
            )
            self.allocated_problem = problem = lowered.now
            self.allocation, self._allocated_for = self._allocate(problem), basis
            demands.allocation_is_outdated, self._arrived_at = False, None
            if searches:
                demands.plan_is_outdated, self._searching = False, bool(problem.jobs)
                past = self._sessions.visits
                search = replace(lowered.ahead, past=past) if problem.jobs else None
        self._review_overload()
        if demands.step_is_due or self._arrived_at is None:
            self._step(skew_a)
        unfinished = self._duties.after_steps(reachable)
        demands.step_is_due = False
        return search, unfinished

    def _step(self, skew_a: Amps) -> None:
        demands, listings = self._demands, self._demands.totals.listings
        stepper = Stepper(self._context, demands, self._kernel.limits, skew_a, self._planned_cuts())
        if listings == self._arrived_at and stepper.is_in_balance:
            return
        if stepper.step(self.allocation) and self._may_pause_heavy_line:
            self._may_pause_heavy_line = not stepper.pause_heavy_line()
        self._arrived_at = None if stepper.had_moves else listings

    def problem(
        self, steps: Iterable[Supply], fixed: Loads, jobs: Iterable[Job], base_a: Amps = ZERO
    ) -> Problem:
        """These jobs, in what a supply leaves beside loads that cannot be steered."""
        site = self._context.site

        def taken_a(name: str) -> Amps:
            between_a = fixed.between_a.get(name)
            return site.network.most_a(fixed[name], between_a) if between_a else fixed[name]

        fixed_a = taken_a(GRID)
        fixed_total_a = sum(fixed[GRID]) - site.network.saved_total_a(fixed.between_a.get(GRID, ()))
        return Problem(
            now_s=self._context.clock.now_s,
            jobs=tuple(jobs),
            supply=tuple(
                Supply(
                    s.start_s,
                    _left(s.line_a, fixed_a),
                    max(s.total_a - fixed_total_a, 0.0),
                    s.per_kwh,
                )
                for s in steps
            ),
            settings=site.scheduler,
            voltage_v=site.voltage_v,
            circuits={each.id: _left(each.limit_a, taken_a(each.id)) for each in site.circuits},
            imbalance_limit_a=site.imbalance_limit_a or math.inf,
            base_a=base_a,
            price_reserve=site.tariff.reserve if site.tariff else None,
            network=site.network,
        )

    def present_jobs(self) -> Iterator[tuple[EvseState, Job]]:
        """Each job as it is now, though its EVSE may last have been looked at a while ago."""
        now_s, kwh_per_amp_s = self._context.clock.now_s, self._context.site.voltage_v / 3.6e6
        for evse, demand in self._demands:
            if job := demand.job:
                more_kwh = evse.car.charging_a * (now_s - evse.at_s) * kwh_per_amp_s
                if more_kwh and job.remaining_kwh > more_kwh:
                    job = job._replace(
                        remaining_kwh=job.remaining_kwh - more_kwh,
                        delivered_kwh=job.delivered_kwh + more_kwh,
                    )
                yield evse, job

    def _review_overload(self) -> None:
        stuck = self._demands.stuck_a() if self._fixed_is_too_much else ()
        limit = Loads(stuck).any_exceeded(self._kernel.limits) if stuck else None
        message = f"{limit} may be over its limit, through chargers that cannot be turned down."
        self._context.journal.alarm("overload", "site", limit and message[0].upper() + message[1:])

    def _present_problem(self, booked: Iterable[Job]) -> Problem:
        fixed = self._demands.totals.fixed
        self._fixed_is_too_much = fixed.any_exceeded(self._kernel.limits) is not None
        base_a = plus(self._supply.building_skew_a, self._demands.totals.skew.stopped_a)
        room = self.problem(self._supply.ahead(), fixed, (), base_a)
        fits_a = fits_anywhere_a(room)
        jobs = [
            job if job.min_a <= fits_a else self._fitted(evse, job, room)
            for evse, job in self.present_jobs()
        ]
        return replace(room, jobs=(*jobs, *booked))

    def _fitted(self, evse: EvseState, job: Job, room: Problem) -> Job:
        """A car that seems to need a high offer gets a lower one if no high one could fit."""
        if evse.session is None or evse.wiring.id in self.trials:
            return job
        fit = (room.supply[0], room.circuits, room.imbalance_limit_a, room.base_a)
        lowest_a = lowest_offer_a(self._context.site, evse, evse.session)
        job = turned_down_to_fit(job, lowest_a, *fit)
        if evse.car.needs_high_offer:
            return turned_down_to_fit(job, possible_offer_a(evse, evse.session), *fit)
        return job

    def _within_claims(self, stated: Problem) -> Problem:
        sessions = (evse.session for evse in self._demands.states.values())
        claims_kw = {each.id: each.claim_kw for each in sessions if each and each.claim_kw}
        problem = with_claims_bounded(stated, claims_kw, self._context.site.default_stay_s)
        pairs = zip(stated.jobs, problem.jobs, strict=True) if problem is not stated else ()
        self.put_back = frozenset(job.id for job, planned in pairs if planned.due_s != job.due_s)
        return problem

    def _for_the_bill(self, problem: Problem) -> Lowered:
        site, billing = self._context.site, self._supply.billing
        if not billing.is_on:
            return Lowered(problem, problem, problem)
        lowest_a = {
            demand.job.id: lowest_offer_a(site, evse, evse.session)
            for evse, demand in self._demands
            if demand.job and evse.session and evse.id not in self.trials
        }
        # A car that has just been stopped may still show a draw, but will not go on with it.
        others_a = total(
            evse.car.draw_a
            for evse, demand in self._demands
            if not demand.job and (evse.budget.floor_a or not demand.steerable)
        )
        return billing.lowered(problem, lambda job: lowest_a.get(job.id, job.min_a), others_a)

    def _planned_cuts(self) -> dict[str, str]:
        """Why a car is cut, where that is not for a more urgent car."""
        why = dict.fromkeys(self._awaiting_price, "cheaper hours will do")
        return why | (reasons.for_the_bill(self.lowered, self.allocation) if self.lowered else {})

    def would_allocate(self, problem: Problem) -> Allocation:
        """The answer to a problem that is only supposed. It changes nothing."""
        return self._ask_policy(problem)[0]

    def _allocate(self, problem: Problem) -> Allocation:
        if not problem.jobs:
            return {}
        allocation, fault = self._ask_policy(problem)
        self._context.journal.alarm("policy", "site", fault)
        return allocation

    def _ask_policy(self, problem: Problem) -> tuple[Allocation, str | None]:
        """The policy decides, unless it fails. Then plain PRTT does, or else nobody runs."""
        first = "prtt" if self._search_failed else self._context.site.scheduler.policy
        fault, allocation = None, {}
        for name, plan in ((first, self.plan), ("prtt", None)):
            try:
                proposal = POLICIES[name].allocate(problem, plan)
                faults = violations(problem, proposal)
            except Exception as error:  # Whatever is wrong in a policy, the site stays in hand.
                faults = [repr(error)]
            if not faults:
                allocation = proposal
                break
            fault = f"The policy {name} gave no usable answer ({faults[0]})."
        return allocation, fault


def _left(limit_a: Amps, taken_a: Amps) -> Amps:
    return highest(minus(limit_a, taken_a), ZERO)
