"""The limits in force, and the problem that is left for the policy within them."""

import math
from collections.abc import Iterable

from controller.control.budget import GRID, Budget, Limits, total
from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.currents import EPSILON_A, ZERO, Amps, amps, lowest, minus, on_lines, plus
from controller.model.problem import Job, Problem
from controller.model.supply import Supply


def supply(state: State, steps: Iterable[Supply] | None = None) -> tuple[Supply, ...]:
    """What the chargers may draw from now on, if the building's load stays as it is."""
    left_a = state.building.limit_a(state.site, state.clock.now_s)
    return tuple(
        Supply(step.start_s, lowest(step.line_a, left_a), step.total_a, step.per_kwh)
        for step in steps or state.outside.ahead(state.site, state.clock)
    )


def limits(state: State, now: Supply) -> Limits:
    circuits = {circuit.id: circuit.limit_a for circuit in state.site.circuits}
    return Limits({GRID: now.line_a, **circuits}, now.total_a)


def building_skew_a(state: State) -> Amps:
    """The building's load, where it counts towards imbalance."""
    meter = state.site.meter
    if meter and meter.imbalance_at_grid and state.building.believed(meter, state.clock.now_s):
        return state.building.skew_a
    return ZERO


def problem(
    state: State, steps: tuple[Supply, ...], fixed: Budget, jobs: Iterable[Job], base_a: Amps
) -> Problem:
    site, fixed_a = state.site, fixed.load_a[GRID]
    room = tuple(
        Supply(
            step.start_s,
            amps(max(each, 0.0) for each in minus(step.line_a, fixed_a)),
            max(step.total_a - sum(fixed_a), 0.0),
            step.per_kwh,
        )
        for step in steps
    )
    return Problem(
        now_s=state.clock.now_s,
        jobs=tuple(jobs),
        supply=room,
        settings=site.scheduler,
        voltage_v=site.voltage_v,
        circuits={circuit.id: fixed.room_a(circuit.id) for circuit in site.circuits},
        imbalance_limit_a=site.imbalance_limit_a or math.inf,
        base_a=base_a,
        price_reserve=site.tariff.reserve if site.tariff else None,
    )


def present_jobs(state: State) -> Iterable[Job]:
    return (job for _, job in _jobs(state))


def _jobs(state: State) -> Iterable[tuple[EvseState, Job]]:
    """Each job as it is now, though its EVSE may last have been looked at a while ago."""
    now_s, kwh_per_amp_s = state.clock.now_s, state.site.voltage_v / 3.6e6
    for evse in state.evses.values():
        if job := evse.standing.job:
            more_kwh = evse.standing.charging_a * (now_s - evse.accrued_s) * kwh_per_amp_s
            if more_kwh and job.remaining_kwh > more_kwh:
                job = job._replace(
                    remaining_kwh=job.remaining_kwh - more_kwh,
                    delivered_kwh=job.delivered_kwh + more_kwh,
                )
            yield evse, job


def turned_down_to_fit(state: State, now: Supply) -> Iterable[Job]:
    """In on-off mode, a car whose one current no longer fits even alone may take what does."""
    if now.line_a == state.site.line_limit_a and now.total_a == math.inf:
        yield from present_jobs(state)
        return
    floors_a = total(
        on_lines(e.fallback_a, e.lines) for e in state.site.evses.values() if e.fallback_a
    )
    left_a, left_total_a = minus(now.line_a, floors_a), now.total_a - sum(floors_a)
    for evse, job in _jobs(state):
        alone_a = job.floor_a + min(left_total_a / len(job.lines), *(left_a[n] for n in job.lines))
        if job.min_a > alone_a + EPSILON_A and evse.session and not evse.trial:
            job = job._replace(min_a=min(job.min_a, max(evse.config.min_a, evse.session.min_a)))
        yield job


def base_a(state: State) -> Amps:
    return plus(building_skew_a(state), total(e.standing.base_a for e in state.evses.values()))
