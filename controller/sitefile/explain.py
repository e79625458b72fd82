"""What a site allows, in words and figures that an installer can hold against the switchboard."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from controller.model.currents import EPSILON_A, LINE_NAMES, Amps
from controller.model.site import Evse, Site
from controller.model.timetable import EVERY_DAY, Window
from controller.model.wording import number_of
from controller.outbound.notifications import service_name
from controller.sitefile.backend import explain_backend
from controller.sitefile.bill import bill_in_words
from controller.sitefile.faults import some_of
from controller.sitefile.limits import ceilings
from controller.sitefile.meter_notes import meter_in_words, meter_rows
from controller.sitefile.network import describe_network, stated_voltage_v
from controller.sitefile.values import DAY_NAMES

_COLUMNS = ("", "Limit", "EVSEs", "Uncontrolled", "Fallbacks", "Cars at once")

_AUTH = {
    "basic": "each with its password",
    "certificate": "each with its client certificate",
    "none": "without a password",
}


def explain(site: Site) -> Iterator[str]:
    """The lines of `triphase check`."""
    evses = list(site.evses.values())
    chargers = number_of(len(site.chargers), "charger")
    yield f"{site.name}: {chargers}, {number_of(len(evses), 'EVSE')}"
    yield ""
    rows = [_COLUMNS, *_line_rows(site, "", site.line_limit_a, evses)]
    for circuit in site.circuits:
        behind = [evse for evse in evses if circuit.id in evse.circuits]
        rows += _line_rows(site, f"{circuit.id} ", circuit.limit_a, behind)
    yield from _aligned(rows)
    yield ""
    for topic, sentence in (*_limits(site), *_scheduling(site), *_connections(site)):
        yield f"{topic:<11}{sentence}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "   ".join([name.ljust(widths[0]), *figures])


def _line_rows(
    site: Site, owner: str, limit_a: Amps, evses: Sequence[Evse]
) -> Iterator[tuple[str, ...]]:
    full_a = site.load((evse, evse.max_a) for evse in evses).line_a
    kept_a = site.fallback_load(evses).line_a
    for line in site.network.lines:
        here = [evse for evse in evses if line in evse.lines]
        if here or not owner:
            yield (
                f"{owner}{LINE_NAMES[line]}",
                f"{limit_a[line]:g} A",
                str(len(here)),
                f"{round(full_a[line], 1):g} A",
                f"{round(kept_a[line], 1):g} A",
                _cars_at_once(site, line, limit_a[line] - kept_a[line], here),
            )


def _cars_at_once(site: Site, line: int, room_a: float, evses: Sequence[Evse]) -> str:
    """How many fit in one line's room, smallest first: at full current, and turned down."""
    tops_a = {e: min(e.max_a, *(c.current_a for c in ceilings(site, e))) for e in evses}
    usable = [evse for evse in evses if tops_a[evse] >= evse.min_a - EPSILON_A]
    full = _fitting(site, line, room_a, {e: tops_a[e] - e.fallback_a for e in usable})
    least = _fitting(site, line, room_a, {e: max(0.0, e.min_a - e.fallback_a) for e in usable})
    turned_down = site.scheduler.mode == "variable" and least > full
    return f"{full}, or {least} turned down" if turned_down else str(full)


def _fitting(site: Site, line: int, room_a: float, steps_a: Mapping[Evse, float]) -> int:
    """Of cars with the same current, those on different pairs of lines take turns."""
    turns: defaultdict[object, Iterator[int]] = defaultdict(count)
    places = {e: (a, next(turns[a, frozenset(e.lines)])) for e, a in steps_a.items()}
    queue = sorted(steps_a.items(), key=lambda each: places[each[0]])
    return bisect(
        range(1, len(queue) + 1),
        room_a + EPSILON_A,
        key=lambda n: site.load(queue[:n]).line_a[line],
    )


def _amperes(limit_a: Amps) -> str:
    figures = [f"{each:g}" for each in limit_a]
    return f"{figures[0] if len(set(figures)) == 1 else '/'.join(figures)} A a line"


def _when(window: Window) -> str:
    days = ", ".join(DAY_NAMES[day][:3].title() for day in sorted(window.days))
    return (
        f"{window.start:%H:%M}-{window.end:%H:%M} {'daily' if window.days == EVERY_DAY else days}"
    )


