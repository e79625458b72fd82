"""One car's stay, as a value."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from controller.control.context import Context
from controller.model import records
from controller.model.currents import power_kw
from controller.model.records import Energy
from controller.model.site import Evse, Site, card_key
from controller.model.views import PastSession

GUESSED = ("default", "habit")
"""The sources of a need that nobody has stated."""

LAST_DROP_KWH = 1e-6
_READINGS_AWAITED = 3


class Session(NamedTuple):
    """`records.Session` describes the fields. The kernel adds the car's lines to that."""

    id: str
    transaction: str
    arrival_s: float
    first_stamp_s: float | None = None
    id_free: bool = False
    id_token: str | None = None
    energy_kwh: float = 0.0
    energy_from: str = "default"
    due_s: float = 0.0
    due_from: str = "default"
    overridden: tuple[str, ...] = ()
    dated: bool = False
    energy: Energy = Energy()
    cost: float | None = None
    min_a: float = 0.0
    max_a: float = math.inf
    priority: int = 0
    paused: bool = False
    booking: int | None = None
    since_s: float = 0.0
    runs: int = 0
    ready_s: float | None = None
    start_heard: bool = True
    habit_visits: int = 0
    claim_kw: float = 0.0
    estimate_per_kwh: float | None = None

    heard_s: float = -math.inf
    """When this process first heard of it. This and the next are not stored."""
    full: bool = False
    """The car has stopped drawing of its own accord."""

    def __repr__(self) -> str:
        """Leaves out the id token."""
        return f"Session({self.id}, transaction {self.transaction})"


_STORED = Session._fields[: Session._fields.index("heard_s")]
_BUT_ENERGY = attrgetter(
    *(name for name in Session._fields if name not in ("energy", "cost", "estimate_per_kwh"))
)


def differs_in_energy_alone(site: Site, was: Session | None, session: Session | None) -> bool:
    """It is the same session, and has not just had the last of its energy."""
    if was is None or session is None:
        return False
    return was is session or (
        _BUT_ENERGY(was) == _BUT_ENERGY(session)
        and (remaining_kwh(site, was) > 0) == (remaining_kwh(site, session) > 0)
    )


def as_record(session: Session, wiring: Evse) -> records.Session:
    return records.Session(lines=wiring.lines, **dict(zip(_STORED, session, strict=False)))  # type: ignore[arg-type]


def from_record(record: records.Session, shift_s: float) -> Session:
    session = Session(*(getattr(record, name) for name in _STORED))
    return session._replace(
        arrival_s=session.arrival_s + shift_s,
        due_s=session.due_s + shift_s,
        since_s=session.since_s + shift_s,
        ready_s=session.ready_s and session.ready_s + shift_s,
        energy=replace(session.energy, register_s=session.energy.register_s + shift_s),
    )


def as_past(context: Context, wiring: Evse, session: Session, departure_s: float) -> PastSession:
    date = context.clock.date
    return PastSession(
        id=session.id,
        evse=wiring.id,
        token=context.site.token_label(session.id_token),
        arrival=date(session.arrival_s),
        due=date(session.due_s),
        departure=date(departure_s),
        ready=None if session.ready_s is None else date(min(session.ready_s, departure_s)),
        energy_kwh=session.energy_kwh,
        delivered_kwh=session.energy.delivered_kwh,
        pauses=max(session.runs - 1, 0),
        cost=session.cost,
        card=card_key(session.id_token) if session.id_token else None,
        meter_start_wh=session.energy.first_register_wh if session.start_heard else None,
        meter_stop_wh=session.energy.register_wh,
        due_from=session.due_from,
        energy_from=session.energy_from,
    )


def remaining_kwh(site: Site, session: Session) -> float:
    """What it still needs. Where there is a register, only the register can say that it is done."""
    left_kwh = session.energy_kwh - session.energy.delivered_kwh
    if left_kwh + min(session.energy.estimated_kwh, doubt_kwh(site, session)) <= LAST_DROP_KWH:
        return 0.0
    return max(left_kwh, LAST_DROP_KWH)


def doubt_kwh(site: Site, session: Session) -> float:
    """How far an estimate may run past the need before it is believed without the register."""
    if session.energy.register_wh is None or not session.energy.counted_kwh:
        return 0.0
    return power_kw(32, 3, site.voltage_v) * _READINGS_AWAITED * site.ocpp.meter_interval_s / 3600
