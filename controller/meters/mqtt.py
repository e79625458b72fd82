"""A meter that publishes to the site's MQTT broker."""

import math
import time
from contextlib import suppress
from typing import Any

import orjson

from controller.meters.readings import Readings
from controller.model.currents import LINE_NAMES, LINES, amps
from controller.model.settings import MqttSettings, MqttSource
from controller.outbound.broker import connect, payload_of

_BURST_S = 0.25
"""Messages this close together come from one measurement."""

_LARGEST_PAYLOAD = 64 * 1024


async def listen_to_mqtt(
    source: MqttSource, broker: MqttSettings, stale_s: float, readings: Readings
) -> None:
    """Listen until the connection fails."""
    collector = Collector(source, stale_s, readings)
    async with connect(broker, "meter") as client:
        await client.subscribe([(topic, 0) for topic in set(source.topics)])
        async for message in client.messages:
            # The broker sets this flag only on what it had stored, whose age is unknown.
            if not message.retain:
                collector.take(message.topic.value, payload_of(message), time.monotonic())


class Collector:
    """Makes readings out of messages that may each carry one line."""

    def __init__(self, source: MqttSource, stale_s: float, readings: Readings) -> None:
        self._source = source
        self._stale_s = stale_s
        self._readings = readings
        self._current_a = [math.nan] * len(LINES)
        self._heard_s = [-math.inf] * len(LINES)
        self._unreported: set[int] = set()
        self._complete_s = -math.inf

    def take(self, topic: str, payload: bytes, now_s: float) -> None:
        lines = [line for line in LINES if self._source.topics[line] == topic]
        taken = [line for line in lines if self._take_line(line, payload, now_s)]
        if not taken or now_s - min(self._heard_s) > self._stale_s:
            return
        if len(self._unreported) == len(LINES):
            self._unreported.clear()
            self._complete_s = now_s
        # After joining in mid-burst, every set is completed by a burst's first message.
        # Without a reading for the rest of the burst, those lines would lag for ever.
        if now_s - self._complete_s <= _BURST_S:
            self._readings.read(amps(self._current_a))

    def _take_line(self, line: int, payload: bytes, now_s: float) -> bool:
        key = self._source.keys[line] if self._source.keys else None
        current_a = _number_in(payload, key) * self._source.scale
        if math.isfinite(current_a):
            self._current_a[line], self._heard_s[line] = current_a, now_s
            self._unreported.add(line)
            return True
        # Some meters put other news on the same topic, which is no outage.
        if now_s - self._complete_s > self._stale_s:
            where = f"at {key} " if key else ""
            topic = self._source.topics[line]
            self._readings.failed(f"no number for {LINE_NAMES[line]} {where}on {topic}")
        return False


def _number_in(payload: bytes, key: str | None) -> float:
    """The number at a dotted path in JSON, or the bare number. NaN if there is none."""
    if len(payload) <= _LARGEST_PAYLOAD:
        with suppress(ValueError, LookupError, TypeError):
            value = _dig(orjson.loads(payload), key) if key else payload.strip(b'"')
            if not isinstance(value, bool):
                return float(value)
    return math.nan


def _dig(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]  # A key may itself hold dots, as OBIS codes do.
    step, _, rest = path.partition(".")
    inner = document[int(step) if isinstance(document, list) else step]
    return _dig(inner, rest) if rest else inner
