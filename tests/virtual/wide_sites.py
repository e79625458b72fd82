"""Sites of up to 30 stations, with every behaviour under which the guarantee can hold."""

from dataclasses import replace
from datetime import time

from controller.model.settings import MeterSettings, ModbusSource, OcppSettings, SchedulerSettings
from controller.model.site import Circuit, Site, fallbacks_a
from controller.model.timetable import LimitWindow, PriceWindow, Tariff, Window
from controller.scheduling.policies import POLICIES
from controller.sitefile.limits import limit_faults
from sim_chargepoints.behaviours import Behaviour
from tests.virtual.days import HIDE_THEIR_PHASES
from tests.virtual.narrow_sites import BUILDING_A, METER_POLL_S, random_charger

_SIZES = {(2, 4): 84, (5, 8): 13, (9, 16): 2, (17, 30): 1}
"""The least and most stations, and the share of days in a hundred."""

_ROOM_FOR_A_CAR_A = 7.0
_MARGIN_A = 2.0

_KINDS_OF_BEHAVIOUR = (
    "watts-only stack-zero-only overstates-stack stack-above-zero relative-only absolute-only "
    "relative-only+relative-to-receipt defaults-only one-period whole-numbers no-optional-fields "
    "keeps-ids one-per-level ignores-start calendar-2010 ignores-first-limit",
    "foreign-default foreign-shared-default foreign-tx-profile no-read-back empty-read-back",
    "clock-1970 clock-behind clock-ahead no-time-zone",
    "kilo-units register-resets one-phase-reading energy-only no-readings late-readings "
    "separate-readings charging-at-zero grid-phase-names meter-reads-high",
    "repeats-start seq-no-zero replays-late old-news ends-as-minus-one names-ended available-first",
    "half-open unknown-field no-subprotocol waits-for-start delays-start reboots-on-setting "
    "crashes-on-setting",
)
"""A station has at most one behaviour of each kind."""


def random_site(rng, default_reporting, harsh=False):
    """A valid site on which every car can be charged."""
    sizes = (2, 4) if harsh else rng.choices(list(_SIZES), list(_SIZES.values()))[0]
    count = rng.randint(*sizes)
    while not is_workable(site := _site(rng, count, default_reporting)):
        pass
    for charger in site.chargers if rng.random() < 0.4 else ():
        changed = with_fallback(site, charger.id, rng.choice([0.0, 6.0, 6.0, 8.0]))
        site = changed if is_workable(changed) else site
    return site


def is_workable(site):
    """It is valid, and every lasting limit leaves room for one more car beside the fallbacks."""
    taken_a = fallbacks_a(site.evses.values())
    line_a = site.meter.safe_limit_a if site.meter else site.line_limit_a
    rooms_a = [limit_a - each_a for limit_a, each_a in zip(line_a, taken_a, strict=True)]
    for circuit in site.circuits:
        behind_a = fallbacks_a(e for e in site.evses.values() if circuit.id in e.circuits)
        rooms_a.append(min(circuit.limit_a) - max(behind_a))
    if site.imbalance_limit_a:
        rooms_a.append(site.imbalance_limit_a - max(taken_a))
    if site.power_limit_kw:
        rooms_a.append((site.power_limit_kw * 1000 / site.voltage_v - sum(taken_a)) / 3)
    return min(rooms_a) >= _ROOM_FOR_A_CAR_A and not any(limit_faults(site))


def with_charger(site, name, **changes):
    chargers = (replace(each, **changes) if each.id == name else each for each in site.chargers)
    return replace(site, chargers=tuple(chargers))


def with_fallback(site, name, fallback_a):
    evses = (replace(each, fallback_a=fallback_a) for each in site.charger_by_id[name].evses)
    return with_charger(site, name, evses=tuple(evses))


def with_line_limit(site, cars_a):
    """`cars_a` is what is left on each line when the building is at its peak."""
    if not site.meter:
        return replace(site, line_limit_a=cars_a)
    meter = replace(site.meter, safe_limit_a=tuple(each - _MARGIN_A for each in cars_a))
    return replace(site, line_limit_a=tuple(each + BUILDING_A for each in cars_a), meter=meter)


