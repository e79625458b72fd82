"""TLS for security profiles 2 and 3.

It runs on memory buffers because asyncio's own layer keeps 256 kB for every connection, and
hides a connection until its handshake is over.
"""

import ssl
from contextlib import suppress
from typing import Any

from controller.model.errors import UserError
from controller.model.settings import OcppSettings

_RECORD_BYTES = 16384
# Python's default leaves out the two RSA suites that OCPP requires of a central system.
_TLS_1_2_CIPHERS = "@SECLEVEL=2:ECDHE+AESGCM:ECDHE+CHACHA20:AES256-GCM-SHA384:AES128-GCM-SHA256"


def server_context(settings: OcppSettings) -> ssl.SSLContext | None:
    tls = settings.tls
    if settings.auth == "certificate" and (tls is None or tls.client_ca is None):
        raise UserError('[ocpp] auth = "certificate" needs TLS and the CA that signs chargers.')
    if tls is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    context.set_ciphers(_TLS_1_2_CIPHERS)
    try:
        # With no password given, OpenSSL would stop and ask for one on the terminal.
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        raise UserError(
            f"Cannot use the OCPP certificate {tls.certificate} with the key {tls.key}: "
            f"{error.strerror}. Both must be readable PEM files that belong together, "
            "and the key must have no passphrase."
        ) from error
    if settings.auth == "certificate":
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_verify_locations(tls.client_ca)
        except OSError as error:
            raise UserError(
                f"Cannot use {tls.client_ca} as the CA of the chargers: {error.strerror}. "
                "It must be a readable PEM file of certificates."
            ) from error
    return context


class TlsLayer:
    """The server's side of one connection."""

    def __init__(self, context: ssl.SSLContext) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def decrypt(self, data: bytes) -> bytes:
        """The plain text that is complete so far. Reading also advances the handshake."""
        self._incoming.write(data)
        plain = b""
        with suppress(ssl.SSLWantReadError):
            while record := self._tls.read(_RECORD_BYTES):
                plain += record
            if not plain:
                raise EOFError
        return plain

    def encrypt(self, plain: bytes, *, last: bool) -> bytes:
        """What to send for `plain`, after anything that TLS itself has to say."""
        # After a failure only the alert is left to send, and at the end we await no reply.
        with suppress(ssl.SSLError):
            if plain:
                self._tls.write(plain)
            if last:
                self._tls.unwrap()
        return self._outgoing.read()

    def client_names(self) -> set[str]:
        """The common name and the DNS names in the client's verified certificate."""
        certificate: dict[str, Any] = self._tls.getpeercert() or {}
        fields = [field for part in certificate.get("subject", ()) for field in part]
        fields += certificate.get("subjectAltName", ())
        return {value for kind, value in fields if kind in ("commonName", "DNS")}
