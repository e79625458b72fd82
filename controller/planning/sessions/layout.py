"""Where the table is, and which of its columns holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller.model.errors import UserError
from controller.planning.sessions.cells import Row, quoted
from controller.planning.sessions.headings import FIELDS, parse_heading, rank

HEADER_WITHIN_ROWS = 50
_MAX_COLUMNS = 500
_FIELD_ALIASES = {"energy_kwh": "energy", "delivered_kwh": "delivered", "capacity_kwh": "capacity"}
_NEEDS = (
    ("arrival", ("arrival",)),
    ("due", ("due", "departure", "stay")),
    ("energy", ("energy", "delivered", "initial_soc")),
)


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    unit: str | None


@dataclass(frozen=True, slots=True)
class Layout:
    header: Row
    """Line 0 and no cells, for a table without one."""
    columns: Mapping[str, Column]
    rivals: Mapping[str, Column] = field(default_factory=dict)
    """For a field that two columns name equally well, the second of them."""

    @property
    def lacking(self) -> list[str]:
        return [name for name, any_of in _NEEDS if not self.columns.keys() & any_of]

    @property
    def merit(self) -> tuple[bool, int]:
        return not self.lacking, len(self.columns)


def checked_mapping(mapping: Mapping[str, str]) -> dict[str, str]:
    """The user's `--column` flags, by the fields' own names."""
    checked = {_FIELD_ALIASES.get(name.lower(), name.lower()): to for name, to in mapping.items()}
    for name in checked.keys() - FIELDS:
        raise UserError(f"--column: {name!r} is not a field. The fields are {', '.join(FIELDS)}")
    return checked


def best_layout(rows: Sequence[Row], mapping: Mapping[str, str]) -> Layout:
    """Take as the header the first of the top rows that names the most fields."""
    headers = [Row(0, ()), *rows[:HEADER_WITHIN_ROWS]]
    return max((_match(header, mapping) for header in headers), key=lambda layout: layout.merit)


def check_layout(layout: Layout, rows: Sequence[Row], mapping: Mapping[str, str]) -> None:
    """Stop unless every needed field has exactly one column."""
    header = layout.header if layout.header.line else rows[0]
    found = f"Line {header.line} has {', '.join(quoted(cell) for cell in header.cells[:30])}"
    for name, heading in mapping.items():
        if heading and name not in layout.columns:
            raise UserError(f"--column {name}: no column is headed {heading!r}. {found}")
    if layout.lacking:
        flags = " ".join(f"--column {name}=HEADING" for name in layout.lacking)
        raise UserError(
            f"found no column for {' or '.join(layout.lacking)}. {found}. "
            f"Say which to use with {flags}, or by position, as in {layout.lacking[0]}=#2"
        )
    for name, rival in layout.rivals.items():
        first = layout.columns[name]
        raise UserError(
            f"line {header.line}: both {quoted(first.heading)} and {quoted(rival.heading)} could "
            f"be the {name}. Choose with --column '{name}=#{first.index + 1}' "
            f"or --column '{name}=#{rival.index + 1}'"
        )


def with_units_row(layout: Layout, row: Row) -> Layout | None:
    """The layout with the units of the row below the header, if that is what the row holds."""
    units = {index: parse_heading(cell).unit for index, cell in enumerate(row.cells)}
    if not any(units.values()) or any(re.search(r"\d[\d:.,]|^\d", cell) for cell in row.cells):
        return None
    columns = {
        name: replace(column, unit=column.unit or units.get(column.index))
        for name, column in layout.columns.items()
    }
    return replace(layout, columns=columns)


def _match(header: Row, mapping: Mapping[str, str]) -> Layout:
    headings = [parse_heading(cell[:100]) for cell in header.cells[:_MAX_COLUMNS]]

    def column(index: int) -> Column:
        if index >= len(headings):
            return Column(index, f"#{index + 1}", None)
        return Column(index, header.cells[index] or f"#{index + 1}", headings[index].unit)

    columns, rivals = {}, {}
    for name, wanted in mapping.items():
        if found := _find(wanted, header.cells):
            columns[name] = column(found[0])
            if len(found) > 1:
                rivals[name] = column(found[1])
    for name in (name for name in FIELDS if name not in mapping):
        taken = {each.index for each in columns.values()}
        ranks = ((rank(name, heading), index) for index, heading in enumerate(headings))
        ranked = sorted((place, index) for place, index in ranks if place and index not in taken)
        if ranked:
            columns[name] = column(ranked[0][1])
            if len(ranked) > 1 and ranked[1][0] == ranked[0][0]:
                rivals[name] = column(ranked[1][1])
    columns = _settled(columns, mapping)
    return Layout(header, columns, {name: rivals[name] for name in rivals if name in columns})


def _find(wanted: str, cells: Sequence[str]) -> list[int]:
    if position := re.fullmatch(r"#([1-9]\d{0,2})", wanted):
        return [int(position[1]) - 1]
    wanted = " ".join(wanted.split()).casefold()
    return [index for index, cell in enumerate(cells) if wanted and cell.casefold() == wanted]


def _settled(columns: dict[str, Column], mapping: Mapping[str, str]) -> dict[str, Column]:
    """Settle the fields whose meaning depends on which others are there."""
    # A lone "start date" holds the whole moment, and a lone "connector" is the charger.
    stand_ins = {name: f"{name}_date" for name in ("arrival", "due", "departure")}
    for name, stand_in in (stand_ins | {"charger": "connector"}).items():
        if name not in columns and name not in mapping and stand_in in columns:
            columns[name] = columns.pop(stand_in)
    # Beside a due time, a "duration" may well be that of the charging.
    if "stay" not in mapping and columns.keys() & {"due", "departure"}:
        columns.pop("stay", None)
    if not {"initial_soc", "capacity"} <= columns.keys():
        for name in {"initial_soc", "desired_soc", "capacity"} - mapping.keys():
            columns.pop(name, None)
    return columns
