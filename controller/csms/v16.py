"""The OCPP 1.6J dialect, with the messages of its security extension. A connector is an EVSE."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import orjson
from ocpp.v16 import call, datatypes
from ocpp.v16.enums import Action, ChargingProfilePurposeType, ConfigurationKey, RecurrencyKind

from controller.csms import faults
from controller.csms.calls import Request
from controller.csms.dialect import InexpressibleError
from controller.csms.incoming import Handler, Incoming, always, heartbeat
from controller.csms.profiles import CALENDAR_START, Profile, Purpose, Selection
from controller.csms.readings import register_wh
from controller.model.commands import CancelReserve, Reserve, StartTransaction, StopTransaction
from controller.model.events import UNNUMBERED, Reading, Transaction
from controller.model.quirks import ProfileKind, RateUnit
from controller.model.site import EvseId
from controller.ocppj.fields import Payload, integer, keyword, tables, text
from controller.ocppj.stamps import write_stamp

SCHEMA_PATH = "v16/schemas/{}.json"
ACTIONS: frozenset[str] = frozenset(Action)
ERROR_CODES: Mapping[str, str] = {
    "RpcFrameworkError": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
}
UNKNOWN_ID: str | None = None
METER_INTERVAL: str = ConfigurationKey.meter_value_sample_interval.value
MEASURANDS: str = ConfigurationKey.meter_values_sampled_data.value
END_MEASURANDS: Sequence[str] = ()
READING_TRIGGERS: Sequence[str] = ("MeterValues",)
RATE_UNITS: str = ConfigurationKey.charging_schedule_allowed_charging_rate_unit
TOP_LEVEL_SETTINGS: Sequence[str] = (ConfigurationKey.charge_profile_max_stack_level,)
LISTS_PROFILES = False

_LONGEST_ID_TAG = 20
_MOST_UNDATED = 32
_LARGEST_ID = 2**31 - 1


def _boot(payload: Payload, incoming: Incoming) -> Payload:
    return incoming.report_boot(
        payload["chargePointVendor"],
        payload["chargePointModel"],
        payload.get("firmwareVersion"),
        payload.get("chargePointSerialNumber") or payload.get("chargeBoxSerialNumber"),
    )


def _authorize(payload: Payload, incoming: Incoming) -> Payload:
    return {"idTagInfo": incoming.token_status(text(payload["idTag"]))}


def _status(payload: Payload, incoming: Incoming) -> Payload:
    # In this order, the alarm for a fault has its cause from its start to its end.
    if fault := faults.in_status(payload):
        incoming.report_fault(payload["connectorId"], "status", fault)
    incoming.report_status(payload["connectorId"], 1, payload["status"], payload.get("timestamp"))
    if not fault:
        incoming.report_fault(payload["connectorId"], "status", "")
    return {}


def _start_transaction(payload: Payload, incoming: Incoming) -> Payload:
    transaction_id = _transaction_id(incoming.station.id, payload)
    evse_number = incoming.evse_number(payload["connectorId"])
    stamp = incoming.stamp(payload.get("timestamp"))
    if stamp is None or stamp.at < CALENDAR_START:
        # A clock that restarts at each boot gives a new transaction the very same start message.
        station = incoming.station
        while str(transaction_id) in station.ended or station.undated_starts.get(transaction_id):
            transaction_id = transaction_id % _LARGEST_ID + 1
        latest = list(station.undated_starts.items())[-_MOST_UNDATED:]
        station.undated_starts = dict(latest) | {transaction_id: False}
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
    return int.from_bytes(digest[:8]) % _LARGEST_ID + 1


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


def set_profile(profile: Profile) -> Request:
    for period in profile.schedule["chargingSchedulePeriod"]:
        # A single-phase car is on the first phase anyway.
        if period.pop("phaseToUse", 1) != 1:
            raise InexpressibleError("OCPP 1.6 cannot choose a phase")
    # Without an id, a TxProfile applies to whichever transaction runs at the connector.
    transaction = None if profile.transaction == UNNUMBERED else profile.transaction
    fields = datatypes.ChargingProfile(
        charging_profile_id=profile.slot.id,
        stack_level=profile.slot.level,
        charging_profile_purpose=profile.purpose.value,
        charging_profile_kind=profile.kind.title(),
        charging_schedule=profile.schedule,
        transaction_id=None if transaction is None else _numbered(transaction),
        recurrency_kind=RecurrencyKind.daily if profile.kind is ProfileKind.RECURRING else None,
        valid_from=profile.valid_from,
    )
    return Request.of(call.SetChargingProfile(profile.evse_number, fields))


def clear_profiles(which: int | Selection) -> Request:
    if isinstance(which, int):
        return Request.of(call.ClearChargingProfile(id=which))
    is_maximum = which.purpose is Purpose.STATION_MAXIMUM
    purpose = ChargingProfilePurposeType.charge_point_max_profile if is_maximum else which.purpose
    return Request.of(
        call.ClearChargingProfile(
            connector_id=which.evse_number,
            charging_profile_purpose=purpose.value,
            stack_level=which.level,
        )
    )


def list_profiles(report_id: int) -> Request:
    raise InexpressibleError("OCPP 1.6 cannot list profiles")


def ask_composite(evse_number: int, duration_s: int, unit: RateUnit) -> Request:
    return Request.of(call.GetCompositeSchedule(evse_number, duration_s, unit))


def start(command: StartTransaction) -> Request:
    id_tag = _id_tag(command.id_token)
    return Request.of(call.RemoteStartTransaction(id_tag, connector_id=command.evse.number))


def stop(command: StopTransaction) -> Request:
    return Request.of(call.RemoteStopTransaction(_numbered(command.transaction)))


def _numbered(transaction: str) -> int:
    if (transaction_id := integer(transaction)) is None:
        raise InexpressibleError("the transaction did not begin in OCPP 1.6")
    return transaction_id


def _id_tag(id_token: str) -> str:
    if len(id_token) > _LONGEST_ID_TAG:
        raise InexpressibleError(f"an id token has at most {_LONGEST_ID_TAG} characters in 1.6")
    return id_token


def reserve(command: Reserve) -> Request:
    return Request.of(
        call.ReserveNow(
            connector_id=command.evse.number,
            expiry_date=write_stamp(command.expiry),
            id_tag=_id_tag(command.id_token),
            reservation_id=command.reservation,
        )
    )


def cancel_reserve(command: CancelReserve) -> Request:
    return Request.of(call.CancelReservation(command.reservation))


def trigger(message: str, evse: EvseId | None) -> Request:
    return Request.of(call.TriggerMessage(message, evse.number if evse else None))


def set_metering(setting: str, value: str) -> Request:
    return Request.of(call.ChangeConfiguration(setting, value))


def read_setting(name: str) -> Request:
    return Request.of(call.GetConfiguration([name]))


def setting_in(reply: Payload, name: str) -> object:
    # Some chargers answer with every key they have.
    values = {keyword(e.get("key")): e.get("value") for e in tables(reply.get("configurationKey"))}
    return values.get(keyword(name))
