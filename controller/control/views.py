"""Shows the state to people and programs."""

import math
from collections import defaultdict

from controller.control import admission, reasons, room
from controller.control.assess import lines_in_use
from controller.control.budget import GRID, Budget, Limits
from controller.control.clock import date
from controller.control.evse import EvseState
from controller.control.jobs import current_range, remaining_kwh
from controller.control.meter import DRAWING_A
from controller.control.state import State
from controller.model import views
from controller.model.currents import Amps, amps, imbalance_a, plus, power_kw
from controller.model.events import Status
from controller.model.problem import Outlook
from controller.model.records import Session
from controller.model.site import EvseId

_MOST_RUNS = 12
_ON_TIME_S = 1.0


class Viewer:
    """An EVSE's view is the same object for as long as it is unchanged."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._views: dict[EvseId, views.EvseView] = {}
        self._current: set[EvseId] = set()
        self._places: dict[EvseId, int] = {}

    def touch(self, evse: EvseState) -> None:
        self._current.discard(evse.config.id)

    def touch_all(self) -> None:
        self._current.clear()

    def evse(self, evse_id: EvseId) -> views.EvseView | None:
        if evse_id not in self._state.site.evses:
            return None
        self._update_places()
        self._current.discard(evse_id)
        return self._view(self._state.evses[evse_id])

    def site(self) -> views.SiteView:
        state, site, now_s = self._state, self._state.site, self._state.clock.now_s
        self._update_places()
        evses = tuple(self._view(state.evses[evse_id]) for evse_id in site.evses)
        if len(self._views) > len(evses):
            self._views = {view.id: view for view in evses}
        supply = room.supply(state)[0]
        grid, *circuits = _loads(state, room.limits(state, supply))
        metered = site.meter is not None and state.building.believed(site.meter, now_s)
        limit_kw = supply.total_a * site.voltage_v / 1000
        return views.SiteView(
            name=site.name,
            at=state.clock.date(),
            policy=site.scheduler.policy,
            grid=grid,
            circuits=tuple(circuits),
            power_kw=round(sum(grid.draw_a) * site.voltage_v / 1000, 2),
            power_limit_kw=round(limit_kw, 2) if limit_kw < math.inf else None,
            imbalance_a=round(imbalance_a(plus(grid.draw_a, room.building_skew_a(state))), 1),
            imbalance_limit_a=site.imbalance_limit_a,
            building_a=_rounded(state.building.estimate_a) if metered else None,
            per_kwh=supply.per_kwh,
            evses=evses,
            alarms=tuple(state.journal.alarms.values()),
            limits=tuple(
                views.LimitView(
                    name, date(r.start_s), date(r.end_s), r.line_limit_a, r.power_limit_kw
                )
                for name, r in state.outside.limits.items()
            ),
            bookings=_bookings(state),
            strangers=tuple(state.strangers.values()),
        )

    def _view(self, evse: EvseState) -> views.EvseView:
        evse_id = evse.config.id
        if evse_id not in self._current:
            view = _evse_view(self._state, evse, self._places.get(evse_id))
            if view != self._views.get(evse_id):
                self._views[evse_id] = view
            self._current.add(evse_id)
        return self._views[evse_id]

    def _update_places(self) -> None:
        places = _queue_places(self._state)
        self._current -= {evse_id for evse_id, _ in places.items() ^ self._places.items()}
        self._places = places


def _queue_places(state: State) -> dict[EvseId, int]:
    """On each line, the waiting cars in the order in which the plan starts them, else by slack."""
    queues, volts = defaultdict(list), state.site.voltage_v
    for evse in state.evses.values():
        job = evse.standing.job
        if job and job.remaining_kwh and not job.current_a:
            outlook = state.plan.outlooks.get(job.id) if state.plan else None
            starts = (
                (r.start_s for r in outlook.runs if r.end_s > state.clock.now_s) if outlook else ()
            )
            latest_s = job.due_s - job.remaining_kwh * 3600 / power_kw(
                job.max_a, len(job.lines), volts
            )
            order = (job.id not in state.allocation, next(iter(starts), math.inf), latest_s)
            queues[job.lines[0]].append((order, evse.config.id))
    return {
        evse_id: place
        for queue in queues.values()
        for place, (_, evse_id) in enumerate(sorted(queue), start=1)
    }


def _loads(state: State, limits: Limits) -> list[views.LoadView]:
    evses = state.evses.values()
    budget = Budget(limits, ((e.config.circuits, e.standing.ceiling_a) for e in evses))
    draw = Budget(limits, ((e.config.circuits, _shown_a(e)) for e in evses))
    return [
        views.LoadView(
            "grid" if node == GRID else node,
            *map(_rounded, (limit_a, budget.load_a[node], draw.load_a[node])),
        )
        for node, limit_a in limits.line_a.items()
    ]


def _shown_a(evse: EvseState) -> Amps:
    """The meter's own figure where there is one."""
    fresh = evse.meter.reports and evse.online and evse.meter.at_s >= evse.told.changed_s
    return evse.meter.current_a if fresh else evse.standing.draw_a


