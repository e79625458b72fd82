"""A car on a cable: a battery that follows the charger's offer, a little late."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.specs import NEVER, CarSpec

_TAPER_STEPS = (0.75, 0.5, 0.25)
"""The shares of its full current that a tapering car takes, one after the other."""

_ROUNDING_WH = 1e-4
"""A Unix time resolves a quarter of a microsecond, so an energy is never hit exactly."""


class Offer(NamedTuple):
    """What the charger signals to the car."""

    current_a: float
    phases: tuple[int, ...]
    """The charger's own phases that are switched through, counted from 0."""


NOTHING = Offer(0.0, ())


def with_behaviours(spec: CarSpec, behaviours: frozenset[Behaviour], speed: float) -> CarSpec:
    if Behaviour.CAR_SLEEPS in behaviours:
        spec = replace(spec, sleeps_after_s=900 / speed)
    if Behaviour.CAR_TIRES in behaviours:
        spec = replace(spec, sleeps_after_pauses=5)
    if Behaviour.CAR_NEEDS_11A in behaviours:
        spec = replace(spec, min_a=11.0)
    if Behaviour.CAR_TAPERS in behaviours:
        spec = replace(spec, taper_share=0.3)
    if Behaviour.CAR_ONE_PHASE in behaviours:
        spec = replace(spec, phases=1)
    return spec


class Car:
    def __init__(self, spec: CarSpec, charger_max_a: float, now: float) -> None:
        self.spec = spec
        self.delivered_wh = 0.0
        self.draw = NOTHING
        self.ready_s: float | None = None
        """When it had all the energy that its driver wanted."""
        self.pauses = 0
        """How often it has started again after a stop."""
        self.asleep = False
        self._wanted_wh = spec.energy_kwh * 1000
        self._full_wh = self._wanted_wh + spec.spare_kwh * 1000
        self._most_a = min(spec.max_a, charger_max_a)
        self._steps = deque(self._charging_curve())
        self._offer = NOTHING
        self._offers_ahead: deque[tuple[float, Offer]] = deque()
        self._idle_since_s = now
        self.charge(now, 0.0)

    @property
    def missing_wh(self) -> float:
        return 0.0 if self.ready_s is not None else self._wanted_wh - self.delivered_wh

    @property
    def reacting(self) -> bool:
        return bool(self._offers_ahead)

    def signal(self, now: float, offer: Offer) -> None:
        self._offers_ahead.append((now + self.spec.reaction_s, offer))

    def cut_off(self) -> None:
        """The contactor opens, which leaves the car no time to react."""
        self._offers_ahead.clear()
        self._offer = NOTHING

    def charge(self, now: float, energy_wh: float) -> None:
        self.delivered_wh += energy_wh
        reached_wh = self.delivered_wh + _ROUNDING_WH
        while self._steps and self._steps[0][0] <= reached_wh:
            self._most_a = self._steps.popleft()[1]
        if self.ready_s is None and self._wanted_wh <= reached_wh:
            self.ready_s = now

    def follow(self, now: float) -> None:
        """Bring `draw` up to date."""
        while self._offers_ahead and self._offers_ahead[0][0] <= now:
            self._offer = self._offers_ahead.popleft()[1]
        offered_a, phases = self._offer
        current_a = min(offered_a, self._most_a) if offered_a >= self.spec.min_a else 0.0
        if current_a and not self.draw.current_a and not self._wakes(now):
            current_a = 0.0
        if self.draw.current_a and not current_a:
            self._idle_since_s = now
        self.draw = Offer(current_a, phases[: self.spec.phases]) if current_a else NOTHING

    def next_change_s(self, now: float, power_w: float) -> float:
        reacts_s = self._offers_ahead[0][0] if self._offers_ahead else NEVER
        if not power_w:
            return reacts_s
        next_wh = self._steps[0][0]
        if self.ready_s is None:
            next_wh = min(next_wh, self._wanted_wh)
        return min(reacts_s, now + (next_wh - self.delivered_wh) * 3600 / power_w)

    def _wakes(self, now: float) -> bool:
        pauses = self.pauses + (self.delivered_wh > 0)
        if (
            now - self._idle_since_s > self.spec.sleeps_after_s
            or pauses >= self.spec.sleeps_after_pauses
        ):
            self.asleep = True
        else:
            self.pauses = pauses
        return not self.asleep

    def _charging_curve(self) -> list[tuple[float, float]]:
        """Pairs of an energy in the battery and the most current that it takes from there on."""
        taper_wh = self._full_wh * self.spec.taper_share
        step_wh = taper_wh / len(_TAPER_STEPS)
        tapering = [
            (self._full_wh - taper_wh + index * step_wh, self._most_a * share)
            for index, share in enumerate(_TAPER_STEPS if taper_wh else ())
        ]
        return [*tapering, (self._full_wh, 0.0)]
