"""One charger's link as a state machine, with no socket and no clock.

Frames, commands and the time go in. Each method returns an `Output` for its caller to act on.
`now_s` is on the monotonic clock, and `wall_s` is Unix time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ocpp import exceptions

from controller.csms import (
    clearing,
    exchanges,
    foreign,
    maintenance,
    station_maximum,
    v16,
    v201,
)
from controller.csms.caller import MOST_TIMEOUTS, Caller
from controller.csms.calls import Exchange, read_reply
from controller.csms.conversation import Conversation
from controller.csms.dialect import Dialect
from controller.csms.findings import Findings
from controller.csms.incoming import Incoming
from controller.csms.passing import Passing, reports_new_firmware
from controller.csms.station import FormSearch, Station
from controller.model import passing
from controller.model.commands import Command, ReadMeter
from controller.model.events import Answered, Connected, Disconnected, Event, Transaction
from controller.model.maintenance import ChargerAnswer, Maintenance
from controller.model.site import Site
from controller.ocppj import frames, schemas
from controller.ocppj.fields import Payload

DIALECTS: Mapping[str, Dialect] = {"ocpp2.0.1": v201, "ocpp1.6": v16}
"""By websocket subprotocol, best first."""

_USUAL_UNNAMED = "ocpp1.6"
"""What a charger that names no subprotocol is taken to speak, until a call shows otherwise."""

_LATER_JOBS: Mapping[str, Callable[[Conversation], Exchange[None]]] = {
    exchanges.SET_UP: exchanges.set_up,
    clearing.RETRY: foreign.retry,
    station_maximum.LOOK: station_maximum.look,
    station_maximum.RECHECK: station_maximum.recheck,
}

BOOT_WAIT_S = 1.0
"""How long a new link waits for a BootNotification, which a mere reconnect does not bring."""

_BOOT_REPEATS_S = 30.0

SILENT_HEARTBEATS = 3
"""After this many without traffic the charger is asked for one, and then has a call's time."""


@dataclass(slots=True)
class Output:
    frames: list[bytes] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    """The profiles that were removed from the charger, for the log."""
    holds_reply: bool = False
    """Call `release` once the events are on disk."""
    close: str | None = None
    """Why the socket must now be closed. The events then end with `Disconnected`."""
    passed: list[passing.FromCharger] = field(default_factory=list)
    """For the back end's edge, after the events."""


