"""`triphase size`: the fewest chargers and the smallest grid connection that serve every car."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.outputs import check_outputs
from controller.cli.reading import SessionsArgument, load_sessions, reading_flags
from controller.cli.station import flags
from controller.cli.station.job import Job
from controller.cli.station.output import (
    Result,
    proof,
    refusals_json,
    refusals_section,
    show,
    tidy,
)
from controller.cli.station.worker import before_writing, best_within, deadline_from
from controller.model.currents import power_kw
from controller.model.errors import UserError
from controller.model.site import Site
from controller.planning.sessions import ReadOptions, Session
from controller.planning.sessions.placing import place
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Answer, Rounding, Rules, fewest_chargers
from controller.sitefile import load_site

_GRID_SHARE = 0.35
"""Of the time, when there is a site to study as well."""


@reading_flags
def command(
    sessions: SessionsArgument,
    more_kw: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="KW")] = None,
    *,
    charger_kw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KW...", help="The powers to choose from, as in 11 22 43. Default: the site's."
        ),
    ] = None,
    site_file: Annotated[
        Path | None,
        typer.Option("--site", help="Also try other line limits and wirings of this site."),
    ] = None,
    time_limit_s: flags.TimeLimitFlag = flags.DEFAULT_TIME_LIMIT_S,
    rounding: flags.RoundingFlag = "up",
    slot_s: flags.SlotFlag = flags.DEFAULT_SLOT_S,
    in_json: flags.JsonFlag = False,
    schedule: flags.ScheduleFlag = None,
    report: flags.ReportFlag = None,
    reading: ReadOptions,
) -> None:
    """Find the fewest chargers and the smallest grid connection that serve every car."""
    deadline = deadline_from(time_limit_s)
    sessions, powers_w = _file_and_powers(sessions, more_kw or [], charger_kw or [])
    check_outputs([schedule, report], [sessions, site_file])
    site = load_site(site_file, secrets=False) if site_file else None
    powers_w = powers_w or _powers_of(site)
    job = Job(load_sessions(sessions, reading, site), Rules(slot_s, Rounding(rounding)))
    placed = place(job.file.sessions, site) if site else ()
    deadline = before_writing(deadline)
    for_grid = deadline.share(_GRID_SHARE) if site else deadline
    answer = best_within(for_grid, partial(_search, job, powers_w), _progress)
    job.check(answer, serve="all")
    result = _result(job, answer)
    show(_with_study(result, site, placed, deadline) if site else result, in_json, schedule, report)


def _file_and_powers(first: Path, more: list[str], given: list[str]) -> tuple[Path, list[int]]:
    """An option takes one value, so the 22 and 43 of `--charger-kw 11 22 43` come as arguments."""
    if more and not given:
        raise UserError(f"{more[0]!r} is one argument too many. Powers go after --charger-kw")
    if more and re.fullmatch(r"[\d.,]+", str(first)) and not first.exists():
        first, more = Path(more[-1]), [str(first), *more[:-1]]
    return first, flags.powers_from([*given, *more])


def _powers_of(site: Site | None) -> list[int]:
    if not site:
        raise UserError("give the chargers' powers, as in --charger-kw 11 22, or a --site")
    powers_kw = (power_kw(e.max_a, len(e.lines), site.voltage_v) for e in site.evses.values())
    return flags.powers_from(map(str, powers_kw))


def _search(job: Job, powers_w: list[int], deadline: Deadline) -> Iterator[Answer]:
    from controller.planning.sizing.grid import size  # Only the search process needs numba.

    return size(job.requests, powers_w, job.rules, deadline)


def _progress(answer: Answer) -> str:
    return f"{answer.value / 1000:,g} kW, of at least {answer.bound / 1000:,g} kW"


def _result(job: Job, answer: Answer) -> Result:
    grid_kw, bound_kw = answer.station.grid_w / 1000, answer.bound / 1000
    fewest, in_mix = fewest_chargers(job.requests), len(answer.station.chargers)
    mix = ",".join(map(str, answer.station.banks))
    verdict = (
        "Nothing smaller serves every car."
        if grid_kw == bound_kw
        else f"Nothing under {bound_kw:,g} kW will do: a gap of {grid_kw - bound_kw:,g} kW."
    )
    chargers = (
        f"Chargers: {fewest:,} ({mix}), the most cars parked at once."
        if in_mix == fewest
        else f"Chargers: {fewest:,} can park every car. To stay within this grid at fixed powers, "
        f"the schedule uses {in_mix:,} ({mix})."
    )
    summary = [f"Grid: {grid_kw:,g} kW. {verdict}", chargers]
    if answer.refusals:
        summary.append(
            f"Requests that no charger can meet in time: {len(answer.refusals):,}. "
            "They are given all that the fastest can deliver."
        )
    figures = {
        "grid_kw": tidy(grid_kw),
        "chargers": fewest,
        **proof(grid_kw, bound_kw),
        "mix": mix,
        "mix_chargers": in_mix,
        "impossible": refusals_json(job, answer.refusals),
    }
    sections = refusals_section("Impossible requests", job, answer.refusals)
    return Result("Sizing", job, answer, summary, figures, sections)


def _with_study(result: Result, site: Site, cars: Sequence[Session], deadline: Deadline) -> Result:
    # These load numpy and the policies, which the other uses of the command do without.
    from controller.cli.station.three_phase import study_json, study_progress, study_sections
    from controller.planning.sizing.three_phase import study

    found = best_within(deadline, partial(study, site, cars), study_progress)
    return replace(
        result,
        figures={**result.figures, "site": study_json(found, site)},
        advice=study_sections(found, site),
    )
