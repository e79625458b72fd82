"""Websocket compression, which OCPP requires a central system to accept."""

from collections.abc import Sequence
from typing import Any

from websockets.extensions import Extension, ServerExtensionFactory
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.frames import Frame
from websockets.typing import ExtensionParameter

_DEFLATE = ServerPerMessageDeflateFactory(
    server_no_context_takeover=True, client_max_window_bits=12
)


class InboundCompression(ServerExtensionFactory):
    """Unpacks what chargers send. Ours are short messages, which RFC 7692 lets go as they are."""

    name = _DEFLATE.name

    def process_request_params(
        self, params: Sequence[ExtensionParameter], accepted_extensions: Sequence[Extension]
    ) -> tuple[list[ExtensionParameter], Extension]:
        agreed, deflate = _DEFLATE.process_request_params(params, accepted_extensions)
        return agreed, _Unpacking(deflate)


class _Unpacking(Extension):
    name = _DEFLATE.name

    def __init__(self, deflate: Extension) -> None:
        self._deflate = deflate

    def decode(self, frame: Frame, **limits: Any) -> Frame:
        return self._deflate.decode(frame, **limits)

    def encode(self, frame: Frame) -> Frame:
        return frame
