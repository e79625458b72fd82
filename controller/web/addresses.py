"""Where the pages are to be found, from this machine and from a phone."""

import ipaddress
import re
from urllib.parse import urlsplit

from controller.model.errors import UserError
from controller.model.settings import WebSettings

_LOOPBACK_FOR = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def local_url(web: WebSettings, port: int | None = None) -> str:
    """The address that works on the controller's own machine."""
    if not (port or web.port):
        raise UserError("[web] has port = 0, which is a new port at each start: give --url")
    host = _LOOPBACK_FOR.get(web.host, web.host)
    if ":" in host:
        host = f"[{host}]"
    return f"{'https' if web.tls else 'http'}://{host}:{port or web.port}"


def phones_cannot_reach(url: str) -> bool:
    """Whether the address means "this machine" to whoever opens it."""
    host = urlsplit(url).hostname or "localhost"
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified


def checked_url(url: str) -> str:
    """An address that a user typed, without its last slash. Raises `UserError`."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or re.search(r"[\s?#@]", url):
        raise UserError(f"--url must be an address such as http://192.168.1.20:8080, not {url!r}")
    return url.rstrip("/")
