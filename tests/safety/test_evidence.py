"""What readings, misbehaviour and a charger's clock do to its ceiling."""

import math

import pytest

from controller.model.events import Booted
from controller.safety import GRID
from tests.safety.ceilings import TRAIL_S, falls, report_test
from tests.safety.rig import LAPSE_S, SETTLE_S, Rig, charging, closed, evse, waiting
from tests.safety.sites import START_S, A, B

# Readings


def test_a_reading_that_shows_nothing_new_leaves_the_very_same_budget():
    rig = charging()
    before = rig.budget()
    rig.read(15.8)
    assert rig.budget() is before


def test_a_reading_at_the_instant_that_a_lease_lapses_is_judged_without_it():
    rig = charging()
    rig.now_s += LAPSE_S
    rig.kernel.advance(rig.now_s)
    rig.read(16)
    assert rig.budget().excess_a == (16, 0, 0)


def test_a_slight_overdraw_is_not_budgeted_for_a_car_that_is_stopped():
    rig = charging(limit_a=32)
    rig.read(17)
    rig.grant(0)
    rig.wait(60)
    assert (rig.budget().overdraw_a, rig.ceiling_a()) == (1, 0)


@pytest.mark.parametrize(("grant_a", "read_a"), [(0, 0.9), (16, 16.5), (30, 30.6)])
def test_a_reading_within_the_meters_error_changes_nothing(grant_a, read_a):
    rig = waiting(limit_a=32)
    rig.grant(grant_a)
    rig.read(read_a)
    assert rig.ceiling_a() == grant_a


def test_a_slight_overdraw_is_reserved_on_top_of_every_later_grant():
    rig = waiting()
    rig.grant(10)
    rig.read(10.75)
    rig.read(10)
    budget = rig.budget()
    assert (budget.ceiling_a[0], budget.overdraw_a, budget.excess_a[0]) == (10.75, 0.75, 0)
    assert rig.send(6, B) is None
    assert rig.send(16) is None
    assert rig.send(15.25)


def test_an_overdraw_grows_up_to_a_tenth_of_the_grant_and_beyond_that_is_an_excess():
    rig = waiting(limit_a=32)
    rig.grant(20)
    rig.read(21)
    rig.read(22)
    assert (rig.budget().overdraw_a, rig.budget().excess_a[0]) == (2, 0)
    rig.read(22.75)
    assert (rig.budget().overdraw_a, rig.budget().excess_a[0]) == (2, 22.75)


@pytest.mark.parametrize("event", [Rig.end, lambda rig: rig.begin(transaction="t2")])
def test_an_overdraw_belongs_to_one_car(event):
    rig = charging()
    rig.read(17)
    event(rig)
    assert rig.budget().overdraw_a == 0


def test_an_excess_counts_until_a_later_reading_shows_less():
    rig = charging()
    rig.wait(10)
    rig.read(25)
    rig.read(16, ago_s=1)
    rig.wait(TRAIL_S)
    assert (rig.ceiling_a(), rig.budget().allowed_a, rig.budget().ignores_lease) == (25, 16, False)
    rig.read(16)
    assert rig.ceiling_a() == 16


def test_an_excess_ends_with_the_transaction():
    rig = charging()
    rig.read(25)
    rig.end()
    assert rig.ceiling_a() == 0


def test_a_reading_from_before_a_cut_counted_is_no_excess():
    rig = charging()
    rig.grant(0)
    rig.wait(SETTLE_S)
    rig.read(16, ago_s=1)
    assert rig.ceiling_a() == 0


def test_a_late_reading_counts_if_nothing_was_lowered_since():
    rig = charging()
    rig.wait(10)
    rig.send(16)
    rig.read(25, ago_s=5)
    assert rig.ceiling_a() == 25


def test_a_current_just_after_the_end_counts_for_a_while_without_distrust():
    rig = charging()
    rig.end()
    rig.wait(TRAIL_S - 1)
    rig.read(16)
    assert falls(rig, TRAIL_S, 16, 0)
    assert rig.budget().changes_s == math.inf
    rig.read(1)
    assert rig.budget().ignores_default


def test_a_current_just_after_the_outlet_was_empty_brings_no_distrust():
    rig = charging()
    rig.status(empty=True)
    rig.status(empty=False)
    rig.read(16)
    assert (rig.ceiling_a(), rig.budget().ignores_default) == (16, False)


def test_a_current_long_after_the_end_is_drawn_without_a_grant():
    rig = charging()
    rig.end()
    rig.wait(TRAIL_S)
    rig.read(16)
    assert rig.budget().ignores_default


def test_a_current_at_an_empty_outlet_counts_for_a_while_without_distrust():
    rig = closed(evse(A, fallback_a=10))
    rig.read(11)
    assert falls(rig, TRAIL_S, 11, 10)


# Distrust


