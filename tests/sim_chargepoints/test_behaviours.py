"""Each named behaviour does what its name says. Those of the socket are in live/."""

import json
from datetime import datetime

import pytest

from sim_chargepoints.station.schemas import schema_error
from tests.sim_chargepoints.helpers import (
    ONE_PHASE,
    START_S,
    VERSIONS,
    Bench,
    closed_bench,
    profile_call,
)

both_versions = pytest.mark.parametrize("version", VERSIONS)


def granted(bench, *limits_a):
    """What the car draws ten seconds after each grant in turn."""
    draws_a = []
    for limit_a in limits_a:
        assert bench.grant(limit_a) == "Accepted"
        draws_a.append(bench.wait(10).draw_a)
    return draws_a


def last_reading(version, *behaviours):
    """A reading taken at 32 A on three phases, by measurand and phase."""
    bench = Bench(version, *behaviours).connect().plug().wait(60)
    return {(each["measurand"], each.get("phase")): each for each in bench.readings()[-1]}


ENERGY = ("Energy.Active.Import.Register", None)


@both_versions
@pytest.mark.parametrize(
    ("behaviours", "draws_a"),
    [
        ((), [16, 0, 10, 10, 0]),
        (("ignores-zero",), [16, 16, 10, 10, 10]),
        (("ignores-limits",), [32, 32, 32, 32, 32]),
        (("ignores-first-limit",), [16, 0, 0, 10, 0]),
        (("resumes-at-full",), [16, 0, 32, 10, 0]),
        (("car-needs-11a",), [16, 0, 0, 0, 0]),
    ],
)
def test_it_accepts_each_limit_and_draws_as_its_behaviour_says(version, behaviours, draws_a):
    assert granted(closed_bench(version, *behaviours).plug(), 16, 0, 10, 10, 0) == draws_a


@both_versions
def test_ignores_lease_draws_on_after_the_lease(version):
    bench = closed_bench(version, "ignores-lease").plug()
    bench.grant(16, lease_s=30)
    assert bench.wait(100).draw_a == 16
    assert granted(bench, 0) == [0]


@both_versions
def test_rejects_idle_zero_takes_it_once_a_car_has_started_at_full_power(version):
    bench = Bench(version, "rejects-idle-zero").connect()
    assert bench.default(0) == "Rejected"
    assert bench.plug().draw_a == 32
    assert (bench.default(0), bench.draw_a) == ("Accepted", 0)


@both_versions
def test_ends_at_zero_works_only_with_a_default_of_six_amperes(version):
    bench = closed_bench(version, "ends-at-zero").plug().wait(100)
    assert (bench.evse.transaction, bench.stop_reasons()) == (None, ["Other"])
    bench.do("unplug", 1).default(6)
    assert bench.plug().wait(100).draw_a == 6


def test_forgets_offline_goes_to_full_power_with_the_link():
    assert closed_bench("1.6", "forgets-offline").plug().do("link_down").draw_a == 32


def test_forgets_on_reboot_goes_to_full_power_after_a_power_cut_only():
    bench = closed_bench("1.6", "forgets-on-reboot").plug().do("link_down")
    assert bench.draw_a == 0
    assert bench.do("power_off").do("power_on").draw_a == 32


@both_versions
def test_watts_only_rejects_amperes(version):
    bench = Bench(version, "watts-only").connect().plug()
    assert (bench.default(10), bench.default(6900, unit="W")) == ("Rejected", "Accepted")
    assert bench.draw_a == 10


def test_stack_zero_only_rejects_higher_levels_and_says_so_when_asked():
    bench = Bench("1.6", "stack-zero-only", "watts-only").connect()
    assert [bench.default(0, unit="W", stackLevel=n) for n in (1, 0)] == ["Rejected", "Accepted"]
    keys = ["ChargeProfileMaxStackLevel", "ChargingScheduleAllowedChargingRateUnit"]
    answer = bench.call("GetConfiguration", {"key": keys})
    assert [each["value"] for each in answer["configurationKey"]] == ["0", "Power"]


def test_miswired_loads_the_next_line_and_cannot_tell():
    bench = Bench("2.0.1", "miswired", evses=(ONE_PHASE,)).connect().plug()
    assert bench.evse.draw_a == (0, 0, 32)
    assert bench.readings() == Bench(evses=(ONE_PHASE,)).connect().plug().readings()


@pytest.mark.parametrize(
    ("behaviour", "reply", "draw_a"),
    [
        ("answers-error", '[4,"call","InternalError","Try again",{}]', 32),
        ("answers-truncated", '[3,"call",{"status":"Accepte', 10),
        ("answers-nothing", None, 32),
    ],
)
def test_a_bad_answer_comes_to_the_first_call_of_a_kind(behaviour, reply, draw_a):
    bench = Bench("2.0.1", behaviour).connect().plug()
    call = profile_call("2.0.1", [(0, 10)], purpose="TxDefaultProfile")
    assert (bench.call_raw("SetChargingProfile", call), bench.draw_a) == (reply, draw_a)
    assert bench.default(10) == "Accepted"


def test_ignores_calls_sends_heartbeats_and_recovers_with_a_new_link():
    bench = Bench("1.6", "ignores-calls").connect().wait(600)
    assert [bench.call_raw("GetConfiguration", {}) for _ in range(3)] == [None] * 3
    assert len(bench.sent("Heartbeat")) == 2
    assert bench.connect().default(0) == "Accepted"


