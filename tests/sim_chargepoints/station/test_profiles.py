from dataclasses import replace

import pytest

from sim_chargepoints.specs import EvseSpec
from tests.sim_chargepoints.helpers import (
    ONE_PHASE,
    START_S,
    THREE_PHASE,
    VERSIONS,
    Bench,
    closed_bench,
    iso,
)

both_versions = pytest.mark.parametrize("version", VERSIONS)
TWO_EVSES = (THREE_PHASE, replace(THREE_PHASE, number=2))


@both_versions
def test_without_a_profile_a_car_gets_full_power(version):
    assert Bench(version).connect().plug().evse.draw_a == (32, 32, 32)


@both_versions
def test_a_lease_falls_back_at_its_very_end_even_offline(version):
    bench = closed_bench(version).plug()
    assert bench.grant(16, lease_s=100) == "Accepted"
    bench.do("link_down").wait(1000)
    assert bench.draws == [(0, 16), (100, 0)]


@both_versions
@pytest.mark.parametrize("ending", [{"duration": 50}, {"validTo": iso(START_S + 50)}])
def test_a_profile_that_merely_expires_lifts_the_limit(version, ending):
    bench = Bench(version).connect().plug()
    bench.grant(10, **ending)
    assert bench.wait(100).draws[-2:] == [(0, 10), (50, 32)]


@pytest.mark.parametrize("later", [{"start_s": START_S + 30}, {"validFrom": iso(START_S + 30)}])
def test_a_profile_that_starts_in_the_future_leaves_a_gap(later):
    bench = Bench().connect()
    bench.default(0, **later)
    assert bench.plug().wait(60).draws == [(0, 32), (30, 0)]


def test_a_slow_clock_makes_a_lease_last_longer():
    bench = closed_bench(clock_offset_s=-20, sets_clock=False).plug()
    bench.grant(16, lease_s=100)
    assert bench.wait(200).draws == [(20, 16), (120, 0)]


@both_versions
def test_less_than_six_amperes_is_no_current(version):
    bench = closed_bench(version).plug()
    bench.grant(5.9)
    assert bench.draw_a == 0


@pytest.mark.parametrize(
    ("evse", "period", "expected_a"),
    [
        (THREE_PHASE, {"limit": 6900}, 10),
        (THREE_PHASE, {"limit": 2300, "numberPhases": 1}, 10),
        (ONE_PHASE, {"limit": 2300}, 10),
    ],
)
def test_watts_are_the_total_over_the_phases(evse, period, expected_a):
    bench = Bench(evses=(evse,)).connect().plug()
    bench.profile({"startPeriod": 0, **period}, purpose="TxDefaultProfile", unit="W")
    assert bench.draw_a == expected_a


@both_versions
def test_the_highest_stack_level_holds_and_a_transaction_profile_outranks_any_default(version):
    bench = closed_bench(version).plug()
    bench.default(20, id=7, stackLevel=3, duration=int(START_S) + 10)
    bench.wait(20).default(8, id=8, stackLevel=5)
    bench.grant(12)
    assert bench.draws == [(0, 20), (10, 0), (20, 8), (20, 12)]


@pytest.mark.parametrize(
    ("version", "status", "draw_a"), [("1.6", "Accepted", 9), ("2.0.1", "Rejected", 0)]
)
def test_a_second_id_at_one_level_replaces_in_16_and_is_a_duplicate_in_201(version, status, draw_a):
    bench = closed_bench(version).plug()
    assert (bench.default(9, id=99), bench.draw_a) == (status, draw_a)


@both_versions
def test_a_transaction_profile_needs_its_transaction_and_dies_with_it(version):
    bench = closed_bench(version)
    assert bench.profile((0, 16), transaction="1") == "Rejected"
    bench.plug()
    assert bench.profile((0, 16), transaction="77") == "Rejected"
    assert bench.grant(16) == "Accepted"
    assert bench.do("unplug", 1).plug().draw_a == 0


def test_a_relative_profile_counts_from_the_start_of_the_transaction():
    bench = closed_bench().wait(500).plug().wait(40)
    bench.grant(16, lease_s=100, chargingProfileKind="Relative", start_s=None)
    assert bench.wait(200).draws == [(540, 16), (600, 0)]


def test_a_recurring_profile_starts_again_each_day():
    bench = Bench(min_interval_s=1e6).connect()
    daily = {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}
    bench.profile((0, 0), (3600, 6), (7200, 0), purpose="TxDefaultProfile", **daily)
    assert bench.plug().wait(100_000).draws == [(3600, 6), (7200, 0), (90_000, 6), (93_600, 0)]


@both_versions
def test_a_default_on_evse_zero_covers_every_evse_and_the_station_maximum_is_shared(version):
    bench = Bench(version, evses=TWO_EVSES).connect()
    bench.default(16, evse=0)
    most = "ChargePointMaxProfile" if version == "1.6" else "ChargingStationMaxProfile"
    bench.profile((0, 20), purpose=most, evse=0, id=5)
    assert bench.plug().draw_a == 16
    bench.plug(evse=2)
    assert [evse.draw_a for evse in bench.station.evses.values()] == [(10, 10, 10)] * 2


def test_phase_to_use_moves_a_car_only_where_the_charger_can_switch():
    period = {"startPeriod": 0, "limit": 16, "numberPhases": 1, "phaseToUse": 3}
    fixed = Bench().connect().plug()
    assert fixed.profile(period, purpose="TxDefaultProfile") == "Rejected"
    switching = Bench(evses=(EvseSpec((1, 2, 0), 32, phase_switching=True),)).connect().plug()
    switching.profile(period, purpose="TxDefaultProfile")
    assert switching.evse.draw_a == (16, 0, 0)


@pytest.mark.parametrize("periods", [[(5, 10)], [(0, 10), (0, 0)], [(0, -1)]])
def test_a_senseless_schedule_is_rejected(periods):
    assert Bench().connect().profile(*periods, purpose="TxDefaultProfile") == "Rejected"


@pytest.mark.parametrize(
    ("version", "wrong", "right"),
    [
        ("1.6", {"id": 3}, {"chargingProfilePurpose": "TxDefaultProfile"}),
        ("2.0.1", {"chargingProfileCriteria": {"evseId": 2}}, {"chargingProfileId": 10}),
    ],
)
def test_clearing_the_default_opens_the_charger(version, wrong, right):
    bench = closed_bench(version).plug()
    assert (bench.call("ClearChargingProfile", wrong)["status"], bench.draw_a) == ("Unknown", 0)
    assert (bench.call("ClearChargingProfile", right)["status"], bench.draw_a) == ("Accepted", 32)


@both_versions
def test_a_power_cut_ends_the_grant_and_keeps_the_default(version):
    bench = closed_bench(version).plug()
    bench.grant(16)
    bench.wait(10).do("power_off").wait(10).do("power_on").wait(10).connect()
    assert bench.draws == [(0, 16), (10, 0)]
    assert bench.stop_reasons() == ["PowerLoss"]
    assert len(bench.starts()) == len(bench.sent("BootNotification")) == 2


@both_versions
def test_a_limit_with_one_decimal_passes_the_schema(version):
    bench = Bench(version).connect()
    assert {bench.default(tenths / 10) for tenths in range(60, 321)} == {"Accepted"}
