"""Opens and closes sessions, whatever order and however often a charger reports them."""

import hashlib
import statistics

from controller.control import bookings, energy, identity
from controller.control.car import Car
from controller.control.clock import OLDEST_REPLAY_S
from controller.control.evse import EvseState
from controller.control.state import State
from controller.model.currents import ZERO
from controller.model.events import Transaction
from controller.model.problem import Visit
from controller.model.records import Ended, Session
from controller.model.site import Defaults
from controller.model.views import PastSession

_REMEMBERED = 8
_HABIT_SESSIONS = 7
_HABIT_NEEDS = 3


def locate(state: State, evse: EvseState, event: Transaction) -> Session | None:
    """The session that an event belongs to, opened if need be. None: it is long over."""
    match identity.known(evse, event):
        case Ended():
            return None
        case Session() as session:
            if session is not evse.session and event.stage == "updated" and not event.replayed:
                evse.displaced.remove(session)
                _seat(state, evse, session)
            return session
    session = _open(state, evse, event, identity.stamp_of(event))
    if event.stage == "ended" or identity.is_history(evse, event):
        _set_aside(state, evse, session)
    else:
        _seat(state, evse, session)
        if event.stage != "started":
            evse.suspect_any_profile()
        state.journal.note("session_started", evse.config.id, session=session.id)
    return session


def _when_s(state: State, evse: EvseState, event: Transaction) -> float:
    """When an event happened: now, unless its stamp is believably older."""
    now_s, clock = state.clock.now_s, evse.charger.clock
    if event.stamp and event.replayed:
        then_s = event.stamp.timestamp() - clock.offset_s
        if now_s - OLDEST_REPLAY_S < then_s < now_s:
            return then_s
    return now_s


def _open(state: State, evse: EvseState, event: Transaction, stamp_s: float | None) -> Session:
    arrival_s = _when_s(state, evse, event)
    # The same start gives the same id, so a replay after a crash cannot double a session.
    name = repr((*evse.config.id, event.transaction, stamp_s or arrival_s))
    session = Session(
        id=hashlib.sha256(name.encode()).hexdigest()[:12],
        transaction=event.transaction,
        arrival_s=arrival_s,
        lines=evse.config.lines,
        first_stamp_s=stamp_s,
        since_s=arrival_s,
    )
    if event.first_register_wh is not None:
        energy.start_at(session.energy, event.first_register_wh, arrival_s, stamp_s)
    _apply_defaults(state, evse, session)
    return session


def _seat(state: State, evse: EvseState, session: Session) -> None:
    displace(state, evse)
    evse.session = session
    if evse.ledger.default_a is None or any(g.transaction is None for g in evse.ledger.grants):
        evse.suspect_any_profile()
    evse.told.resend = bool(evse.ledger.grants)
    evse.told.default_backoff.retry_s = state.clock.now_s
    state.announce()
    state.changed(evse)


def identify(state: State, evse: EvseState, session: Session, id_token: str) -> None:
    """Take the token that started the session. The one that stops it may be another."""
    if session.id_token is not None and state.site.authorizes(session.id_token):
        return
    session.id_token = id_token
    if token := state.site.token(id_token):
        session.priority = token.priority
    _apply_defaults(state, evse, session)
    if session is evse.session:
        bookings.claim(state, evse, session)
    state.announce()
    state.changed(evse)


def _apply_defaults(state: State, evse: EvseState, session: Session) -> None:
    site = state.site
    levels = [
        ("default", evse.charger.config.defaults),
        ("default", Defaults(site.default_energy_kwh, site.default_stay_s)),
    ]
    if token := site.token(session.id_token):
        levels = [("default", token.defaults), ("habit", _habit(state, token.id)), *levels]
    for source, defaults in reversed(levels):
        if defaults.energy_kwh is not None and session.energy_from in ("default", "habit"):
            session.energy_kwh, session.energy_from = defaults.energy_kwh, source
        if defaults.stay_s is not None and session.due_from in ("default", "habit"):
            session.due_s, session.due_from = session.arrival_s + defaults.stay_s, source


