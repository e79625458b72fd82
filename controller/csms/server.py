"""The central system: listens for chargers, lets the right ones in, and keeps one link each."""

import asyncio
import errno
import os
import resource
import ssl
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Literal, Self

import structlog
from websockets.frames import CloseCode
from websockets.http11 import Request

from controller.csms.connection import Connection
from controller.csms.credentials import PasswordChecker
from controller.csms.handshake import (
    UnknownVersionError,
    basic_credentials,
    charger_id_in,
    choose_version,
)
from controller.csms.link import Link
from controller.csms.live_link import LiveLink
from controller.csms.station import Station
from controller.csms.tls import server_context
from controller.csms.transcript import Transcript
from controller.model.actions import RefusedError
from controller.model.commands import Command
from controller.model.errors import UserError
from controller.model.events import TurnedAway
from controller.model.maintenance import ChargerAnswer, Maintenance, Message, charger_of
from controller.model.passing import FromCharger, ToCharger
from controller.model.ports import Inbox
from controller.model.settings import OcppSettings, Secret
from controller.model.site import Site
from controller.ocppj.fields import label

SPARE_CONNECTIONS = 256
"""Connections that are no link, such as handshakes, may outnumber the chargers by this many."""

_OTHER_FILES = 1024
_GOODBYE_S = 1.0
_COMPLAINT_EVERY_S = 10.0

log = structlog.get_logger()


