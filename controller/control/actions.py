"""Carries out what people and programs ask for, and keeps a record of it."""

import math
from dataclasses import fields
from datetime import datetime

from controller.control import admission, bookings, needs, watch
from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.actions import (
    Action,
    Actor,
    Book,
    CancelBooking,
    ClearSiteLimit,
    RefusedError,
    SetNeed,
    SetPaused,
    SetPrices,
    SetPriority,
    SetSiteLimit,
)
from controller.model.site import EvseId
from controller.model.supply import Price, Restriction
from controller.model.views import BookingAnswer

_MOST_LIMITS = 32
_NAMES: dict[type, str] = {
    SetNeed: "set_need",
    SetPriority: "set_priority",
    SetPaused: "set_paused",
    SetSiteLimit: "set_site_limit",
    ClearSiteLimit: "clear_site_limit",
    SetPrices: "set_prices",
    Book: "book",
    CancelBooking: "cancel_booking",
}


def act(state: State, action: Action, by: Actor) -> BookingAnswer | None:
    answer = None
    match action:
        case SetNeed() | SetPriority() | SetPaused():
            _change_session(state, action, by)
        case SetSiteLimit():
            _set_limit(state, action)
        case ClearSiteLimit(name):
            if state.outside.limits.pop(name, None) is None:
                raise RefusedError(f"There is no limit named {name!r}.")
        case SetPrices(prices):
            if state.site.tariff is None:
                raise RefusedError("Prices are off. Add a [tariff] table to the site file.")
            state.outside.prices = tuple(
                Price(a.timestamp(), b.timestamp(), p) for a, b, p in prices
            )
        case Book():
            answer = admission.book(state, action)
        case CancelBooking(number):
            if number not in state.holds:
                raise RefusedError(f"There is no open booking {number}.")
            bookings.drop(state, state.holds[number], "it was cancelled")
    if isinstance(action, SetSiteLimit | ClearSiteLimit | SetPrices):
        state.outside.changed()
        state.unsaved.site = True
    state.announce()
    _record(state, action, by, answer)
    return answer


def _change_session(state: State, action: SetNeed | SetPriority | SetPaused, by: Actor) -> None:
    evse: EvseState | None = state.evses.get(action.evse)
    if evse is None or evse.retired:
        raise RefusedError(f"There is no charger {action.evse}.")
    if evse.session is None:
        raise RefusedError(f"No car is plugged in at {action.evse}.")
    if action.session not in (None, evse.session.id):
        raise RefusedError(f"That session at {action.evse} has ended.")
    watch.accrue(state, evse)
    match action:
        case SetNeed():
            needs.from_person(state, evse.session, action, by)
        case SetPriority(priority=priority):
            evse.session.priority = priority
        case SetPaused(paused=paused):
            evse.session.paused = paused
    # Somebody is attending to this car, so it is worth another offer now.
    if evse.car.misses:
        evse.car.misses, evse.car.rest_until_s = 0, -math.inf
    state.changed(evse)
    watch.refresh(state, evse)


def _set_limit(state: State, action: SetSiteLimit) -> None:
    limits, now_s = state.outside.limits, state.clock.unix_s
    start_s = action.start.timestamp() if action.start else now_s
    values = [*(action.line_limit_a or ()), action.power_limit_kw]
    if all(value is None for value in values):
        raise RefusedError("Give a line limit, a power limit or both.")
    if not all(value is None or 0 <= value < math.inf for value in values):
        raise RefusedError("A limit must be a number, and not below 0.")
    if action.until.timestamp() <= max(start_s, now_s):
        raise RefusedError("The limit must end in the future, and after it starts.")
    if action.name not in limits and len(limits) >= _MOST_LIMITS:
        raise RefusedError(f"There are already {_MOST_LIMITS} limits, which is the most.")
    limits[action.name] = Restriction(
        start_s, action.until.timestamp(), action.line_limit_a, action.power_limit_kw
    )


def _record(state: State, action: Action, by: Actor, answer: BookingAnswer | None) -> None:
    values = {field.name: getattr(action, field.name) for field in fields(action)}
    evse: EvseId | None = values.pop("evse", None)
    if isinstance(action, SetPrices):
        values["prices"] = len(action.prices)
    if answer:
        values["token"] = state.site.token_label(values.pop("id_token"))
        values["accepted"] = answer.booking is not None
        if answer.booking:
            evse, values["booking"] = answer.booking.evse, answer.booking.id
    details = {name: _plain(value) for name, value in values.items() if value is not None}
    notice = state.journal.note("action", evse, action=_NAMES[type(action)], by=by, **details)
    state.unsaved.actions.append(notice)


def _plain(value: object) -> str | float | bool:
    match value:
        case datetime():
            return value.isoformat(timespec="seconds")
        case tuple():
            return "/".join(f"{each:g}" for each in value)
        case bool() | int() | float():
            return value
    return str(value)
