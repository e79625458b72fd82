"""Decides whether a handshake comes from the charger that it names."""

import asyncio
import base64
import hmac
import secrets
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

from websockets.http11 import Request

from controller.model import passwords
from controller.model.settings import Secret
from controller.model.site import Charger

_BINARY_KEY_BYTES = range(16, 21)


def charger_id_in(request: Request) -> str:
    """The last part of the path."""
    return unquote(request.path.partition("?")[0].rstrip("/").rpartition("/")[2])


class PasswordChecker:
    """HTTP Basic authentication, with hashes checked off the event loop."""

    def __init__(self) -> None:
        # Costly hashes have a thread of their own, so that they delay no other charger.
        self._quick = ThreadPoolExecutor(1, thread_name_prefix="quick-hashes")
        self._slow = ThreadPoolExecutor(1, thread_name_prefix="slow-hashes")
        self._key = secrets.token_bytes(32)
        self._known: dict[Secret, bytes] = {}
        """For each hash that has been matched, a keyed digest of its password."""

    async def admits(self, charger: Charger, request: Request) -> bool:
        secret, forms = charger.password, _password_forms(charger.id, request)
        if secret is None or not forms:
            return False
        if not secret.hashed:
            return _matching(secret, forms) is not None
        if known := self._known.get(secret):
            return any(hmac.compare_digest(known, self._digest(form)) for form in forms)
        is_quick = (passwords.hash_rounds(secret.value) or 0) <= passwords.QUICK_ROUNDS
        thread = self._quick if is_quick else self._slow
        found = await asyncio.wrap_future(thread.submit(_matching, secret, forms))
        if found is not None:
            self._known[secret] = self._digest(found)
        return found is not None

    def close(self) -> None:
        for thread in (self._quick, self._slow):
            thread.shutdown(wait=False, cancel_futures=True)

    def _digest(self, password: bytes) -> bytes:
        return hmac.digest(self._key, password, "sha256")


def _password_forms(charger_id: str, request: Request) -> list[bytes]:
    """Each way that the site file may spell the password given. The user must be the charger."""
    headers = request.headers.get_all("Authorization")
    scheme, _, encoded = headers[0].partition(" ") if len(headers) == 1 else ("", "", "")
    try:
        given = base64.b64decode(encoded.strip(), validate=True)
    except ValueError:
        return []
    user = charger_id.encode() + b":"
    if scheme.lower() != "basic" or not given.startswith(user):
        return []
    password = given.removeprefix(user)
    if len(password) not in _BINARY_KEY_BYTES:
        return [password]
    # OCPP 1.6 is configured with a key in hexadecimal, and sends the bytes that it stands for.
    return [password, password.hex().encode(), password.hex().upper().encode()]


def _matching(secret: Secret, forms: list[bytes]) -> bytes | None:
    return next((form for form in forms if passwords.matches(secret, form)), None)
