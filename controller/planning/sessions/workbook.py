"""The sheets of an xlsx file, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import Any

from controller.model.errors import UserError
from controller.planning.sessions.cells import Row, StoredNumber, tidy

MAX_UNPACKED_MB = 100
_MAX_CELLS = 5_000_000


def read_sheets(data: bytes) -> dict[str, list[Row]]:
    """The rows of each sheet that are not blank. A formula gives its saved result."""
    import openpyxl

    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheets: dict[str, list[Row]] = {sheet.title: [] for sheet in book.worksheets}
            for title, row in _rows(book):
                sheets[title].append(row)
            return sheets
    except UserError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise UserError(
            f"the workbook is damaged ({error}). Save it again as xlsx or CSV"
        ) from error


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise UserError("this is an archive but not an xlsx workbook. Save it as xlsx or CSV")
    # The declared sizes can be trusted: zipfile never reads past them.
    if sum(part.file_size for part in parts) > MAX_UNPACKED_MB * 1e6:
        raise UserError(
            f"the workbook unpacks to more than the limit of {MAX_UNPACKED_MB} MB. "
            "Save the sheet with the sessions as CSV"
        )


def _rows(book: Any) -> Iterator[tuple[str, Row]]:
    seen = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some exporters declare too few, which would lose rows
        for line, cells in enumerate(sheet.iter_rows(), start=1):
            seen += len(cells) + 1
            if seen > _MAX_CELLS:
                raise UserError(
                    f"the workbook has more than the limit of {_MAX_CELLS:,} cells. "
                    "Save the sheet with the sessions as CSV"
                )
            if any(texts := [_text(cell) for cell in cells]):
                yield sheet.title, Row(line, texts)


def _text(cell: Any) -> str:
    match cell.value:
        case None:
            return ""
        case bool(value):
            return str(value)
        case int(value) | float(value):
            if "%" in cell.number_format:
                return StoredNumber(f"{value * 100:.12g}%")
            return StoredNumber(f"{value:.15g}")
        case date() | time() as moment:
            return moment.isoformat()
        case timedelta() as span:
            minutes, seconds = divmod(round(span.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return tidy(str(cell.value))
