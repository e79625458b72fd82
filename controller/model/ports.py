"""The running controller, as each edge sees it. Call these on the event loop only."""

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from controller.model.actions import Action, Actor
from controller.model.dimming import DimmingSample
from controller.model.events import Event
from controller.model.quirks import Quirks
from controller.model.site import EvseId, Site
from controller.model.views import (
    BookingAnswer,
    EvseView,
    LoadSample,
    Notice,
    PastSession,
    SiteView,
)


class Inbox(Protocol):
    """For the edges that report facts: chargers and meters."""

    @property
    def site(self) -> Site:
        """The site as it is now. A reload replaces it."""

    def quirks(self, charger: str) -> Quirks:
        """What was last learnt of a charger, before a restart too."""

    def post(self, event: Event) -> None:
        """Hand over an event. It is cheap, never blocks and never raises."""

    async def stored(self) -> None:
        """Return once all that was posted is on disk, or the disk has failed to take it."""


class Controller(Inbox, Protocol):
    """For the edges that serve people and programs: MQTT and the web."""

    def view(self) -> SiteView:
        """The whole site, at most a second old."""

    def evse_view(self, evse: EvseId) -> EvseView | None: ...

    async def act(self, action: Action, by: Actor) -> BookingAnswer | None:
        """Take, log and store an action, or raise `RefusedError`.

        On return the views show its effect, with a new plan if one was found within a second.
        """

    async def past_sessions(
        self, since: datetime, until: datetime, limit: int
    ) -> Sequence[PastSession]:
        """The first `limit` sessions with `since <= departure < until`, by departure."""

    async def past_load(self, since: datetime) -> Sequence[LoadSample]: ...

    async def past_dimming(
        self, since: datetime, until: datetime, offset: int, limit: int
    ) -> Sequence[DimmingSample]:
        """Samples of the dimmings that began from `since` and before `until`, oldest first."""

    async def past_actions(self, limit: int) -> Sequence[Notice]:
        """The latest actions, newest first."""


class Overseen(Controller, Protocol):
    """For a task that keeps looking at the whole site, and is in no hurry."""

    async def view_in_turns(self) -> tuple[SiteView, float]:
        """A view that holds up no charger's reply, and the seconds to wait before the next."""


Desk = Controller
"""The name that this protocol was released under."""
