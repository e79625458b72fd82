"""Events straight into the core, from chargers that say no more than they must."""

import pytest

from controller.model.actions import SetPaused
from controller.model.events import (
    Booted,
    ClockRead,
    Flow,
    Metered,
    Outcome,
    Reading,
    StationLimited,
    Status,
    StatusChanged,
    Transaction,
)
from controller.model.site import Charger, Evse, EvseId
from tests.control.bench import Bench
from tests.control.helpers import ALL, L1, charger, site_of

A = EvseId("A")
TWO_EVSES = Charger("A", tuple(Evse(EvseId("A", n), L1, 16.0) for n in (1, 2)))


def test_a_raise_that_did_not_reach_the_disk_is_not_sent_by_a_retry():
    bench = Bench()
    bench.disk_works = False
    bench.say("started")
    bench.run(600)
    assert not [command for command in bench.limits() if command.current_a]


def test_a_charger_that_rejects_0_a_charges_again_once_its_lease_has_lapsed():
    bench = Bench()
    bench.say("started")
    bench.outcome = lambda c: Outcome.ACCEPTED if c.current_a else Outcome.REJECTED
    bench.core.act(SetPaused(A, True), "operator")
    bench.run(2000)
    assert bench.view().budget_a == (0, 0, 0)
    bench.core.act(SetPaused(A, False), "operator")
    bench.run(10)
    assert bench.view().granted_a == 16


def test_a_session_met_midway_is_budgeted_in_full_and_no_longer_than_it_lasts():
    bench = Bench()
    bench.outcome = lambda command: Outcome.FAILED
    bench.say("updated")
    bench.run(7200)
    assert bench.view().budget_a == (16, 0, 0)
    bench.say("ended")
    assert bench.view().budget_a == (0, 0, 0)


def test_an_endless_grant_goes_when_its_car_has_plainly_left():
    bench = Bench(site_of(ocpp={"lease_s": 0}))
    bench.say("started")
    bench.outcome = lambda command: Outcome.REJECTED
    bench.post(StatusChanged(A, Status.AVAILABLE))
    bench.run(400)
    assert (bench.view().session, bench.view().budget_a) == (None, (0, 0, 0))


def test_an_endless_grant_stays_budgeted_when_its_charger_leaves_the_site_file():
    bench = Bench(site_of(ocpp={"lease_s": 0}))
    bench.say("started")
    bench.core.reload(site_of(charger("B"), ocpp={"lease_s": 0}))
    bench.say("started", name="B")
    bench.run(20 * 3600)
    assert bench.view("B").granted_a == 0


def test_a_reading_that_trails_the_end_of_a_session_does_not_hold_its_share_for_ever():
    bench = Bench()
    bench.say("started")
    bench.say("ended")
    bench.post(Metered(A, Reading((16.0, None, None))))
    assert bench.view().budget_a == (16, 0, 0)
    bench.run(120)
    assert bench.view().budget_a == (0, 0, 0)


@pytest.mark.parametrize("stage", ["started", "updated", "ended"])
@pytest.mark.parametrize("ago_s", [0, 100, 160])
def test_no_repeat_revives_an_ended_session(stage, ago_s):
    bench = Bench()
    bench.say("started")
    bench.run(100)
    bench.say("ended")
    bench.run(60)
    bench.say(stage, ago_s=ago_s)
    assert bench.view().session is None
    assert len(bench.disk.history) == 1


@pytest.mark.parametrize("end_is_lost", [False, True])
def test_an_id_that_is_used_again_after_a_boot_is_a_new_session(end_is_lost):
    bench = Bench()
    bench.say("started")
    first = bench.view().session.id
    bench.run(100)
    if not end_is_lost:
        bench.say("ended")
    bench.post(Booted("A"))
    bench.say("started", ago_s=bench.now_s - 5)
    assert bench.view().session.id != first
    assert bench.view().granted_a == 16


def test_an_event_that_names_no_evse_goes_to_the_one_where_its_transaction_runs():
    bench = Bench(site_of(TWO_EVSES))
    bench.say("started")
    bench.say("ended")
    bench.run(1)
    bench.say("started", evse=2)
    assert bench.view(evse=2).session
    bench.say("ended", evse=None)
    assert bench.view(evse=2).session is None


def test_a_late_replay_in_ocpp_1_6_leaves_the_running_session_alone():
    bench = Bench(protocol="ocpp1.6")
    bench.say("started", "new")
    running = bench.view().session.id
    bench.say("started", "old", ago_s=900)
    bench.say("ended", "old", ago_s=600)
    assert (bench.view().session.id, bench.view().granted_a) == (running, 16)


