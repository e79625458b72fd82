"""Learns from readings and statuses what each car draws, and passes the evidence to the kernel."""

import math
from collections import defaultdict

from controller.control.cars import currents
from controller.control.cars.car import Car, CarFacts, Meter, RegisterMark, all_of_a
from controller.control.chargers import Chargers
from controller.control.commands import Commands, Sent
from controller.control.context import Context
from controller.control.sessions import Report, Session, Sessions, remaining_kwh
from controller.model.currents import DRAWING_A, ZERO, Amps, amps, on_lines
from controller.model.events import Flow, Reading
from controller.model.evidence import Measured, Tested
from controller.model.records import EvseRecord
from controller.model.site import EvseId
from controller.safety import Budget, Kernel, overrun_s

_NOT_DRAWING = (Flow.HELD_BY_CAR, Flow.NO_CAR)
_VOLTAGE_HEADROOM = 1.2
_LONGEST_START_DELAY_S = 600.0
"""A charger in Britain may put off its start by up to ten minutes."""


class Cars:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        commands: Commands,
        sessions: Sessions,
    ) -> None:
        self._context, self._kernel, self._chargers = context, kernel, chargers
        self._commands, self._sessions = commands, sessions
        self._cars: defaultdict[EvseId, Car] = defaultdict(Car)
        self._meters: defaultdict[EvseId, Meter] = defaultdict(Meter)
        self._reviewed: dict[EvseId, object] = {}

    def restore(self, record: EvseRecord) -> None:
        if record.session and any(record.draw_a):
            self._car(record.evse.id).run_is_counted = True
            self._meters[record.evse.id].show(record.draw_a, self._context.clock.now_s)

    def forget(self, evse: EvseId) -> None:
        self._cars.pop(evse, None)
        self._meters.pop(evse, None)
        self._reviewed.pop(evse, None)

    def booted(self, evse: EvseId) -> None:
        self._car(evse).drew = False

    def rewired(self, evse: EvseId) -> None:
        self._meters[evse].show(ZERO, -math.inf)

    def offer_again(self, evse: EvseId) -> None:
        """Somebody is attending to this car, so it is worth another offer now."""
        car = self._car(evse)
        car.missed_offers, car.rest_until_s = 0, -math.inf

    def _car(self, evse: EvseId) -> Car:
        """Each session has a car of its own."""
        car, session = self._cars[evse], self._sessions.get(evse)
        if car.session_id != (session and session.id):
            car = self._cars[evse] = Car()
            self._meters[evse].current_a = ZERO
            if session:
                car.session_id, car.since_s, car.runs = session.id, session.since_s, session.runs
                car.running = self._commands[evse].running(self._context.clock.now_s)
        return car

    # Evidence

    def take(self, report: Report) -> None:
        if report.flow:
            self._take_flow(report.evse, report.flow, report.at_s)
        link = self._chargers.links[report.evse.charger]
        if report.reading and report.at_s < link.since_s:
            self._take_old_reading(report, report.reading)
        elif report.reading and not report.outdated:
            self._take_reading(report, report.reading)

    def car_is_back(self, evse: EvseId) -> None:
        if self._car(evse).flow == Flow.NO_CAR:
            self._car(evse).flow = None

    def _take_old_reading(self, report: Report, reading: Reading) -> None:
        """One from an outage steers nothing. It shows a meter, and whether the lease ended."""
        evse, site = report.evse, self._context.site
        budget, wiring = self._kernel.budget(evse), self._chargers.outlets[evse].wiring
        level = currents.level_of(
            reading, wiring, len(budget.lines), 0.0, site.watts_per_line_a(wiring)
        )
        if level is None:
            return
        self._car(evse).was_read_late = True
        over_s = self._commands[evse].offline_lease_end_s + overrun_s(site.ocpp)
        is_past_lease = report.stamp_s is not None and report.stamp_s > over_s
        if is_past_lease and level.current_a > budget.floor_a * _VOLTAGE_HEADROOM + DRAWING_A:
            self._kernel.observe(Tested(evse, lease_holds=False))

    def _take_flow(self, evse: EvseId, flow: Flow, at_s: float) -> None:
        """Take the charger's word for the current, until a reading says otherwise."""
        car, meter, now_s = self._car(evse), self._meters[evse], self._context.clock.now_s
        if flow == car.flow:
            return
        budget, sent = self._kernel.budget(evse), self._commands[evse]
        unread = not meter.reports or (car.flow == Flow.CHARGING and meter.at_s < sent.changed_s)
        if flow == Flow.HELD_BY_CAR and unread and any(self._draw_a(car, meter, budget, sent)):
            self._draws(evse, car)  # It was drawing by all that is known, so it has stopped itself.
        car.flow = flow
        car.was_held |= flow == Flow.HELD_BY_CHARGER
        if flow == Flow.CHARGING or budget.excess_a != ZERO or at_s < sent.changed_s:
            self._commands.read_at(evse, now_s)
        else:
            meter.show(ZERO, now_s)
        if flow == Flow.CHARGING and not meter.reports:
            meter.at_s = -math.inf
            self._draws(evse, car)

    def _take_reading(self, report: Report, reading: Reading) -> None:
        evse, site, now_s = report.evse, self._context.site, self._context.clock.now_s
        car, meter, sent = self._car(evse), self._meters[evse], self._commands[evse]
        wiring, before = self._chargers.outlets[evse].wiring, self._kernel.budget(evse)
        if reading.soc_percent is not None:
            car.soc_percent = reading.soc_percent
        granted_a = sent.granted_a(now_s, before.fallback_a)
        level = currents.level_of(
            reading, wiring, len(before.lines), granted_a, site.watts_per_line_a(wiring)
        )
        if level is None:
            session = self._sessions.get(evse)
            if session and reading.register_wh is not None and not meter.reports:
                self._take_register(report, car, session)
            return
        meter.reports, meter.names_phases = True, level.phases is not None
        # With no neutral, a car on one phase comes back on a line that its charger may not read.
        phases = None if site.network.kind == "no-neutral" else level.phases
        self._kernel.observe(Measured(evse, report.at_s, level.current_a, phases))
        budget = self._kernel.budget(evse)
        if report.at_s < sent.changed_s:
            return
        self._commands.reading_came(evse)
        if budget.lines_in_use not in (before.lines_in_use, budget.lines):
            # The kernel frees the other lines once a later reading agrees.
            self._commands.read_at(evse, now_s + site.ocpp.settle_s)
        fell = level.current_a < max(meter.current_a)
        meter.show(currents.by_line(reading, level, wiring, budget.lines_in_use), now_s)
        if level.current_a >= DRAWING_A and car.session_id:
            self._draws(evse, car)
            settled = fell or now_s >= sent.changed_s + site.ocpp.settle_s
            if settled and sent.running(now_s) and sent.accepted_a == granted_a:
                dead_band_a = site.scheduler.dead_band_a
                car.takes(level.current_a, granted_a, dead_band_a, exact=level.exact)

    def _take_register(self, report: Report, car: Car, session: Session) -> None:
        """With only a register to go by: whether the car draws, and whether it draws too much."""
        evse, site, now_s = report.evse, self._context.site, self._context.clock.now_s
        meter, budget, count = self._meters[evse], self._kernel.budget(evse), session.energy
        wiring, disobeys = self._chargers.outlets[evse].wiring, budget.excess_a != ZERO
        if count.register_s == now_s and count.counted_kwh and not disobeys:
            meter.at_s = -math.inf
            self._draws(evse, car)
        here = RegisterMark(now_s, report.stamp_s, count.counted_kwh, budget.allowed_a)
        if not (report.register_believed and car.mark and car.mark.allowed_a == here.allowed_a):
            car.mark = here
        elif mean_a := currents.mean_between(
            car.mark, here, count.resolution_wh, site.watts_per_line_a(wiring) * len(budget.lines)
        ):
            plausible_a = budget.allowed_a * _VOLTAGE_HEADROOM + DRAWING_A
            if mean_a[0] > plausible_a:
                # A mean hides the peak, and a charger that ignores a limit gives all it has.
                full_a = wiring.max_a
                self._kernel.observe(Measured(evse, now_s, full_a))
                meter.show(on_lines(full_a, budget.lines), now_s)
                car.mark, disobeys = here, True
            elif mean_a[1] <= plausible_a:
                car.mark = here
                if disobeys:
                    self._kernel.observe(Measured(evse, now_s, min(mean_a[1], budget.allowed_a)))
                    meter.show(ZERO, -math.inf)

        # A register that is stuck at 0 is no register.
        stands_still = count.register_wh and count.estimated_kwh * 1000 > 3 * count.resolution_wh
        since_s = max(count.register_s, self._commands[evse].changed_s)
        if stands_still and not disobeys and now_s >= since_s + site.ocpp.wake_s:
            self._sessions.drop_estimate(evse)
            meter.show(ZERO, now_s)

    def _draws(self, evse: EvseId, car: Car) -> None:
        now_s, fallback_a = self._context.clock.now_s, self._kernel.budget(evse).fallback_a
        car.draws(of_an_offer=self._commands[evse].granted_a(now_s, fallback_a) > 0)

    # The present

    def review(self, evse: EvseId) -> tuple[CarFacts, float]:
        """What is known of the car now, and when time alone changes that."""
        car, meter, now_s = self._car(evse), self._meters[evse], self._context.clock.now_s
        budget, session = self._kernel.budget(evse), self._sessions.get(evse)
        draw_a, charging_a, moments_s = budget.excess_a, 0.0, []
        if session:
            if car.running != self._commands[evse].running(now_s):
                car.run_changed(now_s)
            moments_s += [self._check_idling(evse, car, session, budget), car.rest_until_s]
            self._tell_session(evse, car, session)
            sent = self._commands[evse]
            if draw_a == ZERO:
                draw_a = self._draw_a(car, meter, budget, sent)
            charging_a = sum(draw_a)
            if meter.at_s < sent.changed_s:
                moments_s.append(self._assumed_drawing_s(meter, sent))
                if not (meter.reports or car.flow in _NOT_DRAWING):
                    charging_a = self._offered_a(budget, sent) * len(budget.lines) or charging_a
            charging_a *= self._context.site.in_phase(self._chargers.outlets[evse].wiring)
            moments_s.append(self._sessions.note_draw(evse, charging_a))
        facts = CarFacts(
            *(draw_a, charging_a, meter.current_a, meter.at_s, meter.reports),
            *(car.flow, car.soc_percent, car.takes_a, car.cap_a, car.stopped_itself),
            full=car.full_since_s is not None,
            asleep=car.asleep,
            held_by_charger=car.held_by_charger,
            needs_high_offer=car.needs_high_offer,
            missed_offers=car.missed_offers,
            rests=now_s < car.rest_until_s,
            names_phases=meter.names_phases,
            was_held=car.was_held,
            was_read_late=car.was_read_late,
        )
        self._reviewed[evse] = car.learnt
        return facts, self._context.clock.next_of(moments_s)

    def with_steady_reading(self, evse: EvseId, facts: CarFacts) -> CarFacts | None:
        """The last review's facts with the latest reading. None: a review may find more."""
        car, meter, sent = self._cars[evse], self._meters[evse], self._commands[evse]
        is_steady = (
            facts.has_meter
            and facts.measured_s >= sent.changed_s
            and facts.names_phases == meter.names_phases
            and car.idle_since_s is None
            and car.learnt == self._reviewed[evse]
            and facts.draw_a == self._draw_a(car, meter, self._kernel.budget(evse), sent)
        )
        if not is_steady:
            return None
        # As `_replace`, which would look up every field by name.
        return CarFacts._make((*facts[:2], meter.current_a, meter.at_s, *facts[4:]))

    def _tell_session(self, evse: EvseId, car: Car, session: Session) -> None:
        """A car is ready once it has had its energy, or for as long as it is full."""
        ready_s = session.ready_s or car.full_since_s
        if not remaining_kwh(self._context.site, session):
            ready_s = ready_s or self._context.clock.now_s
        elif car.drew and car.full_since_s is None:
            ready_s = None
        full = car.full_since_s is not None or car.stopped_itself
        before = (session.since_s, session.runs, session.ready_s, session.full)
        if before != (car.since_s, car.runs, ready_s, full):
            self._sessions.note_car(
                evse, since_s=car.since_s, runs=car.runs, ready_s=ready_s, full=full
            )

    def _check_idling(self, evse: EvseId, car: Car, session: Session, budget: Budget) -> float:
        """A car that draws nothing of its grant gives it up. Says when to look again."""
        now_s, wake_s = self._context.clock.now_s, self._context.site.ocpp.wake_s
        meter, sent = self._meters[evse], self._commands[evse]
        was_ready = session.ready_s is not None
        if meter.at_s >= sent.changed_s:
            idle = max(meter.current_a) < DRAWING_A
        else:
            held = car.flow in (Flow.HELD_BY_CAR, Flow.HELD_BY_CHARGER)
            idle = held or car.idle_since_s is not None
        if car.stopped_itself and idle and not car.running:
            car.rest(now_s, wake_s, was_ready=was_ready)
        offered = car.running and sent.accepted_a > budget.fallback_a
        online = self._chargers.links[evse.charger].online
        if not (online and offered and idle) or now_s < car.rest_until_s:
            car.idle_since_s = None
            return math.inf
        if car.idle_since_s is None:
            car.idle_since_s = now_s

        repeat_s = car.idle_since_s + wake_s / 3
        if now_s < repeat_s:
            return repeat_s
        if not car.offer_repeated:
            # Some chargers ignore the first limit after a pause.
            car.offer_repeated = True
            if not (car.stopped_itself or (car.full_since_s and car.missed_offers > 2)):
                self._commands.repeat(evse)
            self._chargers.doubt_clock(evse.charger, car.idle_since_s)
            self._commands.read_at(evse, now_s + wake_s / 3)
        give_up_s = car.idle_since_s + wake_s + self._start_delay_s(car)
        if now_s < give_up_s:
            return give_up_s
        if car.flow == Flow.HELD_BY_CAR or meter.at_s > repeat_s:
            car.rest(now_s, wake_s, was_ready=was_ready)
        else:
            self._chargers.doubt_clock(evse.charger, now_s - wake_s)
        return math.inf

    def _start_delay_s(self, car: Car) -> float:
        """How long the charger itself may be holding back a start."""
        if car.drew or car.full_since_s or car.flow == Flow.HELD_BY_CAR:
            return 0.0
        if car.flow == Flow.HELD_BY_CHARGER:
            return _LONGEST_START_DELAY_S
        return min(_LONGEST_START_DELAY_S, 10 * self._context.site.ocpp.wake_s)

    def _draw_a(self, car: Car, meter: Meter, budget: Budget, sent: Sent) -> Amps:
        """What the car surely draws: by the meter, or by the grant where the meter is silent."""
        expected_a = min(max(self._offered_a(budget, sent), budget.fallback_a), car.takes_a)
        if meter.at_s < sent.changed_s or meter.at_s == -math.inf:
            says_so = car.flow == Flow.CHARGING and not meter.reports
            if says_so or self._context.clock.now_s >= self._assumed_drawing_s(meter, sent):
                held = car.flow not in (None, Flow.CHARGING)
                return ZERO if held else on_lines(expected_a, budget.lines_in_use)
        all_a = math.inf if sent.failing and budget.allowed_a > expected_a else all_of_a(expected_a)
        return amps(
            [0.0 if a < DRAWING_A else expected_a if a >= all_a else a for a in meter.current_a]
        )

    def _offered_a(self, budget: Budget, sent: Sent) -> float:
        """The current that it has accepted, unless a cut is on its way or the lease is over."""
        granted_a = sent.granted_a(self._context.clock.now_s, budget.fallback_a)
        stuck = sent.failing and budget.allowed_a >= sent.accepted_a
        return sent.accepted_a if stuck else min(granted_a, sent.accepted_a)

    def _assumed_drawing_s(self, meter: Meter, sent: Sent) -> float:
        """When a car that no reading has shown is taken to draw its grant."""
        ocpp = self._context.site.ocpp
        return sent.changed_s + (ocpp.wake_s if meter.reports else ocpp.settle_s)
