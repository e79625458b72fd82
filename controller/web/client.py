"""Asks a running controller for its state."""

import json
import ssl
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

from controller.model.errors import UserError
from controller.model.wire import Json

_TIMEOUT_S = 10


def fetch_site(url: str, token: str, tls: ssl.SSLContext | None = None) -> Json:
    """The answer to `GET /api/v1/site`. Raises `UserError`."""
    token = token.strip()
    if not token.isprintable():
        raise UserError("the API token must be one line of text")
    try:
        status, body = _get(f"{url}/api/v1/site", token, tls)
    except ssl.SSLCertVerificationError as error:
        raise UserError(
            f"the certificate of {url} is not trusted ({error.verify_message}). "
            "Name its authority's file in SSL_CERT_FILE."
        ) from error
    except (OSError, HTTPException, UnicodeError) as error:
        raise UserError(f"no controller answers at {url} ({error}). Is it running?") from error
    try:
        answer = json.loads(body)
    except ValueError:
        answer = None
    match answer:
        case {"evses": list(), "grid": dict()} if status == 200:
            return dict(answer)
        case {"error": str(message)}:
            raise UserError(f"{url} answered {status}: {message}")
    raise UserError(f"what answers at {url} is not a triphase controller (status {status})")


def _get(url: str, token: str, tls: ssl.SSLContext | None) -> tuple[int, bytes]:
    """Unlike urllib, this follows no redirect and no proxy, which would be handed the token."""
    parts = urlsplit(url)
    connection = (
        HTTPSConnection(parts.netloc, timeout=_TIMEOUT_S, context=tls)
        if parts.scheme == "https"
        else HTTPConnection(parts.netloc, timeout=_TIMEOUT_S)
    )
    with closing(connection):
        headers = {"authorization": f"Bearer {token}".encode()}
        connection.request("GET", quote(parts.path, safe="/%"), headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def trusting(certificate: Path) -> ssl.SSLContext:
    """Trust the site's own certificate and no other, though it will not name 127.0.0.1."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        # Only the first of a chain: its issuer vouches for other people's servers too.
        first, end, _ = certificate.read_text("ascii", "ignore").partition(ssl.PEM_FOOTER)
        context.load_verify_locations(cadata=first + end)
    except (OSError, ValueError) as error:
        raise UserError(f"cannot read the certificate {certificate}: {error}") from error
    return context
