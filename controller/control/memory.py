"""Fits the state to a site file, and carries it over a restart."""

import copy
import math
from dataclasses import replace

from controller.control.evse import ChargerState, EvseState
from controller.control.ledger import Ledger, overrun_s
from controller.control.reports import forget_profiles
from controller.control.state import Hold, State, Unsaved
from controller.model.currents import ZERO
from controller.model.problem import Visit
from controller.model.records import EvseRecord, Session, SiteRecord, Snapshot
from controller.model.site import Charger, Evse, Site
from controller.model.views import PastSession

_LONGEST_RETIREMENT_S = 86400.0
"""For a grant that has no lease."""


def adopt_site(state: State, site: Site) -> None:
    """Bring in new chargers, update the rest, and retire those that have gone."""
    state.site = site
    state.outside.changed()
    for config in site.chargers:
        for wiring in config.evses:
            evse = state.evses.get(wiring.id) or _add(state, config, wiring)
            evse.charger.config = config
            _rewire(state, evse, wiring)
    for evse in state.evses.values():
        if evse.config.id not in site.evses and not evse.retired:
            _retire(state, evse)
    state.announce()


def _add(state: State, config: Charger, wiring: Evse) -> EvseState:
    if config.id not in state.chargers:
        state.chargers[config.id] = ChargerState(config, since_s=state.clock.now_s)
    charger = state.chargers[config.id]
    evse = EvseState(wiring, charger, commissioned=charger.protocol is not None)
    charger.evses[wiring.id.number] = state.evses[wiring.id] = evse
    return evse


def _rewire(state: State, evse: EvseState, wiring: Evse) -> None:
    old, evse.config, evse.retired, evse.offer = evse.config, wiring, False, None
    if old == wiring:
        return
    evse.told.default_confirmed &= old.fallback_a == wiring.fallback_a
    if old.lines != wiring.lines:
        # The file has been corrected, so what flows has been on the new lines all along.
        evse.ledger.grants = tuple(replace(g, lines=wiring.lines) for g in evse.ledger.grants)
        evse.car.seen_lines = ()
        evse.meter.forget()
        for session in filter(None, (evse.session, *evse.displaced)):
            session.lines, session.switched = wiring.lines, False
    state.changed(evse)


def _retire(state: State, evse: EvseState) -> None:
    """Out of the file it cannot be turned down, so it is budgeted until its leases are over."""
    gone_s = state.clock.now_s + state.site.ocpp.lease_s + _LONGEST_RETIREMENT_S
    evse.retired, evse.meter.excess_a = True, ZERO
    evse.ledger.grants = tuple(replace(g, gone_s=min(g.gone_s, gone_s)) for g in evse.ledger.grants)
    state.changed(evse)


def forget(state: State, evse: EvseState) -> None:
    del state.evses[evse.config.id], evse.charger.evses[evse.config.id.number]
    if not evse.charger.evses:
        del state.chargers[evse.config.id.charger]
    state.changed(evse)


def suspect_everything(state: State, cause: str) -> None:
    """The stored state is lost, so any charger may hold any grant until a lease has passed."""
    ocpp = state.site.ocpp
    gone_s = state.clock.now_s + (ocpp.lease_s or math.inf) + overrun_s(ocpp)
    for evse in state.evses.values():
        evse.suspect_any_profile(gone_s)
        state.changed(evse)
    state.doubted_until_s = gone_s
    message = "Each charger is budgeted in full until it reports in, or a lease has passed."
    state.journal.alarm("state_lost", "site", f"{cause}. {message}")


def take_unsaved(state: State) -> Snapshot:
    unsaved, state.unsaved = state.unsaved, Unsaved()
    snapshot = Snapshot(state.clock.now_s, state.clock.wall_offset_s)
    for evse_id in sorted(unsaved.evses):
        evse = state.evses.get(evse_id)
        snapshot.evses[evse_id] = _record(evse) if evse else None
    if unsaved.site:
        bookings = tuple(hold.booking for hold in state.holds.values())
        snapshot.site = SiteRecord(
            limits=dict(state.outside.limits),
            prices=state.outside.prices,
            bookings=bookings,
            last_booking=state.last_booking,
            habits=dict(state.habits),
        )
    snapshot.sessions, snapshot.load = unsaved.sessions, unsaved.load
    snapshot.actions = unsaved.actions
    return snapshot


