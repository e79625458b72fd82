import asyncio
import json

import pytest
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import InvalidStatus
from websockets.frames import CloseCode, Opcode

from controller.csms import live_link
from controller.model.commands import SetDefault
from controller.model.errors import UserError
from controller.model.events import Answered, Connected, Disconnected, Outcome, Transaction
from controller.model.settings import Secret
from tests.csms.helpers import FIRST, V16, V201, boot, start
from tests.csms.server_helpers import (
    PASSWORD,
    accept_until,
    call,
    dial,
    is_served,
    reply_on,
    running,
    site_of,
)


async def test_a_charger_boots_takes_a_command_and_leaves(version):
    async with running() as (csms, inbox):
        async with dial(csms, version=version) as socket:
            assert (await call(socket, *boot(version)))["status"] == "Accepted"
            csms.send(SetDefault(FIRST, 9, 0, 1))
            await accept_until(socket, "SetChargingProfile")
            assert await inbox.until(Answered) == [Answered(FIRST, 9, Outcome.ACCEPTED)]
        assert await inbox.until(Disconnected) == [Disconnected("CP1")]
        assert inbox.events[0] == Connected("CP1", version)


async def test_the_newer_version_is_chosen_and_an_unknown_one_refused():
    async with running() as (csms, inbox), dial(csms, subprotocols=[V16, V201]) as socket:
        assert socket.subprotocol == V201
        with pytest.raises(InvalidStatus, match="400"):
            await dial(csms, version="ocpp1.5")
        assert await is_served(socket)
        assert inbox.events == [Connected("CP1", V201)]


@pytest.mark.parametrize("path", ["/B%C3%BC%2F1%3A", "//a/b/B%C3%BC%2F1%3A/", "/B%C3%BC%2F1:?a=/b"])
async def test_the_id_is_the_decoded_end_of_any_path(path):
    site = site_of({"Bü/1:": Secret(PASSWORD)})
    async with running(site) as (csms, inbox), dial(csms, "Bü/1:", path=path):
        assert inbox.events == [Connected("Bü/1:", V201)]


async def test_the_newest_link_wins_and_inherits_no_command():
    async with running() as (csms, inbox), dial(csms) as old:
        csms.send(SetDefault(FIRST, 1, 0, 1))
        async with dial(csms) as new:
            await old.wait_closed()
            assert old.close_reason == "a newer link has taken over"
            csms.send(SetDefault(FIRST, 2, 0, 1))
            await accept_until(new, "SetChargingProfile")
            await inbox.until(Answered)
            connected = Connected("CP1", V201)
            assert inbox.events == [connected, connected, Answered(FIRST, 2, Outcome.ACCEPTED)]


async def test_a_command_for_a_charger_without_a_link_is_dropped():
    async with running() as (csms, inbox):
        csms.send(SetDefault(FIRST, 1, 0, 1))
        async with dial(csms) as socket:
            await call(socket)
            await accept_until(socket, "TriggerMessage")
            assert inbox.seen(Answered) == []


async def test_a_slow_disk_holds_up_the_reply_to_a_start_and_nothing_else(version):
    async with running() as (csms, inbox), dial(csms, version=version) as socket:
        inbox.disk.clear()
        await socket.send(json.dumps([2, "start", *start(version)]))
        await inbox.until(Transaction)
        async with dial(csms, "CP2") as other:
            assert await is_served(other)
        await accept_until(socket, "TriggerMessage")
        inbox.disk.set()
        assert (await reply_on(socket))[:2] == [3, "start"]


async def test_a_charger_that_ignores_commands_is_disconnected():
    async with running(site_of(call_timeout_s=0.01)) as (csms, inbox), dial(csms) as socket:
        for serial in range(3):
            csms.send(SetDefault(FIRST, serial, 0, 1))
        await socket.send('[2,"a","Heartbeat",{}]')
        await socket.wait_closed()
        assert socket.close_reason == "3 calls in a row went unanswered"
        assert inbox.seen(Disconnected) == [Disconnected("CP1")]


class Pinged(ClientConnection):
    """A client that lets the test see each ping, and decide whether it is answered."""

    answers = True

    def connection_made(self, transport):
        self.pings, send_frame = asyncio.Queue(), self.protocol.send_frame

        def send(frame):
            if frame.opcode is Opcode.PONG:
                self.pings.put_nowait(frame)
            if self.answers or frame.opcode is not Opcode.PONG:
                send_frame(frame)

        self.protocol.send_frame = send
        super().connection_made(transport)


class NeverPongs(Pinged):
    answers = False


@pytest.fixture
def quick_pings(monkeypatch):
    for name in ("FIRST_PING_S", "PING_AFTER_S", "PONG_WAIT_S"):
        monkeypatch.setattr(live_link, name, 0.01)


@pytest.mark.usefixtures("quick_pings")
async def test_pings_find_a_dead_link_but_are_not_held_against_one_that_never_answers():
    async with (
        running(site_of(call_timeout_s=0.05)) as (csms, inbox),
        dial(csms, "CP2", create_connection=NeverPongs) as never,
        dial(csms, create_connection=Pinged) as dying,
    ):
        await never.pings.get()
        await dying.pings.get()
        dying.answers = False
        await dying.wait_closed()
        assert inbox.seen(Disconnected) == [Disconnected("CP1")]
        assert await is_served(never)


@pytest.mark.usefixtures("quick_pings")
async def test_a_charger_that_gives_up_pongs_but_answers_calls_keeps_its_link():
    async with running() as (csms, inbox), dial(csms, create_connection=Pinged) as socket:
        await socket.pings.get()
        socket.answers = False
        while (await accept_until(socket, "TriggerMessage"))["requestedMessage"] != "Heartbeat":
            pass
        assert await is_served(socket)
        assert inbox.seen(Disconnected) == []


async def test_a_reload_drops_only_removed_chargers_and_changed_passwords():
    same = Secret(PASSWORD)
    site = site_of(dict.fromkeys(("kept", "removed", "changed"), same))
    async with running(site) as (csms, inbox):
        kept, removed, changed = [await dial(csms, each.id) for each in inbox.site.chargers]
        inbox.site = site_of({"kept": same, "changed": Secret("another"), "added": same})
        csms.reloaded()
        await asyncio.gather(removed.wait_closed(), changed.wait_closed())
        assert {each.charger for each in inbox.seen(Disconnected)} == {"removed", "changed"}
        assert await is_served(kept)
        async with dial(csms, "added"), dial(csms, "changed", "another"):
            assert len(inbox.seen(Connected)) == 5


async def test_stopping_says_goodbye_and_waits_for_no_disk_and_no_handshake():
    async with running() as (csms, inbox):
        socket = await dial(csms)
        _, idle = await asyncio.open_connection("127.0.0.1", csms.port)
        inbox.disk.clear()
        await socket.send(json.dumps([2, "start", *start(V201)]))
        await inbox.until(Transaction)
    await socket.wait_closed()
    idle.close()
    assert socket.close_code == CloseCode.GOING_AWAY
    assert inbox.events[-1] == Disconnected("CP1")


async def test_a_port_in_use_or_a_bad_host_is_a_user_error_that_passes_through_unwrapped():
    async def start_a_second(**ocpp):
        async with running() as (first, _), running(site_of(port=first.port, **ocpp)):
            pass

    with pytest.raises(UserError, match="the port is in use"):
        await start_a_second()
    with pytest.raises(UserError, match="no such address"):
        await start_a_second(host="not..a..name")
