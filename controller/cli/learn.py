"""`triphase learn`: start the controller's knowledge of its drivers from a sessions file."""

import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.reading import SessionsArgument, load_sessions, reading_flags
from controller.model.errors import UserError
from controller.model.wording import number_of
from controller.planning.replay.history import visits_of
from controller.planning.sessions import ReadOptions
from controller.sitefile import load_site
from controller.storage.lock import locked
from controller.storage.store import Store, StoreError


@reading_flags
def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    sessions: SessionsArgument,
    *,
    reading: ReadOptions,
) -> None:
    """Teach the controller its drivers' habits from recorded sessions. Stop it first."""
    site = load_site(site_file, secrets=False)
    if not site.scheduler.learn:
        raise UserError(f"{site_file} turns learning off. Remove scheduler.learn = false first.")
    file = load_sessions(sessions, reading, site)
    if not file.dated:
        raise UserError(f"{file.name} has no dates. Give its day with --date.")
    now_s = time.time()
    visits = visits_of(file.sessions, site)
    usable = [each for each in visits if 0 <= now_s - each.left_s <= site.history_days * 86400]
    period = f"the last {site.history_days:g} days (site.history_days)"
    if not usable:
        raise UserError(f"no session in {file.name} ended in {period}, so nothing was learnt.")
    with locked(site.state_dir), closing(Store(site.state_dir)) as store:
        try:
            store.add_visits(usable)
        except StoreError as error:
            raise UserError(str(error)) from error
    drivers = len({each.driver for each in usable})
    whose = "1 token or bay" if drivers == 1 else f"{drivers:,} tokens or bays"
    typer.echo(f"Learnt {number_of(len(usable), 'session')} of {whose}.")
    if left_out := len(visits) - len(usable):
        typer.echo(f"Left out {left_out:,} that did not end in {period}.")
