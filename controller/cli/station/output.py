"""A result as text, JSON, a schedule file and a report."""

import csv
import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import typer

from controller.cli.outputs import write_output
from controller.cli.reading import describe
from controller.cli.station.job import Job
from controller.planning.report import (
    Axis,
    Bar,
    Curve,
    Lane,
    Section,
    Table,
    lanes_chart,
    load_chart,
    render_page,
)
from controller.planning.station.values import Answer, Charger, Refusal, Visit

_ROWS_IN_TEXT = 40
_VOLTAGE_V = 230
_MOST_ON_ONE_PHASE_W = 7400


@dataclass(frozen=True)
class Result:
    title: str
    job: Job
    answer: Answer
    summary: Sequence[str]
    figures: Mapping[str, object]
    """The command's own part of the JSON."""
    sections: Sequence[Section] = ()
    """Lists of cars, which follow the charts."""
    advice: Sequence[Section] = ()
    """What comes straight after the summary."""


def show(result: Result, in_json: bool, schedule: Path | None, report: Path | None) -> None:
    # Printed first, so that a full disk does not lose the result.
    typer.echo(json.dumps(_as_json(result), indent=2) if in_json else _as_text(result))
    if schedule:
        write_output(schedule, _as_csv(result))
    if report:
        write_output(report, _as_html(result))


def proof(value: float, bound: float, tolerance: float = 0.0) -> dict[str, object]:
    gap = abs(value - bound)
    return {"bound": tidy(bound), "gap": tidy(gap), "optimal": gap <= tolerance}


def tidy(number: float) -> float:
    """Without floating-point dust, and without a point if it is whole."""
    rounded = round(float(number), 6)
    return int(rounded) if rounded.is_integer() else rounded


def refusals_json(job: Job, refusals: Sequence[Refusal]) -> list[dict[str, object]]:
    return [
        {
            "line": refusal.request.id,
            "cause": refusal.cause,
            "reason": job.reason(refusal),
            "most_kwh": tidy(refusal.most_kwh),
        }
        for refusal in sorted(refusals, key=lambda refusal: refusal.request.id)
    ]


def refusals_section(title: str, job: Job, refusals: Sequence[Refusal]) -> list[Section]:
    rows = [
        (str(refusal.request.id), job.when(refusal.request.arrival_s), job.reason(refusal))
        for refusal in sorted(refusals, key=lambda refusal: refusal.request.id)
    ]
    return [Section(title, Table(("line", "arrival", "reason"), rows))] if rows else []


def _as_json(result: Result) -> dict[str, object]:
    job = result.job
    return {
        **result.figures,
        "rounding": job.rules.rounding.value,
        "slot_s": job.rules.slot_s,
        "input": describe(job.file),
        "schedule": [_visit_json(job, visit) for visit in result.answer.visits],
    }


def _visit_json(job: Job, visit: Visit) -> dict[str, object]:
    return {
        "line": visit.request.id,
        "charger": str(visit.charger),
        "charger_kw": tidy(visit.charger.power_w / 1000),
        "plug_in": job.iso(visit.plug_s),
        "departure": job.iso(visit.request.departure_s),
        "delivered_kwh": tidy(visit.delivered_kwh),
        "runs": [
            {"start": job.iso(start_s), "end": job.iso(end_s), "power_kw": tidy(power_w / 1000)}
            for start_s, end_s, power_w in visit.runs
        ],
    }


def _as_csv(result: Result) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("charger", "start", "end", "current_a", "power_kw", "session_line"))
    runs = sorted((run, v.charger, v.request.id) for v in result.answer.visits for run in v.runs)
    for (start_s, end_s, power_w), charger, line in runs:
        phases = 1 if charger.power_w <= _MOST_ON_ONE_PHASE_W else 3
        current_a = round(power_w / phases / _VOLTAGE_V, 2)
        times = result.job.iso(start_s), result.job.iso(end_s)
        writer.writerow((charger, *times, tidy(current_a), tidy(power_w / 1000), line))
    return text.getvalue()


def _schedule_section(result: Result) -> Section:
    when = result.job.when
    rows = [
        (
            str(visit.request.id),
            str(visit.charger),
            when(visit.plug_s),
            when(visit.request.departure_s),
            f"{visit.request.energy_kwh:.1f}",
            f"{visit.delivered_kwh:.1f}",
        )
        for visit in result.answer.visits
    ]
    head = ("line", "charger", "plug in", "departure", "asked kWh", "given kWh")
    return Section("Schedule", Table(head, rows))


def _as_text(result: Result) -> str:
    parts = ["\n".join(result.summary)]
    for section in (*result.advice, *result.sections, _schedule_section(result)):
        table = _table_lines(section.table) if section.table and section.table.rows else []
        if table or section.notes:
            parts.append("\n".join([section.title, *table, *section.notes]))
    return "\n\n".join(parts)


def _table_lines(table: Table) -> list[str]:
    rows = [table.head, *table.rows[:_ROWS_IN_TEXT]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]
    if more := len(table.rows[_ROWS_IN_TEXT:]):
        lines.append(f"  and {more:,} more, which --json and --report list")
    return lines


def _as_html(result: Result) -> str:
    job, origin_s = result.job, result.job.file.origin_s
    start_s = origin_s + min(request.arrival_s for request in job.requests)
    end_s = origin_s + max(request.departure_s for request in job.requests)
    axis = Axis(start_s, end_s, job.file.zone, job.file.dated, px_per_day=240)
    limit = [(start_s, result.answer.station.grid_w / 1000)]
    load = Curve("Grid", _load_steps(result.answer, origin_s), limit)
    sections = [
        Section("Result", notes=result.summary),
        *result.advice,
        Section("Load", chart=load_chart(axis, [load], unit="kW")),
        Section("Who charges when", chart=lanes_chart(axis, _lanes(result.answer, origin_s))),
        *result.sections,
        _schedule_section(result),
    ]
    return render_page(result.title, job.file.name, sections)


def _load_steps(answer: Answer, origin_s: float) -> list[tuple[float, float]]:
    change_w: Counter[float] = Counter()
    for run in (run for visit in answer.visits for run in visit.runs):
        change_w[origin_s + run.start_s] += run.power_w
        change_w[origin_s + run.end_s] -= run.power_w
    times_s = sorted(change_w)
    loads_w = accumulate(change_w[at_s] for at_s in times_s)
    return [(at_s, load_w / 1000) for at_s, load_w in zip(times_s, loads_w, strict=True)]


def _lanes(answer: Answer, origin_s: float) -> list[Lane]:
    bars: dict[Charger, list[Bar]] = {}
    for visit in answer.visits:
        request = visit.request
        label = f"line {request.id}: {visit.delivered_kwh:.1f} of {request.energy_kwh:.1f} kWh"
        is_short = visit.delivered_kwh < request.energy_kwh - 0.05
        plug_s, departure_s = origin_s + visit.plug_s, origin_s + request.departure_s
        bars.setdefault(visit.charger, []).extend(
            [Bar(plug_s, departure_s, "short" if is_short else "stay", label)]
            + [Bar(origin_s + run.start_s, origin_s + run.end_s, "charge") for run in visit.runs]
        )
    return [Lane(str(charger), bars[charger]) for charger in sorted(bars)]
