"""The replay loop: decide, then jump to the next moment at which anything can change."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from controller.model.currents import ZERO, Amps, amps
from controller.model.errors import UserError
from controller.model.problem import Allocation, Problem, Share
from controller.model.site import Site
from controller.planning.replay.bays import Bays
from controller.planning.replay.car import Car
from controller.planning.replay.limits import Limits
from controller.planning.replay.results import Replay, measure
from controller.planning.sessions.values import Session
from controller.scheduling.feasibility import violations
from controller.scheduling.policies import POLICIES
from controller.scheduling.policy import Plan
from controller.scheduling.room import nothing_fits

UNCONTROLLED = "uncontrolled"
"""In place of a policy: every car draws all it can from the moment it arrives."""

_PATIENCE_S = 8 * 24 * 3600.0
"""A timetable repeats weekly, so cars that could not start for this long never will."""


def replay(
    site: Site,
    sessions: Sequence[Session],
    policy: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """Play sessions under a policy, by default the site's.

    `progress` is told how many cars are done, and of how many.
    """
    name = policy or site.scheduler.policy
    if name != UNCONTROLLED and name not in POLICIES:
        raise UserError(f"There is no policy {name!r}. Choose from {', '.join(POLICIES)}.")
    site = replace(site, scheduler=replace(site.scheduler, policy=name))
    cars = _cars(site, sessions)
    loads = _Engine(site, Bays(cars)).run(
        lambda done: progress(done, len(cars)) if progress else None
    )
    outcomes = tuple(car.outcome() for car in cars)
    return Replay(name, outcomes, loads, measure(outcomes, loads, priced=site.tariff is not None))


def _cars(site: Site, sessions: Sequence[Session]) -> list[Car]:
    evses = {str(evse.id): evse for evse in site.evses.values()}
    cars = []
    for number, session in enumerate(sessions):
        if session.charger not in evses:
            raise UserError(f"Line {session.line}: the site has no charger {session.charger!r}.")
        cars.append(Car(number, session, evses[session.charger], site))
    return cars


class _Engine:
    def __init__(self, site: Site, bays: Bays) -> None:
        self._site = site
        self._bays = bays
        self._limits = Limits(site)
        self._policy = POLICIES.get(site.scheduler.policy)
        self._plan: Plan | None = None
        self._search_s = -math.inf
        self._loads: list[tuple[float, Amps]] = []

    def run(self, report: Callable[[int], None]) -> tuple[tuple[float, Amps], ...]:
        bays = self._bays
        now_s = active_s = bays.next_change_s()
        reported = 0
        while now_s < math.inf:
            news = bays.update(now_s)
            if bays.done > reported:
                report(reported := bays.done)
            cars = list(bays.charging.values())
            if not cars:
                self._record(now_s, cars)
                now_s = bays.next_change_s()
                continue
            until_s = self._step(now_s, cars, news=news)
            if news or any(car.draw_a for car in cars):
                active_s = until_s if until_s < math.inf else now_s
            if until_s > active_s + _PATIENCE_S and bays.next_change_s() == math.inf:
                for car in cars:
                    bays.release(car, now_s)
            else:
                now_s = until_s
        return tuple(self._loads)

    def _step(self, now_s: float, cars: list[Car], *, news: bool) -> float:
        """Decide, charge until the next decision, and return its time."""
        problem = self._problem(now_s, cars)
        shares = self._decide(problem, cars, news=news)
        for car in cars:
            car.follow(shares.get(car.id), now_s)
        self._record(now_s, cars)
        until_s = min(
            self._bays.next_change_s(),
            self._limits.refresh_s,
            self._search_s if self._may_swap(problem, shares, cars) else math.inf,
            *(step.start_s for step in problem.supply[1:2]),
            *(car.next_mark_s(now_s) for car in cars),
        )
        for car in cars:
            car.charge(now_s, until_s, problem.supply[0].per_kwh or 0.0)
        return until_s

    def _problem(self, now_s: float, cars: list[Car]) -> Problem:
        site, supply = self._site, self._limits.supply(now_s)
        floors = (car for car in cars if car.evse.fallback_a)
        return Problem(
            now_s,
            tuple(car.job(supply[0]) for car in cars),
            supply,
            site.scheduler,
            site.voltage_v,
            self._limits.circuits,
            math.inf if site.imbalance_limit_a is None else site.imbalance_limit_a,
            _load_a((min(car.evse.fallback_a, car.most_a), car.lines) for car in floors),
            site.tariff.reserve if site.tariff else None,
        )

    def _decide(self, problem: Problem, cars: list[Car], *, news: bool) -> Allocation:
        if self._policy is None:
            return {car.id: Share(car.most_a, car.lines) for car in cars}
        if news or problem.now_s >= self._search_s:
            informed = replace(problem, past=tuple(self._bays.past))
            self._plan = self._policy.search(informed, self._plan, outlooks=False)
            slot_s = problem.settings.slot_s
            self._search_s = round(((problem.now_s + 0.0005) // slot_s + 1) * slot_s, 3)
        shares = self._policy.allocate(problem, self._plan)
        if broken := violations(problem, shares):
            raise AssertionError(f"{problem.settings.policy} broke a limit: {broken[0]}")
        return shares

    def _may_swap(self, problem: Problem, shares: Allocation, cars: list[Car]) -> bool:
        """Whether the next slot boundary could change anything."""
        if self._policy is None:
            return False
        if not shares:
            return not nothing_fits(problem)
        may_hold_back = self._site.tariff or self._site.imbalance_limit_a is not None
        return bool(may_hold_back) or not all(car.has_all_it_can_take for car in cars)

    def _record(self, now_s: float, cars: list[Car]) -> None:
        load_a = _load_a((car.draw_a, car.lines) for car in cars)
        if load_a != (self._loads[-1][1] if self._loads else ZERO):
            self._loads.append((now_s, load_a))


def _load_a(draws: Iterable[tuple[float, tuple[int, ...]]]) -> Amps:
    load_a = [0.0, 0.0, 0.0]
    for current_a, lines in draws:
        for line in lines:
            load_a[line] += current_a
    return amps(round(each, 6) for each in load_a)