def test_a_charger_that_draws_without_a_grant_is_budgeted_in_full_until_a_test_clears_it():
    rig = waiting()
    rig.read(10)
    assert (rig.ceiling_a(), rig.budget().ignores_lease) == (32, False)
    rig.end()
    report_test(rig, lease_holds=True)
    assert (rig.ceiling_a(), rig.budget().ignores_default) == (32, True)
    report_test(rig, default_holds=True)
    assert rig.ceiling_a() == 0


def test_the_next_car_of_a_distrusted_charger_is_budgeted_in_full_until_a_grant_holds_it():
    rig = closed()
    report_test(rig, default_holds=False)
    rig.begin()
    rig.grant(0)
    assert falls(rig, SETTLE_S, 32, 0)


def test_a_failed_test_during_a_transaction_raises_the_ceiling():
    rig = waiting()
    report_test(rig, default_holds=False)
    assert rig.ceiling_a() == 32


def test_a_charger_that_draws_past_its_lease_keeps_its_grants_until_a_test_clears_it():
    rig = waiting()
    rig.grant(10)
    rig.wait(LAPSE_S)
    rig.read(11)
    rig.read(0)
    assert (rig.budget().ignores_lease, rig.budget().ignores_default) == (True, False)
    report_test(rig, default_holds=True)
    assert rig.ceiling_a() == 10
    report_test(rig, lease_holds=True)
    assert rig.ceiling_a() == 0


def test_a_charger_that_goes_above_its_grant_when_the_lease_ends_ignores_its_default_too():
    rig = charging()
    rig.wait(LAPSE_S)
    rig.read(18)
    assert (rig.budget().ignores_lease, rig.budget().ignores_default) == (True, True)


def test_more_misbehaviour_does_not_clear_distrust():
    rig = waiting()
    report_test(rig, lease_holds=False)
    rig.read(10)
    assert rig.budget().ignores_lease
    report_test(rig, lease_holds=True)
    rig.grant(0)
    rig.wait(30)
    rig.grant(10)
    rig.wait(100)
    rig.read(10)
    assert (rig.budget().ignores_lease, rig.budget().ignores_default) == (True, True)


# Clocks


@pytest.mark.parametrize(
    ("ahead_s", "doubt_s", "longer_s"),
    [(-100, 0, 100), (-3, 0, 3), (-2, 0, 0), (100, 0, 0), (0, 50, 50)],
)
def test_a_lease_is_budgeted_for_the_slowest_that_the_clock_can_be(ahead_s, doubt_s, longer_s):
    rig = charging()
    rig.clock(ahead_s, doubt_s=doubt_s)
    assert falls(rig, LAPSE_S + longer_s, 16, 0)


@pytest.mark.parametrize(
    ("ahead_s", "repeated", "longer_s"),
    [(-50, True, 50), (-98, False, 100), (-102, False, 100), (-200, False, 200), (-200, True, 100)],
)
def test_a_later_stamp_corrects_the_clock_unless_it_may_be_an_old_one(ahead_s, repeated, longer_s):
    rig = charging()
    rig.clock(-100, repeated=True)
    rig.clock(ahead_s, repeated=repeated)
    assert falls(rig, LAPSE_S + longer_s, 16, 0)


def test_a_clock_within_two_seconds_of_ours_is_taken_to_be_ours():
    rig = charging()
    rig.clock(-100)
    rig.clock(-2)
    assert falls(rig, LAPSE_S, 16, 0)


def test_a_clock_that_a_boot_sets_back_brings_a_lapsed_grant_to_life():
    rig = charging()
    rig.clock(0)
    rig.wait(LAPSE_S)
    rig.kernel.observe(Booted("A"))
    rig.clock(-100, repeated=True)
    assert rig.kernel.ceilings[GRID][0] == 16


def test_a_profile_starts_before_the_slowest_clock_and_never_before_1970():
    rig = waiting()
    rig.clock(-1000)
    assert rig.send(6).command.start.timestamp() == START_S - 1300
    rig.clock(-START_S - 500)
    assert rig.record().slowest_offset_s == -START_S
    assert rig.send(6).command.start.timestamp() == 0


def test_a_clock_that_is_ahead_is_budgeted_as_if_it_were_set_back_to_ours():
    rig = charging()
    rig.clock(-100)
    rig.wait(1)
    rig.clock(100)
    assert falls(rig, LAPSE_S - 1, 16, 0)


def test_a_charger_takes_our_wall_clock_only_while_it_is_online():
    rig = charging()
    rig.drop()
    rig.kernel.advance(START_S, -100)
    assert rig.budget().changes_s == START_S + LAPSE_S
    rig.connect()
    assert rig.budget().changes_s == START_S + LAPSE_S + 100
    rig.kernel.advance(START_S, -200)
    assert rig.budget().changes_s == START_S + LAPSE_S + 200
