"""What a policy is asked, and what it answers. Times are seconds on the caller's clock."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from controller.model.currents import ZERO, Amps
from controller.model.network import Network
from controller.model.settings import SchedulerSettings
from controller.model.supply import Supply

_THREE_PHASE = Network()


class Forecast(NamedTuple):
    """How a car's visit may turn out, going by earlier visits."""

    guesses: "array[float]" = array("d")
    """Flat triples of a weight, a stay in seconds and an energy in kWh. Empty: no doubt."""
    longest_stay_s: float = math.inf
    """It is late after this, even if it stays on. Infinite if no due time was stated."""
    most_kwh: float = 0.0
    """If no energy was stated, the most that it may take."""
    newcomer: bool = False
    """No due time was stated, and the driver has not been seen before."""

    @property
    def due_is_guessed(self) -> bool:
        return self.longest_stay_s == math.inf and len(self.guesses) > 0


class Job(NamedTuple):
    """A car that wants current. A tuple, because thousands are made for each decision."""

    id: str
    lines: tuple[int, ...]
    """The lines it loads, each with the same current."""
    min_a: float
    max_a: float
    """It gets `floor_a` or from `min_a` to `max_a`. In on-off mode the two are equal."""
    remaining_kwh: float
    """0: it has had its energy, and gets only what nobody else needs."""
    arrival_s: float
    """Later than now only for a booking: it gets nothing yet, but plans leave room for it."""
    due_s: float
    delivered_kwh: float = 0.0
    current_a: float = 0.0
    """Its grant now. 0 while it waits."""
    since_s: float = -math.inf
    """When its present run, or its present wait, began."""
    floor_a: float = 0.0
    """Its charger's fallback, which it gets anyway and which the problem has allowed for."""
    draw_a: float = math.inf
    """The most it really takes. Limits count the grant; balance and energy count this."""
    circuits: tuple[str, ...] = ()
    line_choices: tuple[int, ...] = ()
    """For a waiting single-phase car whose charger can switch: the lines it may start on."""
    priority: int = 0
    """A higher priority is ready on time before a lower one is."""
    promised: bool = False
    """An accepted booking, which outranks every priority."""
    forecast: Forecast | None = None
    between_lines: bool = False
    """It is fed from its two lines, so takes less of them than its current. See `Network`."""
    in_phase: float = 1.0
    """The share of its current that brings power, on each of its lines."""
    in_sun: bool = False
    """Solar surplus serves it now, so it does not wait for a lower price."""


class Visit(NamedTuple):
    """A session that has ended: what was expected of it, and what happened."""

    lines: tuple[int, ...]
    max_a: float
    arrival_s: float
    due_s: float
    energy_kwh: float
    """What it asked for, or was assumed to need."""
    delivered_kwh: float
    left_s: float
    full: bool = False
    """The car stopped drawing of its own accord."""
    driver: str = ""
    """A key from `scheduling.learning.driver_key`, never an id token."""
    due_stated: bool = True
    energy_stated: bool = True
    """False if the value was a default or a guess."""
    timed: bool = True
    """False if only the length of the stay is known, and not when it began."""
    in_phase: float = 1.0
    """As in a `Job`."""


PAST_VISITS = 500
DRIVER_VISITS = 40
"""How many of the site's visits, and of each driver's, are worth remembering."""


@dataclass(frozen=True, slots=True)
class Problem:
    """The cars, and the room there is for them.

    Room is what is left after the building, every fallback and every charger that cannot be
    steered, and is never negative. A job at `a` amperes takes `a - floor_a` of it.
    """

    now_s: float
    jobs: tuple[Job, ...]
    supply: tuple[Supply, ...]
    """The room on the lines. The first step holds now, and the last for ever."""
    settings: SchedulerSettings
    voltage_v: float = 230.0
    circuits: Mapping[str, Amps] = field(default_factory=dict)
    imbalance_limit_a: float = math.inf
    base_a: Amps = ZERO
    """What flows with every job at its floor, as far as it counts towards imbalance.

    Where this alone breaks the imbalance limit, jobs may not widen a gap that is too wide.
    """
    price_reserve: float | None = None
    """The share of future room kept for cars to come. None: prices are ignored."""
    past: tuple[Visit, ...] = ()
    """The latest `PAST_VISITS` to have ended, in any order. Only a search reads it."""
    network: Network = _THREE_PHASE


class Share(NamedTuple):
    """What one job may draw now."""

    current_a: float
    lines: tuple[int, ...]


Allocation: TypeAlias = dict[str, Share]
"""The jobs that run, by id, most urgent first. A job that is absent stays at its floor."""


class Run(NamedTuple):
    start_s: float
    end_s: float
    current_a: float


@dataclass(frozen=True, slots=True)
class Outlook:
    """What a plan expects for one job if no other car comes."""

    ready_s: float
    """Infinite if the plan never finishes it."""
    runs: tuple[Run, ...] = ()
    awaits_price: bool = False
    """It could run now, but cheaper hours will do."""

    def __reduce__(self) -> tuple[object, ...]:
        """A plan brings thousands from the search process, and a dataclass unpickles slowly."""
        return Outlook, (self.ready_s, self.runs, self.awaits_price)
