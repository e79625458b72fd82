"""Notes each change in what a session is told, so that its lateness can be explained later."""

import asyncio
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

from controller.model.management import Step, hours_at_full_power
from controller.model.views import EvseView, SessionView, SiteView

_SESSIONS_PER_TURN = 100
FREE_STEPS = 60
_THEN_EVERY = timedelta(minutes=15)
"""After its free steps a session is looked at only this often, to spare flash memory."""

_SOURCES = {
    "default": "the site's default",
    "habit": "guessed from earlier visits",
    "api": "from the API",
    "mqtt": "from MQTT",
}


@dataclass(slots=True)
class _Followed:
    noted: dict[str, object] = field(default_factory=lambda: {"forecast": False, "priority": 0})
    """For each topic, what its last step rests on."""
    steps: int = 0
    last_step: datetime | None = None


class Timelines:
    def __init__(self, interrupted: Iterable[str], stopped: datetime) -> None:
        """`interrupted` names the sessions that were running when the controller `stopped`."""
        self._followed: dict[str, _Followed] = {}
        self.unsaved = [
            Step(session, stopped, "unknown", "The controller was not running.")
            for session in interrupted
        ]

    async def observe(self, view: SiteView, zone: tzinfo) -> None:
        """It takes turns with the chargers, whose replies a large site would otherwise hold up."""
        cars = [(evse, evse.session) for evse in view.evses if evse.session]
        self._followed = {it.id: self._followed.get(it.id) or _Followed() for _, it in cars}
        for number, (evse, session) in enumerate(cars, start=1):
            self._note_changes(evse, session, view.at, zone)
            if number % _SESSIONS_PER_TURN == 0:
                await asyncio.sleep(0)

    def _note_changes(
        self, evse: EvseView, session: SessionView, at: datetime, zone: tzinfo
    ) -> None:
        followed = self._followed[session.id]
        last = followed.last_step
        if followed.steps >= FREE_STEPS and last and abs(at - last) < _THEN_EVERY:
            return
        for topic, basis in _topics(evse, session):
            if followed.noted.get(topic) != basis:
                followed.noted[topic], followed.last_step = basis, at
                followed.steps += 1
                state = evse.state.value if topic == "state" else None
                self.unsaved.append(
                    Step(session.id, at, state, _in_words(topic, evse, session, zone))
                )


def without_figures(reason: str) -> str:
    """A reason that differs only in a time or a count is the same reason."""
    return re.sub(r"\d+", "", reason)


def _topics(evse: EvseView, session: SessionView) -> Iterator[tuple[str, object]]:
    due_minute = round(session.due.timestamp() / 60)
    yield "need", (round(session.energy_kwh), due_minute, session.energy_from, session.due_from)
    yield "priority", session.priority
    yield "state", (evse.state, without_figures(evse.reason))
    yield "forecast", session.late


def _in_words(topic: str, evse: EvseView, session: SessionView, zone: tzinfo) -> str:
    def local(instant: datetime) -> str:
        return f"{instant.astimezone(zone):%a %H:%M}"

    def source(name: str) -> str:
        return _SOURCES.get(name, f"from the {name}")

    match topic:
        case "need":
            return (
                f"It needs {session.energy_kwh:.3g} kWh ({source(session.energy_from)}) "
                f"by {local(session.due)} ({source(session.due_from)})."
            )
        case "priority":
            return f"Its priority is {session.priority}."
        case "forecast" if not session.late:
            return "It is expected to be on time again."
        case "forecast":
            left_h = hours_at_full_power(session)
            ready = f", and ready at {local(session.ready)}" if session.ready else ""
            return (
                f"It is expected to be late{ready}. At its full {session.max_kw:.3g} kW it would "
                f"need {left_h:.1f} h more."
            )
    return evse.reason
