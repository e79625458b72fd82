"""The baseline: `ocpp` and `websockets` with default settings, answering and keeping nothing."""

import asyncio
import json
import sys
from contextlib import suppress
from datetime import UTC, datetime

from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol


class PlainCharger(ChargePoint):
    @on("BootNotification")
    def boot(self, **_: object) -> call_result.BootNotification:
        return call_result.BootNotification(datetime.now(UTC).isoformat(), 60, "Accepted")

    @on("StatusNotification")
    def status(self, **_: object) -> call_result.StatusNotification:
        return call_result.StatusNotification()

    @on("NotifyEVChargingNeeds")
    def needs(self, **_: object) -> call_result.NotifyEVChargingNeeds:
        return call_result.NotifyEVChargingNeeds("Accepted")

    @on("TransactionEvent")
    def transaction(self, **_: object) -> call_result.TransactionEvent:
        return call_result.TransactionEvent()


async def _attend(connection: ServerConnection) -> None:
    with suppress(ConnectionClosed):
        await PlainCharger(str(connection.id), connection).start()


async def _main() -> None:
    async with serve(_attend, "127.0.0.1", 0, subprotocols=[Subprotocol("ocpp2.0.1")]) as server:
        port = next(iter(server.sockets)).getsockname()[1]
        print(json.dumps({"event": "ready", "ocpp_port": port}), file=sys.stderr, flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_main())