class CentralSystem:
    """Listens for as long as it is entered with `async with`."""

    port: int

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._site = inbox.site
        self.pass_up: Callable[[FromCharger], None] = lambda _item: None
        """Takes what the chargers with a back end have for it. Set it before any connects."""
        self._tls: ssl.SSLContext | None = None
        self._passwords = PasswordChecker()
        self._stations: dict[str, Station] = {}
        self._links: dict[str, LiveLink] = {}
        self._transcripts: dict[str, Transcript] = {}
        self._refused: set[str] = set()
        self._connections: set[Connection] = set()
        self._unlinked: dict[Connection, None] = {}
        """Connections that are not yet a link, or are one no longer, oldest first."""
        self._group = asyncio.TaskGroup()
        self._tasks: set[asyncio.Task[None]] = set()
        self._quiet_until_s = 0.0
        self._is_closing = False

    async def __aenter__(self) -> Self:
        settings = self._site.ocpp
        self._tls = server_context(settings)
        self._make_room_for_sockets()
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: Connection(self._tls, self._connected),
                settings.host,
                settings.port,
                backlog=self._most_unlinked,
                start_serving=False,
            )
            await self._group.__aenter__()
            await self._server.start_serving()
        except (OSError, UnicodeError) as error:
            raise _cannot_listen(settings, error) from error
        if not self._server.sockets:
            raise _cannot_listen(settings, OSError(errno.EADDRNOTAVAIL, ""))
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_exception: object) -> None:
        self._is_closing = True
        self._server.close()
        self._passwords.close()
        try:
            for connection in self._connections:
                connection.close("the controller is stopping", CloseCode.GOING_AWAY)
            if self._connections:
                await asyncio.wait([each.gone for each in self._connections], timeout=_GOODBYE_S)
        finally:
            for connection in self._connections:
                connection.abort()
            for task in self._tasks:
                task.cancel()
            # The caller's own exception is kept from the group, which would wrap it.
            await self._group.__aexit__(None, None, None)

    def send(self, command: Command) -> None:
        """Queue a command. Without a link it is dropped: the core has had `Disconnected`."""
        if link := self._links.get(command.evse.charger):
            link.send(command)

    def pass_down(self, item: ToCharger) -> None:
        """Without a link it is dropped: the back end's edge has had `ChargerUnlinked`."""
        if link := self._links.get(item.charger):
            link.pass_down(item)

    async def maintain(self, action: Maintenance) -> ChargerAnswer:
        """Send an operator's request that the core has approved. May raise `RefusedError`."""
        charger = charger_of(action)
        if (link := self._links.get(charger)) is None:
            raise RefusedError(f"{charger} is offline. Try again when it is back.")
        # Other calls may be ahead of it.
        return await link.maintain(action, within_s=2 * self._site.ocpp.call_timeout_s)

    def messages(self, charger: str) -> list[Message]:
        """Its latest OCPP messages, oldest first and with secrets masked."""
        return self._transcripts[charger].messages() if charger in self._transcripts else []

    def refuse_link(self, charger: str, refused: bool) -> None:
        """Keep a charger offline, or let it in again. Commissioning tests an outage this way."""
        if not refused:
            self._refused.discard(charger)
            return
        self._refused.add(charger)
        if link := self._links.get(charger):
            link.close("it is kept offline for a test", CloseCode.TRY_AGAIN_LATER)

    def reloaded(self) -> None:
        """Follow the inbox's new site. The host and the port stay as they are."""
        old, self._site = self._site, self._inbox.site
        try:
            self._tls = server_context(self._site.ocpp)
        except UserError as error:
            log.error("tls_not_reloaded", reason=str(error))
        self._make_room_for_sockets()
        for charger, link in list(self._links.items()):
            if _terms(self._site, charger) == _terms(old, charger):
                link.reload(self._site)
            else:
                link.close("its entry in the site file has changed", CloseCode.POLICY_VIOLATION)
        for charger, station in list(self._stations.items()):
            for trouble in station.reloaded(self._site):
                self._inbox.post(trouble)
            if charger not in self._site.charger_by_id:
                del self._stations[charger], self._transcripts[charger]

    @property
    def _most_unlinked(self) -> int:
        return len(self._site.chargers) + SPARE_CONNECTIONS

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = self._group.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _connected(self, connection: Connection) -> None:
        if self._is_closing:
            connection.abort()
            return
        self._connections.add(connection)
        self._count_unlinked(connection)
        serving = self._spawn(self._serve(connection))

        def forget(_: object) -> None:
            serving.cancel()
            self._connections.discard(connection)
            self._unlinked.pop(connection, None)

        connection.gone.add_done_callback(forget)

    def _count_unlinked(self, connection: Connection) -> None:
        """Close the oldest when there are too many, so that idle sockets lock no charger out."""
        self._unlinked[connection] = None
        if len(self._unlinked) > self._most_unlinked:
            oldest = next(iter(self._unlinked))
            del self._unlinked[oldest]
            oldest.refuse(HTTPStatus.SERVICE_UNAVAILABLE, "too many connections")
            oldest.abort()

    async def _serve(self, connection: Connection) -> None:
        request = await connection.request
        if request is None:
            self._complain(connection)
            return
        charger = charger_id_in(request, self._site.charger_by_id)
        if not await self._is_genuine(charger, connection, request):
            return
        if charger in self._refused:
            connection.refuse(HTTPStatus.SERVICE_UNAVAILABLE, "it is kept offline for a test")
            return
        protocol = spelling = None
        try:
            protocol, spelling = choose_version(request)
        except UnknownVersionError as reason:
            connection.refuse(HTTPStatus.BAD_REQUEST, str(reason))
        if not connection.accept(request, spelling):
            self._complain(connection, charger=label(charger))
            return
        del self._unlinked[connection]
        if charger not in self._stations:
            self._stations[charger] = Station(charger, self._inbox.quirks(charger))
            self._transcripts[charger] = Transcript(len(self._site.chargers))
        station = self._stations[charger]
        link = Link(self._site, station, protocol, basic_credentials(request))
        request.headers.clear()  # The connection keeps its request, and these take kilobytes.
        if older := self._links.get(charger):
            older.give_way()

        def ended() -> None:
            del self._links[charger]
            self._count_unlinked(connection)

        self._links[charger] = LiveLink(
            *(charger, link, connection, self._transcripts[charger]),
            *(self._inbox, self._spawn, ended, self.pass_up),
        )
        self._links[charger].start()

    async def _is_genuine(self, charger_id: str, connection: Connection, request: Request) -> bool:
        """Check a handshake, and refuse it unless it comes from the charger that it names."""
        site = self._site
        charger = site.charger_by_id.get(charger_id)
        if charger is None:
            self._turn_away(charger_id, connection, HTTPStatus.NOT_FOUND, "unknown id")
            return False
        match site.ocpp.auth:
            case "none":
                return True
            case "certificate":
                status = HTTPStatus.FORBIDDEN
                genuine = connection.tls is not None and charger_id in connection.tls.client_names()
            case "basic" if charger.no_password:
                return True
            case "basic":
                status = HTTPStatus.UNAUTHORIZED
                genuine = await self._passwords.admits(charger, request, site.charger_by_id)
        # The site may have been reloaded while a hash was being checked.
        if genuine and _credentials(site, charger_id) == _credentials(self._site, charger_id):
            return True
        self._turn_away(charger_id, connection, status, "wrong credentials")
        return False

    def _turn_away(
        self,
        charger_id: str,
        connection: Connection,
        status: HTTPStatus,
        reason: Literal["unknown id", "wrong credentials"],
    ) -> None:
        connection.refuse(status, reason)
        self._inbox.post(TurnedAway(label(charger_id), connection.address, reason))

    def _complain(self, connection: Connection, **facts: str) -> None:
        """Log a failed handshake, but not so often that a stranger could fill the disk."""
        now_s = asyncio.get_running_loop().time()
        if now_s >= self._quiet_until_s and not self._is_closing:
            self._quiet_until_s = now_s + _COMPLAINT_EVERY_S
            reason = (connection.close_reason or "")[:200]
            log.warning("handshake_failed", address=connection.address, reason=reason, **facts)

    def _make_room_for_sockets(self) -> None:
        # A burst of connections is accepted whole before the oldest can give way.
        wanted = len(self._site.chargers) + 2 * self._most_unlinked + _OTHER_FILES
        wanted += sum(charger.backend is not None for charger in self._site.chargers)
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft == resource.RLIM_INFINITY or soft >= wanted:
            return
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        if allowed < len(self._site.chargers) + SPARE_CONNECTIONS:
            log.warning("too_few_open_files", allowed=allowed, fix=f"raise the limit to {wanted}")


def _credentials(site: Site, charger_id: str) -> tuple[str, Secret | None] | None:
    """What a charger has to show to get in. None if the site lacks it."""
    if (charger := site.charger_by_id.get(charger_id)) is None:
        return None
    auth = "none" if site.ocpp.auth == "basic" and charger.no_password else site.ocpp.auth
    return auth, charger.password if auth == "basic" else None


def _terms(site: Site, charger_id: str) -> object:
    """What a link cannot change while it lasts."""
    charger = site.charger_by_id.get(charger_id)
    return _credentials(site, charger_id), bool(charger and charger.backend)


def _cannot_listen(settings: OcppSettings, error: OSError | UnicodeError) -> UserError:
    number = getattr(error, "errno", None)
    if number == errno.EADDRINUSE:
        cause = "the port is in use. Stop the program that has it, or change [ocpp] port"
    elif number == errno.EACCES:
        cause = f"{os.strerror(number).lower()}. Choose an [ocpp] port above 1023"
    else:
        cause = "this computer has no such address. Change [ocpp] host; 0.0.0.0 means all of them"
    return UserError(f"Cannot listen for chargers on {settings.host}:{settings.port}: {cause}.")
