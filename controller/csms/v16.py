"""The OCPP 1.6J dialect, with the messages of its security extension. A connector is an EVSE."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import orjson
from ocpp.v16.enums import Action, ConfigurationKey

from controller.csms import profiles
from controller.csms.calls import Request
from controller.csms.dialect import InexpressibleError
from controller.csms.fields import Payload, integer, keyword, tables, text
from controller.csms.incoming import Handler, Incoming, always, heartbeat
from controller.csms.readings import register_wh
from controller.csms.stamps import write_stamp
from controller.model.commands import CancelReserve, Reserve, SetDefault, SetLimit, StopTransaction
from controller.model.events import UNNUMBERED, Reading, Transaction
from controller.model.site import EvseId

SCHEMA_PATH = "v16/schemas/{}.json"
ACTIONS: frozenset[str] = frozenset(Action)
ERROR_CODES: Mapping[str, str] = {
    "RpcFrameworkError": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
}
UNKNOWN_ID: str | None = None
METER_INTERVAL: str = ConfigurationKey.meter_value_sample_interval
MEASURANDS: str = ConfigurationKey.meter_values_sampled_data
READING_TRIGGERS: Sequence[str] = ("MeterValues",)

_RATE_UNITS = ConfigurationKey.charging_schedule_allowed_charging_rate_unit
_LONGEST_ID_TAG = 20


def _boot(payload: Payload, incoming: Incoming) -> Payload:
    return incoming.report_boot(
        payload["chargePointVendor"], payload["chargePointModel"], payload.get("firmwareVersion")
    )


def _authorize(payload: Payload, incoming: Incoming) -> Payload:
    return {"idTagInfo": incoming.token_status(text(payload["idTag"]))}


def _status(payload: Payload, incoming: Incoming) -> Payload:
    incoming.report_status(payload["connectorId"], 1, payload["status"], payload.get("timestamp"))
    return {}


def _start_transaction(payload: Payload, incoming: Incoming) -> Payload:
    transaction_id = _transaction_id(incoming.station.id, payload)
    evse_number = incoming.evse_number(payload["connectorId"])
    stamp = incoming.stamp(payload.get("timestamp"))
    id_token = text(payload["idTag"])
    incoming.report_clock(stamp)
    incoming.report_transaction(
        Transaction(
            incoming.station.id,
            evse_number,
            str(transaction_id),
            "started",
            stamp=stamp.at if stamp else None,
            id_token=id_token,
            first_register_wh=register_wh(payload.get("meterStart")),
            reservation=integer(payload.get("reservationId")),
        )
    )
    return {"transactionId": transaction_id, "idTagInfo": incoming.token_status(id_token)}


def _transaction_id(charger: str, start: Payload) -> int:
    """A positive 31-bit number that a repeat of the start gets too, even after we restart."""
    facts = [start.get(name) for name in ("connectorId", "timestamp", "meterStart", "idTag")]
    digest = hashlib.sha256(orjson.dumps([charger, *facts])).digest()
    return int.from_bytes(digest[:8]) % (2**31 - 1) + 1


def _assigned_id(payload: Payload) -> int | None:
    """0 and -1 are what chargers send when they have no transaction, or no id for it yet."""
    transaction_id = integer(payload.get("transactionId"))
    return transaction_id if transaction_id and transaction_id > 0 else None


def _meter_values(payload: Payload, incoming: Incoming) -> Payload:
    evse_number = incoming.evse_number(payload["connectorId"])
    transaction_id = _assigned_id(payload)
    if evse_number is None or transaction_id is None:
        incoming.report_meter(payload["meterValue"], evse_number)
        return {}
    samples = incoming.samples(payload["meterValue"], evse_number)
    incoming.report_clock(samples.live_stamp)
    incoming.report_transaction(
        Transaction(
            incoming.station.id,
            evse_number,
            str(transaction_id),
            "updated",
            stamp=samples.live_stamp.at if samples.live_stamp else None,
            reading=samples.reading,
            first_register_wh=samples.first_register_wh,
        )
    )
    return {}


def _stop_transaction(payload: Payload, incoming: Incoming) -> Payload:
    samples = incoming.samples(payload.get("transactionData"), None)
    reading = samples.reading
    if (last_register_wh := register_wh(payload.get("meterStop"))) is not None:
        reading = replace(reading or Reading(), register_wh=last_register_wh)
    stamp = incoming.stamp(payload.get("timestamp"))
    transaction_id = _assigned_id(payload)
    incoming.report_transaction(
        Transaction(
            incoming.station.id,
            None,
            str(transaction_id) if transaction_id else UNNUMBERED,
            "ended",
            stamp=stamp.at if stamp else None,
            reading=reading,
            first_register_wh=samples.first_register_wh,
        )
    )
    id_token = text(payload.get("idTag"))
    return {"idTagInfo": incoming.token_status(id_token)} if id_token else {}


HANDLERS: Mapping[str, Handler] = {
    Action.authorize: _authorize,
    Action.boot_notification: _boot,
    Action.data_transfer: always(status="UnknownVendorId"),
    Action.diagnostics_status_notification: always(),
    Action.firmware_status_notification: always(),
    Action.heartbeat: heartbeat,
    Action.log_status_notification: always(),
    Action.meter_values: _meter_values,
    Action.security_event_notification: always(),
    Action.sign_certificate: always(status="Rejected"),
    Action.signed_firmware_status_notification: always(),
    Action.start_transaction: _start_transaction,
    Action.status_notification: _status,
    Action.stop_transaction: _stop_transaction,
}


def set_profile(command: SetDefault | SetLimit, schedule: Payload) -> Request:
    for period in schedule["chargingSchedulePeriod"]:
        # A single-phase car is on the first phase anyway.
        if period.pop("phaseToUse", 1) != 1:
            raise InexpressibleError("OCPP 1.6 cannot choose a phase")
    profile = {
        "chargingProfileId": profiles.profile_id(command),
        **profiles.profile_kind(command),
        "chargingSchedule": schedule,
    }
    # Without an id, a TxProfile applies to whichever transaction runs at the connector.
    if isinstance(command, SetLimit) and command.transaction != UNNUMBERED:
        profile["transactionId"] = _numbered(command.transaction)
    payload = {"connectorId": command.evse.number, "csChargingProfiles": profile}
    return Request(Action.set_charging_profile, payload)


def stop(command: StopTransaction) -> Request:
    payload = {"transactionId": _numbered(command.transaction)}
    return Request(Action.remote_stop_transaction, payload)


def _numbered(transaction: str) -> int:
    if (transaction_id := integer(transaction)) is None:
        raise InexpressibleError("the transaction did not begin in OCPP 1.6")
    return transaction_id


def reserve(command: Reserve) -> Request:
    if len(command.id_token) > _LONGEST_ID_TAG:
        raise InexpressibleError(f"an id token has at most {_LONGEST_ID_TAG} characters in 1.6")
    payload = {
        "connectorId": command.evse.number,
        "expiryDate": write_stamp(command.expiry),
        "idTag": command.id_token,
        "reservationId": command.reservation,
    }
    return Request(Action.reserve_now, payload)


def cancel_reserve(command: CancelReserve) -> Request:
    return Request(Action.cancel_reservation, {"reservationId": command.reservation})


def trigger(message: str, evse: EvseId | None) -> Request:
    where = {"connectorId": evse.number} if evse else {}
    return Request(Action.trigger_message, {"requestedMessage": message, **where})


def set_metering(setting: str, value: str) -> Request:
    return Request(Action.change_configuration, {"key": setting, "value": value})


def ask_rate_units() -> Request:
    return Request(Action.get_configuration, {"key": [_RATE_UNITS]})


def rate_units_in(reply: Payload) -> object:
    # Some chargers answer with every key they have.
    values = {keyword(e.get("key")): e.get("value") for e in tables(reply.get("configurationKey"))}
    return values.get(keyword(_RATE_UNITS))
