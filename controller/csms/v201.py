"""The OCPP 2.0.1 dialect."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

from ocpp.exceptions import OccurrenceConstraintViolationError
from ocpp.v201.enums import Action

from controller.csms import profiles
from controller.csms.calls import Request
from controller.csms.dialect import InexpressibleError
from controller.csms.fields import Payload, integer, keyword, positive, table, tables, text
from controller.csms.incoming import Handler, Incoming, always, heartbeat
from controller.csms.needs import read_needs
from controller.csms.stamps import write_stamp
from controller.model.commands import CancelReserve, Reserve, SetDefault, SetLimit, StopTransaction
from controller.model.events import Flow, StationLimited, Transaction
from controller.model.site import EvseId

SCHEMA_PATH = "v201/schemas/{}Request.json"
ACTIONS: frozenset[str] = frozenset(Action)
ERROR_CODES: Mapping[str, str] = {}
UNKNOWN_ID: str | None = "-1"
METER_INTERVAL = "TxUpdatedInterval"
MEASURANDS = "TxUpdatedMeasurands"
READING_TRIGGERS: Sequence[str] = ("TransactionEvent", "MeterValues")

_STAGES: Mapping[str, Literal["started", "ended"]] = {"started": "started", "ended": "ended"}
_FLOWS = {
    "charging": Flow.CHARGING,
    "suspendedev": Flow.HELD_BY_CAR,
    "suspendedevse": Flow.HELD_BY_CHARGER,
    "evconnected": Flow.HELD_BY_CHARGER,
    "idle": Flow.NO_CAR,
}
_LIMIT_SOURCES = {"ems": "EMS", "so": "SO", "cso": "CSO"}
_CARD_UID = re.compile(r"[0-9A-Fa-f]{8}|[0-9A-Fa-f]{14}")
_LONGEST_ID_TOKEN = 36


def _boot(payload: Payload, incoming: Incoming) -> Payload:
    maker = payload["chargingStation"]
    return incoming.report_boot(
        maker.get("vendorName"), maker.get("model"), maker.get("firmwareVersion")
    )


def _authorize(payload: Payload, incoming: Incoming) -> Payload:
    return {"idTokenInfo": incoming.token_status(text(payload["idToken"].get("idToken")))}


def _status(payload: Payload, incoming: Incoming) -> Payload:
    connector = integer(payload["connectorId"]) or 1
    status, stamp = payload["connectorStatus"], payload.get("timestamp")
    incoming.report_status(payload["evseId"], connector, status, stamp)
    return {}


def _notify_event(payload: Payload, incoming: Incoming) -> Payload:
    """A station may give a connector's status this way instead."""
    for event in tables(payload["eventData"]):
        component, variable = table(event.get("component")), table(event.get("variable"))
        subject = (keyword(component.get("name")), keyword(variable.get("name")))
        if subject == ("connector", "availabilitystate") and (evse := table(component.get("evse"))):
            connector = integer(evse.get("connectorId")) or 1
            status, stamp = event.get("actualValue"), event.get("timestamp")
            incoming.report_status(evse.get("id"), connector, status, stamp)
    return {}


def _transaction_event(payload: Payload, incoming: Incoming) -> Payload:
    info = payload["transactionInfo"]
    if (transaction := text(info.get("transactionId"))) is None:
        raise OccurrenceConstraintViolationError("transactionId is missing")
    evse_number = incoming.evse_number(table(payload.get("evse")).get("id"))
    samples = incoming.samples(payload.get("meterValue"), evse_number)
    stamp = incoming.stamp(payload.get("timestamp"))
    id_token = text(table(payload.get("idToken")).get("idToken"))
    replayed = payload.get("offline") in (True, "true")
    asked_of: tuple[int, ...] = ()
    if evse_number is None and not replayed and keyword(payload.get("triggerReason")) == "trigger":
        asked_of = incoming.station.lately_asked(incoming.now_s)
    if not replayed:
        incoming.report_clock(stamp)
    incoming.report_transaction(
        Transaction(
            incoming.station.id,
            evse_number,
            transaction,
            _STAGES.get(keyword(payload["eventType"]), "updated"),
            stamp=stamp.at if stamp else None,
            replayed=replayed,
            id_token=id_token,
            flow=_FLOWS.get(keyword(info.get("chargingState"))),
            reading=samples.reading,
            first_register_wh=samples.first_register_wh,
            cable_max_a=positive(payload.get("cableMaxCurrent"), 1000),
            reservation=integer(payload.get("reservationId")),
            asked_of=asked_of,
        )
    )
    return {"idTokenInfo": incoming.token_status(id_token)} if payload.get("idToken") else {}


def _meter_values(payload: Payload, incoming: Incoming) -> Payload:
    incoming.report_meter(payload["meterValue"], incoming.evse_number(payload["evseId"]))
    return {}


def _charging_needs(payload: Payload, incoming: Incoming) -> Payload:
    if (evse_number := incoming.evse_number(payload["evseId"])) is None:
        return {"status": "Rejected"}
    evse = EvseId(incoming.station.id, evse_number)
    incoming.events.append(read_needs(evse, payload["chargingNeeds"], incoming))
    return {"status": "Accepted"}


