"""Hands each event to its rule."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.control import placing, reports, room
from controller.control.budget import total
from controller.control.evse import ChargerState, EvseState
from controller.control.state import State
from controller.control.watch import accrue
from controller.model import events
from controller.model.views import Stranger

_MOST_STRANGERS = 50


class Effect(NamedTuple):
    touched: Sequence[EvseState] = ()
    routine: bool = True
    """It calls for no decision, unless it has changed the standing of an EVSE."""


def route(state: State, event: events.Event) -> Effect:
    match event:
        case events.Transaction():
            return _transaction(state, event)
        case events.ClockRead():
            return _clock_read(state, event)
        case events.Metered() | events.Answered() | events.StatusChanged() | events.CarNeeds():
            evse = state.evses.get(event.evse)
            return _for_evse(state, evse, event) if evse else Effect()
        case events.Connected() | events.Disconnected() | events.Booted() | events.StationLimited():
            charger = state.chargers.get(event.charger)
            return _for_charger(state, charger, event) if charger else Effect()
        case events.GridRead():
            return _grid_read(state, event)
        case events.TurnedAway():
            _turned_away(state, event)
        case events.Trouble(kind, subject, message):
            state.journal.alarm(kind, subject, message)
    return Effect()


def _transaction(state: State, event: events.Transaction) -> Effect:
    charger = state.chargers.get(event.charger)
    placed = placing.place(charger, event, state.clock.now_s) if charger else []
    for evse, each in placed:
        accrue(state, evse)
        reports.transaction(state, evse, each)
    touched = [evse for evse, _ in placed[:1]]
    if charger and (not touched or touched[0].station_limits):
        touched = list(charger.evses.values())
    return Effect(touched, routine=event.stage == "updated")


def _clock_read(state: State, event: events.ClockRead) -> Effect:
    charger = state.chargers.get(event.charger)
    if charger is None or not charger.clock.read(event, state.clock, fresh=not charger.speaks_1_6):
        return Effect()
    evses = list(charger.evses.values())
    for evse in evses:
        state.changed(evse)
    return Effect(evses, routine=not any(evse.ledger.grants for evse in evses))


def _for_evse(
    state: State,
    evse: EvseState,
    event: events.Metered | events.Answered | events.StatusChanged | events.CarNeeds,
) -> Effect:
    accrue(state, evse)
    match event:
        case events.Metered():
            reports.metered(state, evse, event)
        case events.Answered():
            reports.answered(state, evse, event)
        case events.StatusChanged():
            reports.status_changed(state, evse, event)
        case events.CarNeeds():
            reports.car_needs(state, evse, event)
    return Effect([evse], routine=isinstance(event, events.Metered | events.StatusChanged))


def _for_charger(
    state: State,
    charger: ChargerState,
    event: events.Connected | events.Disconnected | events.Booted | events.StationLimited,
) -> Effect:
    match event:
        case events.Connected() | events.Disconnected():
            state.strangers.pop(event.charger, None)
            reports.link_changed(state, charger, event)
        case events.Booted():
            reports.booted(state, charger)
        case events.StationLimited():
            reports.station_limited(state, charger, event)
    return Effect(list(charger.evses.values()), routine=False)


def _grid_read(state: State, event: events.GridRead) -> Effect:
    site, meter, building, now_s = state.site, state.site.meter, state.building, state.clock.now_s
    if meter is None:
        return Effect()

    def verdict() -> object:
        usable_a = building.limit_a(site, now_s), building.unconfirmed_a(meter, now_s)
        return usable_a, room.building_skew_a(state), building.believed(meter, now_s)

    before = verdict()
    lately_s = now_s - 2 * site.ocpp.meter_interval_s
    proven_a = total(
        evse.meter.current_a
        for evse in state.evses.values()
        if evse.meter.reports and evse.meter.at_s >= max(lately_s, evse.told.changed_s)
    )
    building.read(site, meter, now_s, event.current_a, proven_a)
    return Effect(routine=before == verdict())


def _turned_away(state: State, event: events.TurnedAway) -> None:
    known = state.strangers.pop(event.charger, None)
    attempts = known.attempts + 1 if known else 1
    state.strangers[event.charger] = Stranger(
        event.charger, event.address, event.reason, state.clock.date(), attempts
    )
    if len(state.strangers) > _MOST_STRANGERS:
        del state.strangers[next(iter(state.strangers))]
