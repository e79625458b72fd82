"""Admission for a sessions file: the search to run, and its answer in words and figures."""

from collections.abc import Iterator

from controller.model.wording import number_of
from controller.planning.station.deadline import Deadline
from controller.planning.station.result import Result, proof, refusals_json, refusals_section
from controller.planning.station.values import (
    Answer,
    Station,
)
from controller.planning.station.workload import Workload


def search(workload: Workload, station: Station, deadline: Deadline) -> Iterator[Answer]:
    from controller.planning.admission.search import admit  # Only the search process needs numba.

    return admit(workload.requests, station, workload.rules, deadline)


def progress(answer: Answer) -> str:
    return f"{answer.value:,} accepted, of at most {answer.bound:,}"


def result(workload: Workload, answer: Answer) -> Result:
    accepted = len(answer.visits)
    verdict = (
        "No schedule serves more."
        if accepted == answer.bound
        else f"No schedule serves more than {answer.bound:,}: a gap of {answer.bound - accepted:,}."
    )
    return Result(
        "Admission",
        workload,
        answer,
        summary=[
            f"Accepted: {accepted:,} of {number_of(len(workload.requests), 'request')}. {verdict}"
        ],
        figures={
            "accepted": accepted,
            "requests": len(workload.requests),
            **proof(accepted, answer.bound),
            "refused": refusals_json(workload, answer.refusals),
        },
        sections=refusals_section("Refused", workload, answer.refusals),
    )
