"""One websocket on asyncio, with a bound on everything that its peer can make us hold or do.

It drives the sans-IO protocol of `websockets`. That library's own server decompresses all that
one read of 256 kB holds before anything can object, and counts no traffic but pongs as life.
"""

import asyncio
import logging
import ssl
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, cast

from websockets import protocol
from websockets.frames import DATA_OPCODES, CloseCode, Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import SEND_EOF, Side, State

from controller.ocppj.throttle import FRAMES_PER_S, Throttle
from controller.ocppj.tls import TlsLayer

MAX_MESSAGE_BYTES = 512 * 1024
"""After decompression."""

MAX_HANDSHAKE_BYTES = 32 * 1024

_READ_BYTES = 4096
"""One turn of the event loop takes no more than this from one peer."""

_LINGER_S = 2.0
"""The time that a peer gets to read why it is being closed."""

_LONGEST_REASON_BYTES = 120
# The library's debug log would show passwords and id tokens.
NO_LOG = logging.Logger("websockets", logging.CRITICAL)


class _ReadBuffer(threading.local):
    """What is read is copied out at once, so all the connections of one event loop share it."""

    def __init__(self) -> None:
        self.data = bytearray(_READ_BYTES)


_READ_BUFFER = _ReadBuffer()


class Listener(Protocol):
    """Whoever uses an open websocket."""

    @property
    def is_busy(self) -> bool:
        """While it is, nothing is read. It calls `Websocket.resume` afterwards."""

    def on_message(self, data: bytes) -> None: ...

    def on_other_frame(self, *, is_pong: bool) -> None: ...

    def on_closed(self, reason: str) -> None: ...


