"""Turns a reading into currents, whichever of them the charger reports."""

from typing import NamedTuple

from controller.control.cars.car import RegisterMark
from controller.model.currents import DRAWING_A, Amps, amps, on_lines
from controller.model.events import Reading
from controller.model.site import Evse
from controller.safety import SAME_CLOCK_S

_HIGHEST_AC_A = 80.0
_VOLTAGE_ERROR = 0.1
_ABOVE_ANY_ONE_PHASE = 1.1
"""Times the charger's rating. A current above this is the sum of its phases."""


class Level(NamedTuple):
    current_a: float
    """On the most loaded phase."""
    phases: frozenset[int] | None
    """The phases that carry current, if each is reported."""
    exact: bool
    """It was not worked out from the power of several phases."""


def level_of(
    reading: Reading, wiring: Evse, lines: int, granted_a: float, voltage_v: float
) -> Level | None:
    """None if the reading has no believable current or power. `voltage_v` counts for each line."""
    known_a = {phase: each for phase, each in enumerate(reading.phase_a) if each is not None}
    phases = None
    if known_a:
        level_a = max(known_a.values())
        if len(known_a) >= wiring.phases > 1:
            phases = frozenset(phase for phase, each in known_a.items() if each >= DRAWING_A)
    elif reading.current_a is not None:
        summed = reading.current_a > _ABOVE_ANY_ONE_PHASE * wiring.max_a
        level_a = reading.current_a / (lines if summed else 1)
    elif reading.power_w is not None:
        level_a = reading.power_w / voltage_v / lines
        if abs(level_a - granted_a) <= _VOLTAGE_ERROR * granted_a:
            level_a = granted_a
    else:
        return None
    exact = bool(known_a) or reading.current_a is not None or wiring.phases == 1
    return (
        Level(level_a, phases, exact) if level_a <= max(_HIGHEST_AC_A, 2 * wiring.max_a) else None
    )


def by_line(reading: Reading, level: Level, wiring: Evse, lines: tuple[int, ...]) -> Amps:
    """The current on each grid line, for a car that is on `lines`.

    A charger names its phases by its connector or by the grid. The naming that puts the car on its
    lines is the one meant. A phase that is not reported is taken to be like the highest.
    """
    if level.phases is not None:
        for named in (wiring.lines, (0, 1, 2)):
            if all(phase < len(named) and named[phase] in lines for phase in level.phases):
                measured_a = [0.0, 0.0, 0.0]
                for line, current_a in zip(named, reading.phase_a, strict=False):
                    measured_a[line] = current_a or 0.0
                return amps(measured_a)
    return on_lines(level.current_a, lines)


def mean_between(
    mark: RegisterMark, here: RegisterMark, resolution_wh: float, watts_per_a: float
) -> tuple[float, float] | None:
    """The least and the most that the mean current between two register values can have been."""
    elapsed_s = here.at_s - mark.at_s
    if here.stamp_s is not None and mark.stamp_s is not None:
        elapsed_s = max(elapsed_s, here.stamp_s - mark.stamp_s)
    if elapsed_s <= SAME_CLOCK_S:
        return None
    step_wh, amp_s_per_wh = (here.counted_kwh - mark.counted_kwh) * 1000, 3600 / watts_per_a
    return (
        (step_wh - resolution_wh) * amp_s_per_wh / (elapsed_s + SAME_CLOCK_S),
        (step_wh + resolution_wh) * amp_s_per_wh / (elapsed_s - SAME_CLOCK_S),
    )
