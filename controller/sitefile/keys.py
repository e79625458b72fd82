"""Which keys each table has, and pydantic's complaints in the site file's own words."""

from collections.abc import Iterator
from functools import cache
from typing import get_args

from pydantic import ValidationError

from controller.sitefile.faults import Fault, Place, nearest
from controller.sitefile.schema import SiteFile, Table

_EXAMPLES = {
    "site": "a [site] table with line_limit_a, the most that the chargers may draw on a line",
    "charger": "a [[charger]] table with id, lines and max_a for each charger",
    "line_limit_a": "the most that the chargers may draw on a line, such as line_limit_a = 63",
    "id": 'a name, such as id = "CP001"',
    "start": 'a local time, such as start = "17:00"',
    "end": 'a local time, such as end = "21:00"',
}


@cache
def known_keys() -> dict[str, tuple[str, ...]]:
    """The keys of each table by its dotted name. The top level is ""."""
    return dict(_tables("", SiteFile))


def _tables(name: str, table: type[Table]) -> Iterator[tuple[str, tuple[str, ...]]]:
    yield name, tuple(table.model_fields)
    for key, field in table.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Table):
                yield from _tables(f"{name}.{key}".lstrip("."), kind)


def faults_in(error: ValidationError) -> list[Fault]:
    complaints = error.errors(include_url=False, include_input=False)
    unknown = [each["loc"] for each in complaints if each["type"] == "extra_forbidden"]
    meant = {(*place[:-1], _meant(_table_of(place), str(place[-1]))) for place in unknown}
    faults = []
    for complaint in complaints:
        place = complaint["loc"]
        name = ".".join(step for step in place if isinstance(step, str))
        match complaint["type"]:
            case "extra_forbidden":
                # A key that nobody knows may be a misspelt password.
                faults.append(Fault(place, _unknown_key(place), show_value=False))
            case "missing" if place in meant:
                pass
            case "missing":
                example = _EXAMPLES.get(str(place[-1]), "it")
                faults.append(Fault(place, f"is missing. Add {example}."))
            case "tuple_type":
                faults.append(Fault(place, f"must be a table in double brackets: [[{name}]]."))
            case "model_type":
                brackets = f"[[{name}]]" if isinstance(place[-1], int) else f"[{name}]"
                faults.append(Fault(place, f"must be a table, written {brackets}."))
            case _:
                faults.append(Fault(place, complaint["msg"].removeprefix("Value error, ")))
    return faults


def _table_of(place: Place) -> str:
    return ".".join(step for step in place[:-1] if isinstance(step, str))


@cache
def _meant(table: str, key: str) -> str | None:
    return nearest(key, known_keys()[table])


def _unknown_key(place: Place) -> str:
    table, key = _table_of(place), str(place[-1])
    homes = [f"[{name}]" for name, keys in known_keys().items() if name and key in keys]
    advice = [f"Did you mean {meant}?"] if (meant := _meant(table, key)) else []
    if homes:
        advice.append(f"A key of this name belongs under {' or '.join(homes)}.")
    listing = f"The keys here are {', '.join(known_keys()[table])}."
    return f"is not a known key. {' '.join(advice) or listing}"
