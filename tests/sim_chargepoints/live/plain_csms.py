"""A CSMS made of the `ocpp` package alone, which validates every message and limits nothing."""

from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from types import SimpleNamespace

from ocpp import v16, v201
from ocpp.routing import on
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed


class _Recording:
    async def _handle_call(self, message):
        await super()._handle_call(message)
        self.csms.calls.append((self.id, message.action))

    async def _send(self, text):
        if text.startswith("[4"):
            self.csms.errors.append(text)
        await super()._send(text)

    @on("BootNotification")
    def boot(self, **_):
        now = datetime.now(UTC).isoformat()
        return self._call_result.BootNotification(now, 300, self.csms.boot_status)

    @on("StatusNotification")
    def status(self, **_):
        return self._call_result.StatusNotification()

    @on("MeterValues")
    def meter_values(self, **_):
        return self._call_result.MeterValues()


class _V201(_Recording, v201.ChargePoint):
    @on("TransactionEvent")
    def transaction(self, **_):
        return v201.call_result.TransactionEvent()

    @on("NotifyEVChargingNeeds")
    def needs(self, **_):
        return v201.call_result.NotifyEVChargingNeeds("Accepted")


class _V16(_Recording, v16.ChargePoint):
    @on("StartTransaction")
    def start_transaction(self, **_):
        return v16.call_result.StartTransaction(next(self.csms.ids), {"status": "Accepted"})

    @on("StopTransaction")
    def stop_transaction(self, **_):
        return v16.call_result.StopTransaction()


@asynccontextmanager
async def plain_csms(boot_status="Accepted", subprotocols=("ocpp2.0.1", "ocpp1.6"), **options):
    """Yields its `url`, the `calls` it has answered, its `errors`, and its `links` in order."""
    csms = SimpleNamespace(calls=[], errors=[], links=[], ids=count(1), boot_status=boot_status)

    async def talk(connection):
        kind = _V16 if connection.subprotocol == "ocpp1.6" else _V201
        link = kind(connection.request.path.rpartition("/")[2], connection)
        link.csms, link.connection = csms, connection
        csms.links.append(link)
        with suppress(ConnectionClosed):
            await link.start()

    options.setdefault("close_timeout", 0.1)
    async with serve(talk, "127.0.0.1", 0, subprotocols=subprotocols, **options) as server:
        scheme = "wss" if "ssl" in options else "ws"
        csms.url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}/ocpp"
        yield csms
