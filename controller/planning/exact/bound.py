"""A lower bound on total tardiness, for a scheduler that knows every car in advance.

First a linear programme prices work by when it is done. For a car that needs `p` seconds, a second
of work costs nothing up to its deadline, 1 in the `p` seconds after that, 2 in the next `p`, and so
on. Charging in one piece then costs exactly its tardiness, and any other way of finishing at the
same time does its work earlier and costs no more.

That is too kind to a car that pauses, so Lagrangian relaxation then tightens it. Let each limit
charge a toll in each interval, and let each car choose alone, for the least true tardiness plus
tolls. The sum, less the tolls on all the room there is, is a lower bound whatever the tolls are.
They start as the programme's dual values, and rise where the cars' choices overload a limit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.model.errors import UserError
from controller.model.site import Site
from controller.planning import solvers
from controller.planning.exact.cheapest import choose_alone
from controller.planning.exact.demands import Demand, demands_of
from controller.planning.exact.relaxation import Floats, Relaxation, relax
from controller.planning.sessions import Session

ROUNDS = 400
_FIRST_STEP = 0.3
"""How far a round may move a toll, in seconds of tardiness for a second of a typical car's work."""
_MEMORY = 0.8
_LONG_S = 3 * 86400


def tardiness_bound_s(sessions: Sequence[Session], site: Site, rounds: int = ROUNDS) -> float:
    """No schedule for these sessions, placed on this site, is less late in total."""
    demands = [each for each in demands_of(sessions, site) if each.work_s]
    if not demands:
        return 0.0
    bound_s = _bound_s(demands, site, rounds)
    # Over many days, balance makes the grid so coarse that leaving it out may bound better.
    arrivals_s = [each.arrival_s for each in demands if each.leaves_s == math.inf]
    if site.imbalance_limit_a is not None and arrivals_s and np.ptp(arrivals_s) > _LONG_S:
        return max(bound_s, _bound_s(demands, replace(site, imbalance_limit_a=None), rounds))
    return bound_s


def _bound_s(demands: list[Demand], site: Site, rounds: int) -> float:
    problem = relax(demands, site)
    bound_s, tolls = _linear_programme(problem)
    step = _FIRST_STEP / float(np.median([each.current_a for each in demands]))
    return max(0.0, bound_s, _tightened_s(problem, tolls, step, rounds))


def _linear_programme(problem: Relaxation) -> tuple[float, Floats]:
    sparse, optimize = solvers.load("scipy.sparse"), solvers.load("scipy.optimize")
    pieces = len(problem.car)
    # The solver's tolerances are absolute, and suit hours better than seconds.
    result = optimize.linprog(
        problem.stair,
        A_ub=problem.loads_a,
        b_ub=problem.room_as / 3600,
        A_eq=sparse.csr_array((np.ones(pieces), (problem.car, np.arange(pieces)))),
        b_eq=problem.work_s / 3600,
        bounds=np.column_stack([np.zeros(pieces), problem.length_s / 3600]),
    )
    if not result.success:
        raise UserError(f"the lower bound could not be found: {result.message}")
    return float(result.fun) * 3600, np.maximum(0.0, -result.ineqlin.marginals)


def _tightened_s(problem: Relaxation, tolls: Floats, step: float, rounds: int) -> float:
    """Subgradient ascent with momentum, each toll's step scaled by its own recent overloads."""
    firsts = np.searchsorted(problem.car, np.arange(len(problem.work_s) + 1))
    late, by_piece = problem.stair > 0, problem.loads_a.T.tocsr()
    trend_as, size = np.zeros_like(tolls), np.zeros_like(tolls)
    best_s = 0.0
    for done in range(rounds):
        cost_s, worked_s = choose_alone(
            firsts, problem.work_s, problem.length_s, late, by_piece @ tolls
        )
        best_s = max(best_s, cost_s - float((tolls * problem.room_as).sum()))
        overload_as = problem.loads_a @ worked_s - problem.room_as
        trend_as += (1 - _MEMORY) * (overload_as - trend_as)
        size += max(0.02, 1 / (done + 1)) * (overload_as**2 - size)
        move = step * (1 - done / rounds) ** 2 * trend_as / np.sqrt(size + 1e-9)
        tolls = np.maximum(0.0, tolls + move)
    return best_s
