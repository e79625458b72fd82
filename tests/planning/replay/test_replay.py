from dataclasses import replace
from datetime import time
from random import Random

import pytest

from controller.model.errors import UserError
from controller.model.settings import SchedulerSettings
from controller.model.site import Charger, Circuit, Evse, EvseId, Site, Token
from controller.model.timetable import LimitWindow, PriceWindow, Tariff, Window
from controller.planning.replay import UNCONTROLLED, replay
from controller.planning.sessions import Session
from controller.scheduling.policies import POLICIES

HOUR = 3600.0
MIDNIGHT = 1_767_571_200.0


def site(*lines, line_a=10.0, evse=None, scheduler=None, **more):
    """One 10 A charger for each entry, named by its number."""
    chargers = tuple(
        Charger(str(n), (Evse(EvseId(str(n)), each, 10.0, **(evse or {})),))
        for n, each in enumerate(each if isinstance(each, tuple) else (each,) for each in lines)
    )
    settings = SchedulerSettings(**{"min_run_s": 0.0, **(scheduler or {})})
    return Site((line_a,) * 3, chargers, scheduler=settings, **more)


def visit(charger, arrival_h, hours, due_h, leaves_h=None, **more):
    leaves_s = None if leaves_h is None else MIDNIGHT + leaves_h * HOUR
    times = (MIDNIGHT + arrival_h * HOUR, MIDNIGHT + due_h * HOUR)
    return Session(charger + 2, str(charger), *times, hours * 2.3, leaves_s, **more)


def spans_h(outcome):
    return [tuple(round((t - MIDNIGHT) / HOUR, 4) for t in run[:2]) for run in outcome.runs]


def busy_day(seed):
    rng = Random(seed)
    arrivals_h = sorted(rng.uniform(0, 3) for _ in range(12))
    sessions = [
        visit(n, at_h, rng.uniform(0.2, 2), at_h + rng.uniform(1, 4))
        for n, at_h in enumerate(arrivals_h)
    ]
    return site(0, 0, 1, 0, 2, 0, 1, 0, 0, 1, 0, 2, line_a=30, imbalance_limit_a=10), sessions


@pytest.mark.parametrize("policy", POLICIES)
def test_every_car_gets_exactly_its_energy_within_the_limits(policy):
    place, sessions = busy_day(1)
    played = replay(place, sessions, policy)
    for outcome in played.outcomes:
        drawn_kwh = sum((end - start) * amps for start, end, amps in outcome.runs) * 0.23 / HOUR
        assert drawn_kwh == pytest.approx(outcome.session.energy_kwh, abs=1e-4)
        assert outcome.runs[0].start_s >= outcome.session.arrival_s
    assert max(played.metrics.peak_a) <= 30
    assert played.metrics.worst_imbalance_a <= 10
    assert played.loads[-1][1] == (0, 0, 0)


@pytest.mark.parametrize("policy", POLICIES)
def test_changing_a_later_arrival_changes_no_earlier_decision(policy):
    place, sessions = busy_day(2)
    cut_s = sessions[7].arrival_s
    changed = [*sessions[:7], *(replace(each, energy_kwh=20.0) for each in sessions[7:10])]

    def runs(given, until_s):
        outcomes = replay(place, given, policy).outcomes[:7]
        return [[(a, min(b, until_s)) for a, b, _ in each.runs if a < until_s] for each in outcomes]

    assert runs(sessions, cut_s) == runs(changed, cut_s)
    assert any(runs(sessions, cut_s))


def test_the_policy_does_not_know_when_a_battery_will_be_full():
    def first_runs(full_kwh):
        sessions = [visit(0, 0, 4, 4, full_kwh=full_kwh), visit(1, 0, 1, 2)]
        return [spans_h(each)[0][0] for each in replay(site(0, 0), sessions, "prtt").outcomes]

    assert first_runs(0.1) == first_runs(9.2) == [1, 0]


def test_room_is_taken_the_moment_it_falls_free():
    sessions = [visit(0, 0.01, 5, 5, leaves_h=0.53), visit(1, 0.02, 1, 9)]
    left, second = replay(site(0, 0), sessions).outcomes
    assert (spans_h(left), spans_h(second)) == ([(0.01, 0.53)], [(0.53, 1.53)])


def test_a_car_that_leaves_short_is_late_by_the_time_it_still_needed():
    metrics = replay(site(0), [visit(0, 0, 3, 8, leaves_h=1)]).metrics
    assert metrics.total_tardiness_h == pytest.approx(2)
    assert (metrics.energy_share, metrics.on_time_share) == (pytest.approx(1 / 3), 0)


def test_a_car_takes_more_than_it_asked_for_only_from_what_is_left():
    sessions = [visit(0, 0, 1, 1, leaves_h=9, full_kwh=4.6), visit(1, 0, 1, 5)]
    played = replay(site(0, 0), sessions)
    assert spans_h(played.outcomes[0]) == [(0, 1), (2, 3)]
    assert (played.metrics.energy_share, played.metrics.pauses_per_car) == (1, 0.5)


