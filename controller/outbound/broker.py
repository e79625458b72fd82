"""One connection to the site's MQTT broker."""

import asyncio
import hashlib
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import aiomqtt

from controller.model.settings import MqttSettings

_KEEPALIVE_S = 15
_TIMEOUT_S = 10.0
_LEAVING_S = 0.5


def site_key(settings: MqttSettings) -> str:
    """A short word that tells this site from the others on its broker."""
    return hashlib.sha256(settings.prefix.encode()).hexdigest()[:8]


def payload_of(message: aiomqtt.Message) -> bytes:
    return message.payload.strip().removeprefix(b"\xef\xbb\xbf")


@asynccontextmanager
async def connect(
    settings: MqttSettings, role: str, will: aiomqtt.Will | None = None
) -> AsyncIterator[aiomqtt.Client]:
    """Connect with a clean session, so that nothing sent during an outage arrives late."""
    client = aiomqtt.Client(
        settings.host,
        settings.port,
        # A fixed id makes the broker drop a half-open predecessor, whose will would
        # otherwise come later and call a running site offline.
        identifier=f"triphase-{site_key(settings)}-{role}",
        username=settings.username,
        password=settings.password.value if settings.password else None,
        tls_context=await asyncio.to_thread(_tls_context, settings) if settings.tls else None,
        will=will,
        clean_session=True,
        keepalive=_KEEPALIVE_S,
        timeout=_TIMEOUT_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    async with client:
        try:
            yield client
        finally:
            client.timeout = _LEAVING_S


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=settings.ca)
    if settings.certificate:
        context.load_cert_chain(settings.certificate, settings.key, password="")
    return context