def _limit_subject(payload: Payload, source: object, incoming: Incoming) -> StationLimited:
    evse_number = incoming.evse_number(payload.get("evseId"))
    name = _LIMIT_SOURCES.get(keyword(source), "Other")
    return StationLimited(incoming.station.id, evse_number, name)


def _charging_limit(payload: Payload, incoming: Incoming) -> Payload:
    def start_of(schedule: Payload) -> float:
        stamp = incoming.stamp(schedule.get("startSchedule"))
        return incoming.now_s + (stamp.at.timestamp() - incoming.wall_s if stamp else 0.0)

    subject = _limit_subject(payload, payload["chargingLimit"].get("chargingLimitSource"), incoming)
    # The CSO is us. Honouring the echo of our own pause would make it last for ever.
    if subject.source != "CSO":
        schedules = tables(payload.get("chargingSchedule"))
        limits = incoming.station.limits
        incoming.events += limits.notified(subject, schedules, start_of, incoming.now_s)
    return {}


def _cleared_limit(payload: Payload, incoming: Incoming) -> Payload:
    subject = _limit_subject(payload, payload["chargingLimitSource"], incoming)
    incoming.events += incoming.station.limits.cleared(subject)
    return {}


HANDLERS: Mapping[str, Handler] = {
    Action.authorize: _authorize,
    Action.boot_notification: _boot,
    Action.cleared_charging_limit: _cleared_limit,
    Action.data_transfer: always(status="UnknownVendorId"),
    Action.firmware_status_notification: always(),
    Action.get_15118_ev_certificate: always(status="Failed", exiResponse=""),
    Action.get_certificate_status: always(status="Failed"),
    Action.heartbeat: heartbeat,
    Action.log_status_notification: always(),
    Action.meter_values: _meter_values,
    Action.notify_charging_limit: _charging_limit,
    Action.notify_customer_information: always(),
    Action.notify_display_messages: always(),
    Action.notify_ev_charging_needs: _charging_needs,
    Action.notify_ev_charging_schedule: always(status="Accepted"),
    Action.notify_event: _notify_event,
    Action.notify_monitoring_report: always(),
    Action.notify_report: always(),
    Action.publish_firmware_status_notification: always(),
    Action.report_charging_profiles: always(),
    Action.reservation_status_update: always(),
    Action.security_event_notification: always(),
    Action.sign_certificate: always(status="Rejected"),
    Action.status_notification: _status,
    Action.transaction_event: _transaction_event,
}


def set_profile(command: SetDefault | SetLimit, schedule: Payload) -> Request:
    profile_id = profiles.profile_id(command)
    profile = {
        "id": profile_id,
        **profiles.profile_kind(command),
        "chargingSchedule": [{"id": profile_id, **schedule}],
    }
    if isinstance(command, SetLimit):
        profile["transactionId"] = command.transaction
    payload = {"evseId": command.evse.number, "chargingProfile": profile}
    return Request(Action.set_charging_profile, payload)


def stop(command: StopTransaction) -> Request:
    return Request(Action.request_stop_transaction, {"transactionId": command.transaction})


def reserve(command: Reserve) -> Request:
    if len(command.id_token) > _LONGEST_ID_TOKEN:
        raise InexpressibleError(f"an id token has at most {_LONGEST_ID_TOKEN} characters")
    # A station may compare the type too, and a booking has none: a card's UID shows by its form.
    kind = "ISO14443" if _CARD_UID.fullmatch(command.id_token) else "Central"
    payload = {
        "id": command.reservation,
        "expiryDateTime": write_stamp(command.expiry),
        "idToken": {"idToken": command.id_token, "type": kind},
        "evseId": command.evse.number,
    }
    return Request(Action.reserve_now, payload)


def cancel_reserve(command: CancelReserve) -> Request:
    return Request(Action.cancel_reservation, {"reservationId": command.reservation})


def trigger(message: str, evse: EvseId | None) -> Request:
    payload: Payload = {"requestedMessage": message}
    if evse:
        connector = {"connectorId": 1} if message == "StatusNotification" else {}
        payload["evse"] = {"id": evse.number, **connector}
    asks_of = evse.number if evse and message == "TransactionEvent" else None
    return Request(Action.trigger_message, payload, asks_of)


def set_metering(setting: str, value: str) -> Request:
    data = {**_variable("SampledDataCtrlr", setting), "attributeValue": value}
    return Request(Action.set_variables, {"setVariableData": [data]})


def ask_rate_units() -> Request:
    data = _variable("SmartChargingCtrlr", "RateUnit")
    return Request(Action.get_variables, {"getVariableData": [data]})


def rate_units_in(reply: Payload) -> object:
    results = tables(reply.get("getVariableResult"))
    return results[0].get("attributeValue") if results else None


def _variable(component: str, name: str) -> Payload:
    return {"component": {"name": component}, "variable": {"name": name}}
