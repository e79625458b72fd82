"""What differs between the versions of OCPP. The modules `v16` and `v201` each provide this."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from controller.csms.calls import Request
from controller.csms.fields import Payload
from controller.csms.incoming import Handler
from controller.model.commands import CancelReserve, Reserve, SetDefault, SetLimit, StopTransaction
from controller.model.site import EvseId


class InexpressibleError(Exception):
    """This version has no valid message for the command."""


class Dialect(Protocol):
    SCHEMA_PATH: str
    """Where the `ocpp` package keeps the schema of a call, with `{}` for the action."""
    ACTIONS: frozenset[str]
    """Every action of the version, in either direction."""
    HANDLERS: Mapping[str, Handler]
    """One for each action that a charger may start."""
    ERROR_CODES: Mapping[str, str]
    """The error codes that it spells differently from 2.0.1."""
    UNKNOWN_ID: str | None
    """The message id of the error for a frame whose own id cannot be read. None: no error."""
    METER_INTERVAL: str
    MEASURANDS: str
    READING_TRIGGERS: Sequence[str]
    """The messages that bring a reading when triggered, best first."""

    def set_profile(self, command: SetDefault | SetLimit, schedule: Payload) -> Request: ...

    def stop(self, command: StopTransaction) -> Request: ...

    def reserve(self, command: Reserve) -> Request: ...

    def cancel_reserve(self, command: CancelReserve) -> Request: ...

    def trigger(self, message: str, evse: EvseId | None) -> Request: ...

    def set_metering(self, setting: str, value: str) -> Request: ...

    def ask_rate_units(self) -> Request: ...

    def rate_units_in(self, reply: Payload) -> object:
        """The comma-separated list in the reply to `ask_rate_units`, if it is there."""
