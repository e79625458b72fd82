"""Shows the site to people and programs."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator

from controller.control.bookings import Bookings
from controller.control.chargers import Chargers
from controller.control.context import Context, date
from controller.control.evses import Evses, EvseState
from controller.control.sessions import Session, need_from, remaining_kwh
from controller.control.steering import Steering, current_range
from controller.control.supply import SiteSupply
from controller.control.views.probe import Probe, probe
from controller.control.views.waiting import CauseExplainer
from controller.model import views
from controller.model.currents import ZERO, Amps, amps, minus, plus, power_kw, total
from controller.model.problem import Outlook
from controller.model.site import EvseId
from controller.safety import GRID, Kernel, Loads

_MOST_RUNS = 12
_ON_TIME_S = 1.0


class Viewer:
    """An EVSE's view is the same object for as long as it is unchanged."""

    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        supply: SiteSupply,
        evses: Evses,
        steering: Steering,
        bookings: Bookings,
    ) -> None:
        self._context, self._kernel, self._chargers, self._supply = (
            context,
            kernel,
            chargers,
            supply,
        )
        self._evses, self._steering, self._bookings = evses.states, steering, bookings
        self._explainer = CauseExplainer(context, kernel, supply, steering)
        self._views: dict[EvseId, tuple[object, views.EvseView]] = {}
        """Each with what it was made from."""

    def evse(self, evse_id: EvseId) -> views.EvseView | None:
        if evse_id not in self._context.site.evses:
            return None
        return self._view(self._evses[evse_id], self._queue_places(), self._reserved())

    def each_evse(self) -> Iterator[views.EvseView]:
        """Events may be handled between any two of these."""
        places, reserved = self._queue_places(), self._reserved()
        for name in self._context.site.evses:
            if name in self._context.site.evses:
                yield self._view(self._evses[name], places, reserved)

    def site(self, evses: Iterable[views.EvseView] | None = None) -> views.SiteView:
        """`evses` are from `each_evse`, if the caller has them already."""
        site, supply = self._context.site, self._supply
        evses = tuple(self.each_evse() if evses is None else evses)
        for gone in self._views.keys() - site.evses.keys():
            del self._views[gone]
        draws = Loads((each.wiring, _shown_a(each)) for each in self._evses.values())
        grid, *circuits = self._loads(draws)
        sums_a = _rounded(draws[GRID])
        total_a = sum(sums_a) - site.network.saved_total_a(draws.between_a[GRID])
        loads_a = plus(grid.draw_a, supply.building_skew_a)[: len(site.network.lines)]
        limit_kw = self._kernel.limits.total_a * site.voltage_v / 1000
        return views.SiteView(
            name=site.name,
            at=self._context.clock.date(),
            policy=site.scheduler.policy,
            grid=grid,
            circuits=tuple(circuits),
            power_kw=round(total_a * site.voltage_v / 1000, 2),
            power_limit_kw=round(limit_kw, 2) if limit_kw < math.inf else None,
            imbalance_a=round(max(loads_a) - min(loads_a), 1),
            imbalance_limit_a=site.imbalance_limit_a,
            building_a=supply.building_a and _rounded(supply.building_a),
            per_kwh=supply.price,
            evses=evses,
            alarms=tuple(self._context.journal.alarms.values()),
            limits=tuple(
                views.LimitView(
                    name, date(r.start_s), date(r.end_s), r.line_limit_a, r.power_limit_kw
                )
                for name, r in supply.outside.limits.items()
            ),
            bookings=self._booking_views(),
            strangers=tuple(self._chargers.strangers.values()),
            currency=site.tariff.currency if site.tariff else "",
            peak=supply.billing.peak_view(),
            solar=supply.billing.solar_view(),
            dimming=supply.dimming.view,
            network=site.network.kind,
        )

    def probe(self, evse_id: EvseId) -> Probe:
        others_a = total(each.car.draw_a for each in self._evses.values() if each.id != evse_id)
        reading_a, read_s = self._supply.last_reading
        now_s = self._context.clock.now_s
        return probe(self._evses[evse_id], now_s, minus(reading_a, others_a), read_s)

    def _view(
        self, evse: EvseState, places: dict[EvseId, int], reserved: Container[EvseId]
    ) -> views.EvseView:
        session, name, steering = evse.session, evse.wiring.id, self._steering
        explanation = self._explainer.explain(evse, reserved)
        basis = (evse, explanation, places.get(name), session and steering.plans_found)
        made_from, view = self._views.get(name) or (None, None)
        if view is None or made_from != basis:
            fresh = views.EvseView(
                name,
                *explanation,
                lines=evse.budget.lines_in_use if session else evse.wiring.lines,
                online=evse.link.online,
                protocol=evse.link.protocol,
                granted_a=evse.granted_a,
                budget_a=_rounded(evse.budget.ceiling_a),
                draw_a=_rounded(_shown_a(evse)),
                session=self._session_view(evse, session, places.get(name)) if session else None,
                profile_form=str(evse.link.form) if evse.budget.commissioned else None,
                between_lines=evse.wiring.between_lines,
                backend=evse.link.backend,
            )
            view = view if view is not None and view == fresh else fresh
            self._views[name] = (basis, view)
        return view

    def _session_view(
        self, evse: EvseState, session: Session, place: int | None
    ) -> views.SessionView:
        clock, site, plan = self._context.clock, self._context.site, self._steering.plan
        _, max_a = current_range(site, evse, session, evse.budget.lines)
        max_kw = power_kw(max_a, len(evse.budget.lines), site.watts_per_line_a(evse.wiring))
        planned = plan and self._steering.demands[evse.id].job
        outlook = plan.outlooks.get(session.id) if plan and planned else None
        if session.ready_s is not None:
            outlook = Outlook(session.ready_s)
        soonest_s = clock.now_s + remaining_kwh(site, session) / max_kw * 3600
        late = (outlook.ready_s if outlook else soonest_s) > session.due_s + _ON_TIME_S
        outlook = outlook or Outlook(math.inf)
        sources = (session.due_from, session.energy_from)
        return views.SessionView(
            id=session.id,
            arrival=clock.date(session.arrival_s),
            due=clock.date(session.due_s),
            energy_kwh=round(session.energy_kwh, 3),
            delivered_kwh=round(session.energy.delivered_kwh, 3),
            need_from=need_from(session),
            energy_from=session.energy_from,
            due_from=session.due_from,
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
            guessed_from_visits=session.habit_visits * ("habit" in sources),
            cost=None if session.cost is None else round(session.cost, 4),
        )

    def _reserved(self) -> set[EvseId]:
        return {each.evse for each in self._bookings.views() if each.state == "held"}

    def _queue_places(self) -> dict[EvseId, int]:
        """On each line, the waiting cars in the plan's order, or else by slack."""
        queues, plan = defaultdict(list), self._steering.plan
        now_s, volts = self._context.clock.now_s, self._context.site.voltage_v
        for name, demand in self._steering.demands.items():
            job = demand.job
            if job and job.remaining_kwh and not job.current_a:
                outlook = plan.outlooks.get(job.id) if plan else None
                starts = (r.start_s for r in outlook.runs if r.end_s > now_s) if outlook else ()
                needs_s = (
                    job.remaining_kwh
                    * 3600
                    / power_kw(job.max_a, len(job.lines), volts * job.in_phase)
                )
                starting = job.id in self._steering.allocation
                order = (not starting, next(iter(starts), math.inf), job.due_s - needs_s)
                queues[job.lines[0]].append((order, name))
        return {
            name: place
            for queue in queues.values()
            for place, (_, name) in enumerate(sorted(queue), start=1)
        }

    def _loads(self, draws: Loads) -> list[views.LoadView]:
        network, ceilings = self._context.site.network, self._kernel.ceilings
        return [
            views.LoadView(
                "grid" if name == GRID else name,
                _rounded(limit_a),
                _rounded(network.most_a(ceilings[name], ceilings.between_a.get(name, ZERO))),
                _rounded(network.flowing_a(draws[name], draws.between_a[name])),
            )
            for name, limit_a in self._kernel.limits.line_a.items()
        ]

    def _booking_views(self) -> tuple[views.BookingView, ...]:
        clock = self._context.clock
        arrived = (
            views.BookingView(
                *(session.booking, evse.id, clock.date(session.arrival_s)),
                *(clock.date(session.due_s), session.energy_kwh),
                token=self._context.site.token_label(session.id_token) or "",
                state="arrived",
            )
            for evse in self._evses.values()
            if (session := evse.session) and session.booking is not None
        )
        return tuple(sorted((*arrived, *self._bookings.views()), key=lambda each: each.arrival))


def _shown_a(evse: EvseState) -> Amps:
    """The meter's own figure where there is one."""
    car = evse.car
    fresh = car.has_meter and evse.link.online and car.measured_s >= evse.sent.changed_s
    return car.measured_a if fresh else car.draw_a


def _rounded(currents_a: Amps) -> Amps:
    return amps(round(each, 1) + 0.0 for each in currents_a)
