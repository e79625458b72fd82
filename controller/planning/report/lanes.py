"""Who charged when: a lane for each charger."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal, TypeAlias

from controller.planning.report.axis import Axis, Chart, frame, label

Kind: TypeAlias = Literal["stay", "short", "charge", "late"]

# In the order of painting.
_LEGEND: dict[Kind, str] = {
    "stay": "parked",
    "short": "parked, left short",
    "charge": "charging",
    "late": "charging after its due time",
}
_MOST_TOOLTIPS = 2500


@dataclass(frozen=True, slots=True)
class Bar:
    start_s: float
    end_s: float
    kind: Kind
    label: str = ""
    """Shown on hover, unless the chart has too many."""


@dataclass(frozen=True, slots=True)
class Lane:
    name: str
    bars: Sequence[Bar]


def lanes_chart(axis: Axis, lanes: Sequence[Lane]) -> Chart:
    """Lanes with nothing to show between the ends of the axis are left out."""
    clipped = (
        Lane(lane.name, [b for b in lane.bars if b.end_s > axis.start_s and b.start_s < axis.end_s])
        for lane in lanes
    )
    shown = [lane for lane in clipped if lane.bars]
    pitch = 22 if len(shown) <= 20 else 14 if len(shown) <= 70 else 11
    kinds = {bar.kind for lane in shown for bar in lane.bars}
    shapes = [path for row, lane in enumerate(shown) for path in _paths(axis, lane, row, pitch)]
    tooltips = [tip for row, lane in enumerate(shown) for tip in _tooltips(axis, lane, row, pitch)]
    return frame(
        axis,
        max(len(shown), 1) * pitch,
        labels="".join(
            label((row + 0.5) * pitch, lane.name, "small" if pitch < 14 else "")
            for row, lane in enumerate(shown)
        ),
        shapes="".join(shapes + (tooltips if len(tooltips) <= _MOST_TOOLTIPS else [])),
        legend={kind: text for kind, text in _LEGEND.items() if kind in kinds},
        about=f"When each of {len(shown)} chargers was in use",
    )


def _paths(axis: Axis, lane: Lane, row: int, pitch: int) -> Iterator[str]:
    for kind in _LEGEND:
        spans = _merged(_span(axis, bar) for bar in lane.bars if bar.kind == kind)
        strokes = "".join(f"M{left} {(row + 0.5) * pitch:g}H{right}" for left, right in spans)
        if strokes:
            yield f'<path class="bar {kind}" stroke-width="{pitch * 0.75:g}" d="{strokes}"/>'


def _tooltips(axis: Axis, lane: Lane, row: int, pitch: int) -> Iterator[str]:
    for bar in (bar for bar in lane.bars if bar.label):
        left, right = _span(axis, bar)
        yield (
            f'<rect class="tip" x="{left}" y="{row * pitch}" width="{right - left}" '
            f'height="{pitch}"><title>{escape(bar.label)}</title></rect>'
        )


def _span(axis: Axis, bar: Bar) -> tuple[int, int]:
    left = axis.column(bar.start_s)
    return left, max(axis.column(bar.end_s), left + 1)


def _merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for left, right in sorted(spans):
        if merged and left <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], right))
        else:
            merged.append((left, right))
    return merged
