"""All that the folders know of each EVSE, gathered into one value whenever any of it may change."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.control.cars import CarFacts, Cars
from controller.control.chargers import Chargers, Link, Outlet
from controller.control.commands import Commands, Sent
from controller.control.context import Context
from controller.control.sessions import Session, Sessions, differs_in_energy_alone
from controller.control.supply import CarsDraw
from controller.model.currents import (
    ZERO,
    Amps,
    highest,
    minus,
    on_lines,
    tolerance_a,
    total,
    with_part_changed,
)
from controller.model.events import Flow
from controller.model.site import Evse, EvseId, Site
from controller.safety import GRID, Budget, Kernel

CHECKPOINT_S = 60.0
"""A change in energy or draw alone is stored this often. A register loses nothing in between."""

_PROMPT_START_S = 4.0
"""A charger that still holds a car back this long after its grant is putting off the start."""


class EvseState(NamedTuple):
    wiring: Evse
    link: Link
    outlet: Outlet
    budget: Budget
    sent: Sent
    session: Session | None
    car: CarFacts
    granted_a: float
    """The current that it was last told it may draw now."""
    running: bool
    """That is more than its fallback."""
    outside_limit_a: float
    """What its station has announced. A limit on the whole station is shared by its cars."""
    at_s: float
    changes_s: float
    """When time alone changes any of this."""

    @property
    def id(self) -> EvseId:
        return self.wiring.id

    @property
    def disobeys(self) -> bool:
        return self.budget.excess_a != ZERO

    @property
    def may_be_rising(self) -> bool:
        """Whether its car may draw more than it has shown, and its charger would soon say so."""
        # A car that seemed full may take up a new offer, and its meter will then show that.
        stays_full = self.car.full and not self.car.has_meter
        idle = self.car.stopped_itself or self.car.rests or stays_full
        flow, measured_s, changed_s = self.car.flow, self.car.measured_s, self.sent.changed_s
        known_s = measured_s if self.car.has_meter else self.at_s
        held = (flow == Flow.HELD_BY_CAR and measured_s >= changed_s) or (
            flow == Flow.HELD_BY_CHARGER and known_s >= changed_s + _PROMPT_START_S
        )
        return self.link.online and self.session is not None and not (idle or held)

    @property
    def possible_a(self) -> Amps:
        return self.budget.ceiling_a if self.may_be_rising else self.car.draw_a

    def unused_a(self, settle_s: float) -> Amps:
        """What its car leaves of its ceiling, if a reading shows that no cut of ours did that."""
        car, sent = self.car, self.sent
        if not (car.has_meter and self.may_be_rising) or self.granted_a > sent.accepted_a:
            return ZERO
        rising_s = 0.0 if self.budget.cut_settles_s else settle_s
        at_its_grant = abs(max(car.measured_a) - self.granted_a) <= tolerance_a(self.granted_a)
        if at_its_grant or car.measured_s < sent.changed_s + rising_s:
            return ZERO
        return highest(minus(self.budget.ceiling_a, car.measured_a), ZERO)

    @property
    def waits(self) -> bool:
        """Whether its car still needs energy, and gets none."""
        session = self.session
        return bool(session and session.ready_s is None and not (session.paused or self.granted_a))

    @property
    def proven_a(self) -> Amps:
        """Its last reading. One that does not name each phase is sure of the first alone."""
        measured_a, (first, *others) = self.car.measured_a, self.budget.lines or self.wiring.lines
        guessed = len(others) > 1 and not self.car.names_phases
        return on_lines(measured_a[first], (first,)) if guessed else measured_a

    def measured_kw(self, site: Site) -> float:
        metered = self.car.has_meter and self.link.online and (self.session or self.disobeys)
        measured_a = sum(self.car.measured_a) * site.in_phase(self.wiring)
        return (measured_a if metered else self.car.charging_a) * site.voltage_v / 1000


class Evses:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        commands: Commands,
        sessions: Sessions,
        cars: Cars,
    ) -> None:
        self._context, self._kernel, self._chargers = context, kernel, chargers
        self._commands, self._sessions, self._cars = commands, sessions, cars
        self._states: dict[EvseId, EvseState] = {}
        self.states: Mapping[EvseId, EvseState] = self._states
        self._refreshed: dict[EvseId, None] = {}
        self.draw_a = ZERO
        """What all the cars surely draw."""
        self._places: dict[EvseId, int] = {}

    def refresh(self, evse: EvseId) -> EvseState:
        clock = self._context.clock
        self._commands.review(evse)
        session_changes_s = self._sessions.review(evse)
        car, car_changes_s = self._cars.review(evse)
        budget, sent = self._kernel.budget(evse), self._commands[evse]
        outlet, link = self._chargers.outlets[evse], self._chargers.links[evse.charger]
        lease_end_s = sent.grant.lease_end_s if sent.grant else math.inf
        moments_s = (budget.changes_s, session_changes_s, car_changes_s, sent.barred_until_s)
        drew_a = self._states[evse].car.draw_a if evse in self._states else ZERO
        self.draw_a = with_part_changed(self.draw_a, drew_a, car.draw_a)
        state = self._states[evse] = EvseState(
            *(outlet.wiring, link, outlet, budget, sent),
            *(self._sessions.get(evse), car, sent.granted_a(clock.now_s, budget.fallback_a)),
            running=sent.running(clock.now_s),
            outside_limit_a=self._outside_limit_a(outlet, link),
            at_s=clock.now_s,
            changes_s=clock.next_of((*moments_s, lease_end_s, link.lost_s)),
        )
        self._refreshed[evse] = None
        self._places.setdefault(evse, len(self._places))
        return state

    def take_steady_reading(self, evse: EvseId, transaction: str) -> bool:
        """Note a reading that has changed the energy and little else, and say whether it was one.

        Nothing follows from it until the next checkpoint, so no `refresh` is needed.
        """
        was, now_s, site = self._states[evse], self._context.clock.now_s, self._context.site
        session = self._sessions.get(evse)
        is_steady = (
            now_s < was.changes_s
            and now_s < was.at_s + CHECKPOINT_S
            and was.budget is self._kernel.budget(evse)
            and was.budget.transaction == transaction
            and was.sent is self._commands[evse]
            and was.link is self._chargers.links[evse.charger]
            and differs_in_energy_alone(site, was.session, session)
        )
        car = self._cars.with_steady_reading(evse, was.car) if is_steady else None
        if car:
            self._states[evse] = EvseState(*was[:5], session, car, *was[7:])
        return car is not None

    def in_order(self, evses: Iterable[EvseId]) -> list[EvseId]:
        """As in `states`, so that the same events always lead to the same commands."""
        return sorted(evses, key=self._places.__getitem__)

    def take_refreshed(self) -> list[EvseId]:
        refreshed, self._refreshed = self._refreshed, {}
        return list(refreshed)

    def draw(self) -> CarsDraw:
        online = [each for each in self._states.values() if each.link.online]
        site = self._context.site
        return CarsDraw(
            sure_a=total(each.car.draw_a for each in online),
            likely_a=self.draw_a,
            possible_a=total(each.possible_a for each in self._states.values()),
            ceiling_a=self._kernel.ceilings[GRID],
            offline_a=total(e.budget.ceiling_a for e in self._states.values() if not e.link.online),
            waiting=frozenset((e.budget.lines, e.wiring.min_a) for e in online if e.waits),
            measured_kw=sum(each.measured_kw(site) for each in self._states.values()),
            shown_a=total(
                each.car.measured_a if each.car.has_meter else each.possible_a
                for each in self._states.values()
            ),
            unused_a=total(each.unused_a(site.ocpp.settle_s) for each in online),
        )

    def between_lines_a(self) -> Amps:
        """The plain sums of what the cars between two lines draw."""
        return total(each.car.draw_a for each in self._states.values() if each.wiring.between_lines)

    def metered_a(self) -> Amps:
        """What the chargers' own meters have lately shown."""
        lately_s = self._context.clock.now_s - 2 * self._context.site.ocpp.meter_interval_s
        return total(
            each.proven_a
            for each in self._states.values()
            if each.car.has_meter and each.car.measured_s >= max(lately_s, each.sent.changed_s)
        )

    def not_lately_read(self, lines: frozenset[int]) -> list[EvseId]:
        """The running cars on these lines that may draw less than their meters last showed."""
        lately_s = self._context.clock.now_s - self._context.site.ocpp.settle_s
        return [
            name
            for name, each in self._states.items()
            if each.running and each.car.has_meter and each.car.measured_s < lately_s
            if lines.intersection(each.budget.lines)
        ]

    def _outside_limit_a(self, outlet: Outlet, link: Link) -> float:
        if not outlet.station_limits:
            return math.inf
        cars = max(1, sum(self._sessions.get(each) is not None for each in link.evses))
        return min(
            min(limit_a, max(limit_a / cars, outlet.wiring.min_a)) if whole else limit_a
            for _, whole, limit_a in outlet.station_limits
        )

    def forget(self, evse: EvseId) -> None:
        self._sessions.forget(evse)
        self._cars.forget(evse)
        self._commands.forget(evse)
        self._kernel.forget(evse)
        self._chargers.configure(self._kernel.evses)
        self.draw_a = with_part_changed(self.draw_a, self._states.pop(evse).car.draw_a, ZERO)
        self._places = {name: place for place, name in enumerate(self._states)}
        self._refreshed[evse] = None