class Websocket(asyncio.BufferedProtocol, ABC):
    """A subclass does one end's part of the handshake. `gone` ends when the socket has closed."""

    _PEER: str
    _HANDSHAKE: str
    """What the peer sends to open the connection: a request or a response."""

    def __init__(self, websocket: protocol.Protocol, tls: TlsLayer | None) -> None:
        self._loop = asyncio.get_running_loop()
        self.gone: asyncio.Future[None] = self._loop.create_future()
        self.tls = tls
        self.close_reason: str | None = None
        self._websocket = websocket
        self._handshake_bytes = 0
        self._listener: Listener | None = None
        self._throttle = Throttle(self._loop.time())
        self._backlog: deque[Frame] = deque()
        self._fragments = bytearray()
        self._timer: asyncio.TimerHandle | None = None

    def listen(self, listener: Listener) -> None:
        self._listener = listener

    def send(self, messages: Sequence[bytes]) -> None:
        if self._websocket.state is State.OPEN:
            for message in messages:
                self._websocket.send_text(message)
            # Reading every peer first and then writing to each keeps the processor's caches warm.
            self._loop.call_soon(self._flush)

    def ping(self) -> None:
        if self._websocket.state is State.OPEN:
            self._websocket.send_ping(b"")
            self._flush()

    def close(self, reason: str, code: int = CloseCode.NORMAL_CLOSURE) -> None:
        """Say why, and take nothing more from the peer. The listener hears of it at once."""
        if self.close_reason is not None:
            return
        self.close_reason = reason
        self._backlog.clear()
        self._fragments.clear()
        short = reason.encode(errors="replace")[:_LONGEST_REASON_BYTES].decode(errors="ignore")
        # A client has no way to say why until its handshake is over.
        can_say = self._websocket.side is Side.SERVER or self._websocket.state is State.OPEN
        if can_say and not self._websocket.eof_sent:
            self._websocket.fail(code, short)
        self._flush()
        # Closing with input unread would reset the connection, and the reason would be lost.
        self._transport.resume_reading()
        self._set_timer(_LINGER_S, self.abort)
        self._end_handshake()
        listener, self._listener = self._listener, None
        if listener:
            listener.on_closed(reason)

    def abort(self) -> None:
        self._transport.abort()

    def resume(self) -> None:
        """Hand the listener the frames that are waiting, as far as the throttle allows."""
        while self._backlog and self._listener:
            began_s = self._loop.time()
            pause_s = self._throttle.pause_s(began_s)
            if pause_s or self._listener.is_busy:
                self._transport.pause_reading()
                if pause_s:
                    self._set_timer(pause_s, self.resume)
                return
            backlog, frame = len(self._backlog), self._backlog.popleft()
            self._hand_over(frame, self._listener)
            self._throttle.spend(len(frame.data), self._loop.time() - began_s, backlog)
            if self._throttle.is_flooded:
                self.close(f"more than {FRAMES_PER_S} frames a second", CloseCode.POLICY_VIOLATION)
        if self._websocket.eof_sent or self._websocket.state is State.CLOSING:
            self.close(str(self._websocket.parser_exc or f"closed by {self._PEER}"))
        self._transport.resume_reading()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> bytearray:
        return _READ_BUFFER.data

    def buffer_updated(self, nbytes: int) -> None:
        if self.close_reason is not None:
            return
        if self._listener is None:
            self._handshake_bytes += nbytes
            if self._handshake_bytes > MAX_HANDSHAKE_BYTES:
                self._handshake_too_large()
                return
        data = bytes(_READ_BUFFER.data[:nbytes])
        try:
            self._receive(self.tls.decrypt(data) if self.tls else data)
        except EOFError:
            self.close(f"closed by {self._PEER}")
        except ssl.SSLError as error:
            self.close(f"TLS failed: {getattr(error, 'verify_message', error.reason)}")
        else:
            self._take_events()

    def pause_writing(self) -> None:
        # Not from inside the write that filled the buffer, whose caller is still at work.
        self._loop.call_soon(self.close, "it does not read what we send")

    def connection_lost(self, exc: Exception | None) -> None:
        self.close("the connection was lost")
        self._stop_timer()
        # These refer to their owner, and would keep its buffers until a full garbage collection.
        self._websocket.parser.close()
        self._websocket.parser_exc = self._websocket.handshake_exc = None
        self.gone.set_result(None)

    @abstractmethod
    def _take_handshake(self, message: Request | Response) -> None: ...

    @abstractmethod
    def _end_handshake(self) -> None:
        """The connection is closing. Tell whoever still waits for it to open."""

    @abstractmethod
    def _handshake_too_large(self) -> None: ...

    def _receive(self, data: bytes) -> None:
        self._websocket.receive_data(data)

    def _take_events(self) -> None:
        for event in self._websocket.events_received():
            if not isinstance(event, Frame):
                self._take_handshake(event)
            elif self._listener:
                self._backlog.append(event)
            else:
                self.close("it sent frames before the handshake was over")
                return
        self._flush()
        if self._websocket.handshake_exc:
            self.close(f"it sent no valid HTTP {self._HANDSHAKE}")
        self.resume()

    def _hand_over(self, frame: Frame, listener: Listener) -> None:
        if frame.opcode not in DATA_OPCODES:
            listener.on_other_frame(is_pong=frame.opcode is Opcode.PONG)
        elif not frame.fin:
            self._fragments += frame.data
            listener.on_other_frame(is_pong=False)
        else:
            message = b"".join((self._fragments, frame.data))
            self._fragments.clear()
            listener.on_message(message)

    def _flush(self) -> None:
        writes = self._websocket.data_to_send()
        if not (writes or self.tls):
            return
        data, last = b"".join(writes), SEND_EOF in writes
        if self.tls:
            data = self.tls.encrypt(data, last=last)
        if self._transport.is_closing():
            return
        if data:
            self._transport.write(data)
        if last:
            with suppress(OSError):
                self._transport.write_eof()

    def _set_timer(self, delay_s: float, callback: Callable[[], None]) -> None:
        self._stop_timer()
        self._timer = self._loop.call_later(delay_s, callback)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
