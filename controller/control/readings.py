"""Learns from a charger's meter what its car draws, on which lines, and whether it obeys."""

import math

from controller.control import energy, inference
from controller.control.assess import permitted_a
from controller.control.clock import SAME_CLOCK_S
from controller.control.evse import EvseState
from controller.control.jobs import remaining_kwh
from controller.control.meter import DRAWING_A, tolerance_a, uses_all
from controller.control.state import State
from controller.model.currents import LINES, ZERO, Amps, amps, on_lines, power_kw
from controller.model.events import Flow, Reading
from controller.model.records import Session

PROOF_WAIT_S = 15.0
"""The longest that a cut waits, beyond `settle_s`, for a reading to show it."""

_CLEARLY_DRAWING_A = 4.0
_HIGHEST_AC_A = 80.0
_VOLTAGE_ERROR = 0.1
_SLIGHT_OVERDRAW = 0.1
_ROOM_TO_GROW_A = 2.0


def take_flow(state: State, evse: EvseState, flow: Flow) -> None:
    """Take the charger's word for the current, until a reading says otherwise."""
    if flow == evse.car.flow:
        return
    if flow == Flow.HELD_BY_CAR and not evse.meter.reports and any(evse.standing.draw_a):
        _drawing(state, evse)  # By all that is known it has been, so it has now stopped itself.
    evse.car.flow = flow
    now_s = state.clock.now_s
    if flow == Flow.CHARGING:
        evse.meter.ask_at_s = now_s
        if not evse.meter.reports:
            evse.meter.at_s = -math.inf
            _drawing(state, evse)
    elif evse.meter.disobeys:
        evse.meter.ask_at_s = now_s
    else:
        evse.meter.show(ZERO, now_s)


def take_register(
    state: State, evse: EvseState, session: Session, register_wh: float, stamp_s: float | None
) -> bool:
    """Count a register value, and say whether it was believed."""
    max_kw = power_kw(evse.config.max_a, len(evse.config.lines), state.site.voltage_v)
    before_kwh = session.energy.delivered_kwh
    believed = energy.count(session.energy, register_wh, state.clock.now_s, stamp_s, max_kw)
    add_cost(state, session, session.energy.delivered_kwh - before_kwh)
    return believed


def take_last_register(state: State, session: Session) -> None:
    """A register that works has the last word, even if it has not moved since the one before."""
    if session.energy.counted_kwh:
        _drop_estimate(state, session)


def _drop_estimate(state: State, session: Session) -> None:
    add_cost(state, session, -session.energy.estimated_kwh)
    session.energy.estimated_kwh = 0.0


def add_cost(state: State, session: Session, energy_kwh: float) -> None:
    if state.site.tariff and (price := state.outside.price(state.clock.now_s)) is not None:
        session.cost = (session.cost or 0.0) + energy_kwh * price


def take_reading(state: State, evse: EvseState, reading: Reading, stamp_s: float | None) -> None:
    """Take a live reading."""
    session = evse.session
    if reading.soc_percent is not None:
        evse.car.soc_percent = reading.soc_percent
    measured_a = _currents(state, evse, reading)
    if measured_a is not None:
        evse.meter.reports = True
        if session and None not in reading.phase_a[: len(evse.config.lines)]:
            _learn_lines(state, evse, session, measured_a)
        exact = reading.phase_a != (None, None, None) or reading.current_a is not None
        _watch_cut(state, evse, max(measured_a), stamp_s, exact)
        _take_current(state, evse, measured_a, exact or len(evse.config.lines) == 1)
    if session and reading.register_wh is not None:
        believed = take_register(state, evse, session, reading.register_wh, stamp_s)
        if not believed:
            evse.car.mark = None
        if not evse.meter.reports:
            _infer_current(state, evse, session, stamp_s)


def _currents(state: State, evse: EvseState, reading: Reading) -> Amps | None:
    """A reading by grid line. A phase that is not reported is taken to be like the highest."""
    wired = evse.config.lines
    lines = evse.session.lines if evse.session else wired
    known_a = [each for each in reading.phase_a if each is not None]
    if known_a:
        level_a = max(known_a)
    elif reading.current_a is not None:
        level_a = reading.current_a
        # Some chargers add their phases up.
        if level_a > (1 + _SLIGHT_OVERDRAW) * evse.config.max_a:
            level_a /= len(lines)
    elif reading.power_w is not None:
        level_a = reading.power_w / state.site.voltage_v / len(lines)
        granted_a = evse.granted_a(state.clock.now_s)
        if abs(level_a - granted_a) <= _VOLTAGE_ERROR * granted_a:
            level_a = granted_a
    else:
        return None
    if level_a > max(_HIGHEST_AC_A, 2 * evse.config.max_a):
        return None
    by_line = list(on_lines(level_a, lines))
    # A single-phase charger may name its one phase after the grid line.
    if len(wired) > 1:
        for line, phase_a in zip(wired, reading.phase_a, strict=False):
            if phase_a is not None:
                by_line[line] = phase_a
    return amps(by_line)


