"""Our calls to a charger, and what became of each."""

from collections.abc import Generator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias, TypeVar

from controller.csms.fields import Payload, keyword, label, tables
from controller.csms.frames import Error, Garbled, Result


@dataclass(frozen=True, slots=True)
class Request:
    action: str
    payload: Payload
    asks_of: int | None = None
    """The EVSE whose transaction it asks to hear of."""

    @property
    def topic(self) -> str:
        """What a charger supports or lacks as a whole."""
        return f"{self.action} {self.payload.get('requestedMessage', '')}"


class Verdict(Enum):
    ACCEPTED = auto()
    REJECTED = auto()
    UNSUPPORTED = auto()
    UNCLEAR = auto()
    """A reply that says neither yes nor no."""
    ERROR = auto()
    SILENCE = auto()


@dataclass(frozen=True, slots=True)
class Reply:
    verdict: Verdict
    detail: str
    """The charger's own word for it, or ours if it had none."""
    payload: Payload = field(default_factory=dict)


_T = TypeVar("_T")

Exchange: TypeAlias = Generator[Request, Reply, _T]
"""A series of calls that depend on each other's replies. It ends with a result."""

NO_REPLY = Reply(Verdict.SILENCE, "no answer")

_VERDICTS = {
    **dict.fromkeys(("accepted", "rebootrequired"), Verdict.ACCEPTED),
    **dict.fromkeys(("rejected", "faulted", "occupied", "unavailable"), Verdict.REJECTED),
    **dict.fromkeys(
        ("notsupported", "notimplemented", "unknowncomponent", "unknownvariable"),
        Verdict.UNSUPPORTED,
    ),
}


def read_reply(frame: Result | Error | Garbled) -> Reply:
    match frame:
        case Result(payload=payload):
            status = payload.get("status")
            for variable in tables(payload.get("setVariableResult")):
                status = variable.get("attributeStatus")
            verdict = _VERDICTS.get(keyword(status), Verdict.UNCLEAR)
            return Reply(verdict, label(status) or "a reply without a status", payload)
        case Error(code=code):
            return Reply(Verdict.ERROR, code or "an error without a code")
        case Garbled():
            return Reply(Verdict.UNCLEAR, "an unreadable reply")


def is_unsupported(reply: Reply) -> bool:
    """Whether the charger said that it lacks this, by a status or by an error."""
    return _VERDICTS.get(keyword(reply.detail)) is Verdict.UNSUPPORTED