def _record(evse: EvseState) -> EvseRecord:
    return EvseRecord(
        evse=evse.config,
        commissioned=evse.commissioned,
        default_a=evse.ledger.default_a,
        default_confirmed=evse.told.default_confirmed,
        grants=evse.ledger.grants,
        slowest_offset_s=evse.charger.clock.slowest_offset_s,
        draw_a=evse.standing.draw_a,
        excess_a=evse.meter.excess_a,
        session=_copy(evse.session) if evse.session else None,
        displaced=tuple(map(_copy, evse.displaced)),
        ended=tuple(evse.ended),
    )


def _copy(session: Session) -> Session:
    twin = copy.copy(session)
    twin.energy = copy.copy(session.energy)
    return twin


def restore(state: State, stored: Snapshot) -> None:
    """Take up a stored state. Follow with `adopt_site`.

    The wall clock may be wrong after a power cut, so for the budget no time has passed since the
    last write. Dates, which nothing's safety rests on, go by the wall clock.
    """
    for record in filter(None, stored.evses.values()):
        config = state.site.charger_by_id.get(record.evse.id.charger)
        evse = _add(state, config or Charger(record.evse.id.charger, ()), record.evse)
        _restore_evse(state, evse, record, stored)
        state.changed(evse)
    if site := stored.site:
        state.outside.limits, state.outside.prices = dict(site.limits), site.prices
        state.holds = {booking.id: Hold(booking) for booking in site.bookings}
        state.last_booking, state.habits = site.last_booking, dict(site.habits)
    state.visits.extend(
        _visit(state, past) for past in stored.sessions if past.evse in state.site.evses
    )


def _restore_evse(state: State, evse: EvseState, record: EvseRecord, stored: Snapshot) -> None:
    frozen_s = state.clock.now_s - stored.now_s
    dated_s = stored.wall_offset_s - state.clock.wall_offset_s
    # A wall clock that has gone back since is wrong, or was.
    believable = dated_s <= frozen_s
    dated_s = min(dated_s, frozen_s)
    grants = tuple(
        replace(grant, lease_end_s=grant.lease_end_s + dated_s, gone_s=grant.gone_s + frozen_s)
        for grant in record.grants
    )
    evse.ledger = Ledger(grants, record.default_a)
    evse.charger.clock.slowest_offset_s = min(
        record.slowest_offset_s - frozen_s,
        evse.charger.clock.slowest_offset_s if len(evse.charger.evses) > 1 else math.inf,
    )
    evse.commissioned, evse.told.default_confirmed = record.commissioned, record.default_confirmed
    evse.meter.excess_a = record.excess_a
    evse.displaced = [redate(_copy(session), dated_s) for session in record.displaced]
    evse.ended, evse.accrued_s = list(record.ended), state.clock.now_s
    if record.session:
        evse.session = redate(_copy(record.session), dated_s)
        evse.session.dated = believable
        evse.car.counted_since_s = evse.session.since_s
        evse.told.resend = bool(grants)
        if grants and grants[-1].transaction == evse.session.transaction:
            evse.told.grant, evse.told.accepted_a = grants[-1], grants[-1].current_a
        evse.told.changed_s = state.clock.now_s
        if any(record.draw_a):
            evse.meter.show(record.draw_a, state.clock.now_s)
    if evse.charger.config.forgets_profiles:
        forget_profiles(evse)


def redate(session: Session, by_s: float) -> Session:
    session.arrival_s += by_s
    session.due_s += by_s
    session.since_s += by_s
    session.energy.register_s += by_s
    if session.ready_s is not None:
        session.ready_s += by_s
    return session


def _visit(state: State, past: PastSession) -> Visit:
    wiring, steady = state.site.evses[past.evse], state.clock.steady
    return Visit(
        *(wiring.lines, wiring.max_a, steady(past.arrival), steady(past.due)),
        *(past.energy_kwh, past.delivered_kwh, steady(past.departure)),
        full=past.ready is not None and past.delivered_kwh < past.energy_kwh,
    )