def _habit(state: State, token_id: str) -> Defaults:
    """Errs on the driver's side: more energy and a shorter stay than most of their visits."""
    visits = state.habits.get(_habit_key(token_id), ())
    if len(visits) < _HABIT_NEEDS:
        return Defaults()
    energies_kwh, stays_s = zip(*visits, strict=True)
    return Defaults(
        statistics.quantiles(energies_kwh, n=4, method="inclusive")[-1],
        statistics.quantiles(stays_s, n=4, method="inclusive")[0],
    )


def _habit_key(token_id: str) -> str:
    return hashlib.sha256(token_id.casefold().encode()).hexdigest()[:16]


def displace(state: State, evse: EvseState) -> None:
    """The present session seems to be over. Its grants stay budgeted, since it may not be."""
    if evse.session:
        _note_end(state, evse, evse.session)
        _set_aside(state, evse, evse.session)
        _vacate(state, evse)


def _set_aside(state: State, evse: EvseState, session: Session) -> None:
    _archive(state, evse, session, state.clock.now_s)
    evse.displaced = [*evse.displaced[1 - _REMEMBERED :], session]


def close(state: State, evse: EvseState, session: Session, event: Transaction) -> None:
    """The charger says that the transaction is over, and its profile with it."""
    departure_s = max(_when_s(state, evse, event), session.arrival_s)
    _archive(state, evse, session, departure_s)
    id_free = session.id_free or event.replayed
    ended = Ended(session.transaction, session.first_stamp_s, identity.stamp_of(event), id_free)
    evse.ended = [*evse.ended[1 - _REMEMBERED :], ended]
    if session is not evse.session:
        evse.displaced.remove(session)
        if not (evse.session and evse.session.transaction == session.transaction):
            evse.ledger.drop_transaction(session.transaction)
        return
    evse.ledger.drop_transaction(session.transaction)
    evse.ledger.drop_transaction(None)
    _note_end(state, evse, session)
    _learn_from(state, evse, session, departure_s)
    _vacate(state, evse)
    evse.meter.obeys()
    evse.early_needs = None


def _learn_from(state: State, evse: EvseState, session: Session, departure_s: float) -> None:
    """Remember the visit, for the policy's forecast and for its token's habits."""
    state.visits.append(
        Visit(
            *(session.lines, evse.config.max_a, session.arrival_s, session.due_s),
            *(session.energy_kwh, session.energy.delivered_kwh, departure_s),
            full=evse.car.full or evse.car.stopped_itself,
        )
    )
    token = state.site.token(session.id_token)
    if token and session.energy.delivered_kwh > 0:
        key = _habit_key(token.id)
        visit = (session.energy.delivered_kwh, departure_s - session.arrival_s)
        state.habits[key] = (*state.habits.get(key, ())[1 - _HABIT_SESSIONS :], visit)
        state.unsaved.site = True


def _vacate(state: State, evse: EvseState) -> None:
    evse.session, evse.car, evse.trial = None, Car(), None
    evse.told.session_over()
    evse.meter.current_a = ZERO
    state.announce()


def _note_end(state: State, evse: EvseState, session: Session) -> None:
    state.journal.note(
        "session_ended",
        evse.config.id,
        session=session.id,
        token=state.site.token_label(session.id_token),
        energy_kwh=round(session.energy_kwh, 3),
        delivered_kwh=round(session.energy.delivered_kwh, 3),
    )


def _archive(state: State, evse: EvseState, session: Session, departure_s: float) -> None:
    """Write the session into the history, over any earlier entry for it."""
    date = state.clock.date
    state.unsaved.sessions.append(
        PastSession(
            id=session.id,
            evse=evse.config.id,
            token=state.site.token_label(session.id_token),
            arrival=date(session.arrival_s),
            due=date(session.due_s),
            departure=date(departure_s),
            ready=None if session.ready_s is None else date(min(session.ready_s, departure_s)),
            energy_kwh=session.energy_kwh,
            delivered_kwh=session.energy.delivered_kwh,
            pauses=max(session.runs - 1, 0),
            cost=session.cost,
        )
    )
    state.changed(evse)
