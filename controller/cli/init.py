"""`triphase init`: write a first site file."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import available_timezones

import typer

from controller.model.errors import UserError

_Answer = TypeVar("_Answer", str, int, float)

_CAUTIOUS_A = 16.0


def command(
    site_file: Annotated[
        Path, typer.Argument(metavar="[SITE.toml]", help="The file to write.")
    ] = Path("site.toml"),
    name: Annotated[str | None, typer.Option(help="The site's name.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Europe/Madrid.")] = None,
    line_limit_a: Annotated[
        float | None, typer.Option(help="The most that the chargers may draw on each line.")
    ] = None,
    imbalance_limit_a: Annotated[
        float | None, typer.Option(help="The largest difference between two lines.")
    ] = None,
    chargers: Annotated[int | None, typer.Option(help="How many chargers there are.")] = None,
    phases: Annotated[int | None, typer.Option(help="Each charger's phases: 1, 2 or 3.")] = None,
    max_a: Annotated[float | None, typer.Option(help="Each charger's highest current.")] = None,
    host: Annotated[
        str | None, typer.Option(help="This computer's address on the chargers' network.")
    ] = None,
) -> None:
    """Write a commented site file, with new passwords and rotated phases.

    On a terminal it asks for what the options leave open. It never overwrites a file.
    """
    from controller.sitefile.load import site_in
    from controller.sitefile.starter import Answers, starter_file
    from controller.sitefile.text import Text

    if os.path.lexists(site_file):
        raise UserError(f"{site_file} exists already. Name another file, or move that one away.")
    answers = Answers(
        name=_ask(name, "Name of the site", site_file.stem),
        timezone=_ask(timezone, "Time zone", _local_zone()),
        line_limit_a=_ask(line_limit_a, "Amperes for the chargers on each line", _CAUTIOUS_A),
        imbalance_limit_a=imbalance_limit_a,
        chargers=_within("chargers", _ask(chargers, "Number of chargers", 3), 10_000),
        phases=_within("phases", _ask(phases, "Phases of each charger", 3), 3),
        max_a=_ask(max_a, "Highest current of each charger, in amperes", _CAUTIOUS_A),
        host=_ask(host, "This computer's address on the chargers' network", "127.0.0.1"),
    )
    content = starter_file(answers)
    try:
        site_in(Text(content), site_file, secrets=True)
    except UserError as error:
        _, _, faults = str(error).rpartition(":\n")
        raise UserError(f"nothing was written, since the file would be wrong:\n{faults}") from None
    _write_private(site_file, content)

    typer.echo(f"Wrote {site_file}, with passwords for each charger, the operator and the API.")
    if line_limit_a is None and not sys.stdin.isatty():
        typer.echo(f"line_limit_a is a guess of {_CAUTIOUS_A:g} A. Set it from the main breaker.")
    typer.echo(f"Match it to the wiring, then run: triphase check {shlex.quote(str(site_file))}")


def _ask(given: _Answer | None, question: str, default: _Answer) -> _Answer:
    if given is not None:
        return given
    return type(default)(typer.prompt(question, default)) if sys.stdin.isatty() else default


def _within(option: str, count: int, most: int) -> int:
    if not 1 <= count <= most:
        raise UserError(f"--{option} is {count}. Give a number from 1 to {most}.")
    return count


def _local_zone() -> str:
    linked = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
    known = available_timezones()
    return next((zone for zone in (os.environ.get("TZ", ""), linked) if zone in known), "UTC")


def _write_private(path: Path, content: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise UserError(f"cannot create {path}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", errors="replace") as file:
            file.write(content)
    except OSError as error:
        path.unlink()
        raise UserError(f"cannot write {path}: {error.strerror}") from None
