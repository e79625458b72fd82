"""`triphase plan`: who goes on which charger, for the least shortfall in state of charge."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import typer

from controller.cli.outputs import check_outputs
from controller.cli.reading import SessionsArgument, load_sessions, reading_flags
from controller.cli.station import flags
from controller.cli.station.job import Job
from controller.cli.station.output import Result, proof, show, tidy
from controller.cli.station.worker import before_writing, best_within, deadline_from
from controller.planning.report import Section, Table
from controller.planning.sessions import ReadOptions
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import (
    NEGLIGIBLE_SHORTFALL,
    Answer,
    Rounding,
    Rules,
    Station,
    missing_kwh,
    shortfall,
)


@reading_flags
def command(
    sessions: SessionsArgument,
    *,
    chargers: flags.ChargersFlag,
    grid_kw: flags.GridFlag,
    variable: Annotated[
        bool, typer.Option("--variable", help="Chargers give any power up to their own.")
    ] = False,
    time_limit_s: flags.TimeLimitFlag = flags.DEFAULT_TIME_LIMIT_S,
    rounding: flags.RoundingFlag = "up",
    slot_s: flags.SlotFlag = flags.DEFAULT_SLOT_S,
    in_json: flags.JsonFlag = False,
    schedule: flags.ScheduleFlag = None,
    report: flags.ReportFlag = None,
    reading: ReadOptions,
) -> None:
    """Assign cars to chargers, later than asked if need be, so that they miss the least charge."""
    deadline = deadline_from(time_limit_s)
    station = flags.station_from(chargers, grid_kw)
    check_outputs([schedule, report], [sessions])
    job = Job(load_sessions(sessions, reading), Rules(slot_s, Rounding(rounding), variable))
    answer = best_within(before_writing(deadline), partial(_search, job, station), _progress)
    job.check(answer, serve="in part")
    show(_result(job, answer), in_json, schedule, report)


def _search(job: Job, station: Station, deadline: Deadline) -> Iterator[Answer]:
    from controller.planning.dayahead.search import plan  # Only the search process needs numba.

    return plan(job.requests, station, job.rules, deadline)


def _progress(answer: Answer) -> str:
    return f"shortfall {answer.value:,.3f}, of at least {answer.bound:,.3f}"


def _result(job: Job, answer: Answer) -> Result:
    missing = missing_kwh(job.requests, answer.visits)
    total, total_kwh = shortfall(missing), sum(missing.values())
    evidence = proof(total, answer.bound, NEGLIGIBLE_SHORTFALL)
    verdict = (
        "No plan does better."
        if evidence["optimal"]
        else f"No plan gets below {answer.bound:,.3f}: a gap of {total - answer.bound:,.3f}."
    )
    unit = "batteries" if all(r.battery_kwh for r in job.requests) else "requests"
    delayed = sum(visit.plug_s > visit.request.arrival_s for visit in answer.visits)
    seated = {visit.request.id for visit in answer.visits}
    rows = [
        (str(r.id), job.when(r.arrival_s), f"{kwh:.2f}", "" if r.id in seated else "no charge")
        for r, kwh in sorted(missing.items(), key=lambda each: -each[1])
    ]
    table = Table(("line", "arrival", "missing kWh", ""), rows)
    return Result(
        "Day-ahead plan",
        job,
        answer,
        summary=[
            f"Shortfall: {total:,.3f} whole {unit} ({total_kwh:,.1f} kWh). {verdict}",
            f"Cars: {len(job.requests):,}. Short: {len(missing):,}. Asked to come later: "
            f"{delayed:,}. Not charged at all: {len(job.requests) - len(seated):,}.",
        ],
        figures={
            "shortfall": tidy(total),
            "shortfall_kwh": tidy(total_kwh),
            **evidence,
            "variable": job.rules.variable,
            "short": [{"line": r.id, "missing_kwh": tidy(kwh)} for r, kwh in missing.items()],
        },
        sections=[Section("Short", table)] if rows else [],
    )
