import json
import random

import pytest

from tests.sim_chargepoints.helpers import (
    ONE_PHASE,
    START_S,
    VERSIONS,
    Bench,
    closed_bench,
    iso,
    profile_call,
)

both_versions = pytest.mark.parametrize("version", VERSIONS)


def reserve(bench, reservation=4, token="ALICE", for_s=600):
    expiry = iso(bench.now + for_s)
    if bench.version == "1.6":
        request = {"connectorId": 1, "expiryDate": expiry, "idTag": token}
        return bench.call("ReserveNow", {**request, "reservationId": reservation})["status"]
    request = {"evseId": 1, "expiryDateTime": expiry, "id": reservation}
    id_token = {"idToken": token, "type": "Central"}
    return bench.call("ReserveNow", {**request, "idToken": id_token})["status"]


def statuses(bench):
    return [
        each.get("status") or each["connectorStatus"] for each in bench.sent("StatusNotification")
    ]


@both_versions
@pytest.mark.parametrize("status", ["Pending", "Rejected"])
def test_until_its_boot_is_accepted_it_only_boots_and_charges_nobody(version, status):
    bench = Bench(version)
    bench.answers["BootNotification"] = {"status": status, "interval": 20, "currentTime": iso(0)}
    bench.connect().plug().wait(50)
    assert [action for action, _ in bench.calls] == ["BootNotification"] * 3
    assert bench.default(10) == "Accepted"
    bench.answers.clear()
    assert bench.wait(20).draws == [(60, 10)]


@both_versions
def test_it_reconnects_without_a_boot_and_replays_what_happened_in_order(version):
    bench = Bench(version).connect().do("link_down").plug().wait(130).do("unplug", 1)
    bench.calls.clear()
    bench.connect()
    assert not bench.sent("BootNotification")
    assert statuses(bench) == ["Available"]
    if version == "1.6":
        assert [p["transactionId"] for p in bench.sent("MeterValues", "StopTransaction")] == [1] * 4
    else:
        events = bench.sent("TransactionEvent")
        assert [(each["seqNo"], each["offline"]) for each in events] == [
            (n, True) for n in range(4)
        ]
        assert not bench.sent("NotifyEVChargingNeeds")


def test_one_call_is_outstanding_and_a_transaction_message_is_tried_three_times():
    bench = Bench(min_interval_s=1000).connect()
    bench.answers["TransactionEvent"] = None
    bench.plug().wait(29)
    assert len(bench.starts()) == 1
    assert not bench.wait(60).sent("NotifyEVChargingNeeds")
    assert (len(bench.wait(2).starts()), len(bench.sent("NotifyEVChargingNeeds"))) == (3, 1)


def test_a_start_whose_answer_was_lost_with_the_link_is_sent_again():
    bench = Bench("1.6").connect()
    bench.answers["StartTransaction"] = None
    bench.plug().do("link_down").answers.clear()
    first, second = bench.connect().starts()
    assert first == second


def test_a_long_time_offline_takes_bounded_memory_and_loses_no_end():
    bench = Bench().connect().do("link_down").plug(5000).wait(86_400).do("unplug", 1).connect()
    assert len(bench.calls) < 60
    assert bench.stop_reasons() == ["EVDisconnected"]


def test_boot_and_heartbeat_set_the_clock():
    bench = Bench(clock_offset_s=-500).connect()
    assert bench.station.clock.offset_s == 0
    assert bench.do("shift_clock", 40).wait(300).station.clock.offset_s == 0


@both_versions
def test_a_start_or_stop_of_current_is_reported_with_a_reading(version):
    bench = closed_bench(version, evses=(ONE_PHASE,)).plug(reaction_s=2)
    bench.calls.clear()
    bench.grant(16, lease_s=10)
    bench.wait(20)
    assert bench.draws == [(2, 16), (12, 0)]
    assert [float(reading[1]["value"]) for reading in bench.readings()] == [16, 0]
    if version == "1.6":
        assert statuses(bench) == ["Charging", "SuspendedEVSE"]