class Link:
    """A link that a newer one has replaced is simply dropped, without a call to `close`."""

    def __init__(
        self, site: Site, station: Station, protocol: str | None, credentials: bytes | None = None
    ) -> None:
        """`protocol` is None if the charger named none. `credentials` are for a back end."""
        self._passing = Passing(credentials) if site.charger_by_id[station.id].backend else None
        self._site = site
        self._station = station
        self._protocol = protocol or station.protocol or _USUAL_UNNAMED
        self._is_guess = protocol is None
        self._dialect = DIALECTS[self._protocol]
        self._talk = Conversation(self._dialect, station, site)
        self._caller = Caller(station)
        self._held: list[tuple[int | None, bytes]] = []
        self._boot_wait_ends_s: float | None = None
        self._last_boot: tuple[frames.Call | None, float] = (None, 0.0)
        self._heard_s = 0.0
        self._probed_s: float | None = None
        self._closed = False

    @property
    def deadline_s(self) -> float:
        """When to call `wake`: at once if it is past. Calling it sooner does no harm."""
        if self._closed:
            return float("inf")
        if self._boot_wait_ends_s is not None:
            return self._boot_wait_ends_s
        return min(
            self._caller.deadline_s,
            self._silence_ends_s(),
            self._station.limits.deadline_s,
            self._talk.next_due_s,
        )

    @property
    def held_replies(self) -> int:
        return len(self._held) + (len(self._passing.unanswered) if self._passing else 0)

    def open(self, now_s: float, wall_s: float) -> Output:
        # Message ids must not repeat for a charger, even after we restart.
        self._caller.id_prefix = f"{int(wall_s):x}"
        self._heard_s = now_s
        self._boot_wait_ends_s = now_s + BOOT_WAIT_S
        self._station.protocol = self._protocol
        self._station.linked(now_s)
        self._queue_set_up()
        return Output(events=[Connected(self._station.id, self._protocol)])

    def heard(self, now_s: float) -> None:
        """Note traffic that is no OCPP frame, such as a ping or a pong."""
        self._heard_s, self._probed_s = now_s, None

    def suspect(self, now_s: float) -> None:
        """The link may be dead. The next `wake` asks for a heartbeat, and silence then ends it."""
        if self._probed_s is None:
            self._probed_s = now_s
            self._caller.add_background("probe", exchanges.probe(self._dialect))

    def receive(self, data: bytes | str, now_s: float, wall_s: float) -> Output:
        out = Output()
        if self._closed:
            return out
        self.heard(now_s)
        match frame := frames.parse(data.encode() if isinstance(data, str) else data):
            case frames.Call():
                if self._is_guess:
                    self._check_version(frame, out)
                self._answer(frame, Incoming(self._site, self._station, now_s, wall_s, []), out)
            case frames.Garbled(is_reply=False):
                self._warn(out, "frame", f"Refused a frame: {frame.fault}")
                if id_ := frame.id or self._dialect.UNKNOWN_ID:
                    out.frames.append(self._error(id_, "RpcFrameworkError", frame.fault))
            case _:
                self._caller.replied(frame.id, read_reply(frame), now_s)
                if self._passing:
                    out.passed += self._passing.replied(self._station.id, frame)
        self._station.reboots.still_up(now_s)
        return self._advance(now_s, out)

    def command(self, command: Command, now_s: float) -> Output:
        if isinstance(command, ReadMeter):
            self._caller.add_background(command, exchanges.read_meter(self._dialect, command.evse))
        else:
            self._caller.add_command(command.evse, exchanges.carry_out(self._talk, command))
        return self.wake(now_s)

    def maintain(
        self,
        action: Maintenance,
        is_awaited: Callable[[], bool],
        answered: Callable[[ChargerAnswer], None],
        now_s: float,
    ) -> Output:
        """Queue an operator's request, or raise `RefusedError`. It never holds up a limit."""
        request = maintenance.request_for(self._dialect, action)
        self._caller.add_background(object(), maintenance.carry_out(request, is_awaited, answered))
        return self.wake(now_s)

    def pass_down(self, item: passing.ToCharger, now_s: float) -> Output:
        """Take something from the back end's edge. Its calls never hold up a limit."""
        out = Output()
        if self._closed or self._passing is None:
            return out
        match item:
            case passing.PreferMetering():
                self._station.preferred_metering = item.values
            case passing.CallToCharger():
                self._talk.now_s = now_s
                exchange = self._passing.carry_out(self._talk, item, self._caller.id_prefix)
                self._caller.add_background(object(), exchange)
            case passing.ReplyToCharger(result=result):
                if (call := self._passing.unanswered.pop(item.ticket, None)) is None:
                    return out
                if isinstance(result, passing.CallError):
                    out.frames.append(self._error(call.id, *result))
                else:
                    self._reply(frames.result(call.id, result), call.must_store, out)
        return self._advance(now_s, out)

    def release(self, now_s: float) -> Output:
        """Send the oldest reply that was waiting for the disk."""
        if self._closed:
            return Output()
        _, reply = self._held.pop(0)
        return self._advance(now_s, Output(frames=[reply]))

    def reload(self, site: Site, now_s: float) -> Output:
        """Take a new site, which must still have this charger."""
        if exchanges.meter_interval_s(site) != exchanges.meter_interval_s(self._site):
            self._caller.add_background(object(), exchanges.set_up(self._talk))
        self._site = self._talk.site = site
        return self._advance(now_s, Output())

    def wake(self, now_s: float) -> Output:
        out = Output()
        if self._closed:
            return out
        if self._boot_wait_ends_s is not None and now_s >= self._boot_wait_ends_s:
            self._boot_wait_ends_s = None
        self._caller.expire(now_s)
        if self._caller.is_deaf:
            return self.close(f"{MOST_TIMEOUTS} calls in a row went unanswered")
        if now_s >= self._silence_ends_s():
            if self._probed_s is not None:
                return self.close(f"silent for {now_s - self._heard_s:.0f} s")
            self.suspect(now_s)
        if now_s >= self._station.limits.deadline_s:
            out.events += self._station.limits.advance(now_s)
        return self._advance(now_s, out)

    def close(self, reason: str) -> Output:
        """End the link, or note that its socket has gone. Its commands get no answer."""
        if self._closed:
            return Output()
        self._closed = True
        out = Output(events=[Disconnected(self._station.id)], close=reason)
        if self._passing:
            out.passed.append(passing.ChargerUnlinked(self._station.id))
        return out

    def _check_version(self, call: frames.Call, out: Output) -> None:
        """Take the version from the first call that is valid in only one of them."""
        fitting = [
            protocol
            for protocol, dialect in DIALECTS.items()
            if call.action in dialect.HANDLERS
            and schemas.load(dialect.SCHEMA_PATH.format(call.action)).has_substance(call.payload)
        ]
        if len(fitting) != 1:
            return
        self._is_guess = False
        if fitting[0] == self._protocol:
            return
        self._protocol = self._station.protocol = fitting[0]
        self._dialect = DIALECTS[self._protocol]
        self._talk = Conversation(self._dialect, self._station, self._site)
        self._begin_again(out)

    def _begin_again(self, out: Output) -> None:
        """To the core this is a new link, so it sends its commands again."""
        self._station.search, self._station.findings = FormSearch(), Findings()
        self._station.meter_interval_s = None
        id_prefix, self._caller = self._caller.id_prefix, Caller(self._station)
        self._caller.id_prefix = id_prefix
        self._queue_set_up()
        out.events.append(Connected(self._station.id, self._protocol))

    def _answer(self, call: frames.Call, incoming: Incoming, out: Output) -> None:
        self._boot_wait_ends_s = None
        if call.action == "BootNotification" and self._is_only_repeated(call, incoming.now_s):
            out.frames.append(frames.result(call.id, incoming.boot_accepted()))
            return
        incoming.events = out.events
        unset_year = self._station.quirks.unset_clock_year
        try:
            reply = self._handle(call, incoming, out)
        except exceptions.OCPPError as error:
            action = call.action if call.action in self._dialect.ACTIONS else "an unknown action"
            self._warn(out, f"refused {action}", f"Refused {action}: {error.description}")
            out.frames.append(self._error(call.id, error.code, error.description))
            return
        self._talk.presence.called(incoming.events, incoming.now_s, incoming.wall_s)
        if not self._pass_on(call, reply, incoming, out):
            self._reply(frames.result(call.id, reply), incoming.must_store, out)
        is_unset, clock = self._station.quirks.unset_clock_year != unset_year, self._station.clock
        if is_unset or (call.action == "Heartbeat" and clock.told(incoming.wall_s, incoming.now_s)):
            again = exchanges.follow_clock(self._talk, to_before_calendar=is_unset)
            self._caller.add_background(object(), again)
        if call.action == "BootNotification":
            self._caller.start_afresh(incoming.now_s)
            self._queue_set_up()
        elif call.action in ("ReportChargingProfiles", "NotifyReport"):
            self._caller.reported(call.action, call.payload)

    def _reply(self, reply: bytes, must_store: Transaction | None, out: Output) -> None:
        if transaction := must_store:
            # In 1.6 this reply gives the transaction its id, so no profile may overtake it.
            starts_at = transaction.evse_number if transaction.stage == "started" else None
            self._held.append((starts_at, reply))
            out.holds_reply = True
            if transaction.stage == "started":
                station_maximum.doubt(self._talk)
        else:
            out.frames.append(reply)

    def _pass_on(self, call: frames.Call, reply: Payload, incoming: Incoming, out: Output) -> bool:
        """Hand a call to the back end's edge, if there is one. Says whether that will answer."""
        if self._passing is None:
            return False
        self._announce(out)
        out.passed.append(
            passed := self._passing.pass_on(self._talk, call, reply, incoming.must_store)
        )
        last_boot, boot_s = self._last_boot
        has_just_booted = last_boot is not None and incoming.now_s < boot_s + _BOOT_REPEATS_S
        if reports_new_firmware(call) and not has_just_booted:
            self._station.forget_grants()
            self._begin_again(out)
        return passed.ticket is not None

    def _announce(self, out: Output) -> None:
        """The back end is dialled once the version is known, and a boot has had time to come."""
        if self._passing and self._passing.announced != self._protocol:
            self._passing.announced = self._protocol
            linked = self._station.id, self._protocol, self._passing.credentials
            out.passed.append(passing.ChargerLinked(*linked))

    def _is_only_repeated(self, boot: frames.Call, now_s: float) -> bool:
        """Some chargers send the same boot, id and all, every few seconds without rebooting."""
        (last, last_s), self._last_boot = self._last_boot, (boot, now_s)
        return boot == last and now_s < last_s + _BOOT_REPEATS_S and not self._caller.has_work

    def _handle(self, call: frames.Call, incoming: Incoming, out: Output) -> Payload:
        handler = self._dialect.HANDLERS.get(call.action)
        if handler is None:
            if call.action in self._dialect.ACTIONS:
                raise exceptions.NotSupportedError("only a central system sends this action")
            raise exceptions.NotImplementedError(f"{self._protocol} has no such action")
        schema = schemas.load(self._dialect.SCHEMA_PATH.format(call.action))
        flaw = schema.check(call.payload)
        reply = handler(call.payload, incoming)
        if flaw:
            self._warn(out, flaw, f"Accepted {call.action}, although {flaw}")
        return reply

    def _advance(self, now_s: float, out: Output) -> Output:
        if self._boot_wait_ends_s is not None or self._closed:
            return out
        self._announce(out)
        talk = self._talk
        talk.now_s = now_s
        for name, due_s in list(talk.due_s.items()):
            if due_s <= now_s:
                del talk.due_s[name]
                self._caller.add_background(name, _LATER_JOBS[name](talk))
        answers: list[Answered] = []
        if self._caller.has_work:
            held_back = [evse_number for evse_number, _ in self._held]
            held_back += self._passing.starting_evses if self._passing else []
            answers, call = self._caller.advance(now_s, self._site.ocpp.call_timeout_s, held_back)
            if call is not None:
                out.frames.append(call)
        # What was learnt goes before the answers, so that the core's retry can use it.
        out.events += talk.events + answers
        out.removed += talk.removed
        talk.events, talk.removed = [], []
        return out

    def _queue_set_up(self) -> None:
        self._caller.add_background(exchanges.SET_UP, exchanges.set_up(self._talk))
        if self._station.maximum:
            self._caller.add_background(
                station_maximum.RECHECK, station_maximum.recheck(self._talk)
            )

    def _silence_ends_s(self) -> float:
        settings = self._site.ocpp
        if self._probed_s is not None:
            return self._probed_s + settings.call_timeout_s
        return self._heard_s + SILENT_HEARTBEATS * max(1.0, settings.heartbeat_s)

    def _error(self, id_: str, code: str, description: str) -> bytes:
        return frames.error(id_, self._dialect.ERROR_CODES.get(code, code), description)

    def _warn(self, out: Output, kind: str, warning: str) -> None:
        """Warn once for each charger and kind of fault."""
        if kind not in self._station.warned_of:
            self._station.warned_of.add(kind)
            out.warnings.append(warning)
