"""`triphase admit`: the most requests that a station can serve in full."""

from collections.abc import Iterator
from functools import partial

from controller.cli.outputs import check_outputs
from controller.cli.reading import SessionsArgument, load_sessions, reading_flags
from controller.cli.station import flags
from controller.cli.station.job import Job
from controller.cli.station.output import Result, proof, refusals_json, refusals_section, show
from controller.cli.station.worker import before_writing, best_within, deadline_from
from controller.planning.sessions import ReadOptions
from controller.planning.station.deadline import Deadline
from controller.planning.station.values import Answer, Rounding, Rules, Station


@reading_flags
def command(
    sessions: SessionsArgument,
    *,
    chargers: flags.ChargersFlag,
    grid_kw: flags.GridFlag,
    time_limit_s: flags.TimeLimitFlag = flags.DEFAULT_TIME_LIMIT_S,
    rounding: flags.RoundingFlag = "up",
    slot_s: flags.SlotFlag = flags.DEFAULT_SLOT_S,
    in_json: flags.JsonFlag = False,
    schedule: flags.ScheduleFlag = None,
    report: flags.ReportFlag = None,
    reading: ReadOptions,
) -> None:
    """Accept the most requests that can be served in full, and say why each other is refused."""
    deadline = deadline_from(time_limit_s)
    station = flags.station_from(chargers, grid_kw)
    check_outputs([schedule, report], [sessions])
    job = Job(load_sessions(sessions, reading), Rules(slot_s, Rounding(rounding)))
    answer = best_within(before_writing(deadline), partial(_search, job, station), _progress)
    job.check(answer, serve="some")
    show(_result(job, answer), in_json, schedule, report)


def _search(job: Job, station: Station, deadline: Deadline) -> Iterator[Answer]:
    from controller.planning.admission.search import admit  # Only the search process needs numba.

    return admit(job.requests, station, job.rules, deadline)


def _progress(answer: Answer) -> str:
    return f"{answer.value:,} accepted, of at most {answer.bound:,}"


def _result(job: Job, answer: Answer) -> Result:
    accepted = len(answer.visits)
    verdict = (
        "No schedule serves more."
        if accepted == answer.bound
        else f"No schedule serves more than {answer.bound:,}: a gap of {answer.bound - accepted:,}."
    )
    return Result(
        "Admission",
        job,
        answer,
        summary=[f"Accepted: {accepted:,} of {len(job.requests):,} requests. {verdict}"],
        figures={
            "accepted": accepted,
            "requests": len(job.requests),
            **proof(accepted, answer.bound),
            "refused": refusals_json(job, answer.refusals),
        },
        sections=refusals_section("Refused", job, answer.refusals),
    )
