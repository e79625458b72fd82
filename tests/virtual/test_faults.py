"""Whole days of random faults. `python -m benchmarks.faults SEED [--narrow]` replays one."""

import pytest

from controller.storage.store import Store
from tests.virtual.days import Day
from tests.virtual.rig import SqliteDisk
from tests.virtual.sabotage import SABOTAGE
from tests.virtual.wide_days import WideDay

RARE = (
    *(100162, 100439, 100592, 100635, 101078, 101545, 101821),
    *(205557, 205937, 402243, 7301045),
)
"""Days with stale readings just after a grant, silent chargers' clocks, ids that collide, a cut
smaller than meter error, a lost start on a station with two EVSEs, a phase switch, and a cut whose
current was given away before the car had followed."""

RARE_AND_WIDE = {
    2001562: "a lowered limit after lost state",
    4001388: "a building step beside a car that had tapered",
    5000213: "a long run of lost answers from a charger that obeys",
    5001508: "a cut that was lost in a crash",
    5003048: "two writers of one default, on a charger that keeps profile ids",
    5005122: "a car that seemed to need more than the site has",
    5005247: "an end without an id, and the next car, while the controller was down",
    6300680: "a building step beside a car that draws less than it last reported",
    6307696: "a foreign profile behind a slow link, which lost answers before it came up again",
    7101306: "an even split, and a car whose fallback covers its least current",
    7300915: "an end under an unknown id, which was taken for that of the other outlet",
    7406174: "a meter that reads half, and a step that was twice as large as it seemed",
    7502947: "a building step just after a cut, of a car that drew less than that already",
    7600372: "a car that seemed full, and was taken for the building each time it started",
    7601397: "a building step beside a charger without a meter, which puts off its start",
    7603007: "a foreign default behind a link so slow that five tries did not reach its level",
    8001373: "a new charger on a link so slow that its meter showed only in queued readings",
    8105699: "two ends without an id that fit both outlets alike, after a power cut",
    8109016: "a single-phase car whose grant, as a default, is budgeted on all three lines",
}

RARE_AND_HARSH = {
    5100377: "a car that overdraws slightly, and is moved to another line",
    5101532: "a clock that was set back in a session which began out of our sight",
    5101792: "an end without an id, and a start at exactly 1970",
    5102627: "a two-phase car that was stopped before its phases were sure",
    5102982: "a 1.6 charger that never got its transaction's id, and so rejects every grant",
    5103263: "a queued end from a charger that has only just taken its default",
    5103539: "a fallback that was never sent to a charger that takes only defaults",
    5120028: "an on-off car that was stopped before its one phase was sure",
    5120119: "two ends without an id, of which neither may be given to the other's session",
    5141051: "the very same start after each boot, with ends that name no id between them",
    5141120: "sessions that ended in a power cut, and were last named by queued messages",
    6100139: "a grant without an id, and then the queued end of an earlier transaction",
    7000065: "an end that fits neither outlet, and a next car that waits for a remote start",
    7000227: "an end without an id, by a clock that shows an earlier session's times again",
    7000663: "a clock in 1970 that only statuses show, after the state was lost",
    7010163: "a clock in 1970 that was doubted, because its charger puts off each start",
    8200076: "a raise that the imbalance limit turned down to the fallback that the car had",
}


@pytest.mark.parametrize("seed", [*range(10), *RARE])
def test_no_line_is_overloaded_and_every_car_is_charged(seed):
    assert Day(seed).play() == []


@pytest.mark.parametrize("seed", [*range(15), *RARE_AND_WIDE])
def test_the_same_holds_on_sites_that_change_and_with_faulty_firmware(seed):
    assert WideDay(seed).play() == []


def test_readings_that_a_bad_link_holds_up_for_minutes_end_no_transaction():
    assert WideDay(6000010, default_reporting=True).play() == []


def test_a_session_out_of_sight_is_not_held_against_a_charger_when_both_clocks_went_back():
    assert WideDay(7700109, default_reporting=True).play() == []


@pytest.mark.parametrize("seed", RARE_AND_HARSH)
def test_the_same_holds_on_harsh_days(seed):
    assert WideDay(seed, harsh=True).play() == []


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_same_holds_with_the_state_in_sqlite(seed, tmp_path):
    assert Day(seed, disk=SqliteDisk(Store(tmp_path))).play() == []


@pytest.mark.parametrize("seed", range(200, 210))
def test_without_faults_the_cars_make_way_for_the_building_in_seconds(seed):
    assert Day(seed, faulty=False).play() == []


def test_a_day_replays_exactly_from_its_seed():
    days = [Day(7, watched=True), Day(7, watched=True)]
    for day in days:
        day.play()
    assert days[0].rig.commands == days[1].rig.commands != []


@pytest.mark.parametrize("name", SABOTAGE)
def test_it_fails_when_a_safety_rule_is_taken_out(name):
    with SABOTAGE[name]():
        assert any("overload" in fault for seed in range(60) for fault in Day(seed).play())
