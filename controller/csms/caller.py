"""Makes our calls on one link, one at a time.

Commands go first, then the optional calls that commands make, and then background jobs.
"""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field, replace

from controller.csms.calls import NO_REPLY, Exchange, Reply, Request, Verdict, is_unsupported
from controller.csms.station import Station
from controller.model.events import Answered
from controller.model.site import EvseId
from controller.ocppj import frames
from controller.ocppj.fields import Payload, integer

YIELD_AFTER_S = 2.0
"""How long an unanswered optional or background call may keep a command waiting."""

PASSED_ON_YIELDS_S = 0.25
"""The same for a call of the back end, whose reply still counts when it comes later."""

MOST_TIMEOUTS = 3
"""A charger that leaves this many calls in a row unanswered has to reconnect."""

_MOST_IGNORED = 2
"""A kind of background call that goes unanswered this often in a row is paused."""

PAUSE_S = 900.0
"""It is not given up for good, since the link may have been at fault."""

_SHORTEST_WAIT_S = 0.5
_REPLY_TIMES = 5
"""An optional call of a kind that it has never answered gets this many of its slowest replies."""

_LATE_REPLIES = 8
_MOST_REPORTS = 64
_NOT_ASKED = Reply(Verdict.SILENCE, "not asked")


@dataclass(slots=True, eq=False)
class _Job:
    exchange: Exchange[Answered] | Exchange[None]
    evse: EvseId | None = None
    """The EVSE of a command. A background job has none, and the core awaits no answer to it."""
    reply: Reply | None = None
    """What to resume the exchange with."""
    request: Request | None = None
    """Its next call, once that is known."""

    @property
    def is_urgent(self) -> bool:
        return self.evse is not None and not (self.request and self.request.optional)


@dataclass(slots=True)
class _Outstanding:
    id: str
    job: _Job
    request: Request
    sent_s: float
    timeout_s: float
    reply: Reply | None = None
    """A reply that is waiting for the reports which it announced."""
    reports: list[Payload] = field(default_factory=list)
    has_all_reports: bool = False


