import json

import pytest

from controller.csms.transcript import Transcript
from controller.model import maintenance as asks
from controller.model.actions import RefusedError
from controller.model.events import Booted, CardRefused, FaultReported
from controller.model.site import Token
from controller.ocppj import settings
from tests.csms.helpers import (
    FIRST,
    SECOND,
    V16,
    V201,
    VERSIONS,
    Bench,
    boot,
    grant,
    make_site,
    stamp,
    start,
    status,
)


def ask(bench, action, awaited=True):
    answers = []
    bench.take(bench.link.maintain(action, lambda: awaited, answers.append, bench.now_s))
    return answers


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("action", "word", "accepted"),
    [
        (asks.Reboot("CP1"), "Accepted", True),
        (asks.UnlockCable(SECOND), "Unlocked", True),
        (asks.UnlockCable(SECOND), "UnlockFailed", False),
        (asks.SetInService(FIRST, False), "Scheduled", True),
        (asks.StartSession(FIRST, "04A277B2"), "Rejected", False),
        (asks.StopSession(FIRST, transaction="7"), "Accepted", True),
    ],
)
def test_a_request_is_valid_ocpp_and_brings_the_chargers_own_word(version, action, word, accepted):
    bench = Bench(version).settled()
    answers = ask(bench, action)
    assert "chargingProfile" not in bench.calls[0][1]
    bench.answer({"status": word})
    assert answers == [asks.ChargerAnswer(accepted, word)]


def test_a_request_that_the_charger_lacks_is_sent_again_when_asked_again():
    bench = Bench(V16).settled()
    for _ in range(3):
        answers = ask(bench, asks.UnlockCable(FIRST))
        bench.answer("NotImplemented")
        assert answers == [asks.ChargerAnswer(False, "NotImplemented")]


def test_an_unanswered_request_holds_up_a_limit_for_two_seconds_at_most():
    bench = Bench().settled()
    answers = ask(bench, asks.UnlockCable(FIRST))
    bench.command(grant(0.0))
    bench.wait(2)
    assert bench.sent("SetChargingProfile")
    assert answers == [asks.ChargerAnswer(False, "no answer")]


def test_a_request_that_nobody_awaits_any_more_is_not_sent():
    bench = Bench().settled()
    assert ask(bench, asks.Reboot("CP1"), awaited=False) == bench.calls == []


def test_all_settings_are_read_in_either_version_with_secrets_masked():
    old = Bench(V16).settled()
    from_old = ask(old, asks.ReadSettings("CP1"))
    keys = [{"key": "AuthorizationKey", "readonly": False, "value": "hunter22"}]
    old.answer({"configurationKey": keys + [{"key": "LightIntensity", "value": "40"}] * 200})
    assert [each.value for each in from_old[0].settings] == [settings.MASK] + ["40"] * 200

    new = Bench(V201).settled()
    from_new = ask(new, asks.ReadSettings("CP1"))
    report_id = new.calls[0][1]["requestId"]
    new.answer({"status": "Accepted"})
    entry = {
        "component": {"name": "Light", "evse": {"id": 2}},
        "variable": {"name": "Color", "instance": "Idle"},
        "variableAttribute": [{"value": "00FF00"}],
    }
    report = {"requestId": report_id, "generatedAt": stamp(), "seqNo": 0, "reportData": [entry]}
    new.say("NotifyReport", report)
    assert from_new[0].settings == (asks.Setting("Light@2.Color[Idle]", "00FF00"),)
    ask(new, asks.ChangeSetting("CP1", "Light@2.Color[Idle]", "0000FF"))
    (sent,) = new.calls[-1][1]["setVariableData"]
    assert (sent["component"], sent["variable"]) == (entry["component"], entry["variable"])


@pytest.mark.parametrize(
    "name",
    [
        "MeterValueSampleInterval",
        "metervaluessampleddata",
        "SampledDataCtrlr.Enabled",
        "HeartbeatInterval",
        "SmartChargingCtrlr.Enabled",
        "ConnectorPhaseRotation",
        "ClockCtrlr.TimeSource",
        "TxCtrlr.TxStartPoint",
        "Cst_PreBootTransactions",
        "CustomizationCtrlr.SilentOfflineTransactions",
        "AuthorizationKey",
        "SecurityCtrlr.BasicAuthPassword",
        "OCPPCommCtrlr.NetworkConfigurationPriority",
        "TransactionMessageAttempts",
        "Max_Current",
        "OfflineAmps",
        "Cst_BackendUrl",
        "DLM-Enabled",
    ],
)
def test_a_setting_that_load_management_relies_on_is_refused(name):
    bench = Bench(V201 if "." in name else V16).settled()
    with pytest.raises(RefusedError, match="cannot be changed from here"):
        ask(bench, asks.ChangeSetting("CP1", name, "0"))
    assert bench.calls == []


def test_a_makers_other_words_for_current_are_protected():
    names = """MaxKW PilotDutyCycle PwmOverride BoostEnabled MainFuse ConnectorRating
    ModbusTcpEnabled EMS.Enabled StandaloneMode MaxStrom Ladeleistung FactoryReset"""
    assert [name for name in names.split() if not settings.protection(name)] == []


def test_everyday_settings_may_be_changed():
    names = """LightIntensity ConnectionTimeOut UnlockConnectorOnEVSideDisconnect LocalPreAuthorize
    AuthorizeRemoteTxRequests AuthCtrlr.LocalAuthorizeOffline TxCtrlr.EVConnectionTimeOut"""
    assert [name for name in names.split() if settings.protection(name)] == []


