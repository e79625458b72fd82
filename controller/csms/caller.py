"""Makes our calls on one link: one at a time, commands first."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass

from controller.csms import frames
from controller.csms.calls import NO_REPLY, Exchange, Reply, Request, Verdict, is_unsupported
from controller.csms.station import Station
from controller.model.events import Answered
from controller.model.site import EvseId

CHORE_PATIENCE_S = 2.0
"""How long an unanswered chore may keep a command waiting."""

MOST_TIMEOUTS = 3
"""A charger that leaves this many calls in a row unanswered has to reconnect."""

_MOST_IGNORED = 2
"""A kind of chore that goes unanswered this often in a row is given a rest."""

CHORE_REST_S = 900.0
"""It is not given up for good, since the link may have been at fault."""


@dataclass(slots=True, eq=False)
class _Job:
    exchange: Exchange[Answered] | Exchange[None]
    evse: EvseId | None = None
    """That of a command. A chore, which is whatever the core awaits no answer to, has none."""
    reply: Reply | None = None
    """What to resume the exchange with."""


@dataclass(slots=True)
class _Outstanding:
    id: str
    job: _Job
    request: Request
    sent_s: float
    timeout_s: float


class Caller:
    def __init__(self, station: Station) -> None:
        self.id_prefix = ""
        self._station = station
        self._commands: list[_Job] = []
        self._chores: dict[object, _Job] = {}
        self._outstanding: _Outstanding | None = None
        self._given_up: _Outstanding | None = None
        self._timeouts = 0
        self._ignored: Counter[str] = Counter()
        self._tried_s: dict[str, float] = {}
        self.is_deaf = False

    @property
    def has_work(self) -> bool:
        return bool(self._commands or self._chores)

    @property
    def deadline_s(self) -> float:
        if (call := self._outstanding) is None:
            return math.inf
        in_the_way = call.job.evse is None and self._commands
        return call.sent_s + min(call.timeout_s, CHORE_PATIENCE_S if in_the_way else math.inf)

    def add_command(self, evse: EvseId, exchange: Exchange[Answered]) -> None:
        self._commands.append(_Job(exchange, evse))

    def add_chore(self, name: object, exchange: Exchange[None]) -> None:
        """Queue a chore, unless one of this name is already waiting or under way."""
        self._chores.setdefault(name, _Job(exchange))

    def start_afresh(self, now_s: float) -> None:
        """The charger has booted: it may have dropped our call, and may now support more."""
        self._chores.clear()
        self._ignored.clear()
        self._timeouts = 0
        if call := self._outstanding:
            call.timeout_s = min(call.timeout_s, now_s - call.sent_s + CHORE_PATIENCE_S)

    def replied(self, id_: str | None, reply: Reply) -> None:
        """Take a reply. One to any call but the outstanding one is dropped."""
        if self._given_up and id_ == self._given_up.id:
            # It is slow, which is no reason to stop asking.
            self._ignored[self._given_up.request.topic] = 0
        call = self._outstanding
        if call is None or id_ not in (call.id, None):
            return
        self._timeouts = 0
        lacking = call.request.action == "TriggerMessage" and is_unsupported(reply)
        self._ignored[call.request.topic] = _MOST_IGNORED if lacking else 0
        self._outstanding, call.job.reply = None, reply

    def expire(self, now_s: float) -> None:
        call = self._outstanding
        if call is None or now_s < self.deadline_s:
            return
        self._timeouts += now_s >= call.sent_s + call.timeout_s
        self._ignored[call.request.topic] += 1
        # A charger that ignores only chores is still under control, so it keeps its link.
        self.is_deaf = call.job.evse is not None and self._timeouts >= MOST_TIMEOUTS
        self._outstanding, self._given_up, call.job.reply = None, call, NO_REPLY

    def advance(
        self, now_s: float, timeout_s: float, held_back: Container[int | None]
    ) -> tuple[list[Answered], bytes | None]:
        """The commands that have ended, and the next call if one can go.

        Commands for the EVSE numbers in `held_back` keep their place and wait.
        """
        answers = []
        while self._outstanding is None and (job := self._next_job(held_back)):
            try:
                request = job.exchange.send(job.reply) if job.reply else next(job.exchange)
            except StopIteration as end:
                self._remove(job)
                answers += [end.value] if end.value else []
                continue
            if job.evse is None and self._rests(request.topic, now_s):
                job.reply = Reply(Verdict.SILENCE, "not asked")
                continue
            id_ = f"{self.id_prefix}-{next(self._station.call_numbers)}"
            self._tried_s[request.topic] = now_s
            if request.asks_of is not None:
                self._station.asked_s[request.asks_of] = now_s
            self._outstanding = _Outstanding(id_, job, request, now_s, timeout_s)
            return answers, frames.call(id_, request.action, request.payload)
        return answers, None

    def _rests(self, topic: str, now_s: float) -> bool:
        return self._ignored[topic] >= _MOST_IGNORED and now_s < self._tried_s[topic] + CHORE_REST_S

    def _next_job(self, held_back: Container[int | None]) -> _Job | None:
        # A command that has begun is finished first, so that its answer is never kept waiting.
        for job in self._commands:
            if job.reply:
                return job
        for job in self._commands:
            if job.evse and job.evse.number not in held_back:
                return job
        return None if self._commands else next(iter(self._chores.values()), None)

    def _remove(self, job: _Job) -> None:
        if job.evse is not None:
            self._commands.remove(job)
        else:
            self._chores = {name: each for name, each in self._chores.items() if each is not job}
