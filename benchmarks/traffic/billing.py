"""A billing back end that accepts everything and costs little, in a process of its own.

A line on its input makes it print what it has counted since the last one.
"""

import asyncio
import json
import statistics
import sys
import time
from datetime import UTC, datetime
from typing import Any, cast

import orjson
from websockets.frames import Frame, Opcode
from websockets.http11 import Request
from websockets.server import ServerProtocol
from websockets.typing import Subprotocol

BACKLOG = "backlog"
"""The transaction of the readings that were queued before the controller started."""


class _Counts:
    def __init__(self) -> None:
        self.transits_ms: list[float] = []
        self.backlog = self.out_of_order = 0
        self.is_open = True


class _Link(asyncio.Protocol):
    def __init__(self, counts: _Counts) -> None:
        self._counts, self._last_number = counts, 0
        self._websocket = ServerProtocol(subprotocols=[Subprotocol("ocpp2.0.1")])

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if not self._counts.is_open:
            self._transport.abort()
            return
        self._websocket.receive_data(data)
        if self._websocket.close_rcvd:
            self._transport.close()
            return
        for event in self._websocket.events_received():
            if isinstance(event, Request):
                self._websocket.send_response(self._websocket.accept(event))
            elif isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                _, id_, action, payload = orjson.loads(event.data)
                self._websocket.send_text(orjson.dumps([3, id_, self._answer(action, payload)]))
        self._transport.write(b"".join(self._websocket.data_to_send()))

    def _answer(self, action: str, payload: Any) -> dict[str, object]:
        if action in ("BootNotification", "Heartbeat"):
            now = {"currentTime": datetime.now(UTC).isoformat()}
            return (
                {**now} if action == "Heartbeat" else {**now, "status": "Accepted", "interval": 300}
            )
        if action == "TransactionEvent" and payload["transactionInfo"]["transactionId"] == BACKLOG:
            self._counts.backlog += 1
            self._counts.out_of_order += payload["seqNo"] != self._last_number + 1
            self._last_number = payload["seqNo"]
        elif action == "TransactionEvent":
            sent_s = datetime.fromisoformat(payload["timestamp"]).timestamp()
            self._counts.transits_ms.append(1000 * (time.time() - sent_s))
        return {}


async def _main() -> None:
    loop, counts = asyncio.get_running_loop(), _Counts()
    server = await loop.create_server(lambda: _Link(counts), "127.0.0.1", 0, backlog=4096)
    print(server.sockets[0].getsockname()[1], flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        counts.is_open = line.strip() != "down"
        transits_ms, counts.transits_ms = counts.transits_ms, []
        answer = {"backlog": counts.backlog, "out_of_order": counts.out_of_order}
        timing = {"live": len(transits_ms), "median_ms": statistics.median(transits_ms or [0])}
        print(json.dumps(answer | timing), flush=True)


if __name__ == "__main__":
    asyncio.run(_main())