@pytest.mark.parametrize(("for_s", "is_slow"), [(50, False), (80, True)])
def test_a_clock_that_was_right_counts_as_slow_only_once_it_has_lagged_for_a_minute(for_s, is_slow):
    bench = Bench()
    bench.post(ClockRead("A", bench.stamp()))
    for _ in range(for_s // 10):
        bench.run(10)
        bench.post(ClockRead("A", bench.stamp(ago_s=240)))
    assert any(each.kind == "clock" for each in bench.core.views.site().alarms) == is_slow


def test_one_queued_stamp_in_ocpp_1_6_is_not_taken_for_the_chargers_clock():
    bench = Bench(protocol="ocpp1.6")
    bench.post(ClockRead("A", bench.stamp(3600)))
    bench.say("started", ago_s=3600)
    assert bench.limits()[-1].lease_end > bench.stamp()


def test_energy_is_estimated_from_the_grant_even_after_a_restart_just_behind_it():
    bench = Bench()
    bench.say("started")
    bench.restart()
    bench.run(3600)
    assert bench.view().session.delivered_kwh == pytest.approx(3.68, abs=0.1)


def test_a_current_summed_over_the_phases_is_not_taken_for_disobedience():
    bench = Bench(site_of(charger("A", ALL, 32.0)))
    bench.say("started")
    bench.say("updated", reading=Reading(current_a=47.5))
    assert bench.view().budget_a == (16, 16, 16)


def test_a_limit_on_a_whole_station_is_shared_only_among_the_cars_that_are_there():
    bench = Bench(site_of(TWO_EVSES, limit_a=32))
    bench.post(StationLimited("A", None, "EMS", limit_a=14))
    bench.say("started")
    assert bench.view().granted_a == 14
    bench.say("started", "2", evse=2)
    assert [bench.view(evse=n).granted_a for n in (1, 2)] == [7, 7]


@pytest.mark.parametrize("start_arrived", [False, True])
def test_a_car_charges_though_its_1_6_charger_never_got_a_transaction_id(start_arrived):
    bench = Bench(protocol="ocpp1.6")
    bench.outcome = lambda c: Outcome.ACCEPTED if c.transaction == "-1" else Outcome.REJECTED
    if start_arrived:
        bench.say("started", "4711")
    bench.post(StatusChanged(A, Status.OCCUPIED, Flow.HELD_BY_CHARGER))
    for _ in range(30):
        bench.post(Metered(A, Reading(register_wh=0.0)))
        bench.run(10)
    assert (bench.limits()[-1].transaction, bench.limits()[-1].current_a) == ("-1", 16)
    bench.say("ended", "-1", evse=None)
    assert len(bench.disk.history) == 1


@pytest.mark.parametrize(("running", "ending"), [("-1", "4711"), ("-1", "-1"), ("4711", "-1")])
def test_an_end_that_names_no_running_transaction_frees_current_once_the_status_agrees(
    running, ending
):
    bench = Bench(protocol="ocpp1.6")
    bench.say("started", running)
    bench.post(StatusChanged(A, Status.OCCUPIED, Flow.CHARGING))
    bench.run(10)
    bench.say("ended", ending, evse=None)
    bench.run(30)
    assert max(bench.view().budget_a) == 16
    bench.post(StatusChanged(A, Status.OCCUPIED, finished=True))
    assert bench.view().budget_a == (0, 0, 0)


def test_a_first_car_starts_at_once_on_chargers_that_send_no_status():
    bench = Bench(wait_s=0)
    bench.say("started")
    assert bench.view().granted_a == 16


@pytest.mark.parametrize("read_before", [False, True])
def test_a_cut_that_the_meter_contradicts_frees_nothing_between_readings(read_before):
    bench = Bench(site_of(ocpp={"meter_interval_s": 1.0}))
    bench.say("started")
    bench.run(10)
    bench.say("updated", reading=Reading((16.0, None, None)) if read_before else None)
    bench.say("started", name="B")
    bench.core.act(SetPaused(A, True), "operator")
    for _ in range(8):
        bench.run(4.5)
        assert bench.view("B").granted_a == 0
        bench.say("updated", reading=Reading((16.0, None, None)))


def test_without_a_meter_a_car_that_suspends_itself_is_full_and_not_asleep():
    bench = Bench()
    bench.say("started")
    bench.say("started", name="B")
    bench.run(30)
    bench.say("updated", flow=Flow.HELD_BY_CAR)
    bench.run(5.1)
    assert bench.view("B").granted_a == 16
    assert bench.view().session.delivered_kwh == pytest.approx(3.68 * 30 / 3600, abs=0.001)
    assert bench.core.views.site().alarms == ()


def test_chargers_that_may_hold_any_profile_are_started_in_balance():
    bench = Bench(site_of(limit_a=63, imbalance_limit_a=16))
    for name in "AB":
        bench.core.handle(Transaction(name, 1, "1", "updated", bench.stamp()))
    bench.say("started", "2", name="A")
    for _ in range(20):
        assert bench.view("A").granted_a + bench.view("B").granted_a <= 16
        bench.run(1)
    assert bench.view("A").granted_a + bench.view("B").granted_a == 16
