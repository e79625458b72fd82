"""What raises a ceiling, and which evidence lowers it."""

import pytest

from controller.model import evidence
from controller.model.events import Booted, Outcome
from controller.model.quirks import GrantEnd, ProfileForm
from controller.safety import GRID, Budget
from tests.safety.ceilings import PROOF_WAIT_S, falls
from tests.safety.rig import LAPSE_S, SETTLE_S, Rig, charging, closed, evse, waiting
from tests.safety.sites import START_S, A, B


def test_the_budget_of_a_charging_car_says_all_that_is_known():
    assert charging(evse(A, fallback_a=6)).budget() == Budget(
        *((16, 0, 0), 16, 6, 6),
        lines=(0,),
        lines_in_use=(0,),
        transaction="t1",
        default_since_s=START_S,
        commissioned=True,
        takes_profiles=True,
        changes_s=START_S + LAPSE_S,
    )


# Cuts and leases


def test_an_accepted_cut_counts_once_the_car_has_had_time_to_follow():
    rig = charging()
    rig.grant(6)
    rig.read(6)
    assert rig.budget().cut_settles_s == START_S + SETTLE_S
    rig.wait(SETTLE_S - 1)
    rig.read(6)
    assert rig.send(10, B) is None
    rig.wait(1)
    rig.read(6)
    assert (rig.ceiling_a(), rig.budget().cut_settles_s) == (6, None)
    assert rig.send(10, B)


def test_a_charger_without_a_meter_is_taken_at_its_word():
    rig = charging()
    rig.grant(6)
    assert falls(rig, SETTLE_S, 16, 6)


def test_a_second_cut_does_not_put_off_the_first():
    rig = charging()
    rig.grant(10)
    rig.wait(2)
    rig.grant(6)
    assert falls(rig, 3, 16, 10)
    assert falls(rig, 2, 10, 6)


def test_a_stale_reading_does_not_prove_a_cut():
    rig = charging()
    rig.grant(6)
    rig.read(0)
    rig.wait(SETTLE_S)
    rig.read(0, ago_s=1)
    assert falls(rig, PROOF_WAIT_S, 16, 6)


@pytest.mark.parametrize("outcome", [Outcome.REJECTED, Outcome.FAILED, None])
def test_a_cut_that_is_not_accepted_frees_nothing_before_the_lease_is_over(outcome):
    rig = charging()
    permit = rig.send(0)
    if outcome:
        rig.answer(permit, outcome)
    assert falls(rig, LAPSE_S, 16, 0)


def test_a_rejected_raise_stays_budgeted():
    rig = waiting()
    rig.answer(rig.send(16), Outcome.REJECTED)
    assert (rig.ceiling_a(), rig.budget().takes_profiles) == (16, True)


def test_the_answer_to_a_cut_proves_nothing_once_another_grant_has_been_sent():
    rig = charging()
    cut = rig.send(0)
    rig.send(10)
    rig.answer(cut)
    rig.wait(SETTLE_S)
    assert rig.ceiling_a() == 16


def test_a_default_and_a_grant_can_be_on_their_way_together():
    rig = charging()
    default, cut = rig.default(), rig.send(0)
    assert rig.kernel.stored(default.command)
    rig.default()
    rig.answer(cut)
    assert falls(rig, SETTLE_S, 16, 0)


def test_a_stop_for_an_earlier_transaction_frees_nothing():
    rig = charging()
    rig.grant(0, transaction="old")
    rig.wait(SETTLE_S)
    assert rig.ceiling_a() == 16


def test_going_back_up_before_a_cut_counts_is_a_raise():
    rig = charging()
    rig.grant(0)
    assert rig.send(16).needs_disk


def test_renewals_do_not_pile_up():
    rig = charging()
    for _ in range(3):
        rig.wait(30)
        rig.kernel.stored(rig.send(16).command)
    assert len(rig.record().grants) == 1


@pytest.mark.parametrize(("lease_s", "lapse_s"), [(60, LAPSE_S), (1800, 1837)])
def test_a_lease_counts_until_a_slow_clock_and_the_car_have_followed(lease_s, lapse_s):
    rig = charging(lease_s=lease_s)
    rig.drop()
    assert falls(rig, lapse_s, 16, 0)


# The end of a transaction


@pytest.mark.parametrize("grant_end", [GrantEnd.LEASE, GrantEnd.TRANSACTION])
@pytest.mark.parametrize("leave", [Rig.end, lambda rig: rig.status(empty=True)])
def test_a_grant_ends_with_its_transaction(grant_end, leave):
    rig = charging(grant_end=grant_end)
    leave(rig)
    budget = rig.budget()
    assert (budget.ceiling_a, budget.transaction, budget.needs_default) == ((0, 0, 0), None, False)


