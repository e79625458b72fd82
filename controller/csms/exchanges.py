"""The series of calls that carry out a command or set a charger up, in either version."""

from collections.abc import Iterable

from controller.csms import profiles
from controller.csms.calls import Exchange, Reply, Verdict, is_unsupported
from controller.csms.dialect import Dialect, InexpressibleError
from controller.csms.fields import keyword
from controller.csms.station import RateUnit, Station
from controller.model.commands import CancelReserve, Reserve, SetDefault, SetLimit, StopTransaction
from controller.model.events import Answered, Outcome
from controller.model.site import EvseId, Site

_ENERGY, _CURRENT, _POWER = "Energy.Active.Import.Register", "Current.Import", "Power.Active.Import"
_MEASURANDS = (
    (_ENERGY, _CURRENT, _POWER, "SoC"),
    (_ENERGY, _CURRENT, _POWER),
    (_ENERGY, _CURRENT),
    (_ENERGY, _POWER),
    (_ENERGY,),
)
"""Best first. A charger refuses the whole list if it lacks one of them."""

_SLOWER_INTERVALS_S = (10, 30, 60)
_OUTCOMES = {
    Verdict.ACCEPTED: Outcome.ACCEPTED,
    Verdict.REJECTED: Outcome.REJECTED,
    Verdict.UNSUPPORTED: Outcome.REJECTED,
}


def carry_out(
    command: SetDefault | SetLimit | StopTransaction | Reserve | CancelReserve,
    dialect: Dialect,
    station: Station,
    site: Site,
) -> Exchange[Answered]:
    try:
        match command:
            case SetDefault() | SetLimit():
                reply = yield from _set_profile(command, dialect, station, site.voltage_v)
            case StopTransaction():
                reply = yield dialect.stop(command)
            case Reserve():
                reply = yield dialect.reserve(command)
            case CancelReserve():
                reply = yield dialect.cancel_reserve(command)
    except InexpressibleError as reason:
        reply = Reply(Verdict.REJECTED, str(reason))
    outcome = _OUTCOMES.get(reply.verdict, Outcome.FAILED)
    detail = "" if outcome is Outcome.ACCEPTED else reply.detail
    return Answered(command.evse, command.serial, outcome, detail)


def _set_profile(
    command: SetDefault | SetLimit, dialect: Dialect, station: Station, voltage_v: float
) -> Exchange[Reply]:
    """Send a profile, and send it again in the other unit if the unit may be why it failed."""

    def attempt(unit: RateUnit) -> Exchange[Reply]:
        reply = yield dialect.set_profile(command, profiles.schedule(command, unit, voltage_v))
        if reply.verdict is Verdict.ACCEPTED:
            station.accepted_unit = unit
            if command.current_a > 0:
                station.proven_unit = unit
        return reply

    unit = station.declared_unit or station.accepted_unit or "A"
    first = yield from attempt(unit)
    if station.proven_unit == unit or not (_refuses_value(first) or is_unsupported(first)):
        return first
    second = yield from attempt("W" if unit == "A" else "A")
    # The command was rejected only if both attempts surely had no effect.
    return first if _OUTCOMES.get(second.verdict) is Outcome.REJECTED else second


def meter_interval_s(site: Site) -> int:
    return max(1, int(site.ocpp.meter_interval_s))


def set_up(dialect: Dialect, station: Station, site: Site) -> Exchange[None]:
    """Set up a charger's metering unless that is done, and find out what is going on there."""
    interval_s = meter_interval_s(site)
    if station.meter_interval_s != interval_s:
        yield from _ask_rate_unit(dialect, station)
        yield from _set_up_metering(dialect, station, interval_s)
    evses = [evse.id for evse in site.charger_by_id[station.id].evses]
    reply = yield dialect.trigger("StatusNotification", None)
    if reply.verdict is not Verdict.ACCEPTED:
        for evse in evses:
            yield dialect.trigger("StatusNotification", evse)
    for evse in evses:
        yield from read_meter(dialect, evse)
    # Readings are what shows a charger that disobeys, so they get a second try.
    if station.meter_interval_s != interval_s:
        yield from _set_up_metering(dialect, station, interval_s)


def _set_up_metering(dialect: Dialect, station: Station, interval_s: int) -> Exchange[None]:
    intervals = [interval_s, *(each for each in _SLOWER_INTERVALS_S if each > interval_s)]
    replies = [
        (yield from _offer(dialect, dialect.METER_INTERVAL, map(str, intervals))),
        (yield from _offer(dialect, dialect.MEASURANDS, map(",".join, _MEASURANDS))),
    ]
    if all(reply.verdict in _OUTCOMES or is_unsupported(reply) for reply in replies):
        station.meter_interval_s = interval_s


def read_meter(dialect: Dialect, evse: EvseId) -> Exchange[None]:
    for message in dialect.READING_TRIGGERS:
        reply = yield dialect.trigger(message, evse)
        if reply.verdict is Verdict.ACCEPTED:
            return


def probe(dialect: Dialect) -> Exchange[None]:
    """Draw a sign of life from a charger whose heartbeats are rarer than we asked."""
    yield dialect.trigger("Heartbeat", None)


def _ask_rate_unit(dialect: Dialect, station: Station) -> Exchange[None]:
    reply = yield dialect.ask_rate_units()
    units = {unit.strip() for unit in keyword(dialect.rate_units_in(reply.payload)).split(",")}
    if units & {"a", "current"}:
        station.declared_unit = "A"
    elif units & {"w", "power"}:
        station.declared_unit = "W"


def _offer(dialect: Dialect, setting: str, values: Iterable[str]) -> Exchange[Reply]:
    """Try each value of a setting until one is not refused."""
    for value in values:
        reply = yield dialect.set_metering(setting, value)
        if not _refuses_value(reply):
            break
    return reply


def _refuses_value(reply: Reply) -> bool:
    return reply.verdict is Verdict.REJECTED or reply.detail == "PropertyConstraintViolation"
