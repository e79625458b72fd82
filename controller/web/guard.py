"""What every request passes before it reaches a route."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.web.answers import failure
from controller.web.office import READING_METHODS, Office
from controller.web.throttle import Throttle

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-robots-tag": "noindex",
    "cache-control": "no-store",
}


class Guard:
    """Paces requests, turns away those that other sites forge, and hardens every answer."""

    def __init__(self, app: ASGIApp, office: Office) -> None:
        self._app = app
        self._office = office
        self._pace = Throttle(burst=50, every_s=0.005)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_hardened(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        # A flood waits its turn, which leaves most of the event loop to the chargers.
        await self._pace.turn()

        app = self._app
        if scope["method"] not in READING_METHODS and self._from_other_site(Headers(scope=scope)):
            app = failure("Requests from other sites are refused.", 403)
        await app(scope, receive, send_hardened)

    def _from_other_site(self, headers: Headers) -> bool:
        """Browsers send Sec-Fetch-Site over TLS and Origin always. Programs send neither."""
        if "sec-fetch-site" in headers:
            return headers["sec-fetch-site"] not in ("same-origin", "none")
        if "origin" not in headers:
            return False
        ours = {headers.get("host"), urlsplit(self._office.settings.public_url or "").netloc}
        return headers["origin"].partition("://")[2] not in ours - {""}