def _learn_lines(state: State, evse: EvseState, session: Session, measured_a: Amps) -> None:
    """A car is budgeted on a further line at once, and on fewer only when it has kept to them."""
    car, now_s, wired = evse.car, state.clock.now_s, evse.config.lines
    if max(measured_a) < _CLEARLY_DRAWING_A or len(wired) == 1:
        return
    seen = tuple(line for line in wired if measured_a[line] >= DRAWING_A)
    if seen != car.seen_lines:
        car.seen_lines, car.seen_since_s = seen, now_s
    lines = tuple(line for line in wired if line in seen or line in session.lines)
    session.most_phases = max(session.most_phases, len(seen))
    if evse.config.phase_switching and (session.switched or seen != wired[: len(seen)]):
        # A profile names either one phase or the first few, and a late reading may show the phase
        # that the car was moved from. So a car that is not where it was put may be on any.
        lines = lines if lines == session.lines else wired
    elif len(seen) == session.most_phases and seen != lines:
        kept_s = car.seen_since_s + state.site.ocpp.settle_s
        if now_s >= kept_s:
            lines = seen
        else:
            evse.meter.ask_at_s = kept_s
    if lines != session.lines:
        session.lines = lines
        evse.ledger.set_lines(session.transaction, lines)
        state.announce()
        state.changed(evse)


def _watch_cut(
    state: State, evse: EvseState, level_a: float, stamp_s: float | None, exact: bool
) -> None:
    told, now_s = evse.told, state.clock.now_s
    granted_a = evse.granted_a(now_s)
    followed = level_a <= granted_a + tolerance_a(granted_a)
    recent = stamp_s is None or stamp_s >= told.cut_stamp_s - SAME_CLOCK_S
    # A current just above the grant may be meter error, or a car that has yet to follow.
    proven = level_a <= (granted_a if exact and granted_a else tolerance_a(0.0))
    if told.cut == "awaited" and recent and proven:
        told.cut = "seen"
    if told.verify_s is not None and now_s >= told.verify_s:
        # From here on, what it still draws counts as measured.
        told.verify_s = None
        evse.ledger.drop_replaced()
    elif told.confirmed and evse.ledger.settling and not followed:
        # The car still has time, but the last word is that it draws. Wait for another.
        told.verify_s = max(now_s, told.changed_s + state.site.ocpp.settle_s)
        evse.ledger.keep_replaced(told.verify_s + PROOF_WAIT_S)
        evse.meter.ask_at_s = told.verify_s
        state.changed(evse)


def _take_current(state: State, evse: EvseState, measured_a: Amps, exact: bool) -> None:
    now_s = state.clock.now_s
    level_a, before_a = max(measured_a), max(evse.meter.current_a)
    evse.meter.show(measured_a, now_s)
    if evse.meter.ask_at_s <= now_s:
        evse.meter.ask_at_s = math.inf
    granted_a = evse.granted_a(now_s)
    _check_obedience(state, evse, measured_a)
    if level_a >= DRAWING_A and evse.session:
        _drawing(state, evse)
        settled = now_s >= evse.told.changed_s + state.site.ocpp.settle_s
        if (
            evse.running(now_s)
            and evse.told.accepted_a == granted_a
            and (settled or level_a < before_a)
        ):
            _learn_appetite(state, evse, level_a, exact)


def _drawing(state: State, evse: EvseState) -> None:
    car = evse.car
    if evse.granted_a(state.clock.now_s) > 0:
        if not car.drew and evse.session and car.counted_since_s != evse.session.since_s:
            evse.session.runs += 1
            car.counted_since_s = evse.session.since_s
        if car.full and evse.session and remaining_kwh(state, evse.session):
            evse.session.ready_s = None
        car.drew, car.misses = True, 0
        car.nudged = car.asleep = car.full = False
        car.idle_since_s, car.rest_until_s = None, -math.inf
    if car.flow in (Flow.NO_CAR, Flow.HELD_BY_CAR):
        car.flow = None


def _learn_appetite(state: State, evse: EvseState, level_a: float, exact: bool) -> None:
    car = evse.car
    if uses_all(level_a, evse.told.accepted_a):
        if level_a > car.takes_a + tolerance_a(level_a):
            car.takes_a = car.cap_a = math.inf
        return
    # One low reading may be a car that is still ramping up.
    repeated = car.takes_a < math.inf and level_a <= car.takes_a + tolerance_a(level_a)
    if abs(level_a - car.takes_a) > tolerance_a(level_a):
        car.takes_a = level_a
    cap_a = math.ceil(car.takes_a + _ROOM_TO_GROW_A)
    worthwhile = cap_a <= min(car.cap_a, evse.told.accepted_a) - state.site.scheduler.dead_band_a
    if exact and repeated and worthwhile:
        car.cap_a = cap_a


def _check_obedience(state: State, evse: EvseState, measured_a: Amps) -> None:
    allowed_a = permitted_a(state, evse)
    over_a = max(
        measured_a[line] - allowed_a[line] - tolerance_a(allowed_a[line]) for line in LINES
    )
    was_a = evse.meter.excess_a
    level_a, granted_a = max(measured_a), evse.granted_a(state.clock.now_s)
    if over_a <= 0 or level_a < DRAWING_A:
        evse.meter.obeys()
    elif granted_a < level_a <= granted_a * (1 + _SLIGHT_OVERDRAW):
        evse.car.overdraw_a = max(evse.car.overdraw_a, level_a - granted_a)
        evse.meter.obeys()
    else:
        evse.meter.excess_a = measured_a
    if evse.meter.excess_a != was_a:
        state.changed(evse)


def _infer_current(state: State, evse: EvseState, session: Session, stamp_s: float | None) -> None:
    now_s = state.clock.now_s
    if (
        session.energy.register_s == now_s
        and session.energy.counted_kwh
        and not evse.meter.disobeys
    ):
        evse.meter.at_s = -math.inf
        _drawing(state, evse)
    inference.judge_register(state, evse, session, stamp_s)
    if not evse.meter.disobeys and inference.has_stalled(state, evse, session):
        _drop_estimate(state, session)
        evse.meter.show(ZERO, now_s)