def _bookings(state: State) -> tuple[views.BookingView, ...]:
    clock = state.clock
    arrived = (
        views.BookingView(
            *(session.booking, evse.config.id, clock.date(session.arrival_s)),
            *(clock.date(session.due_s), session.energy_kwh),
            token=state.site.token_label(session.id_token) or "",
            state="arrived",
        )
        for evse in state.evses.values()
        if (session := evse.session) and session.booking is not None
    )
    waiting = (admission.view_of(state, hold) for hold in state.holds.values())
    return tuple(sorted((*arrived, *waiting), key=lambda booking: booking.arrival))


def _evse_view(state: State, evse: EvseState, place: int | None) -> views.EvseView:
    session = evse.session
    return views.EvseView(
        evse.config.id,
        *_state_and_reason(state, evse),
        lines=lines_in_use(evse, session) if session else evse.config.lines,
        online=evse.online,
        protocol=evse.charger.protocol,
        granted_a=evse.standing.granted_a,
        budget_a=_rounded(evse.standing.ceiling_a),
        draw_a=_rounded(_shown_a(evse)),
        session=_session_view(state, evse, session, place) if session else None,
    )


def _state_and_reason(state: State, evse: EvseState) -> tuple[views.State, str]:
    if not evse.commissioned:
        return views.State.NOT_COMMISSIONED, "This charger has never connected."
    if not evse.online:
        return views.State.OFFLINE, "This charger has lost its connection."
    if evse.session:
        return _session_state(state, evse, evse.session)
    if evse.status in (Status.FAULTED, Status.UNAVAILABLE):
        return views.State.UNAVAILABLE, "This charger is out of service."
    if evse.status == Status.RESERVED or any(
        hold.reserved and hold.booking.evse == evse.config.id for hold in state.holds.values()
    ):
        return views.State.RESERVED, "This charger is booked."
    if evse.status == Status.OCCUPIED:
        return views.State.FREE, "A car is plugged in, but no session has been started."
    return views.State.FREE, "No car is plugged in."


def _session_state(state: State, evse: EvseState, session: Session) -> tuple[views.State, str]:
    needs_more = remaining_kwh(state, session) > 0
    drawing = max(evse.standing.draw_a) >= DRAWING_A
    if session.paused:
        return views.State.PAUSED, "The operator has paused this car."
    if evse.meter.disobeys:
        return views.State.CHARGING, "The charger is giving more current than it was told to."
    if drawing and not needs_more:
        return views.State.CHARGING, "It has the energy asked for, and tops up with spare current."
    if drawing:
        return views.State.CHARGING, "Charging."
    if evse.car.full or evse.car.stopped_itself:
        return views.State.READY, "The car has stopped charging, so its battery seems to be full."
    if not needs_more:
        return views.State.READY, "It has the energy asked for."
    if evse.running(state.clock.now_s) and not evse.told.failing:
        return views.State.WAITING, "Current is offered. Waiting for the car to take it."
    return views.State.WAITING, reasons.for_waiting(state, evse)


def _session_view(
    state: State, evse: EvseState, session: Session, place: int | None
) -> views.SessionView:
    clock, site = state.clock, state.site
    _, max_a = current_range(state, evse, session, session.lines)
    max_kw = power_kw(max_a, len(session.lines), site.voltage_v)
    outlook = state.plan.outlooks.get(session.id) if state.plan and evse.standing.job else None
    if session.ready_s is not None:
        outlook = Outlook(session.ready_s)
    soonest_s = clock.now_s + remaining_kwh(state, session) / max_kw * 3600
    late = (outlook.ready_s if outlook else soonest_s) > session.due_s + _ON_TIME_S
    outlook = outlook or Outlook(math.inf)
    return views.SessionView(
        id=session.id,
        arrival=clock.date(session.arrival_s),
        due=clock.date(session.due_s),
        energy_kwh=round(session.energy_kwh, 3),
        delivered_kwh=round(session.energy.delivered_kwh, 3),
        need_from=session.energy_from if session.due_from == "default" else session.due_from,
        max_kw=round(max_kw, 2),
        token=site.token_label(session.id_token),
        priority=session.priority,
        paused=session.paused,
        queue_place=place,
        ready=clock.date(round(outlook.ready_s)) if outlook.ready_s < math.inf else None,
        late=late,
        soc_percent=evse.car.soc_percent,
        runs=tuple(
            (clock.date(round(run.start_s)), clock.date(round(run.end_s)), run.current_a)
            for run in outlook.runs[:_MOST_RUNS]
            if run.end_s < math.inf
        ),
    )


def _rounded(currents_a: Amps) -> Amps:
    return amps(round(each, 1) + 0.0 for each in currents_a)
