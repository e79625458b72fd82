"""Our calls to a charger, and what became of each."""

from collections.abc import Generator
from dataclasses import dataclass, field, is_dataclass, replace
from enum import Enum, auto
from functools import cache
from typing import Any, Self, TypeAlias, TypeVar

from ocpp.charge_point import snake_to_camel_case

from controller.ocppj.fields import Payload, keyword, label, tables
from controller.ocppj.frames import Error, Garbled, Result


@dataclass(frozen=True, slots=True)
class Request:
    action: str
    payload: Payload
    asks_of: int | None = None
    """The EVSE whose transaction it asks to hear of."""
    report_id: int | None = None
    """The id under which reports follow its reply."""
    optional: bool = False
    """Many chargers lack this call. It waits for other commands, and is soon given up."""
    is_trial: bool = False
    """It is one step in a search for a form of profile. Commands for other EVSEs go first."""
    by_hand: bool = False
    """An operator asked for it, so it is sent even if the charger has ignored its like."""
    passed_on_as: str | None = None
    """The message id of a call that is the back end's. Any of our own calls soon goes ahead."""
    frees_an_id: bool = False
    """It removes a profile of ours that a newer one has taken over from."""

    @classmethod
    def of(cls, call: object, asks_of: int | None = None, report_id: int | None = None) -> Self:
        """From one of the call types of the `ocpp` package."""
        return cls(type(call).__name__, _as_json(call), asks_of, report_id)

    @property
    def goes_first(self) -> bool:
        """Sent after another job's calls, it could undo a newer profile."""
        return self.frees_an_id or (self.action == "SetChargingProfile" and not self.is_trial)

    @property
    def topic(self) -> str:
        """What a charger supports or lacks as a whole."""
        return f"{self.action} {self.payload.get('requestedMessage', '')}"


def _as_json(value: Any) -> Any:
    """What the package's own conversion gives, without its deep copies and repeated renaming."""
    if is_dataclass(value):
        return {_json_name(k): _as_json(v) for k, v in vars(value).items() if v is not None}
    return [_as_json(each) for each in value] if isinstance(value, list) else value


@cache
def _json_name(name: str) -> str:
    return str(next(iter(snake_to_camel_case({name: None}))))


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
    reports: tuple[Payload, ...] = ()

    @property
    def is_refusal(self) -> bool:
        """Whether the call surely had no effect."""
        if self.verdict is Verdict.ERROR:
            return keyword(self.detail) in _REFUSING_ERRORS
        return self.verdict in (Verdict.REJECTED, Verdict.UNSUPPORTED)


_T = TypeVar("_T")

Exchange: TypeAlias = Generator[Request, Reply, _T]
"""A series of calls that depend on each other's replies. It ends with a result."""

NO_REPLY = Reply(Verdict.SILENCE, "no answer")
ACCEPTED = Reply(Verdict.ACCEPTED, "Accepted")

_REFUSING_ERRORS = frozenset(
    {
        *("notimplemented", "notsupported", "formationviolation", "formatviolation"),
        *("propertyconstraintviolation", "typeconstraintviolation", "protocolerror"),
        *("occurenceconstraintviolation", "occurrenceconstraintviolation"),
    }
)
"""With these errors a charger says that it did not take the call in."""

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


def ask(request: Request, *, insist: bool = False) -> Exchange[Reply]:
    """Make an optional call, and once more after an error. With `insist`, after silence too."""
    request = replace(request, optional=True)
    reply = yield request
    is_error = reply.verdict is Verdict.ERROR and not reply.is_refusal
    is_unreadable = reply.verdict is Verdict.UNCLEAR and not reply.payload
    if is_error or is_unreadable or (insist and reply.verdict is Verdict.SILENCE):
        reply = yield request
    return reply
