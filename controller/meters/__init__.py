"""The meter at the grid connection, read over Modbus TCP or MQTT."""

from controller.meters.reader import read_meter

__all__ = ["read_meter"]
