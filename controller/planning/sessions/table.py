"""From a file to the rows under its header."""

import itertools
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from controller.model.errors import UserError
from controller.planning.sessions.cells import SEPARATORS, Row, is_missing, split_lines, split_rows
from controller.planning.sessions.decoding import decode
from controller.planning.sessions.layout import (
    HEADER_WITHIN_ROWS,
    Column,
    Layout,
    best_layout,
    check_layout,
    checked_mapping,
    with_units_row,
)
from controller.planning.sessions.values import ReadOptions, Remark
from controller.planning.sessions.workbook import read_sheets

MAX_FILE_MB = 20
MAX_ROWS = 200_000
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class Record(NamedTuple):
    """A row's cells by field. A cell that is empty, or says that it is, is left out."""

    line: int
    cells: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class Table:
    columns: Mapping[str, Column]
    records: list[Record]

    def cells(self, *fields: str) -> list[tuple[int, str]]:
        """Every value of these fields, with its line."""
        return [(line, row[name]) for line, row in self.records for name in fields if name in row]


@dataclass(frozen=True, slots=True)
class Findings:
    """What the user is to be told, gathered while reading."""

    notes: list[str]
    doubts: list[Remark]
    skipped: list[Remark]


def read_table(path: Path, options: ReadOptions, findings: Findings) -> Table:
    data = _read_bytes(path)
    mapping = checked_mapping(options.columns)
    is_workbook = data.startswith(b"PK\x03\x04")
    if is_workbook:
        rows = _choose_sheet(read_sheets(data), options.sheet, mapping, findings.notes)
    else:
        rows = _split(decode(data, options.encoding, findings.notes), mapping)
    if not rows:
        raise UserError("the file is empty")
    if len(rows) > MAX_ROWS:
        raise UserError(f"the file has more than the limit of {MAX_ROWS:,} rows. Split it")

    layout = best_layout(rows, mapping)
    check_layout(layout, rows, mapping)
    header = layout.header
    if rows[0].line < header.line:
        findings.notes.append(f"The header is on line {header.line}. What is above was not read.")
    # Files that were joined end to end repeat their header.
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if body and (with_units := with_units_row(layout, body[0])):
        findings.notes.append(f"Line {body[0].line} was read as the columns' units.")
        layout, body = with_units, body[1:]
    if not body:
        raise UserError(f"there are no sessions below the header on line {header.line}")
    if not is_workbook:
        body = _well_formed(body, header, findings)
    return Table(layout.columns, [_record(row, layout) for row in body])


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_MB * 10**6 + 1)
    except OSError as error:
        raise UserError(f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_MB * 10**6:
        raise UserError(f"the file is larger than the limit of {MAX_FILE_MB} MB. Split it")
    if data.startswith(_OLD_OFFICE):
        raise UserError("this is an old or password-protected workbook. Save it as xlsx or CSV")
    return data


def _choose_sheet(
    sheets: dict[str, list[Row]], wanted: str | None, mapping: Mapping[str, str], notes: list[str]
) -> list[Row]:
    if wanted is not None:
        for title, rows in sheets.items():
            if title.casefold() == wanted.casefold():
                return rows
        raise UserError(f"there is no sheet {wanted!r}. The sheets are {_listed(sheets)}")
    merits = {title: best_layout(rows, mapping).merit for title, rows in sheets.items() if rows}
    if not merits:
        return []
    complete = [title for title, (is_complete, _) in merits.items() if is_complete]
    chosen = complete[0] if complete else max(merits, key=merits.__getitem__)
    if others := [title for title in merits if title != chosen]:
        notes.append(f"Sheet {chosen!r} was read, and not {_listed(others)}. See --sheet.")
    return sheets[chosen]


def _listed(titles: Iterable[str]) -> str:
    return ", ".join(map(repr, titles))


def _split(text: str, mapping: Mapping[str, str]) -> list[Row]:
    """Cut the text at whichever separator brings out the best header."""
    lines = split_lines(text)

    def merit(separator: str) -> tuple[bool, bool, int, int]:
        top = list(itertools.islice(split_rows(lines[:1000], separator), HEADER_WITHIN_ROWS))
        complete, fields = best_layout(top, mapping).merit
        width = statistics.mode([len(row.cells) for row in top] or [0])
        # Blanks also part the words of a heading, so they are the last resort.
        return complete, separator != " ", fields, width

    return list(itertools.islice(split_rows(lines, max(SEPARATORS, key=merit)), MAX_ROWS + 1))


def _well_formed(body: list[Row], header: Row, findings: Findings) -> list[Row]:
    """Leave out rows whose cells have slipped, as an unquoted decimal comma makes them."""
    usual = statistics.mode(len(row.cells) for row in body)
    width = len(header.cells) or usual
    kept = []
    for row in body:
        if any(row.cells[width:]):
            cause = f"it has {len(row.cells)} cells for {width} columns"
            findings.skipped.append(Remark(row.line, f"{cause}; quote a value with a separator"))
            continue
        if len(row.cells) not in (usual, width):
            cause = f"it has {len(row.cells)} cells, where most rows have {usual}"
            findings.doubts.append(Remark(row.line, cause))
        kept.append(row)
    return kept


def _record(row: Row, layout: Layout) -> Record:
    cells = {
        name: row.cells[column.index]
        for name, column in layout.columns.items()
        if column.index < len(row.cells) and not is_missing(row.cells[column.index])
    }
    return Record(row.line, cells)
