"""Reading whichever meter the site has now."""

from typing import NoReturn, TypeAlias

from controller.meters.modbus import poll_modbus
from controller.meters.mqtt import listen_to_mqtt
from controller.meters.readings import Readings
from controller.model.ports import Inbox
from controller.model.settings import MeterSettings, ModbusSource, MqttSettings, MqttSource
from controller.outbound.reconnect import keep_connected

_Wanted: TypeAlias = tuple[MeterSettings, MqttSettings | None]


async def read_meter(inbox: Inbox) -> NoReturn:
    """Post a `GridRead` for each complete, fresh reading, through outages and reloads."""
    readings = Readings(inbox)

    def wanted() -> _Wanted | None:
        meter = inbox.site.meter
        if meter is None:
            return None
        return meter, inbox.site.mqtt if isinstance(meter.source, MqttSource) else None

    async def read(settings: _Wanted) -> None:
        meter, broker = settings
        if isinstance(meter.source, ModbusSource):
            await poll_modbus(meter.source, meter.stale_s, readings)
        elif broker is not None:
            await listen_to_mqtt(meter.source, broker, meter.stale_s, readings)

    await keep_connected(wanted, read, readings.failed)
