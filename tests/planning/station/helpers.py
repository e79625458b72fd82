"""The thesis's examples, small random cases, and their optima by a plain CP-SAT model."""

import math
import random

from ortools.sat.python import cp_model

from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Bank, Request, Rounding, Rules, Station

HOUR_S = 3600
HOURLY = Rules(slot_s=HOUR_S)


def request(line, arrival_h, departure_h, energy_kwh, battery_kwh=None):
    arrival_s, departure_s = round(arrival_h * HOUR_S), round(departure_h * HOUR_S)
    return Request(line, arrival_s, departure_s, departure_s, energy_kwh, battery_kwh)


def requests(*rows):
    return [request(line, *row) for line, row in enumerate(rows, start=1)]


def station(sizes_by_kw, grid_kw):
    banks = (Bank(round(kw * 1000), size) for kw, size in sorted(sizes_by_kw.items()))
    return Station(tuple(banks), round(grid_kw * 1000))


TABLE_3_1 = requests((8, 10, 20), (9, 12, 30), *[(10, 13, 20)] * 4)
TABLE_5_1 = requests(
    (8, 10, 20, 40), (8, 11, 20, 40), (9, 11, 20, 80), (9, 12, 20, 40), (10, 12, 20, 40)
)


def no_hurry():
    """A clock that stands still, so that a search ends by its effort, the same on any machine."""
    return Deadline.after(1, clock=lambda: 0.0)


def final(answers):
    return list(answers)[-1]


def random_requests(seed, cars=7):
    draw = random.Random(seed)
    rows = []
    for _ in range(cars):
        arrival_h, stay_h = draw.randrange(5), draw.randrange(1, 6)
        energy_kwh = draw.randrange(3, 13 * stay_h)
        rows.append((arrival_h, arrival_h + stay_h, energy_kwh, draw.choice((60, 80, 100))))
    return requests(*rows)


def optimum(goal, cars, site, rules=HOURLY):
    """The best "grid" in kW, number "accepted" or "shortfall", for whole hours and kilowatts."""
    model = cp_model.CpModel()
    grid = model.new_int_var(0, site.grid_w // 1000, "")
    loads, parked, served, gain = {}, {}, [], 0
    for car in cars:
        hours = range(int(car.arrival_s) // HOUR_S, int(car.departure_s) // HOUR_S)
        options = []
        for bank in site.banks:
            for start in hours if goal == "shortfall" else hours[:1]:
                options.append(taken := model.new_bool_var(""))
                draws = [_draw(model, bank, rules, taken) for _ in range(start, hours.stop)]
                for hour, draw in enumerate(draws, start):
                    loads.setdefault(hour, []).append(draw)
                    parked.setdefault((bank, hour), []).append(taken)
                whole = _whole_slots_kwh(car, bank, rules)
                model.add(
                    sum(draws) <= whole if goal == "shortfall" else sum(draws) == whole * taken
                )
                counted = model.new_int_var(0, car.energy_kwh, "")
                model.add(counted <= sum(draws))
                gain += counted * (1200 // car.battery_kwh)
        model.add(sum(options) == 1 if goal == "grid" else sum(options) <= 1)
        served += options
    for draws in loads.values():
        model.add(sum(draws) <= grid)
    for (bank, _), takers in parked.items():
        model.add(sum(takers) <= bank.size)
    model.maximize({"grid": -grid, "accepted": sum(served), "shortfall": gain}[goal])
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    assert solver.solve(model) == cp_model.OPTIMAL
    if goal == "shortfall":
        return sum(car.energy_kwh / car.battery_kwh for car in cars) - solver.objective_value / 1200
    return abs(round(solver.objective_value))


def _draw(model, bank, rules, taken):
    most, step = (bank.power_w // 1000, 1) if rules.variable else (1, bank.power_w // 1000)
    level = model.new_int_var(0, most, "")
    model.add(level <= most * taken)
    return level * step


def _whole_slots_kwh(car, bank, rules):
    if rules.variable:
        return car.energy_kwh
    power_kw = bank.power_w // 1000
    whole = {Rounding.UP: math.ceil, Rounding.DOWN: math.floor}[rules.rounding]
    return whole(car.energy_kwh / power_kw) * power_kw
