"""Loads over time against their limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TypeAlias

from controller.planning.report.axis import Axis, Chart, frame, label

Steps: TypeAlias = Sequence[tuple[float, float]]
"""(time, value), in order. Each value holds until the next, and before the first there is 0."""

_PANEL_PX, _PLOT_PX = 104, 84


@dataclass(frozen=True, slots=True)
class Curve:
    name: str
    steps: Steps
    limit: Steps = ()


def load_chart(axis: Axis, curves: Sequence[Curve], unit: str) -> Chart:
    """One panel for each curve, all on one scale."""
    drawn = [(_peaks(axis, curve.steps), _peaks(axis, curve.limit)) for curve in curves]
    top = _round_up(max((max(*load, *limit) for load, limit in drawn), default=0.0))
    labels, shapes = [], []
    for number, (curve, (load, limit)) in enumerate(zip(curves, drawn, strict=True)):
        floor = (number + 1) * _PANEL_PX - 8
        labels += [
            label(floor - _PLOT_PX, f"{top:g} {unit}"),
            label(floor - _PLOT_PX / 2 - 8, curve.name, "name"),
            label(floor - _PLOT_PX / 2 + 8, f"peak {round(max(load), 1):g}"),
            label(floor - 3, "0"),
        ]
        rules = "".join(f"M0 {y}H{axis.columns}" for y in (floor, floor - _PLOT_PX))
        shapes.append(f'<path class="grid" d="{rules}"/>')
        area = f"M0 {floor}V{_outline(load, floor, top)}V{floor}z"
        shapes.append(f'<path class="load c{number % 4}" d="{area}"/>')
        if curve.limit:
            shapes.append(f'<path class="limit" d="M0 {_outline(limit, floor, top)}"/>')
    return frame(
        axis,
        len(curves) * _PANEL_PX,
        labels="".join(labels),
        shapes="".join(shapes),
        legend={"limit": "limit"} if any(curve.limit for curve in curves) else {},
        about=f"Load in {unit} over time: {', '.join(curve.name for curve in curves)}",
    )


def _peaks(axis: Axis, steps: Steps) -> list[float]:
    """The highest value in each column, so that no peak is too short to show."""
    peaks = [0.0] * axis.columns
    for (from_s, value), (to_s, _) in pairwise([*steps, (math.inf, 0.0)]):
        if to_s > axis.start_s and from_s < axis.end_s and math.isfinite(value):
            first = min(axis.column(from_s), axis.columns - 1)
            for column in range(first, max(axis.column(to_s), first + 1)):
                peaks[column] = max(peaks[column], value)
    return peaks


def _outline(values: list[float], floor: int, top: float) -> str:
    heights = (round(floor - _PLOT_PX * value / top, 1) for value in values)
    return "V".join(f"{y:g}h{len(list(run))}" for y, run in groupby(heights))


def _round_up(value: float) -> float:
    """A round figure a little above the value."""
    if value <= 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(n * power for n in (1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if n * power > value)
