"""The series of calls that carry out a command or set a charger up, in either version."""

from collections.abc import Iterable
from typing import TypeAlias

from controller.csms import foreign, installing, station_maximum
from controller.csms.calls import Exchange, Reply, Verdict, is_unsupported
from controller.csms.conversation import Conversation
from controller.csms.dialect import Dialect, InexpressibleError
from controller.csms.reboots import GOES_DOWN_WITHIN_S
from controller.model.commands import (
    CancelReserve,
    ClearStationMaximum,
    Reserve,
    SetDefault,
    SetLimit,
    StartTransaction,
    StopTransaction,
)
from controller.model.events import Answered, Outcome
from controller.model.quirks import ProfileKind
from controller.model.site import EvseId, Site
from controller.ocppj.fields import keyword

AnsweredCommand: TypeAlias = (
    SetDefault
    | SetLimit
    | StartTransaction
    | StopTransaction
    | Reserve
    | CancelReserve
    | ClearStationMaximum
)

SET_UP = "set up"

_ENERGY, _CURRENT, _POWER = "Energy.Active.Import.Register", "Current.Import", "Power.Active.Import"
_MEASURANDS = (
    (_ENERGY, _POWER, "SoC", _CURRENT),
    (_ENERGY, _POWER, _CURRENT),
    (_ENERGY, _CURRENT),
    (_ENERGY, _POWER),
    (_ENERGY,),
)
"""Best first. A charger refuses the whole list if it lacks one of them.

The current comes last, because MicroOcpp's 2.0.1 samples only the last one.
"""

_SLOWER_INTERVALS_S = (10, 30, 60)
_PUT_OFF = Reply(Verdict.UNCLEAR, "put off")


def carry_out(talk: Conversation, command: AnsweredCommand) -> Exchange[Answered]:
    dialect = talk.dialect
    try:
        match command:
            case SetDefault():
                reply = yield from foreign.set_default(talk, command)
            case SetLimit(withdraws=True):
                reply = yield from installing.withdraw(talk, command)
            case SetLimit():
                reply = yield from foreign.set_limit(talk, command)
                if reply.verdict is Verdict.ACCEPTED:
                    station_maximum.note_grant(talk, command)
            case StartTransaction():
                reply = yield dialect.start(command)
            case StopTransaction():
                reply = yield dialect.stop(command)
            case Reserve():
                reply = yield dialect.reserve(command)
            case CancelReserve():
                reply = yield dialect.cancel_reserve(command)
            case ClearStationMaximum():
                reply = yield from station_maximum.clear(talk)
    except InexpressibleError as reason:
        reply = Reply(Verdict.REJECTED, str(reason))
    if reply.verdict is Verdict.ACCEPTED:
        return Answered(command.evse, command.serial, Outcome.ACCEPTED)
    outcome = Outcome.REJECTED if reply.is_refusal else Outcome.FAILED
    return Answered(command.evse, command.serial, outcome, reply.detail)


def meter_interval_s(site: Site) -> int:
    return max(1, int(site.ocpp.meter_interval_s))


def set_up(talk: Conversation) -> Exchange[None]:
    """Set up a charger's metering unless that is done, and find out what is going on there."""
    dialect, station = talk.dialect, talk.station
    if station.meter_interval_s != meter_interval_s(talk.site):
        yield from _ask_rate_unit(talk)
        yield from _set_up_metering(talk)
    evses = [evse.id for evse in talk.charger.evses]
    reply = yield dialect.trigger("StatusNotification", None)
    if reply.verdict is not Verdict.ACCEPTED:
        for evse in evses:
            yield dialect.trigger("StatusNotification", evse)
    for evse in evses:
        yield from read_meter(dialect, evse)
    # Readings are what shows a charger that disobeys, so they get a second try.
    if station.meter_interval_s != meter_interval_s(talk.site) and SET_UP not in talk.due_s:
        yield from _set_up_metering(talk)


def _set_up_metering(talk: Conversation) -> Exchange[None]:
    interval_s = meter_interval_s(talk.site)
    intervals = [interval_s, *(each for each in _SLOWER_INTERVALS_S if each > interval_s)]
    settings = {
        talk.dialect.METER_INTERVAL: [str(each) for each in intervals],
        talk.dialect.MEASURANDS: [",".join(each) for each in _MEASURANDS],
        **{setting: [_ENERGY] for setting in talk.dialect.END_MEASURANDS},
    }
    is_settled = True
    for setting, values in settings.items():
        if preferred := talk.station.preferred_metering.get(setting):
            values.insert(0, preferred)
        step = (setting, values[0])
        if setting in talk.station.quirks.avoided_settings or step in talk.findings.done:
            continue
        reply = yield from _offer(talk, setting, values)
        if reply.verdict is Verdict.ACCEPTED or reply.is_refusal:
            talk.findings.done.add(step)
        else:
            is_settled = False
    if is_settled:
        talk.station.meter_interval_s = interval_s
        talk.findings.done -= {(setting, values[0]) for setting, values in settings.items()}


def read_meter(dialect: Dialect, evse: EvseId) -> Exchange[None]:
    for message in dialect.READING_TRIGGERS:
        reply = yield dialect.trigger(message, evse)
        if reply.verdict is Verdict.ACCEPTED:
            return


def follow_clock(talk: Conversation, *, to_before_calendar: bool) -> Exchange[None]:
    """The charger's clock may have gone back to before the start of our profiles.

    A Relative one starts at its receipt at the latest, and any other by `CALENDAR_START`.
    """
    form = talk.charger.profile_form or talk.station.quirks.form
    if to_before_calendar != (form.default_kind is ProfileKind.RELATIVE):
        yield from installing.restore(talk)


def probe(dialect: Dialect) -> Exchange[None]:
    """Draw a sign of life from a charger whose heartbeats are rarer than we asked."""
    yield dialect.trigger("Heartbeat", None)


def _ask_rate_unit(talk: Conversation) -> Exchange[None]:
    name = talk.dialect.RATE_UNITS
    reply = yield talk.dialect.read_setting(name)
    said = keyword(talk.dialect.setting_in(reply.payload, name))
    units = {unit.strip() for unit in said.split(",")}
    if units & {"a", "current"}:
        talk.station.declared_unit = "A"
    elif units & {"w", "power"}:
        talk.station.declared_unit = "W"


def _offer(talk: Conversation, setting: str, values: Iterable[str]) -> Exchange[Reply]:
    """Try each value of a setting until one is not refused."""
    reboots = talk.station.reboots
    if not reboots.may_write(setting):
        talk.run_later(SET_UP, GOES_DOWN_WITHIN_S + 1)
        return _PUT_OFF
    for value in values:
        reboots.writing(setting, talk.now_s)
        reply = yield talk.dialect.set_metering(setting, value)
        if not reply.is_refusal or is_unsupported(reply):
            break
    return reply
