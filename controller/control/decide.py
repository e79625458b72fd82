"""One decision: ask the policy who should run, and take the safe steps towards that."""

from typing import NamedTuple

from controller.control import bookings, room, upkeep
from controller.control.balance import Balance
from controller.control.budget import Budget, Limits, total
from controller.control.dispatch import Dispatcher, common_lease_end_s
from controller.control.state import State
from controller.control.steps import Stepper
from controller.control.watch import refresh
from controller.model.commands import Command
from controller.model.currents import Amps
from controller.model.problem import Allocation, Problem
from controller.scheduling.feasibility import violations
from controller.scheduling.policies import POLICIES


class Decision(NamedTuple):
    at_once: list[Command]
    once_stored: list[Command]
    problem: Problem | None
    """None if the last allocation still stood."""
    limit_a: Amps
    unfinished: bool
    """Some routine commands were left for the next decision."""


def decide(state: State, search_failed: bool) -> Decision:
    evses = list(state.evses.values())
    steps = room.supply(state)
    limits = room.limits(state, steps[0])
    ceilings = Budget(limits, ((e.config.circuits, e.standing.ceiling_a) for e in evses))
    state.overloaded = ceilings.any_broken() is not None
    for evse in evses:
        if evse.told.pending:
            refresh(state, evse)

    if meter := state.site.meter:
        _tell_building(state)
        ceilings.add((), state.building.unconfirmed_a(meter, state.clock.now_s))
    out = Dispatcher(state, ceilings, common_lease_end_s(state))
    reachable = [e for e in evses if e.online and e.told.pending is None and not e.retired]
    upkeep.secure(state, out, reachable)

    problem, conditions = None, (limits, steps[0].per_kwh, room.building_skew_a(state))
    if state.reallocate or conditions != state.allocated_for:
        state.reallocate, state.allocated_for = False, conditions
        fixed = Budget(limits, ((e.config.circuits, e.standing.fixed_a) for e in evses))
        _alarm_if_beyond_control(state, fixed)
        jobs = [*room.turned_down_to_fit(state, steps[0]), *bookings.future_jobs(state)]
        problem = room.problem(state, steps, fixed, jobs, room.base_a(state))
        state.allocation = _allocate(state, problem, search_failed)
    _step(state, out, limits)
    unfinished = upkeep.maintain(state, out, reachable)

    if meter:
        _tell_building(state)
    return Decision(out.at_once, out.once_stored, problem, steps[0].line_a, unfinished)


def _tell_building(state: State) -> None:
    standings = [evse.standing for evse in state.evses.values()]
    sure_a, possible_a = total(s.draw_a for s in standings), total(s.ceiling_a for s in standings)
    state.building.chargers_draw(state.clock.now_s, sure_a, possible_a)


def _allocate(state: State, problem: Problem, search_failed: bool) -> Allocation:
    """The policy decides, unless it fails. Then plain PRTT does, or else nobody runs."""
    if not problem.jobs:
        return {}
    first = "prtt" if search_failed else state.site.scheduler.policy
    fault, allocation = None, {}
    for name, plan in ((first, None if search_failed else state.plan), ("prtt", None)):
        try:
            proposal = POLICIES[name].allocate(problem, plan)
            faults = violations(problem, proposal)
        except Exception as error:  # Whatever is wrong in a policy, the site stays under control.
            faults = [repr(error)]
        if not faults:
            allocation = proposal
            break
        fault = f"The policy {name} gave no usable answer ({faults[0]})."
    state.journal.alarm("policy", "site", fault)
    return allocation


def _step(state: State, out: Dispatcher, limits: Limits) -> None:
    evses = state.evses.values()
    state.kept = kept = Budget(limits, ((e.config.circuits, e.standing.kept_a) for e in evses))
    limit_a = state.site.imbalance_limit_a
    standings = [evse.standing for evse in evses] if limit_a else []
    balance = Balance(limit_a or float("inf"), room.building_skew_a(state), standings)
    Stepper(state, out, kept, balance).step()


def _alarm_if_beyond_control(state: State, fixed: Budget) -> None:
    limit = fixed.any_broken()
    message = f"{limit} may be over its limit, through chargers that cannot be turned down."
    state.journal.alarm("overload", "site", limit and message[0].upper() + message[1:])
