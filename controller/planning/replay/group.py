"""Cars that compete for the same current, and the decisions that are made for them."""

import math
from dataclasses import replace

from controller.model.currents import EPSILON_A, on_lines, total
from controller.model.problem import Allocation, Problem, Share
from controller.model.site import Site
from controller.model.supply import Supply
from controller.planning.replay.car import Car
from controller.planning.replay.grid import Grid
from controller.planning.replay.limits import Limits
from controller.scheduling.feasibility import violations
from controller.scheduling.learning import Learner
from controller.scheduling.policies import LEARNING_POLICIES, POLICIES
from controller.scheduling.policy import Plan
from controller.scheduling.room import nothing_fits
from controller.scheduling.rules import Rule


class Group:
    """All of a site's cars, or those of one line where the lines cannot affect each other."""

    def __init__(
        self, site: Site, limits: Limits, learner: Learner | None, grid: Grid | None = None
    ) -> None:
        self._grid = grid
        self.cars: list[Car] = []
        self.load_a = [0.0, 0.0, 0.0]
        self.due_s = math.inf
        """When a car of the group next changes, or the next slot may change the decision."""
        self._site, self._limits, self._learner = site, limits, learner
        self._policy = POLICIES.get(site.scheduler.policy)
        self._may_hold_back = any((site.tariff, site.imbalance_limit_a is not None, grid))
        self._plan: Plan | None = None
        self._slot_end_s = -math.inf

    def decide(self, now_s: float, supply: tuple[Supply, ...], *, car_came: bool) -> None:
        """Give each car its grant."""
        per_kwh, stands = supply[0].per_kwh or 0.0, True
        if self._grid:
            supply = self._grid.beside_the_building(now_s, supply)
        if self._policy is None:
            shares = {car.id: Share(car.most_a, car.lines) for car in self.cars}
        elif not self.cars or self._all_fit(supply):
            shares, self._plan = {car.id: Share(car.max_a, car.lines) for car in self.cars}, None
        else:
            for car in self.cars:
                car.charge_until(now_s, per_kwh)
            shares, stands = self._ask_policy(now_s, supply, car_came=car_came)
        due_s, load_a = math.inf if stands else self._slot_end_s, [0.0, 0.0, 0.0]
        for car in self.cars:
            car.follow(shares.get(car.id), now_s, per_kwh)
            if car.changes_s < due_s:
                due_s = car.changes_s
            if car.draw_a:
                for line in car.lines:
                    load_a[line] += car.draw_a
            # Its meter has shown that it takes less, so the rest can go to others at once.
            if self._policy and car.grant_a > car.max_a + self._site.scheduler.dead_band_a:
                due_s = min(due_s, now_s + self._site.ocpp.meter_interval_s)
        if self._site.has_chargers_between_lines:
            between = (car for car in self.cars if car.evse.between_lines)
            between_a = total(on_lines(car.draw_a, car.lines) for car in between)
            load_a = list(self._site.network.flowing_a(load_a, between_a))
        self.due_s, self.load_a = due_s, load_a

    def _all_fit(self, supply: tuple[Supply, ...]) -> bool:
        """Whether every car can have its most, which any policy would then give it."""
        if self._may_hold_back or len(supply) > 1:
            return False
        room_a, total_a = list(supply[0].line_a), supply[0].total_a
        circuits = {name: list(each) for name, each in self._limits.circuits.items()}
        for car in self.cars:
            if car.line_choices or car.evse.fallback_a or car.grant_a not in (0.0, car.max_a):
                return False
            for line in car.lines:
                room_a[line] -= car.max_a
                total_a -= car.max_a
                if room_a[line] < -EPSILON_A / 2:
                    return False
                for name in car.evse.circuits:
                    circuits[name][line] -= car.max_a
        return min(total_a, *(min(each) for each in circuits.values()), 0.0) >= -EPSILON_A / 2

    def _ask_policy(
        self, now_s: float, supply: tuple[Supply, ...], *, car_came: bool
    ) -> tuple[Allocation, bool]:
        """The shares, and whether they stand however many slots pass."""
        policy, learner, slot_s = self._policy, self._learner, self._site.scheduler.slot_s
        assert policy
        searches = car_came or now_s >= self._slot_end_s
        self._slot_end_s = round(((now_s + 0.0005) // slot_s + 1) * slot_s, 3)
        if learner and self._site.scheduler.policy in LEARNING_POLICIES:
            for car in self.cars:
                if car.forecast is None:
                    car.give_forecast(learner)
        problem, stands = self._problem(now_s, supply), False
        ahead = problem
        if self._grid:
            lowest_a = {car.id: car.evse.min_a for car in self.cars}
            problem, ahead, *_ = self._grid.lowered(problem, lambda job: lowest_a[job.id])
        if isinstance(policy, Rule):
            decision = policy.decide(problem)
            shares, stands = decision.shares, policy.is_final(problem, decision)
        else:
            if searches:
                informed = replace(ahead, past=learner.latest(now_s) if learner else ())
                self._plan = policy.search(informed, self._plan, outlooks=False)
            shares = policy.allocate(problem, self._plan)
        if broken := violations(problem, shares):
            raise AssertionError(f"{problem.settings.policy} broke a limit: {broken[0]}")
        return shares, not self._grid and (stands or not self._may_swap(problem, shares))

    def _problem(self, now_s: float, supply: tuple[Supply, ...]) -> Problem:
        site, base_a = self._site, [0.0, 0.0, 0.0]
        for car in self.cars:
            if car.evse.fallback_a:
                for line in car.lines:
                    base_a[line] += min(car.evse.fallback_a, car.most_a)
        return Problem(
            now_s,
            tuple([car.job(supply[0]) for car in self.cars]),
            supply,
            site.scheduler,
            site.voltage_v,
            self._limits.circuits,
            math.inf if site.imbalance_limit_a is None else site.imbalance_limit_a,
            (base_a[0], base_a[1], base_a[2]),
            site.tariff.reserve if site.tariff else None,
            network=site.network,
        )

    def _may_swap(self, problem: Problem, shares: Allocation) -> bool:
        """Whether the next slot boundary could change anything."""
        if not shares:
            return not nothing_fits(problem)
        if self._may_hold_back or len(shares) < len(self.cars):
            return True
        return any(shares[car.id].current_a < car.max_a for car in self.cars)
