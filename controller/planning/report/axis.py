"""The time axis, and the frame that every chart is drawn in.

Shapes are stretched to the page's width while text keeps its size. A chart that needs more room
scrolls sideways beside its labels.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from html import escape
from zoneinfo import ZoneInfo

_DAY_S = 86400
_PAGE_PX, _WIDEST_PX, _TICK_PX, _RULER_PX = 720, 30_000, 64, 22
_STEPS_S = (
    *(1, 5, 15, 60, 300, 900, 1800),
    *(hours * 3600 for hours in (1, 2, 3, 6, 12)),
    *(days * _DAY_S for days in (1, 2, 7, 14, 28, 56, 91, 182, 364, 1820, 7280)),
)


@dataclass(frozen=True, slots=True)
class Chart:
    markup: str


@dataclass(frozen=True, slots=True)
class Axis:
    start_s: float
    end_s: float
    zone: ZoneInfo
    dated: bool = True
    """False: days are numbered from the start, because their dates mean nothing."""
    px_per_day: float = 0.0
    """The least room for a day."""

    @property
    def span_s(self) -> float:
        return max(self.end_s - self.start_s, 1.0)

    @property
    def width_px(self) -> int:
        return round(min(max(_PAGE_PX, self.px_per_day * self.span_s / _DAY_S), _WIDEST_PX))

    @property
    def columns(self) -> int:
        """How finely time is drawn. This bounds a chart's size, however much data there is."""
        return 2 * self.width_px

    def column(self, at_s: float) -> int:
        return round(min(max((at_s - self.start_s) / self.span_s, 0), 1) * self.columns)

    def when(self, at_s: float) -> str:
        local = datetime.fromtimestamp(at_s, self.zone)
        return f"{self._day(local)} {local:%H:%M}"

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Round local times, as (percent of the width, label)."""
        least_s = self.span_s * _TICK_PX / self.width_px
        step_s = next((step for step in _STEPS_S if step >= least_s), _STEPS_S[-1])
        start = datetime.fromtimestamp(self.start_s, self.zone)
        local = datetime.combine(start.date(), time(), self.zone)
        while (percent := 100 * (local.timestamp() - self.start_s) / self.span_s) < 100:
            if percent >= 0:
                clock = f"{local:%H:%M:%S}" if step_s < 60 else f"{local:%H:%M}"
                yield percent, self._day(local) if local.time() == time() else clock
            local += timedelta(seconds=step_s)

    def _day(self, local: datetime) -> str:
        if not self.dated:
            first = datetime.fromtimestamp(self.start_s, self.zone).date()
            return f"day {(local.date() - first).days + 1}"
        return f"{local.day} {local:%b}" + (f" {local:%y}" if self.span_s > 300 * _DAY_S else "")


def label(y: float, text: str, style: str = "") -> str:
    """Text in the margin on the left. A long one keeps both its ends, and is whole on hover."""
    shown = text if len(text) <= 16 else f"{text[:7]}\u2026{text[-8:]}"
    title = "" if shown == text else f"<title>{escape(text)}</title>"
    return f'<text x="94%" y="{y:.0f}" class="{style}">{escape(shown)}{title}</text>'


def frame(
    axis: Axis, height: int, *, labels: str, shapes: str, legend: Mapping[str, str], about: str
) -> Chart:
    """Put shapes, drawn in the axis's columns and in pixels of height, between two rulers."""
    whole = height + 2 * _RULER_PX
    rulers = "".join(
        f'<line x1="{percent:.3f}%" x2="{percent:.3f}%" y1="4" y2="{whole - 4}" class="grid"/>'
        + "".join(
            f'<text x="{percent:.3f}%" dx="4" y="{y}">{text}</text>'
            for y in (11, whole - 11)
            if (100 - percent) * axis.width_px / 100 > _TICK_PX / 2
        )
        for percent, text in axis.ticks()
    )
    keys = "".join(f'<li><i class="{style}"></i>{text}</li>' for style, text in legend.items())
    return Chart(
        f'<ul class="legend">{keys}</ul><div class="chart">'
        f'<svg class="labels" height="{whole}"><g transform="translate(0 {_RULER_PX})">'
        f'{labels}</g></svg><div class="scroll" tabindex="0">'
        f'<svg role="img" aria-label="{escape(about)}" height="{whole}" '
        f'style="min-width:{axis.width_px}px">{rulers}'
        f'<svg y="{_RULER_PX}" height="{height}" viewBox="0 0 {axis.columns} {height}" '
        f'preserveAspectRatio="none">{shapes}</svg></svg></div></div>'
    )
