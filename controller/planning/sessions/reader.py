"""Reads a sessions file, and accounts for every row of it."""

from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

from controller.model.errors import UserError
from controller.planning.sessions.rows import RowError, RowReader
from controller.planning.sessions.table import Findings, read_table
from controller.planning.sessions.values import ReadOptions, Remark, Session, SessionsFile

_SHOWN_IN_AN_ERROR = 10


def read_sessions(path: Path, options: ReadOptions | None = None) -> SessionsFile:
    """Read a CSV or xlsx file, or raise a `UserError` that names the file and the cause."""
    try:
        return _read(path, options or ReadOptions())
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _read(path: Path, options: ReadOptions) -> SessionsFile:
    findings = Findings([], [], [])
    table = read_table(path, options, findings)
    rows = RowReader(table, options, findings)
    sessions = []
    for record in table.records:
        try:
            sessions.append(rows.session(record))
        except RowError as error:
            findings.skipped.append(Remark(record.line, str(error)))
    skipped = sorted(findings.skipped)
    _stop_if_too_many(skipped, len(sessions), options.strict)

    times = rows.times
    first_s = min(session.arrival_s for session in sessions)
    day = datetime.fromtimestamp(first_s, times.zone).date() if times.dated else times.undated_day
    if not times.dated and not options.day:
        findings.notes.append(f"The file has no dates, so it starts on {day}. See --date.")
    used = {session.line for session in sessions}
    doubts = [doubt for doubt in findings.doubts if doubt.line in used] + _repeats(sessions)
    return SessionsFile(
        name=path.name,
        sessions=tuple(sessions),
        zone=times.zone,
        origin_s=datetime.combine(day, time(), times.zone).timestamp(),
        dated=times.dated or options.day is not None,
        columns={name: column.heading for name, column in table.columns.items()},
        skipped=tuple(skipped),
        doubts=tuple(sorted(doubts)),
        notes=tuple(findings.notes),
    )


def _stop_if_too_many(skipped: list[Remark], used: int, strict: bool) -> None:
    """When most rows fail, the file is being misread, and the rest cannot be trusted either."""
    if len(skipped) > used or (skipped and strict):
        lines = [f"  line {each.line}: {each.cause}" for each in skipped[:_SHOWN_IN_AN_ERROR]]
        if len(skipped) > len(lines):
            lines.append(f"  and {len(skipped) - len(lines)} more")
        heading = f"{len(skipped)} of {len(skipped) + used} rows cannot be used"
        raise UserError("\n".join([heading, *lines]))


def _repeats(sessions: list[Session]) -> list[Remark]:
    first_lines: dict[Session, int] = {}
    return [
        Remark(session.line, f"it repeats line {first}; both were kept")
        for session in sessions
        if session.charger
        and (first := first_lines.setdefault(replace(session, line=0), session.line)) < session.line
    ]
