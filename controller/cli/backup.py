"""`triphase backup`: a whole site in one file."""

from pathlib import Path
from typing import Annotated

import typer

from controller.model.wording import number_of


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder, or the name of a new .zip file.")
    ] = Path(),
) -> None:
    """Save the site file, its secrets and the state in one file. The controller may be running."""
    from controller.tools.backup import back_up

    saved = back_up(site_file, output)
    typer.echo(f"Wrote {saved.path}, with {number_of(len(saved.files), 'file')}.")
    typer.echo("It holds passwords. Keep a copy in a safe place, away from this computer.")
    for warning in saved.warnings:
        typer.echo(f"warning: {warning}", err=True)