def test_an_end_frees_nothing_until_any_car_has_had_time_to_follow_a_first_default():
    rig = Rig()
    rig.connect()
    rig.begin()
    rig.answer(rig.default())
    rig.end()
    assert falls(rig, SETTLE_S, 32, 0)


def test_an_occupied_outlet_frees_nothing():
    rig = charging()
    rig.status(empty=False)
    assert rig.ceiling_a() == 16


def test_the_end_of_an_earlier_transaction_frees_only_its_own_grant():
    rig = charging()
    rig.begin(transaction="t2")
    rig.send(6, transaction="t2")
    assert (rig.ceiling_a(), rig.budget().unknown_profile) == (16, True)
    rig.end(transaction="t1")
    assert (rig.ceiling_a(), rig.budget().transaction) == (6, "t2")


def test_a_grant_that_nothing_ends_counts_until_the_default_is_back():
    rig = charging(grant_end=GrantEnd.NOTHING)
    rig.end()
    rig.status(empty=True)
    rig.wait(1000)
    assert (rig.ceiling_a(), rig.budget().needs_default) == (16, True)
    rig.answer(rig.default())
    rig.status(empty=True)
    assert not rig.budget().needs_default
    assert falls(rig, SETTLE_S, 16, 0)


def test_a_grant_that_nothing_ends_is_replaced_by_the_next():
    rig = charging(grant_end=GrantEnd.NOTHING)
    rig.grant(6)
    assert falls(rig, SETTLE_S, 16, 6)


def test_a_default_does_not_end_a_grant_that_was_written_over_it_later():
    rig = waiting(grant_end=GrantEnd.NOTHING)
    default = rig.default()
    rig.send(16)
    rig.answer(default)
    rig.wait(SETTLE_S)
    assert rig.ceiling_a() == 16


def test_a_stop_for_the_transaction_does_not_end_a_grant_in_the_defaults_place():
    rig = waiting(grant_end=GrantEnd.NOTHING)
    grant = rig.send(16)
    rig.form = ProfileForm()
    stop = rig.send(0)
    rig.answer(grant)
    rig.answer(stop)
    rig.wait(SETTLE_S)
    assert rig.ceiling_a() == 16


def test_a_charger_that_takes_only_defaults_is_not_budgeted_for_the_grants_it_refused():
    rig = waiting(grant_end=GrantEnd.TRANSACTION)
    rig.answer(rig.send(16), Outcome.REJECTED)
    rig.form = ProfileForm(GrantEnd.NOTHING)
    rig.grant(6)
    assert falls(rig, SETTLE_S, 16, 6)


# Defaults


def test_a_charger_that_has_never_connected_is_budgeted_at_its_fallback():
    rig = Rig(evse(A, fallback_a=6))
    rig.drop()
    budget = rig.budget()
    assert (rig.ceiling_a(), budget.commissioned, budget.awaits_default) == (6, False, False)


def test_a_charger_is_budgeted_in_full_until_it_accepts_its_default():
    rig = Rig()
    rig.connect()
    rig.answer(rig.default(), Outcome.REJECTED)
    assert (rig.ceiling_a(), rig.budget().awaits_default) == (32, True)
    default = rig.default()
    rig.status(empty=True)
    rig.answer(default)
    assert (rig.ceiling_a(), rig.budget().awaits_default) == (0, False)


def test_a_car_that_was_there_before_the_first_default_has_time_to_follow_it():
    rig = Rig()
    rig.connect()
    rig.status(empty=False)
    assert not rig.budget().awaits_default
    rig.answer(rig.default())
    assert not rig.budget().unknown_profile
    assert falls(rig, SETTLE_S, 32, 0)


def test_a_charger_without_a_default_is_held_by_a_grant_only_while_it_is_online():
    rig = Rig(limit_a=32)
    rig.connect()
    rig.begin()
    rig.grant(6)
    assert falls(rig, SETTLE_S, 32, 6)
    rig.drop()
    assert rig.ceiling_a() == 32
    rig.connect()
    assert (rig.ceiling_a(), rig.budget().unknown_profile) == (32, True)


def test_a_charger_that_is_out_of_service_needs_no_default_while_it_is_online():
    rig = Rig()
    rig.connect()
    rig.status(empty=False, out_of_service=True)
    assert rig.ceiling_a() == 0
    rig.drop()
    assert rig.ceiling_a() == 32