def test_a_fault_in_1_6_is_told_with_its_codes_until_it_ends():
    bench = Bench(V16).settled()
    action, payload = status(V16, "Faulted")
    codes = {"errorCode": "GroundFailure", "info": "RCD tripped", "vendorErrorCode": "E42"}
    bench.say(action, payload | codes)
    bench.say(action, payload | codes)
    bench.say(action, status(V16, "Available")[1] | {"info": "all is well"})
    assert bench.seen(FaultReported) == [
        FaultReported(FIRST, "GroundFailure, RCD tripped, vendor code E42"),
        FaultReported(FIRST, ""),
    ]


@pytest.mark.parametrize("ends_by", ["event", "status", "boot"])
def test_a_fault_in_2_0_1_is_told_with_its_codes_until_it_ends(ends_by):
    bench = Bench(V201).settled()
    event = {
        "eventId": 1,
        "timestamp": stamp(),
        "trigger": "Delta",
        "techCode": "E42",
        "component": {"name": "RCD", "evse": {"id": 2}},
        "variable": {"name": "Tripped"},
        "eventNotificationType": "HardWiredNotification",
    }

    def notify(value):
        data = [event | {"actualValue": value}]
        return "NotifyEvent", {"generatedAt": stamp(), "seqNo": 0, "eventData": data}

    bench.say(*status(V201, "Faulted", evse=2))
    bench.say(*notify("true"))
    ends = {"event": notify("false"), "status": status(V201, "Available", 2), "boot": boot(V201)}
    bench.say(*ends[ends_by])
    told = [(each.evse, each.fault) for each in bench.seen(FaultReported)]
    assert told == [(SECOND, "RCD Tripped, vendor code E42"), (SECOND, "")]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_serial_number_and_a_blocked_card_are_reported(version):
    bench = Bench(version, make_site(tokens=(Token("LOST", blocked=True),)))
    serial = "chargePointSerialNumber" if version == V16 else "serialNumber"
    bench.say(*boot(version, **{serial: "SN-7"}))
    assert "Blocked" in str(bench.say(*start(version, token="lost")))
    assert bench.seen(Booted)[0].serial == "SN-7"
    assert bench.seen(CardRefused) == [CardRefused("CP1", "lost")]


def test_the_transcript_holds_no_secret():
    transcript = Transcript(chargers=1)
    password = {"component": {"name": "SecurityCtrlr"}, "variable": {"name": "BasicAuthPassword"}}
    for payload in (
        {"idTag": "SECRET1"},
        {"idToken": {"idToken": "SECRET2", "type": "ISO14443"}},
        {"info": "card secret1 refused"},
        {"configurationKey": [{"key": "AuthorizationKey", "value": "SECRET3"}]},
        {"key": "Url", "value": "wss://user:SECRET4@example.org/"},
        {"getVariableResult": [password | {"attributeValue": "SECRET5"}]},
        {"vendorId": "Acme", "data": "SECRET6"},
        {"idTag": "SECRET7", "padding": "x" * 100_000},
    ):
        transcript.add(json.dumps([2, "1", "Any", payload]).encode(), 0, from_charger=True)
    transcript.add(b'[2,"9","Authorize",{"idTag":"SECRET8"', 0, from_charger=True)
    frames = [each.frame for each in transcript.messages()]
    assert "ISO14443" in frames[1]
    assert "Authorize" in frames[8]
    assert "secret" not in "".join(frames).lower()


def frames_of(*payloads):
    transcript = Transcript(chargers=1)
    for payload in payloads:
        transcript.add(json.dumps([2, "1", "Any", payload]).encode(), 0, from_charger=True)
    return [each.frame for each in transcript.messages()]


def reported(component, variable, value):
    names = {"component": {"name": component}, "variable": {"name": variable}}
    return {"reportData": [names | {"variableAttribute": [{"value": value}]}]}


@pytest.mark.parametrize(
    "payload",
    [
        reported("SecurityCtrlr", "BasicAuthPassword", "SECRET"),
        {"location": "https://example.org/firmware.bin?sig=SECRET"},
        {"log": {"remoteLocation": "ftp://user:SE/CRET@example.org/"}},
        {"connectionData": {"vpn": {"server": "example.org", "key": "SECRET"}}},
        {"key": "WifiKey2", "value": "SECRET"},
    ],
)
def test_reports_and_a_back_ends_calls_leave_no_secret_in_the_transcript(payload):
    assert "CRET" not in frames_of(payload)[0]


def test_a_switch_with_a_secrets_name_does_not_mask_every_true():
    frames = frames_of(reported("TokenReader", "Enabled", "true"), {"tbc": True})
    assert json.loads(frames[1])[3] == {"tbc": True}


def test_the_transcript_is_bounded_and_readings_do_not_push_out_a_fault():
    transcript = Transcript(chargers=2000)
    transcript.add(b'[2,"0","StatusNotification",{"status":"Faulted"}]', 0, from_charger=True)
    for number in range(1000):
        transcript.add(b'[2,"%d","MeterValues",{}]' % number, 1, from_charger=True)
        transcript.add(b'[3,"%d",{}]' % number, 1, from_charger=False)
    first, *rest = transcript.messages()
    assert "Faulted" in first.frame
    assert 2 < len(rest) < 50
    assert rest[-1].frame == '[3,"999",{}]'
