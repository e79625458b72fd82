"""How a sessions file was read, for people and for JSON."""

import re
from collections.abc import Sequence
from dataclasses import asdict

from controller.model.wording import number_of
from controller.planning.sessions.values import Remark, SessionsFile

_MOST_ENTRIES = 8
_MOST_SPANS = 3


def in_sentences(file: SessionsFile) -> list[str]:
    renamed = [
        f"{name} from {heading!r}"
        for name, heading in file.columns.items()
        if heading.lower() not in (name, f"{name}_kwh")
    ]
    sources = f", with {', '.join(renamed)}" if renamed else ""
    return [
        f"Read {number_of(len(file.sessions), 'session')} from {file.name}{sources}.",
        *file.notes,
        *_remarks("Rows left out", file.skipped),
        *_remarks("Rows to check", file.doubts),
    ]


def describe(file: SessionsFile) -> dict[str, object]:
    """How the file was read, for JSON."""
    return {
        "file": file.name,
        "sessions": len(file.sessions),
        "columns": dict(file.columns),
        "skipped": [asdict(remark) for remark in file.skipped],
        "doubts": [asdict(remark) for remark in file.doubts],
        "notes": list(file.notes),
    }


def in_short(remarks: Sequence[Remark]) -> list[str]:
    """A few lines of text. In a long list, rows with a like cause share one, commonest first."""
    groups: dict[object, list[Remark]] = {}
    for remark in remarks:
        without_values = re.sub(r"(?<!for )'[^']*'|\d[\d.,e+-]*", "", remark.cause)
        key = remark if len(remarks) <= _MOST_ENTRIES else without_values
        groups.setdefault(key, []).append(remark)
    entries = sorted(groups.values(), key=len, reverse=True)
    lines = []
    for first, *others in entries[:_MOST_ENTRIES]:
        likewise = f"; likewise lines {_spans([each.line for each in others])}" if others else ""
        lines.append(f"  line {first.line}: {first.cause}{likewise}")
    if rest := sum(map(len, entries[_MOST_ENTRIES:])):
        lines.append(f"  and {rest:,} more")
    return lines


def _remarks(title: str, remarks: Sequence[Remark]) -> list[str]:
    if not remarks:
        return []
    where = " (--json lists them all)" if len(remarks) > _MOST_ENTRIES else ""
    return [f"{title}: {len({remark.line for remark in remarks})}{where}", *in_short(remarks)]


def _spans(lines: list[int]) -> str:
    spans: list[list[int]] = []
    for line in lines:
        if spans and line - spans[-1][-1] <= 1:
            spans[-1].append(line)
        else:
            spans.append([line])
    named = (f"{s[0]}-{s[-1]}" if s[-1] > s[0] else str(s[0]) for s in spans[:_MOST_SPANS])
    rest = sum(map(len, spans[_MOST_SPANS:]))
    return ", ".join(named) + (f" and {rest:,} more" if rest else "")