@pytest.mark.parametrize("grant_end", GrantEnd)
def test_a_charger_that_takes_no_profile_is_budgeted_at_nothing_while_online_and_empty(grant_end):
    rig = Rig(grant_end=grant_end, limit_a=32)
    rig.connect()
    rig.begin()
    rig.answer(rig.send(6), Outcome.REJECTED)
    rig.end()
    assert rig.ceiling_a() == 32
    rig.status(empty=True)
    assert rig.ceiling_a() == 0
    rig.drop()
    rig.connect()
    assert rig.ceiling_a() == 32


@pytest.mark.parametrize(("at_s", "ceiling_a"), [(None, 32), (START_S - 1, 32), (START_S, 0)])
def test_a_transaction_from_before_the_default_may_hold_any_profile(at_s, ceiling_a):
    rig = closed()
    rig.kernel.observe(evidence.TransactionBegan(A, "t1", at_s))
    rig.answer(rig.default())
    rig.wait(1000)
    assert (rig.ceiling_a(), rig.budget().unknown_profile) == (ceiling_a, bool(ceiling_a))
    rig.end()
    assert rig.ceiling_a() == 0


def test_an_accepted_grant_leaves_no_unknown_profile():
    rig = closed()
    rig.begin(ago_s=100)
    rig.grant(0)
    assert (rig.ceiling_a(), rig.budget().unknown_profile) == (32, False)


def test_a_lowered_default_counts_once_any_car_has_had_time_to_follow():
    rig = waiting(evse(A, fallback_a=6))
    rig.reload(evse(A))
    default = rig.default()
    rig.wait(100)
    assert (rig.ceiling_a(), rig.budget().fallback_a) == (6, 0)
    rig.answer(default)
    rig.end()  # The next car may be there already, with its start behind this in the queue.
    assert rig.budget().default_since_s == rig.now_s
    assert falls(rig, SETTLE_S, 6, 0)


def test_a_repeated_default_changes_nothing():
    rig = waiting(evse(A, fallback_a=6))
    before = rig.budget()
    rig.wait(10)
    rig.answer(rig.default())
    assert rig.budget() == before


def test_a_grant_ends_in_the_fallback_that_it_was_written_with():
    rig = charging(evse(A, fallback_a=6))
    rig.reload(evse(A))
    rig.answer(rig.default())
    rig.send(16)
    assert falls(rig, LAPSE_S, 16, 6)


@pytest.mark.parametrize("event", [Rig.connect, lambda rig: rig.kernel.observe(Booted("A"))])
def test_the_default_is_sent_again_on_each_link_and_boot_but_is_trusted_meanwhile(event):
    rig = charging()
    event(rig)
    assert (rig.ceiling_a(), rig.budget().needs_default) == (16, True)


@pytest.mark.parametrize("event", [Rig.drop, lambda rig: rig.kernel.observe(Booted("A"))])
def test_a_charger_that_forgets_profiles_is_budgeted_in_full_once_out_of_sight(event):
    rig = charging(charger={"forgets_profiles": True})
    rig.reload(evse(A), evse(B), charger={"forgets_profiles": True})
    assert rig.ceiling_a() == 16
    event(rig)
    assert rig.ceiling_a() == 32


@pytest.mark.parametrize("online", [True, False])
def test_a_reload_can_say_that_a_charger_forgets_profiles(online):
    rig = closed()
    if not online:
        rig.drop()
    rig.reload(evse(A), charger={"forgets_profiles": True})
    assert rig.ceiling_a() == 32


def test_a_charger_that_forgets_profiles_is_budgeted_in_full_before_it_first_connects():
    assert Rig(charger={"forgets_profiles": True}).ceiling_a() == 32


def test_a_removed_charger_stays_budgeted_until_it_is_forgotten():
    rig = charging(evse(A, fallback_a=6, circuits=("gone",)), evse(B))
    rig.kernel.forget(A)
    permit = rig.send(16)
    rig.reload(evse(B))
    assert falls(rig, LAPSE_S, 16, 6)
    rig.kernel.forget(A)
    assert (list(rig.kernel.evses), rig.kernel.ceilings[GRID]) == ([B], (0, 0, 0))
    assert not rig.kernel.stored(permit.command)


def test_a_removed_charger_that_was_never_sent_anything_is_budgeted_at_nothing():
    rig = Rig(evse(A, fallback_a=6), evse(B))
    rig.reload(evse(B))
    rig.connect()
    assert rig.ceiling_a() == 0
