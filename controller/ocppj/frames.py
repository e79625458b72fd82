"""OCPP-J frames: calls, results and errors, to and from bytes."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import orjson
from ocpp.messages import MessageType

from controller.ocppj.fields import Payload, label, table, text

MAX_NESTING = 32
"""OCPP itself needs 10 levels. The rest is room for vendors' own data."""

_LONGEST_ID = 128
_OPENING = re.compile(rb'\s*\[\s*([234])\s*(?:,\s*"([ !#-\[\]-~]{1,%d})")?' % _LONGEST_ID)


@dataclass(slots=True)
class Call:
    id: str
    action: str
    payload: Payload


@dataclass(slots=True)
class Result:
    id: str
    payload: Payload


@dataclass(slots=True)
class Error:
    id: str
    code: str
    description: str = field(default="", compare=False)


@dataclass(slots=True)
class Garbled:
    """Something that is no OCPP frame, with as much of its opening as could be read."""

    fault: str
    is_reply: bool
    id: str | None


Frame: TypeAlias = Call | Result | Error | Garbled


def parse(data: bytes) -> Frame:
    """Read one websocket message. Every number in the result is finite and all text is UTF-8."""
    try:
        message = _load(data)
    except RecursionError:
        return _too_deep(data)
    except ValueError:
        return _garbled(data, "the frame is not JSON")
    if data.count(b"[") + data.count(b"{") > MAX_NESTING and _nested_too_deep(message):
        return _too_deep(data)
    match message:
        case [MessageType.Call, str(id_), str(action), dict(payload)] if len(id_) <= _LONGEST_ID:
            return Call(id_, action, payload)
        case [_, str(id_), *_] if len(id_) > _LONGEST_ID:
            return _garbled(data, "the message id is too long")
        case [MessageType.Call, str(id_), str(action), *rest] if rest in ([], [None], [[]]):
            # Some firmware has no way to write an empty object.
            return Call(id_, action, {})
        case [MessageType.CallResult, str(id_), payload, *_]:
            return Result(id_, table(payload))
        case [MessageType.CallError, str(id_), code, *rest]:
            return Error(id_, label(code), text(rest[0] if rest else None) or "")
    return _garbled(data, "the frame is not a call, a result or an error")


def to_json(value: object) -> bytes:
    """A copy, since orjson's own result takes 4 kB however short it is, and many are kept."""
    return bytes(memoryview(orjson.dumps(value)))


def call(id_: str, action: str, payload: Payload) -> bytes:
    return to_json((MessageType.Call, id_, action, payload))


def result(id_: str, payload: Payload) -> bytes:
    return to_json((MessageType.CallResult, id_, payload))


def error(id_: str, code: str, description: str) -> bytes:
    return to_json((MessageType.CallError, id_, code, description, {}))


def _load(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        # One NaN or one Latin-1 byte should not cost the rest of the message.
        lenient = json.loads(
            data.decode("utf-8-sig", errors="replace").rstrip("\0"),
            strict=False,
            parse_constant=_finite,
            parse_float=_finite,
            parse_int=lambda digits: int(digits) if len(digits) < 19 else _finite(digits),
        )
        return orjson.loads(json.dumps(lenient, ensure_ascii=False).encode(errors="replace"))


def _finite(literal: str) -> float | None:
    value = float(literal)
    return value if math.isfinite(value) else None


def _nested_too_deep(message: object) -> bool:
    level = [message] if isinstance(message, (list, dict)) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (list, dict))
        ]
        if not level:
            return False
    return True


def _too_deep(data: bytes) -> Garbled:
    return _garbled(data, f"the frame is nested more than {MAX_NESTING} levels deep")


def _garbled(data: bytes, fault: str) -> Garbled:
    opening = _OPENING.match(data)
    if opening is None:
        return Garbled(fault, is_reply=False, id=None)
    return Garbled(fault, opening[1] != b"2", opening[2].decode() if opening[2] else None)
