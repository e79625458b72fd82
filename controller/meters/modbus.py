"""A meter on Modbus TCP."""

import asyncio
import struct
import time
from collections.abc import Sequence

from pymodbus.client import AsyncModbusTcpClient

from controller.meters.readings import Readings
from controller.model.currents import Amps, amps
from controller.model.settings import ModbusSource

_FORMATS = {"float32": ">f", "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I"}

_NO_VALUE = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**16 - 1,),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
}
"""Meters mark an absent value or an overflow with the end of an integer's range."""

_LONGEST_WAIT_S = 3.0


class _BadAnswerError(Exception):
    """The meter answered, but not with a current."""


async def poll_modbus(source: ModbusSource, stale_s: float, readings: Readings) -> None:
    """Poll until the connection fails."""
    client = AsyncModbusTcpClient(
        source.host,
        port=source.port,
        # Three slow answers together must still make a fresh reading.
        timeout=min(_LONGEST_WAIT_S, stale_s / 3),
        retries=0,
        reconnect_delay=0,
    )
    try:
        if not await client.connect():
            raise ConnectionError(f"cannot connect to {source.host}:{source.port}")
        while True:
            next_s = time.monotonic() + source.poll_s
            try:
                readings.read(await _read_currents(client, source))
            except _BadAnswerError as error:
                readings.failed(str(error))
            await asyncio.sleep(next_s - time.monotonic())
    finally:
        client.close()


async def _read_currents(client: AsyncModbusTcpClient, source: ModbusSource) -> Amps:
    width = struct.calcsize(_FORMATS[source.type]) // 2
    addresses = sorted({first + word for first in source.registers for word in range(width)})
    words: dict[int, int] = {}
    for block in _blocks(addresses):
        words.update(zip(block, await _read_block(client, source, block), strict=True))
    return amps(
        _decode([words[first + word] for word in range(width)], source)
        for first in source.registers
    )


def _blocks(addresses: Sequence[int]) -> list[range]:
    """Runs of neighbours. Many meters refuse a request that spans a gap in their map."""
    blocks: list[range] = []
    for address in addresses:
        start = blocks.pop().start if blocks and blocks[-1].stop == address else address
        blocks.append(range(start, address + 1))
    return blocks


async def _read_block(
    client: AsyncModbusTcpClient, source: ModbusSource, block: range
) -> list[int]:
    read = client.read_input_registers if source.table == "input" else client.read_holding_registers
    response = await read(block.start, count=len(block), device_id=source.unit)
    if response.isError():
        raise _BadAnswerError(
            f"unit {source.unit} refused {source.table} register {block.start} with Modbus "
            f"exception {response.exception_code}. Check unit, table and registers"
        )
    if len(response.registers) != len(block):
        raise _BadAnswerError(f"asked for {len(block)} registers, got {len(response.registers)}")
    return list(response.registers)


def _decode(words: list[int], source: ModbusSource) -> float:
    ordered = words if source.word_order == "big" else words[::-1]
    (value,) = struct.unpack(_FORMATS[source.type], struct.pack(f">{len(words)}H", *ordered))
    if value in _NO_VALUE.get(source.type, ()):
        raise _BadAnswerError("the meter has no value for a line's current")
    return float(value) * source.scale
