"""The replay loop: decide, then jump to the next moment at which anything can change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.model.currents import LINES, ZERO, Amps
from controller.model.errors import UserError
from controller.model.site import Site
from controller.model.supply import Supply
from controller.planning.replay.bays import Bays
from controller.planning.replay.behaviour import Behaviour
from controller.planning.replay.billing import bill_of
from controller.planning.replay.car import Car
from controller.planning.replay.grid import Grid
from controller.planning.replay.group import Group
from controller.planning.replay.limits import Limits
from controller.planning.replay.profile import Profile, Reading
from controller.planning.replay.results import Replay, measure
from controller.planning.sessions.values import Session
from controller.scheduling.dispatch import in_order
from controller.scheduling.learning import Learner
from controller.scheduling.policies import LEARNING_POLICIES, POLICIES
from controller.scheduling.rules import Rule

UNCONTROLLED = "uncontrolled"
"""In place of a policy: every car draws all it can from the moment it arrives."""

_PATIENCE_S = 8 * 24 * 3600.0
"""A timetable repeats weekly, so cars that could not start for this long never will."""

_AS_RECORDED = Behaviour()


def replay(
    site: Site,
    sessions: Sequence[Session],
    policy: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    behaviour: Behaviour = _AS_RECORDED,
    profile: Profile | None = None,
) -> Replay:
    """Play sessions under a policy, by default the site's.

    `progress` is told how many cars are done, and of how many. With a `profile`, the site's
    limits are shared with a building.
    """
    name = policy or site.scheduler.policy
    if name != UNCONTROLLED and name not in POLICIES:
        raise UserError(f"There is no policy {name!r}. Choose from {', '.join(POLICIES)}.")
    site = replace(site, scheduler=replace(site.scheduler, policy=name))
    cars = _cars(site, sessions, behaviour)
    first_s = min((each.arrival_s for each in sessions), default=0.0)
    if profile is None and site.peak:
        profile = Profile((Reading(first_s),), first_s)
    grid = Grid(site, profile, first_s) if profile and name != UNCONTROLLED else None
    engine = _Engine(site, cars, grid)
    loads = engine.run(lambda done: progress(done, len(cars)) if progress else None)
    outcomes = tuple(car.outcome() for car in cars)
    metrics = measure(outcomes, loads, priced=site.tariff is not None)
    bill = bill_of(site, profile, outcomes) if profile and outcomes else None
    return Replay(name, outcomes, loads, metrics, bill)


def _cars(site: Site, sessions: Sequence[Session], behaviour: Behaviour) -> list[Car]:
    evses = {str(evse.id): evse for evse in site.evses.values()}
    cars = []
    for number, session in enumerate(sessions):
        if session.charger not in evses:
            raise UserError(f"Line {session.line}: the site has no charger {session.charger!r}.")
        told = behaviour.as_told(session)
        cars.append(Car(number, told, evses[session.charger], site, behaviour))
    return cars


def _has_use_for_a_learner(site: Site, cars: Sequence[Car]) -> bool:
    """Only `hill-climb` doubts a stated need, and every policy takes a habit for a missing one."""
    if not site.scheduler.learn or site.scheduler.policy == UNCONTROLLED:
        return False
    some_are_silent = not all(car.session.stated for car in cars)
    return some_are_silent or site.scheduler.policy in LEARNING_POLICIES


def _lines_are_independent(site: Site) -> bool:
    """Whether a decision for one line is the same whatever happens on the others."""
    policy = POLICIES.get(site.scheduler.policy)
    if policy and not (isinstance(policy, Rule) and policy.serve is in_order):
        return False
    joined = site.imbalance_limit_a is not None or site.power_limit_kw or site.timetable
    return not joined and all(len(evse.lines) == 1 for evse in site.evses.values())


class _Engine:
    def __init__(self, site: Site, cars: Sequence[Car], grid: Grid | None) -> None:
        self._grid = grid
        learner = Learner(site) if _has_use_for_a_learner(site, cars) else None
        self._bays = Bays(cars, learner)
        self._limits = Limits(site)
        count = len(LINES) if _lines_are_independent(site) and not grid else 1
        self._groups = [Group(site, self._limits, learner, grid) for _ in range(count)]
        self._supply: tuple[Supply, ...] = ()
        self._supply_changes_s = -math.inf
        self._loads: list[tuple[float, Amps]] = []

    def run(self, report: Callable[[int], None]) -> tuple[tuple[float, Amps], ...]:
        bays, groups = self._bays, self._groups
        now_s = active_s = bays.next_arrival_s
        reported = 0
        while now_s < math.inf:
            car_came = self._step(now_s)
            if bays.done > reported:
                report(reported := bays.done)
            cars_are_here = any(group.cars for group in groups)
            until_s = min(bays.next_arrival_s, *(group.due_s for group in groups))
            if cars_are_here:
                until_s = min(until_s, self._supply_changes_s)
            if self._grid and until_s < math.inf:
                until_s = self._meter_until(self._grid, now_s, until_s)
            if car_came or (self._loads and self._loads[-1][1] != ZERO):
                active_s = until_s if until_s < math.inf else now_s
            if cars_are_here and until_s > active_s + _PATIENCE_S and self._nobody_will_move():
                self._give_up(now_s)
            else:
                now_s = until_s
        return tuple(self._loads)

    def _step(self, now_s: float) -> bool:
        """Let cars go and come, and decide for the groups that this affects. True if one came."""
        groups, limits_change = self._groups, now_s >= self._supply_changes_s
        due = [group for group in groups if limits_change or group.due_s <= now_s]
        per_kwh = (self._supply[0].per_kwh or 0.0) if self._supply else 0.0
        for group in due:
            for car in [car for car in group.cars if limits_change or car.changes_s <= now_s]:
                car.charge_until(now_s, per_kwh)
                if car.full or car.leaves_s <= now_s:
                    group.cars.remove(car)
                    self._bays.release(car, now_s)
        if limits_change:
            self._supply = self._limits.supply(now_s)
            next_steps_s = (step.start_s for step in self._supply[1:2])
            self._supply_changes_s = min([self._limits.refresh_s, *next_steps_s])
        joined = []
        for car in self._bays.plug_in(now_s):
            joined.append(group := groups[car.lines[0] % len(groups)])
            group.cars.append(car)
        for group in groups:
            if group in due or group in joined:
                group.decide(now_s, self._supply, car_came=group in joined)
        self._record(now_s)
        return bool(joined)

    def _meter_until(self, grid: Grid, now_s: float, until_s: float) -> float:
        """The grid meter may call for a decision before anything else does."""
        (group,) = self._groups
        at_s = grid.run(now_s, until_s, sum(car.power_kw for car in group.cars), group.load_a)
        if at_s < until_s:
            group.due_s = at_s
        return at_s

    def _nobody_will_move(self) -> bool:
        leaving_s = (car.leaves_s for group in self._groups for car in group.cars)
        return min([self._bays.next_arrival_s, *leaving_s]) == math.inf

    def _give_up(self, now_s: float) -> None:
        """Take away the cars that can never finish, so that those behind them get the bays."""
        for group in self._groups:
            for car in group.cars:
                self._bays.release(car, now_s)
            group.cars, group.due_s = [], now_s

    def _record(self, now_s: float) -> None:
        # Each line belongs to one group, whether there are three or one.
        first, second, third = (self._groups * 3)[:3]
        load_a = (round(first.load_a[0], 6), round(second.load_a[1], 6), round(third.load_a[2], 6))
        if load_a != (self._loads[-1][1] if self._loads else ZERO):
            self._loads.append((now_s, load_a))