def random_line_limit_a(rng, count):
    limit_a = float(round(rng.choice([20, 25, 32, 40, 63]) * max(1, count / 5)))
    return (limit_a, limit_a, limit_a - rng.choice([0, 0, 0, 4]))


def random_station(rng, site, harsh=False):
    count = rng.choice([2, 3, 3, 4] if harsh else [0, 0, 1, 1, 2, 3])
    kinds = rng.sample(_KINDS_OF_BEHAVIOUR, count)
    behaviours = {Behaviour(n) for kind in kinds for n in rng.choice(kind.split()).split("+")}
    if behaviours & {Behaviour.CALENDAR_2010, Behaviour.RELATIVE_TO_RECEIPT}:
        # With a clock that restarts in 1970, no default would hold after a power cut.
        behaviours.discard(Behaviour.CLOCK_1970)
    if Behaviour.CLOCK_1970 in behaviours:
        # An "available" from before a restart would bear the newest stamp, though a car is there.
        behaviours.discard(Behaviour.OLD_NEWS)
    if site.imbalance_limit_a:
        behaviours -= HIDE_THEIR_PHASES
    reads_true = Behaviour.METER_READS_HIGH in behaviours or rng.random() < 0.7
    return {
        "version": rng.choice(["2.0.1", "1.6"]),
        "behaviours": frozenset(behaviours),
        "clock_offset_s": rng.choice([0.0, rng.uniform(-900, 900)]),
        "sets_clock": rng.random() < 0.7,
        "foreign_level": None
        if Behaviour.STACK_ABOVE_ZERO in behaviours
        else rng.choice([None, 0]),
        "meter_gain": 1.0 if reads_true else rng.uniform(0.98, 1.02),
    }


def _site(rng, count, default_reporting):
    scale, circuits = max(1, count / 5), ()
    if rng.random() < 0.4:
        panel = Circuit("panel", (round(rng.choice([20, 32, 40]) * scale),) * 3)
        circuits = (panel, Circuit("cable", (round(rng.choice([16, 20]) * scale),) * 3, "panel"))
    paths = [(), ("panel",), ("cable", "panel")] if circuits else [()]
    source = ModbusSource("127.0.0.1", (0, 2, 4), poll_s=METER_POLL_S)
    meter = MeterSettings(source, margin_a=_MARGIN_A, stale_s=2.5 * METER_POLL_S)
    reporting = {} if default_reporting else {"meter_interval_s": 900.0, "heartbeat_s": 3600.0}
    site = Site(
        line_limit_a=(0.0, 0.0, 0.0),
        chargers=tuple(random_charger(rng, f"CP{n}", paths) for n in range(count)),
        imbalance_limit_a=rng.choice([None, None, 16.0, 20.0, 32.0]),
        power_limit_kw=rng.choice([None, None, 18.0 * scale]),
        circuits=circuits,
        timetable=(_limit_window(rng, scale),) if rng.random() < 0.2 else (),
        tariff=Tariff(0.3, (PriceWindow(_window(rng), 0.1),)) if rng.random() < 0.1 else None,
        meter=meter if rng.random() < 0.2 else None,
        scheduler=SchedulerSettings(
            policy=rng.choice(sorted(POLICIES)),
            mode=rng.choice(["on-off", "variable"]),
            slot_s=360.0 if default_reporting else 900.0,
            min_run_s=rng.choice([0.0, 900.0]),
        ),
        ocpp=OcppSettings(lease_s=rng.choice([0.0, 1800.0, 1800.0, 3600.0, 3600.0]), **reporting),
    )
    return with_line_limit(site, random_line_limit_a(rng, count))


def _window(rng):
    start_h = rng.randint(1, 2)
    return Window(time(start_h, rng.randrange(60)), time(start_h + rng.randint(1, 2), 59))


def _limit_window(rng, scale):
    if rng.random() < 0.3:
        return LimitWindow(_window(rng), power_limit_kw=8.0 * scale)
    return LimitWindow(_window(rng), (round(16.0 * scale),) * 3)