def _duration(span_s: float) -> str:
    for unit, unit_s in (("h", 3600), ("min", 60)):
        if span_s >= 2 * unit_s:
            return f"{span_s / unit_s:.3g} {unit}"
    return f"{span_s:.3g} s"


def _limits(site: Site) -> Iterator[tuple[str, str]]:
    most_kw = sum(site.line_limit_a[line] for line in site.network.lines) * site.voltage_v / 1000
    most_kw = min(most_kw, site.power_limit_kw or most_kw)
    yield "Power", f"at most {most_kw:.1f} kW, at {stated_voltage_v(site):g} V"
    for number, sentence in enumerate(describe_network(site)):
        yield "" if number else "Network", sentence
    gap_a = site.imbalance_limit_a
    yield "Imbalance", "no limit" if gap_a is None else f"lines at most {gap_a:g} A apart"
    for entry in site.timetable:
        limits = [_amperes(entry.line_limit_a)] if entry.line_limit_a else []
        limits += [] if entry.power_limit_kw is None else [f"{entry.power_limit_kw:g} kW"]
        yield "Timetable", f"{_when(entry.window)}: at most {' and '.join(limits)}"
    if meter := site.meter:
        left = f"chargers get what the building leaves, less {meter.margin_a:g} A"
        yield "Meter", f"{meter_in_words(meter.source)}; {left}"
        yield "", f"after {_duration(meter.stale_s)} of silence, {_amperes(meter.safe_limit_a)}"
    yield from meter_rows(site)


def _scheduling(site: Site) -> Iterator[tuple[str, str]]:
    scheduler = site.scheduler
    yield "Scheduler", f"{scheduler.policy}, {scheduler.mode}, every {_duration(scheduler.slot_s)}"
    need = f"{site.default_energy_kwh:g} kWh within {_duration(site.default_stay_s)}"
    yield "Defaults", f"a car that says nothing needs {need}"
    if tariff := site.tariff:
        per_kwh = f"{tariff.currency} per kWh".lstrip()
        yield (
            "Tariff",
            f"{tariff.per_kwh:g} {per_kwh}; cars with time to spare wait for cheap hours",
        )
        for price in tariff.windows:
            yield "", f"{_when(price.window)}: {price.per_kwh:g} {per_kwh}"
    yield from bill_in_words(site)
    yield "Time zone", site.timezone.key


def _address(scheme: str, secure: object, host: str, port: int) -> str:
    return f"{scheme}{'s' if secure else ''}://{f'[{host}]' if ':' in host else host}:{port}"


def _connections(site: Site) -> Iterator[tuple[str, str]]:
    ocpp, mqtt, web = site.ocpp, site.mqtt, site.web
    url = _address("ws", ocpp.tls, ocpp.host, ocpp.port)
    yield "Chargers", f"connect to {url}/CHARGER_ID, {_AUTH[ocpp.auth]}"
    if ocpp.lease_s:
        yield "", f"without the controller, they fall back within {_duration(ocpp.lease_s)}"
    if ocpp.auth == "basic" and (names := [c.id for c in site.chargers if c.no_password]):
        yield "", f"let in without a password: {some_of(names)}"
    if names := [charger.id for charger in site.chargers if charger.remote_start]:
        yield "", f"started by the controller at plug-in: {some_of(names)}"
    for form in dict.fromkeys(c.profile_form for c in site.chargers if c.profile_form):
        names = [charger.id for charger in site.chargers if charger.profile_form == form]
        yield "Profiles", f"of {some_of(names)}: {form}"
    listed = f"{number_of(len(site.tokens), 'listed token')} may charge"
    if not all(charger.backend for charger in site.chargers):
        drivers = "anyone may charge" if ocpp.authorize == "free" else listed
        yield "Drivers", drivers + (" at the local chargers" if site.backend else "")
    yield from explain_backend(site)
    if mqtt:
        yield "MQTT", f"{_address('mqtt', mqtt.tls, mqtt.host, mqtt.port)}, under {mqtt.prefix}/"
    if web:
        yield "Web", web.public_url or _address("http", web.tls, web.host, web.port)
    if site.alerts:
        kinds = (
            ", ".join(str(service_name(url)) for url in site.alerts.urls) or "those in urls_file"
        )
        yield "Alerts", f"to {kinds}, for what has lasted {_duration(site.alerts.after_s)}"
    yield "State", str(site.state_dir)