@both_versions
def test_a_car_stops_at_the_instant_it_is_full_and_the_register_agrees(version):
    bench = Bench(version, evses=(ONE_PHASE,)).connect().plug(7.36).wait(5000)
    assert bench.draws == [(0, 32), (3600, 0)]
    first, *_, last = (float(reading[0]["value"]) for reading in bench.readings())
    assert last - first == pytest.approx(7360)
    assert bench.evse.transaction.flow == "SuspendedEV"


def test_a_car_with_room_to_spare_is_ready_before_it_is_full():
    bench = Bench(evses=(ONE_PHASE,)).connect().plug(7.36, spare_kwh=3.68).wait(9000)
    assert bench.evse.car.ready_s == pytest.approx(START_S + 3600, abs=1e-3)
    assert bench.draws[-1] == (5400, 0)


def test_a_car_states_its_need_rounded_up_to_whole_watt_hours():
    bench = Bench().connect().plug(0.0131, due_s=START_S + 60, phases=1, max_a=16)
    needs = bench.sent("NotifyEVChargingNeeds")[0]["chargingNeeds"]
    assert needs["acChargingParameters"]["energyAmount"] == 14
    assert needs["departureTime"] == "2026-01-05T00:01:00.000Z"
    assert needs["requestedEnergyTransfer"] == "AC_single_phase"
    assert not Bench().connect().plug(tells_needs=False).sent("NotifyEVChargingNeeds")


@both_versions
def test_a_refused_token_gets_no_current(version):
    bench = Bench(version).connect()
    bench.answers["Authorize"] = {"idTagInfo": {"status": "Invalid"}}
    bench.plug(id_token="MALLORY").wait(100)
    assert (bench.draws, bench.starts()) == ([], [])


@both_versions
def test_a_token_that_started_offline_is_stopped_once_it_is_refused(version):
    bench = Bench(version).connect().do("link_down").plug(id_token="MALLORY").wait(10)
    bench.answers["StartTransaction"] = {"idTagInfo": {"status": "Invalid"}, "transactionId": 8}
    bench.answers["TransactionEvent"] = {"idTokenInfo": {"status": "Invalid"}}
    assert bench.connect().draws == [(0, 32), (10, 0)]
    assert bench.stop_reasons() == ["DeAuthorized"]


@both_versions
def test_a_remote_stop_ends_the_transaction_for_good(version):
    bench = Bench(version).connect().plug(reaction_s=3).wait(10)
    action = "RemoteStopTransaction" if version == "1.6" else "RequestStopTransaction"
    transaction = 1 if version == "1.6" else bench.evse.transaction.id
    assert bench.call(action, {"transactionId": transaction}) == {"status": "Accepted"}
    assert bench.call(action, {"transactionId": transaction}) == {"status": "Rejected"}
    assert bench.wait(100).draws == [(3, 32), (10, 0)]


@both_versions
def test_a_reservation_admits_only_its_token(version):
    bench = Bench(version).connect()
    assert (reserve(bench), reserve(bench, reservation=5)) == ("Accepted", "Occupied")
    assert statuses(bench) == ["Available", "Reserved"]
    assert not bench.plug(id_token="BOB").wait(10).do("unplug", 1).starts()
    assert bench.plug(id_token="alice").starts()[0]["reservationId"] == 4
    assert reserve(bench, reservation=6) == "Occupied"


@both_versions
def test_a_reservation_ends_when_it_expires_or_is_cancelled(version):
    bench = Bench(version).connect()
    reserve(bench)
    assert bench.call("CancelReservation", {"reservationId": 4}) == {"status": "Accepted"}
    assert bench.call("CancelReservation", {"reservationId": 4}) == {"status": "Rejected"}
    reserve(bench, for_s=60)
    assert bench.plug(id_token="BOB").wait(100).draws == [(60, 32)]
    assert len(bench.sent("ReservationStatusUpdate")) == (version == "2.0.1")


@pytest.mark.parametrize(("version", "kind"), [("1.6", "Hard"), ("2.0.1", "Immediate")])
def test_a_reset_is_answered_and_then_drops_the_link_and_boots(version, kind):
    bench = Bench(version).connect().plug()
    assert bench.call("Reset", {"type": kind}) == {"status": "Accepted"}
    assert bench.wait(1).station.take_hangup() == "close"
    assert len(bench.connect().sent("BootNotification")) == 2
    assert len(bench.stop_reasons()) == 1


