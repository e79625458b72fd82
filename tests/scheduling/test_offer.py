import math

import pytest

from controller.model.settings import SchedulerSettings
from controller.model.site import Charger, Circuit, Evse, EvseId, Site
from controller.scheduling.offer import fits_anywhere_a, offer_range, turned_down_to_fit
from tests.scheduling.helpers import random_problem

EVSE = Evse(EvseId("a"), (0, 1, 2), 32.0, circuits=("panel",))
OTHER = Evse(EvseId("b"), (0,), 16.0, fallback_a=6.0)


def site(line_a=100.0, panel_a=100.0, **more):
    chargers = (Charger("a", (EVSE,)), Charger("b", (OTHER,)))
    return Site((line_a,) * 3, chargers, circuits=(Circuit("panel", (panel_a,) * 3),), **more)


@pytest.mark.parametrize(
    ("given", "lines", "on_a"),
    [
        (site(), (0, 1, 2), 32),
        (site(line_a=25), (0, 1, 2), 19),
        (site(line_a=25), (1,), 25),
        (site(panel_a=20), (0, 1, 2), 20),
        (site(imbalance_limit_a=20), (0,), 20),
        (site(imbalance_limit_a=20), (0, 1, 2), 32),
        (site(power_limit_kw=11), (0, 1, 2), 13.9),
    ],
)
def test_the_on_current_is_what_a_lone_car_can_have(given, lines, on_a):
    assert offer_range(given, EVSE, lines) == (on_a, on_a)


def test_variable_mode_spans_what_the_car_can_take():
    variable = site(scheduler=SchedulerSettings(mode="variable"))
    assert offer_range(variable, EVSE, (0,), car_max_a=16, car_min_a=11) == (11, 16)


@pytest.mark.parametrize("seed", range(40))
def test_a_current_that_fits_anywhere_is_never_turned_down(seed):
    room = random_problem(seed)
    fits_a = fits_anywhere_a(room)
    rest = (room.supply[0], room.circuits, room.imbalance_limit_a, room.base_a)
    jobs = [job._replace(min_a=fits_a, max_a=fits_a) for job in room.jobs]
    assert [turned_down_to_fit(job, -math.inf, *rest) for job in jobs] == jobs
