from dataclasses import replace

import pytest

from controller.model.settings import SchedulerSettings
from controller.model.site import Charger, Circuit, Evse, EvseId, Site
from controller.planning.replay import replay
from controller.planning.sessions import Session
from controller.planning.sizing.rewiring import evening_moves, rewired
from controller.planning.sizing.three_phase import study
from tests.planning.station.helpers import final, no_hurry


def site_with(*wirings, circuits=()):
    names = tuple(circuit.id for circuit in circuits)
    chargers = tuple(
        Charger(f"CP{i}", (Evse(EvseId(f"CP{i}"), lines, 10, circuits=names),))
        for i, lines in enumerate(wirings)
    )
    scheduler = SchedulerSettings(policy="edf", min_run_s=0)
    return Site((10, 10, 10), chargers, circuits=circuits, scheduler=scheduler)


def an_hour_each(site):
    return [Session(i, charger.id, 0, 3600, 2.3) for i, charger in enumerate(site.chargers)]


def test_three_chargers_on_one_line_need_three_times_the_limit_or_two_moves():
    site = site_with((0,), (0,), (0,))
    found = final(study(site, an_hour_each(site), no_hurry()))
    assert (found.policy, found.complete) == ("edf", True)
    assert {a: trial.tardiness_h for a, trial in found.curve.items()} == {10: 3, 20: 1, 30: 0}
    assert (found.advised, found.gain_h(1), found.gain_h(2)) == (2, 2, 3)
    assert replay(rewired(site, found.moves), an_hour_each(site)).metrics.total_tardiness_h == 0


def test_an_even_site_is_left_as_it_is():
    site = site_with(*[(0,), (1,), (2,)] * 2)
    found = final(study(site, an_hour_each(site), no_hurry()))
    assert found.present.tardiness_h == pytest.approx(3)
    assert found.advised == 0


def test_cars_that_come_at_different_times_may_share_a_line():
    site = site_with((0,), (0,))
    cars = [Session(1, "CP0", 0, 3600, 2.3), Session(2, "CP1", 7200, 10800, 2.3)]
    assert list(evening_moves(site, cars)) == []


def test_a_charger_is_not_moved_to_a_line_that_its_circuit_lacks():
    site = site_with((0,), (0,), (0,), circuits=(Circuit("panel", (32, 0, 32)),))
    assert [move.rewired.evses[0].lines for move in evening_moves(site, an_hour_each(site))] == [
        (2,)
    ]


def test_three_phase_chargers_are_rotated_only_for_single_phase_cars():
    site = site_with((0, 1, 2), (0, 1, 2))
    assert list(evening_moves(site, an_hour_each(site))) == []
    [move] = evening_moves(site, [replace(car, phases=1) for car in an_hour_each(site)])
    assert move.rewired.evses[0].lines in {(1, 2, 0), (2, 0, 1)}
