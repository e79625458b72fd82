"""Events and replies that wait for the broker."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from itertools import islice
from typing import TypeAlias

import structlog

Message: TypeAlias = tuple[str, bytes]
"""A topic and its payload."""

log = structlog.get_logger()


class Outbox:
    """A bounded queue. A message leaves it once the broker has it, or to make room."""

    def __init__(self, capacity: int) -> None:
        self._messages: deque[Message] = deque(maxlen=capacity)
        self._filled = asyncio.Event()
        self.dropped = 0
        """How many made room and are yet to be owned up to."""

    def __len__(self) -> int:
        return len(self._messages)

    def put(self, topic: str, payload: bytes) -> None:
        if len(self._messages) == self._messages.maxlen:
            if not self.dropped:
                log.warning("mqtt_events_dropped", reason="the broker has been away too long")
            self.dropped += 1
        self._messages.append((topic, payload))
        self._filled.set()

    async def filled(self) -> None:
        while not self._messages:
            self._filled.clear()
            await self._filled.wait()

    async def send(
        self, most: int, publish: Callable[[Sequence[Message]], Awaitable[None]]
    ) -> None:
        """Publish the oldest messages. If that fails, they stay for the next connection."""
        batch = list(islice(self._messages, most))
        await publish(batch)
        for message in batch:
            if self._messages and self._messages[0] is message:
                self._messages.popleft()
            else:
                self.dropped -= 1  # It made room meanwhile, but did arrive.