def test_a_reset_on_idle_waits_for_the_car_to_leave():
    bench = Bench().connect().plug()
    assert bench.call("Reset", {"type": "OnIdle"}) == {"status": "Scheduled"}
    assert bench.wait(100).station.take_hangup() is None
    assert bench.do("unplug", 1).wait(1).station.take_hangup() == "close"


def test_variables_set_the_sampling():
    bench = Bench().connect()
    wanted = {"TxUpdatedInterval": "5", "TxUpdatedMeasurands": "Voltage", "Colour": "red"}
    names = [{"component": {"name": "SampledDataCtrlr"}, "variable": {"name": n}} for n in wanted]
    items = [{**name, "attributeValue": wanted[name["variable"]["name"]]} for name in names]
    results = bench.call("SetVariables", {"setVariableData": items})["setVariableResult"]
    assert [r["attributeStatus"] for r in results] == ["Accepted", "Accepted", "UnknownVariable"]
    results = bench.call("GetVariables", {"getVariableData": names})["getVariableResult"]
    assert [each.get("attributeValue") for each in results] == ["5", "Voltage", None]
    assert [reading[0]["value"] for reading in bench.plug().wait(10).readings()] == [230] * 3


def test_configuration_keys_set_the_sampling_down_to_a_floor():
    bench = Bench("1.6", min_interval_s=20).connect()
    key = "MeterValueSampleInterval"
    changes = [(key, "1"), (key, "soon"), ("NumberOfConnectors", "9"), ("Colour", "red")]
    answers = [bench.call("ChangeConfiguration", {"key": k, "value": v}) for k, v in changes]
    assert [a["status"] for a in answers] == ["Accepted", "Rejected", "Rejected", "NotSupported"]
    assert bench.call("GetConfiguration", {"key": [key, "Colour"]}) == {
        "configurationKey": [{"key": key, "readonly": False, "value": "1"}],
        "unknownKey": ["Colour"],
    }
    assert len(bench.plug().wait(40).readings()) == 3


@both_versions
@pytest.mark.parametrize(
    "message", ["BootNotification", "Heartbeat", "MeterValues", "StatusNotification"]
)
def test_a_triggered_message_is_sent(version, message):
    bench = Bench(version).connect().plug()
    bench.calls.clear()
    assert bench.call("TriggerMessage", {"requestedMessage": message}) == {"status": "Accepted"}
    assert bench.calls[0][0] == message


def test_a_limit_from_outside_is_obeyed_and_reported():
    bench = Bench().connect().plug().do("impose_limit", 10).do("impose_limit", None)
    assert [current_a for _, current_a in bench.draws] == [32, 10, 32]
    assert [action for action, _ in bench.calls[-2:]] == [
        "NotifyChargingLimit",
        "ClearedChargingLimit",
    ]


@both_versions
def test_an_unknown_or_invalid_call_gets_an_error(version):
    bench = Bench(version).connect()
    assert json.loads(bench.call_raw("Levitate", {}))[2] == "NotImplemented"
    assert json.loads(bench.call_raw("Reset", {"type": "Gentle"}))[2].startswith("Format")


def damaged(value, rng):
    if rng.random() < 0.08:
        return rng.choice([None, "x", -1, 1e300, [], {}, True, "9" * 400])
    if isinstance(value, dict):
        return {key: damaged(each, rng) for key, each in value.items() if rng.random() > 0.03}
    return [damaged(each, rng) for each in value] if isinstance(value, list) else value


@both_versions
def test_no_damaged_frame_stops_a_station_that_does_not_validate(version):
    rng = random.Random(1)
    bench = Bench(version, validates=False).connect().plug(5000)
    for _ in range(500):
        payload = profile_call(version, [(0, 10), (5, 0)], purpose="TxDefaultProfile")
        text = json.dumps(damaged([2, "id", "SetChargingProfile", payload], rng))
        bench.do("receive", text[: rng.choice([None, None, None, 30])]).wait(1)
    assert bench.call("ClearChargingProfile", {})["status"] == "Accepted"
    assert bench.draw_a == 32
