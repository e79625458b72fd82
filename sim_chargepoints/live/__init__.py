"""The car park in real time: websockets to a CSMS, and a Modbus meter."""


class SimulationError(Exception):
    """The run cannot begin. The message names the cause."""