class Caller:
    def __init__(self, station: Station) -> None:
        self.id_prefix = ""
        self._station = station
        self._commands: list[_Job] = []
        self._background: dict[object, _Job] = {}
        self._outstanding: _Outstanding | None = None
        self._given_up: list[tuple[str, str]] = []
        """The id and topic of each of the last calls that went unanswered."""
        self._timeouts = 0
        self._ignored: Counter[str] = Counter()
        self._tried_s: dict[str, float] = {}
        self._answered: set[str] = set()
        self._slowest_reply_s = 0.0
        self.is_deaf = False

    @property
    def has_work(self) -> bool:
        return bool(self._commands or self._background)

    @property
    def deadline_s(self) -> float:
        if (call := self._outstanding) is None:
            return math.inf
        wait_s = call.timeout_s
        if call.request.passed_on_as:
            if self._commands:
                wait_s = min(wait_s, PASSED_ON_YIELDS_S)
            elif len(self._background) > 1:
                wait_s = min(wait_s, YIELD_AFTER_S)
        elif call.job.evse is None:
            if self._commands:
                wait_s = min(wait_s, YIELD_AFTER_S, self._wait_for_optional_s(call))
        elif call.request.optional:
            wait_s = min(wait_s, self._wait_for_optional_s(call))
            if any(job.is_urgent for job in self._commands):
                wait_s = min(wait_s, YIELD_AFTER_S)
        return call.sent_s + wait_s

    def _wait_for_optional_s(self, call: _Outstanding) -> float:
        """Plain chargers never answer what they lack, and that must not hold a car up."""
        if call.request.topic in self._answered or not self._answered:
            return math.inf
        return max(_SHORTEST_WAIT_S, _REPLY_TIMES * self._slowest_reply_s)

    def add_command(self, evse: EvseId, exchange: Exchange[Answered]) -> None:
        self._commands.append(_Job(exchange, evse))

    def add_background(self, name: object, exchange: Exchange[None]) -> None:
        """Queue a background job, unless one of this name is already waiting or under way."""
        self._background.setdefault(name, _Job(exchange))

    def start_afresh(self, now_s: float) -> None:
        """The charger has booted: it may have dropped our call, and may now support more."""
        self._background.clear()
        self._ignored.clear()
        self._timeouts = 0
        if call := self._outstanding:
            call.timeout_s = min(call.timeout_s, now_s - call.sent_s + YIELD_AFTER_S)

    def replied(self, id_: str | None, reply: Reply, now_s: float) -> None:
        """Take a reply. One to any call but the outstanding one is dropped."""
        for late_id, topic in self._given_up:
            if late_id == id_:
                # The charger is slow, which is no reason to stop asking.
                self._ignored[topic] = 0
                self._answered.add(topic)
        call = self._outstanding
        if call is None or id_ not in (call.id, None):
            return
        topic = call.request.topic
        self._timeouts = 0
        if call.request.passed_on_as:
            # What the back end asks may be slow or wrong, which says nothing of our own calls.
            self._outstanding, call.job.reply = None, reply
            return
        self._answered.add(topic)
        self._slowest_reply_s = max(self._slowest_reply_s, now_s - call.sent_s)
        lacking = is_unsupported(reply) and (
            call.request.action == "TriggerMessage" or reply.verdict is Verdict.ERROR
        )
        self._ignored[topic] = _MOST_IGNORED if lacking else 0
        call.reply = reply
        self._finish_if_complete(call)

    def reported(self, action: str, report: Payload) -> None:
        """Take one part of the report that the outstanding call has asked for."""
        call = self._outstanding
        # The back end numbers its reports by itself, and may use a number of ours.
        if call and action == "NotifyReport" and call.request.action == "GetChargingProfiles":
            return
        if call and call.request.report_id == (integer(report.get("requestId")) or 0):
            call.reports = [*call.reports, report][:_MOST_REPORTS]
            call.has_all_reports = report.get("tbc") not in (True, "true")
            self._finish_if_complete(call)

    def _finish_if_complete(self, call: _Outstanding) -> None:
        if (reply := call.reply) is None:
            return
        if call.request.report_id is not None and reply.verdict is Verdict.ACCEPTED:
            if not call.has_all_reports:
                return
            reply = replace(reply, reports=tuple(call.reports))
        self._outstanding, call.job.reply = None, reply

    def expire(self, now_s: float) -> None:
        call = self._outstanding
        if call is None or now_s < self.deadline_s:
            return
        if call.request.passed_on_as:
            self._outstanding, call.job.reply = None, NO_REPLY
            return
        self._timeouts += now_s >= call.sent_s + call.timeout_s
        self._ignored[call.request.topic] += 1
        # A charger that ignores only what we can do without is still under control.
        is_needed = call.job.evse is not None and not call.request.optional
        self.is_deaf = is_needed and self._timeouts >= MOST_TIMEOUTS
        self._given_up = [*self._given_up[1 - _LATE_REPLIES :], (call.id, call.request.topic)]
        self._outstanding, call.job.reply = None, NO_REPLY

    def advance(
        self, now_s: float, timeout_s: float, held_back: Container[int | None]
    ) -> tuple[list[Answered], bytes | None]:
        """The commands that have ended, and the next call if one can go.

        Commands for the EVSE numbers in `held_back` keep their place and wait.
        """
        answers = []
        while self._outstanding is None and (job := self._next_job(held_back)):
            if job.reply or job.request is None:
                try:
                    job.request = job.exchange.send(job.reply) if job.reply else next(job.exchange)
                except StopIteration as end:
                    self._remove(job)
                    answers += [end.value] if end.value else []
                job.reply = None
                continue
            request = job.request
            if job.evse is None and not request.by_hand and self._is_paused(request.topic, now_s):
                job.reply = _NOT_ASKED
                continue
            id_ = request.passed_on_as or f"{self.id_prefix}-{next(self._station.call_numbers)}"
            self._tried_s[request.topic] = now_s
            if request.asks_of is not None:
                self._station.asked_s[request.asks_of] = now_s
            self._outstanding = _Outstanding(id_, job, request, now_s, timeout_s)
            return answers, frames.call(id_, request.action, request.payload)
        return answers, None

    def _is_paused(self, topic: str, now_s: float) -> bool:
        return self._ignored[topic] >= _MOST_IGNORED and now_s < self._tried_s[topic] + PAUSE_S

    def _next_job(self, held_back: Container[int | None]) -> _Job | None:
        background = self._background.values()
        # A reply is taken up at once, so that no answer is kept waiting.
        for job in (*self._commands, *background):
            if job.reply:
                return job
        for job in (*self._commands, *background):
            if job.request and job.request.goes_first:
                return job
        ready = [job for job in self._commands if job.evse and job.evse.number not in held_back]
        searching: dict[EvseId | None, _Job] = {}
        for job in ready:
            if job.request and job.request.is_trial:
                searching.setdefault(job.evse, job)
            elif job.is_urgent and job.evse not in searching:
                return job
        if searching:
            return next(iter(searching.values()))
        if ready:
            return ready[0]
        return None if self._commands else next(iter(background), None)

    def _remove(self, job: _Job) -> None:
        if job.evse is not None:
            self._commands.remove(job)
        else:
            self._background = {n: each for n, each in self._background.items() if each is not job}
