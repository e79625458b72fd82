import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from sim_chargepoints.live import SimulationError
from sim_chargepoints.live.modbus import RegisterMap, modbus_meter

FLOATS = RegisterMap((6, 8, 10))


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        (FLOATS, [12.5, -3.0, 400.0]),
        (RegisterMap((40, 0, 200), word_order="little"), [12.5, -3.0, 400.0]),
        (RegisterMap((1, 2, 3), 7, "holding", "int16", scale=0.01), [1250, -300, 32767]),
        (RegisterMap((1, 2, 3), type="uint16", scale=0.1), [125, 30, 4000]),
        (RegisterMap((0, 2, 4), type="int32", scale=0.001), [12_500, -3000, 400_000]),
    ],
)
async def test_a_real_client_reads_the_currents_in_the_given_map(layout, expected):
    async with (
        modbus_meter("127.0.0.1", 0, layout, lambda: (12.5, -3.0, 400.0)) as port,
        AsyncModbusTcpClient("127.0.0.1", port=port) as client,
    ):
        read = getattr(client, f"read_{layout.table}_registers")
        kind = client.DATATYPE[layout.type.upper()]
        answers = [
            await read(register, count=kind.value[1], device_id=layout.unit)
            for register in layout.registers
        ]
    decode = client.convert_from_registers
    assert [decode(each.registers, kind, layout.word_order) for each in answers] == expected


async def test_a_silent_meter_answers_nothing_and_then_speaks_again():
    readings = [(1.0, 2.0, 3.0), None]
    async with modbus_meter("127.0.0.1", 0, FLOATS, readings.pop) as port:
        async with AsyncModbusTcpClient("127.0.0.1", port=port, timeout=1, retries=0) as client:
            with pytest.raises(ModbusException, match="No response"):
                await client.read_input_registers(6, count=2)
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            assert (await client.read_holding_registers(6, count=2)).isError()
            assert (await client.read_input_registers(6, count=2)).registers == [0x3F80, 0]


async def test_a_port_in_use_is_named():
    async with modbus_meter("127.0.0.1", 0, FLOATS, lambda: None) as port:
        with pytest.raises(SimulationError, match=f"{port}: Address already in use"):
            async with modbus_meter("127.0.0.1", port, FLOATS, lambda: None):
                pass
