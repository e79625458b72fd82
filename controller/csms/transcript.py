"""A charger's latest OCPP messages, in memory only, to show to its maker's support."""

import itertools
import re
import struct
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import orjson

from controller.csms.maintenance import name_of
from controller.model.maintenance import Message
from controller.ocppj import settings
from controller.ocppj.fields import label

_SITE_BYTES = 8 * 1024 * 1024
_LEAST_BYTES, _MOST_BYTES = 5 * 1024, 128 * 1024
"""For one charger. Between these two, the chargers share `_SITE_BYTES`."""
_CALL = re.compile(rb"\s*\[\s*2")
_OPENING = re.compile(rb'\s*\[\s*[234]\s*,\s*"[\w-]{1,64}"(\s*,\s*"[A-Za-z0-9]{1,50}")?')
_OPAQUE = ("data", "customdata", "csr", "certificate", "exirequest", "iso15118certificatehashdata")
"""Fields that may hold anything, or that identify a driver's contract."""
_VALUES = ("value", "attributeValue", "actualValue")
_SHORTEST_SECRET = 4
_DEEPEST = 32
_HEAD = struct.Struct("<Qd?II")
"""The fields of an `_Entry` but its data, and then the length of that."""


class _Entry(NamedTuple):
    number: int
    wall_s: float
    from_charger: bool
    left_out_bytes: int
    data: bytes


class _Ring:
    """Entries end to end in one buffer, which saves the overhead of an object for each."""

    def __init__(self, most_bytes: int) -> None:
        self._packed, self._most_bytes = b"", most_bytes

    def add(self, head: bytes, data: bytes) -> None:
        packed, start = self._packed, 0
        excess_bytes = len(packed) + len(head) + len(data) - self._most_bytes
        while start < excess_bytes:
            start += _HEAD.size + _HEAD.unpack_from(packed, start)[-1]
        self._packed = b"".join((memoryview(packed)[start:], head, data))

    def __iter__(self) -> Iterator[_Entry]:
        end = 0
        while end < len(self._packed):
            number, wall_s, from_charger, left_out, length = _HEAD.unpack_from(self._packed, end)
            end += _HEAD.size + length
            yield _Entry(number, wall_s, from_charger, left_out, self._packed[end - length : end])


class Transcript:
    """Readings and heartbeats have a quarter of the room, so they never push the rest out."""

    def __init__(self, chargers: int) -> None:
        self._quarter_bytes = min(max(_SITE_BYTES // chargers, _LEAST_BYTES), _MOST_BYTES) // 4
        self._routine, self._notable = _Ring(self._quarter_bytes), _Ring(3 * self._quarter_bytes)
        self._numbers = itertools.count()
        self._call_was_routine = False

    def add(self, data: bytes, wall_s: float, *, from_charger: bool) -> None:
        is_call = _CALL.match(data) is not None
        if from_charger and is_call:
            self._call_was_routine = b'"MeterValue' in data[:400] or b'"Heartbeat"' in data[:400]
        is_routine = self._call_was_routine and from_charger == is_call
        left_out_bytes = 0
        if len(data) > self._quarter_bytes - _HEAD.size:
            data, left_out_bytes = _opening(data), len(data)
        head = _HEAD.pack(next(self._numbers), wall_s, from_charger, left_out_bytes, len(data))
        (self._routine if is_routine else self._notable).add(head, data)

    def messages(self) -> list[Message]:
        """Oldest first. A secret is masked in its own field, and wherever else it is quoted."""
        entries = sorted((*self._routine, *self._notable))
        found: set[str] = set()
        frames = [_masked_frame(entry, found) for entry in entries]
        return [
            Message(
                datetime.fromtimestamp(entry.wall_s, UTC),
                "charger" if entry.from_charger else "controller",
                frame,
            )
            for entry, frame in zip(entries, _without(found, frames), strict=True)
        ]


def _opening(data: bytes) -> bytes:
    found = _OPENING.match(data)
    return b" ".join(found[0].split()) if found else b""


def _masked_frame(entry: _Entry, found: set[str]) -> str:
    """What cannot be parsed cannot be masked, so only its opening is shown."""
    if entry.left_out_bytes:
        return f"{entry.data.decode()} ({entry.left_out_bytes} bytes, too long to keep)"
    try:
        frame = orjson.loads(entry.data)
    except orjson.JSONDecodeError:
        return f"{_opening(entry.data).decode()} ({len(entry.data)} bytes that are not JSON)"
    return orjson.dumps(_masked(frame, found, _DEEPEST)).decode()


def _masked(value: object, found: set[str], depth: int, *, of_secret: bool = False) -> object:
    """`of_secret`: it is part of a secret setting, whose value a report gives one level down."""
    if isinstance(value, str):
        return settings.without_passwords(value)
    if not isinstance(value, list | dict):
        return value
    if not depth:
        return settings.MASK
    if isinstance(value, list):
        return [_masked(each, found, depth - 1, of_secret=of_secret) for each in value]
    is_vpn = "server" in value  # Elsewhere, "key" is a setting's name.
    holds_secret = of_secret or settings.is_secret(label(value.get("key")) or name_of(value))
    masked: dict[str, object] = {}
    for key, each in value.items():
        names_secret = is_vpn if key == "key" else settings.is_secret(key)
        is_secret = names_secret or (holds_secret and key in _VALUES)
        if is_secret and isinstance(each, str | int):
            found.add(str(each))
            masked[key] = settings.MASK
        elif key.lower() in _OPAQUE:
            masked[key] = settings.MASK
        else:
            masked[key] = _masked(each, found, depth - 1, of_secret=holds_secret)
    return masked


def _without(secrets: set[str], frames: Iterable[str]) -> Iterable[str]:
    words = (each for each in secrets if each.lower() not in ("true", "false"))
    quotable = sorted((each for each in words if len(each) >= _SHORTEST_SECRET), key=len)
    if not quotable:
        return frames
    pattern = re.compile(rf"\b({'|'.join(map(re.escape, reversed(quotable)))})\b", re.IGNORECASE)
    return (pattern.sub(settings.MASK, frame) for frame in frames)
