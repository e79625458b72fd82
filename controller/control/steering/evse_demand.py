"""What one EVSE takes of the site's limits and of its balance, and what it wants."""

from typing import NamedTuple

from controller.control.evses import EvseState
from controller.model.currents import ZERO, Amps, amps, highest, on_lines, plus
from controller.model.problem import Job


class Skew(NamedTuple):
    """The unbalanced part of its draw. A car that was told to change may not have yet."""

    low_a: Amps = ZERO
    high_a: Amps = ZERO
    expected_a: Amps = ZERO
    """`high_a` once the commands under way have taken effect."""
    stopped_a: Amps = ZERO
    """If the policy gives it nothing."""


class Demand(NamedTuple):
    fixed_a: Amps = ZERO
    """The part of its ceiling that no command can take back."""
    expected_a: Amps = ZERO
    """Its ceiling once the commands under way have taken effect."""
    skew: Skew = Skew()
    steerable: bool = False
    job: Job | None = None


NO_DEMAND = Demand()


def unsteerable(evse: EvseState) -> Demand:
    budget, skew_a = evse.budget, _unbalanced(evse.car.draw_a)
    # An empty charger that is about to take its default blocks starts, but stops nobody.
    about_to_close = budget.awaits_default and not (
        evse.sent.default_retry.failures or evse.disobeys
    )
    fixed_a = on_lines(budget.floor_a, evse.wiring.lines) if about_to_close else budget.ceiling_a
    if evse.at_s >= evse.link.lost_s:
        # Out of our sight its car may have stopped, or another may have started.
        high_a = _most_unbalanced(evse)
        return Demand(fixed_a, fixed_a, Skew(ZERO, high_a, high_a, high_a))
    return Demand(fixed_a, fixed_a, Skew(skew_a, skew_a, skew_a, skew_a))


def _most_unbalanced(evse: EvseState) -> Amps:
    """A car that we have not seen may take one phase or two. A known one keeps to its own."""
    budget = evse.budget
    most_a, has_drawn = max(budget.ceiling_a), any(evse.car.measured_a)
    known_car = evse.session and evse.sent.grant and has_drawn and not budget.unknown_profile
    next_car_a = on_lines(budget.floor_a if known_car else most_a, evse.wiring.lines[:2])
    return highest(_unbalanced(on_lines(most_a, budget.lines_in_use)), next_car_a)


def steerable(evse: EvseState, job: Job | None) -> Demand:
    budget = evse.budget
    fixed_a = on_lines(budget.floor_a, evse.wiring.lines)
    if budget.overdraw_a:
        on_any_line = budget.floor_a or (job and job.line_choices)
        lines = evse.wiring.lines if on_any_line else budget.lines
        fixed_a = plus(fixed_a, on_lines(budget.overdraw_a, lines))
    more_a = on_lines(max(evse.granted_a - budget.floor_a, 0.0), budget.lines)
    return Demand(fixed_a, plus(fixed_a, more_a), _skew(evse), steerable=True, job=job)


def _skew(evse: EvseState) -> Skew:
    budget, lines, low_a = evse.budget, evse.budget.lines_in_use, _unbalanced(evse.car.draw_a)
    if len(lines) == 3:
        return Skew(low_a, low_a, low_a, low_a)
    takes_a = 0.0 if evse.car.stopped_itself else evse.car.takes_a
    most_a = max(budget.ceiling_a) - budget.overdraw_a
    high_a = on_lines(min(most_a, takes_a), lines)
    if not evse.running:
        return Skew(low_a, high_a if most_a > budget.floor_a else low_a, low_a, low_a)
    expected_a = on_lines(min(evse.granted_a, takes_a), lines)
    return Skew(low_a, high_a, expected_a, on_lines(min(budget.fallback_a, takes_a), lines))


def _unbalanced(draw_a: Amps) -> Amps:
    common_a = min(draw_a)
    return amps(each_a - common_a for each_a in draw_a) if common_a else draw_a
