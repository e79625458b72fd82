"""What `triphase check` says about the grid meter and the dimming."""

from collections.abc import Iterator

from controller.model.currents import LINE_NAMES, LINES
from controller.model.dimming import GpioContact, ModbusContact, MqttContact, section_14a_kw
from controller.model.meter_models import HTTP_MODELS, MODBUS_MODELS
from controller.model.settings import HttpSource, MeterSource, ModbusSource, MqttSource, P1Source
from controller.model.site import Site
from controller.model.wording import number_of

_REACTION_S = 300.0
"""Section 14a gives five minutes to follow a dimming."""


def meter_in_words(source: MeterSource) -> str:
    match source:
        case ModbusSource():
            title = f"{MODBUS_MODELS[source.model].title} " if source.model else ""
            return f"{title}on {_where(source)}"
        case HttpSource():
            return f"{HTTP_MODELS[source.model].title} on {source.host}:{source.port}"
        case P1Source():
            return f"P1 port on {_where(source)}"
        case MqttSource():
            return "on MQTT"


def has_power(source: MeterSource) -> bool:
    match source:
        case ModbusSource():
            return source.sunspec or source.power_registers is not None
        case MqttSource():
            return bool(source.power_keys or source.power_topics)
    return True


def meter_rows(site: Site) -> Iterator[tuple[str, str]]:
    if meter := site.meter:
        if meter.lines != LINES:
            yield "", f"its phases are on {', '.join(LINE_NAMES[line] for line in meter.lines)}"
        if meter.factor != (1, 1, 1):
            yield "", f"its figures are multiplied by {', '.join(f'{f:g}' for f in meter.factor)}"
    if dimming := site.dimming:
        outlets = len(site.evses)
        by_rule = dimming.limit_kw == section_14a_kw(outlets)
        why = f" (section 14a, for {number_of(outlets, 'outlet')})" if by_rule else ""
        solar = ", plus solar surplus" if site.meter and site.meter.generation_a else ""
        yield "Dimming", f"at most {dimming.limit_kw:g} kW{why}{solar}"
        yield "", f"while {_contact(dimming.contact)} is {dimming.dimmed_when}"
        yield (
            "",
            f"or unread for {dimming.stale_s:g} s; released over {dimming.release_s:g} s",
        )


def meter_warnings(site: Site) -> Iterator[str]:
    if site.meter and site.meter.generation_a and not has_power(site.meter.source):
        yield (
            "The site exports, and its meter is read without power. Most meters give current "
            "without a sign, so export would read as load. Add a model, or where the power is."
        )
    if (dimming := site.dimming) is None:
        return
    if not 0 < site.ocpp.lease_s <= _REACTION_S:
        yield (
            f"ocpp.lease_s is {site.ocpp.lease_s:g}, so a charger that is offline may take longer "
            f"than five minutes to follow a dimming. Set it to {_REACTION_S:g} to rule that out."
        )
    if dimming.stale_s > _REACTION_S:
        yield "dimming.stale_s is above five minutes, so a dead input may hide a dimming for long."


def _where(device: ModbusSource | ModbusContact | P1Source) -> str:
    if device.serial:
        return f"{device.serial.device} at {device.serial.baud} baud"
    return f"{device.host}:{device.port}"


def _contact(contact: GpioContact | ModbusContact | MqttContact) -> str:
    match contact:
        case GpioContact():
            return f"the contact on line {contact.line} of {contact.chip}"
        case ModbusContact():
            return f"the contact at address {contact.address} on {_where(contact)}"
        case MqttContact():
            return f"the contact on the topic {contact.topic}"