@both_versions
@pytest.mark.parametrize(
    ("behaviour", "complaint"),
    [
        ("long-serial", "longer than 25"),
        ("unknown-field", "vendorHint"),
        ("unknown-enum", "Relay.Wear"),
        ("no-time-zone", "date-time"),
    ],
)
def test_it_breaks_the_schema(version, behaviour, complaint):
    bench = Bench(version, behaviour, strict=False).connect().plug()
    errors = [schema_error(version, action, payload) for action, payload in bench.calls]
    assert complaint in json.dumps(errors)


@pytest.mark.parametrize(
    ("behaviour", "offset_s"),
    [("clock-1970", -START_S), ("clock-behind", -420), ("clock-ahead", 420)],
)
def test_a_wrong_clock_stays_wrong_after_heartbeats(behaviour, offset_s):
    bench = Bench("1.6", behaviour).connect().wait(1000).plug()
    stamp = datetime.fromisoformat(bench.starts()[0]["timestamp"])
    assert stamp.timestamp() - bench.now == offset_s


@both_versions
def test_no_unit_names_none(version):
    assert not {"unit", "unitOfMeasure"} & last_reading(version, "no-unit")[ENERGY].keys()


@pytest.mark.parametrize(
    ("behaviours", "value", "unit"),
    [
        ((), 1_250_368, {"unit": "Wh", "multiplier": 0}),
        (("kilo-units",), 1250.368, {"unit": "kWh", "multiplier": 0}),
        (("kwh-as-wh",), 1250.368, {"unit": "Wh", "multiplier": 0}),
        (("multiplier",), 1250.368, {"unit": "Wh", "multiplier": 3}),
    ],
)
def test_energy_comes_in_the_units_that_the_behaviour_says(behaviours, value, unit):
    energy = last_reading("2.0.1", *behaviours)[ENERGY]
    assert (energy["value"], energy["unitOfMeasure"]) == (value, unit)


def test_register_resets_falls_to_zero_in_mid_transaction():
    bench = Bench("2.0.1", "register-resets").connect().plug().wait(180)
    assert [each[0]["value"] for each in bench.readings()] == [1_250_000, 1_250_368, 0, 368]


@both_versions
def test_some_report_only_a_part(version):
    assert len(last_reading(version)) == 5
    assert [*last_reading(version, "one-phase-reading")] == [ENERGY, ("Current.Import", "L1")]
    assert [*last_reading(version, "energy-only")] == [ENERGY]
    assert not Bench(version, "no-readings").connect().plug().wait(300).readings()


@both_versions
def test_late_readings_draws_before_it_says_so(version):
    bench = closed_bench(version, "late-readings").plug()
    bench.calls.clear()
    assert (granted(bench, 16), bench.calls) == ([16], [])
    assert float(bench.wait(50).readings()[0][1]["value"]) == 16


@both_versions
def test_repeats_start_sends_it_twice(version):
    first, second = Bench(version, "repeats-start").connect().plug().starts()
    assert first == second


def test_seq_no_zero_never_counts():
    bench = Bench("2.0.1", "seq-no-zero").connect().plug().wait(120)
    assert [each["seqNo"] for each in bench.sent("TransactionEvent")] == [0, 0, 0]


def test_replays_late_starts_a_transaction_after_it_has_ended():
    bench = Bench("2.0.1", "replays-late").connect().do("link_down").plug().connect()
    bench.wait(5).do("unplug", 1).wait(30)
    assert [each["eventType"] for each in bench.sent("TransactionEvent")] == ["Ended", "Started"]


def test_separate_readings_come_as_meter_values():
    bench = closed_bench("2.0.1", "separate-readings").plug()
    bench.calls.clear()
    granted(bench, 16)
    assert len(bench.wait(120).sent("MeterValues")) == len(bench.readings()) == 3


def test_charging_at_zero_says_charging_beside_no_power():
    (event,) = closed_bench("2.0.1", "charging-at-zero").plug().starts()
    assert event["transactionInfo"]["chargingState"] == "Charging"
    assert event["meterValue"][0]["sampledValue"][-1]["value"] == 0


@pytest.mark.parametrize(("pause_s", "draw_a"), [(800, 16), (1000, 0)])
def test_car_sleeps_through_a_long_pause(pause_s, draw_a):
    bench = closed_bench("2.0.1", "car-sleeps").plug()
    granted(bench, 16, 0)
    assert granted(bench.wait(pause_s), 16) == [draw_a]


def test_car_tires_of_its_fifth_pause():
    bench = closed_bench("2.0.1", "car-tires").plug()
    assert granted(bench, *[16, 0] * 7)[::2] == [16, 16, 16, 16, 16, 0, 0]
    assert bench.evse.car.pauses == 4


def test_car_tapers_and_still_gets_its_energy():
    bench = Bench("2.0.1", "car-tapers").connect().plug(22.08).wait(9000)
    assert bench.draws == [(0, 32), (2520, 24), (3000, 16), (3720, 8), (5160, 0)]
    assert bench.evse.car.delivered_wh == pytest.approx(22_080)


def test_car_one_phase_loads_the_line_on_the_first_phase():
    assert Bench("1.6", "car-one-phase").connect().plug().evse.draw_a == (0, 32, 0)