def test_a_driver_who_says_nothing_is_planned_for_by_the_defaults():
    sessions = [visit(0, 0, 1, 1, stated=False), visit(1, 0, 1, 5)]
    assert spans_h(replay(site(0, 0), sessions, "edf").outcomes[0]) == [(1, 2)]


def test_a_listed_token_brings_its_priority():
    place = site(0, 0, tokens=(Token("VIP", priority=1),))
    assert spans_h(
        replay(place, [visit(0, 0, 1, 1), visit(1, 0, 1, 9, token="vip")]).outcomes[1]
    ) == [(0, 1)]


def test_a_car_whose_charger_is_taken_waits_for_it():
    sessions = [visit(0, 0, 2, 9), visit(0, 1, 1, 9), visit(0, 1, 1, 9, leaves_h=1.5)]
    _, waited, never = replay(site(0), sessions).outcomes
    assert (waited.plugged_s, spans_h(waited)) == (MIDNIGHT + 2 * HOUR, [(2, 3)])
    assert (never.plugged_s, never.delivered_kwh, never.on_time) == (None, 0, False)


@pytest.mark.parametrize(
    "tariff", [None, Tariff(0.3, (PriceWindow(Window(time(4), time(8)), 0.1),))]
)
def test_a_car_that_can_never_charge_is_reported_and_holds_up_nobody(tariff):
    place = replace(site(0, 1, tariff=tariff, scheduler={"slot_s": 60}), line_limit_a=(4, 10, 10))
    stuck, behind, fine = replay(
        place, [visit(0, 0, 1, 9), visit(0, 1, 1, 9), visit(1, 900, 1, 902)]
    ).outcomes
    assert (stuck.stranded, behind.stranded, fine.stranded) == (True, True, False)
    assert fine.on_time


def test_a_timetable_pauses_or_turns_down_a_car():
    windows = ((Window(time(1), time(2)), 0.0), (Window(time(2), time(3)), 8.0))
    place = site(0, timetable=tuple(LimitWindow(window, (a,) * 3) for window, a in windows))
    (outcome,) = replay(place, [visit(0, 0, 2.8, 9)]).outcomes
    assert spans_h(outcome) == [(0, 1), (2, 3), (3, 4)]
    assert ([run.current_a for run in outcome.runs], outcome.pauses) == ([10, 8, 10], 1)


def test_a_tariff_moves_charging_to_cheap_hours_and_the_cost_is_reported():
    place = site(0, tariff=Tariff(0.3, (PriceWindow(Window(time(4), time(8)), 0.1),)))
    costs = [replay(place, [visit(0, 0, 2, 9)], name).metrics.cost for name in ("prtt", None)]
    assert costs == pytest.approx([4.6 * 0.3, 4.6 * 0.1])


def test_a_shared_cable_carries_one_car_at_a_time():
    place = site(0, 0, line_a=50, evse={"circuits": ("c",)}, circuits=(Circuit("c", (16,) * 3),))
    assert replay(place, [visit(0, 0, 1, 9), visit(1, 0, 1, 9)]).metrics.peak_a == (10, 0, 0)


def test_fallbacks_flow_without_a_grant_and_are_budgeted_for():
    place = site(0, 0, line_a=16, evse={"fallback_a": 6.0})
    assert replay(place, [visit(0, 0, 1, 9), visit(1, 0, 1, 9)]).loads[0][1] == (16, 0, 0)


def test_single_phase_cars_are_spread_over_the_lines_where_chargers_can_switch():
    sessions = [visit(n, 0, 1, 9, phases=1) for n in range(3)]
    for switching, peak_a in ((False, (10, 0, 0)), (True, (10, 10, 10))):
        place = site(*[(0, 1, 2)] * 3, evse={"phase_switching": switching})
        assert replay(place, sessions).metrics.peak_a == peak_a


def test_uncontrolled_charging_overloads_the_line():
    sessions = [visit(0, 0, 1, 9), visit(1, 0, 1, 9, max_a=8.0)]
    assert replay(site(0, 0), sessions, UNCONTROLLED).metrics.peak_a == (18, 0, 0)


def test_progress_counts_up_to_the_last_car():
    seen = []
    replay(*busy_day(3), "prtt", lambda done, total: seen.append((done, total)))
    assert seen == sorted(set(seen))
    assert seen[-1] == (12, 12)


def test_an_unknown_policy_or_charger_is_named():
    with pytest.raises(UserError, match="no policy 'best'"):
        replay(site(0), [], "best")
    with pytest.raises(UserError, match="Line 9: the site has no charger '7'"):
        replay(site(0), [visit(7, 0, 1, 9)])
