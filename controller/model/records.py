"""What outlives the process. These fields are the stored format: a change needs a migration.

Times ending in `_s` are on the controller's steady clock, and `stamp_s` ones on the charger's.
Limits, prices and bookings name dates, so theirs are Unix seconds.
"""

import math
from dataclasses import dataclass, field

from controller.model.bill import GridRecord, SolarPeriod
from controller.model.currents import ZERO, Amps
from controller.model.dimming import DimmingRecord, DimmingSample
from controller.model.management import ManagementRecords
from controller.model.problem import Visit
from controller.model.quirks import Quirks
from controller.model.site import Evse, EvseId
from controller.model.supply import Price, Restriction
from controller.model.views import LoadSample, Notice, PastSession


@dataclass(frozen=True, slots=True)
class Grant:
    """A profile that was sent, and so may be in force."""

    current_a: float
    lines: tuple[int, ...]
    transaction: str | None = None
    """None: a stand-in for whatever the charger may hold that we do not know of."""
    fallback_a: float = 0.0
    lease_end_s: float = math.inf
    end_stamp_s: float = math.inf
    """The end of the lease as it was written for the charger's clock."""
    gone_s: float = math.inf
    """When a later profile has replaced it and the car has had time to follow."""
    outlives: bool = False
    """It was sent in place of the default profile, so does not end with its transaction."""


@dataclass(frozen=True, slots=True)
class Energy:
    """A session's energy count."""

    counted_kwh: float = 0.0
    """Up to the last change of the register."""
    estimated_kwh: float = 0.0
    """Since then, from the current."""
    register_wh: float | None = None
    register_s: float = 0.0
    register_stamp_s: float | None = None
    resolution_wh: float = 1000.0
    first_register_wh: float | None = None

    @property
    def delivered_kwh(self) -> float:
        return self.counted_kwh + self.estimated_kwh


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    transaction: str
    arrival_s: float
    lines: tuple[int, ...]
    """The lines it is budgeted on."""
    most_phases: int = 0
    """The most phases that the meter has shown it using at once."""
    first_stamp_s: float | None = None
    id_free: bool = False
    """The charger may give its transaction id to another session."""
    id_token: str | None = field(default=None, repr=False)
    energy_kwh: float = 0.0
    energy_from: str = "default"
    due_s: float = 0.0
    due_from: str = "default"
    overridden: tuple[str, ...] = ()
    """Which of "energy" and "due" a person has fixed, whatever the car says."""
    dated: bool = False
    """Its due time is a date, which moves with the wall clock, rather than a length of stay."""
    energy: Energy = field(default_factory=Energy)
    cost: float | None = None
    min_a: float = 0.0
    max_a: float = math.inf
    """The car's and the cable's own limits."""
    switched: bool = False
    """Its line was chosen with `phaseToUse`."""
    priority: int = 0
    paused: bool = False
    booking: int | None = None
    since_s: float = 0.0
    """When its present run, or its present wait, began."""
    runs: int = 0
    ready_s: float | None = None
    start_heard: bool = True
    """False if the first that was heard of it was a reading or its end."""
    habit_visits: int = 0
    """How many earlier visits the guess at its need rests on."""
    claim_kw: float = 0.0
    """The mean power that the driver's entry asked for. 0 if the last word was not the driver's."""
    estimate_per_kwh: float | None = None
    """The mean price at which its estimated energy went into `cost`."""


@dataclass(frozen=True, slots=True)
class Ended:
    """A transaction that is over, remembered so that a late repeat cannot revive it."""

    transaction: str
    first_stamp_s: float | None
    last_stamp_s: float | None
    id_free: bool = False
    guessed: bool = False
    """Its end came under another id, so may have been that of another transaction."""


@dataclass(frozen=True, slots=True)
class EvseRecord:
    evse: Evse
    """Kept so that a charger taken out of the site file is budgeted until its lease is over."""
    commissioned: bool = False
    default_a: float | None = None
    """The highest default that may be in force. None: it has been sent none."""
    default_confirmed: bool = False
    """Not used: the default is sent again on each link."""
    grants: tuple[Grant, ...] = ()
    slowest_offset_s: float = 0.0
    """The least that its clock can be ahead of the controller's."""
    draw_a: Amps = ZERO
    excess_a: Amps = ZERO
    session: Session | None = None
    displaced: tuple[Session, ...] = ()
    """Sessions that seem to be over, though the charger has not said so."""
    ended: tuple[Ended, ...] = ()
    default_since_s: float | None = None
    """Since when it has held a default that no clock can undo. Release 0.1 sent no such one."""
    overdraw_a: float = 0.0
    ignores_default: bool = False
    ignores_lease: bool = False
    takes_profiles: bool | None = None
    clock_ahead_s: float | None = None
    """How far its clock was ahead of the wall clock, if that was known."""
    quirks: Quirks = field(default_factory=Quirks)


@dataclass(frozen=True, slots=True)
class Booking:
    id: int
    evse: EvseId
    arrival_unix_s: float
    due_unix_s: float
    energy_kwh: float
    id_token: str = field(repr=False)
    phases: int | None = None
    movable: bool = True
    """It named no charger, so another will do."""


@dataclass(frozen=True, slots=True)
class SiteRecord:
    limits: dict[str, Restriction] = field(default_factory=dict)
    prices: tuple[Price, ...] = ()
    bookings: tuple[Booking, ...] = ()
    last_booking: int = 0
    habits: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """Only in format 1: (kWh, stay in seconds) by token hash. They become visits when read."""
    solar: tuple[SolarPeriod, ...] = ()
    grid: GridRecord | None = None
    dimming: DimmingRecord = field(default_factory=DimmingRecord)


@dataclass(slots=True)
class Snapshot:
    """All that is stored, or all that has changed since the last write."""

    now_s: float
    wall_offset_s: float
    evses: dict[EvseId, EvseRecord | None] = field(default_factory=dict)
    """None removes the record."""
    site: SiteRecord | None = None
    sessions: list[PastSession] = field(default_factory=list)
    load: list[LoadSample] = field(default_factory=list)
    actions: list[Notice] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    """What is learnt from, in Unix seconds."""
    management: ManagementRecords = field(default_factory=ManagementRecords)
    """The runtime's records. The core neither reads nor writes them."""
    dimming: list[DimmingSample] = field(default_factory=list)

    def shift_s(self, now_s: float) -> float:
        """What moves its times to the steady clock of a controller that starts at `now_s`.

        A wall clock that has gone back since is wrong, or was, so it then counts no time as passed.
        """
        return min(self.wall_offset_s, now_s - self.now_s)

    def absorb(self, later: "Snapshot") -> None:
        self.now_s, self.wall_offset_s = later.now_s, later.wall_offset_s
        self.evses |= later.evses
        self.site = later.site or self.site
        self.management.absorb(later.management)
        self.sessions += later.sessions
        self.load += later.load
        self.actions += later.actions
        self.visits += later.visits
        self.dimming += later.dimming
