"""What the supply is told of the cars."""

from dataclasses import replace
from typing import NamedTuple

from controller.model.currents import ZERO, Amps
from controller.model.events import GridRead
from controller.model.site import Site


class CarsDraw(NamedTuple):
    """What all the cars draw together, as far as their chargers have shown it."""

    sure_a: Amps = ZERO
    likely_a: Amps = ZERO
    """With offline cars as they last were."""
    possible_a: Amps = ZERO
    """With the starts and raises that have yet to be reported."""
    ceiling_a: Amps = ZERO
    offline_a: Amps = ZERO
    """The ceilings of the chargers that are offline."""
    waiting: frozenset[tuple[tuple[int, ...], float]] = frozenset()
    """The lines and the least current of each car that still needs energy and has no grant."""
    measured_kw: float = 0.0
    """By the last reading of each charger that has a meter, and by the grant of any other."""
    shown_a: Amps = ZERO
    """By the last reading of each charger that has a meter, and as `possible_a` for any other."""
    unused_a: Amps = ZERO
    """The part of `possible_a` that cars were last seen to leave of their own accord."""


def in_plain_sums(site: Site, reading: GridRead, between_a: Amps) -> GridRead:
    """The cars are taken off a reading as plain sums, so its currents have to be such sums too.

    `between_a` is what the cars between two lines draw. Power is not to be had from plain sums, so
    it is filled in here where the meter gives none.
    """
    network, power_w = site.network, reading.power_w
    sums_a = network.as_plain_sums_a(reading.current_a, between_a)
    if power_w is None:
        total_a = sum(sums_a[line] for line in network.lines) - network.saved_total_a(between_a)
        power_w = total_a * site.voltage_v
    return replace(reading, current_a=sums_a, power_w=power_w)
