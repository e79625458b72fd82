"""`triphase password`: make a password, and the hash of it for the site file."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from controller.model.errors import UserError
from controller.model.passwords import QUICK_ROUNDS, SLOW_ROUNDS, generate_password, hash_password


class Use(StrEnum):
    CHARGER = "charger"
    OPERATOR = "operator"
    API_TOKEN = "api-token"


_LENGTHS = {Use.CHARGER: (16, 40), Use.OPERATOR: (8, 256), Use.API_TOKEN: (16, 256)}

_WHERE = {
    Use.CHARGER: ("Set this password in the charger", "its [[charger]] table", "password_hash"),
    Use.OPERATOR: ("Log in with this password", "[web]", "password_hash"),
    Use.API_TOKEN: ("Send this bearer token", "[web]", "api_token_hash"),
}


def command(
    use: Annotated[Use, typer.Argument(help="What it is for.")] = Use.CHARGER,
    prompt: Annotated[
        bool, typer.Option("--prompt", help="Hash one that you type or pipe in, not a new one.")
    ] = False,
) -> None:
    """Make a password, and the hash of it for the site file."""
    password = _ask(use) if prompt else generate_password()
    # Only a person logs in rarely enough, and chooses badly enough, for a slow hash.
    rounds = SLOW_ROUNDS if use is Use.OPERATOR and prompt else QUICK_ROUNDS
    advice, table, key = _WHERE[use]
    if not prompt:
        typer.echo(f"# {advice}. It is shown only now:\n{password}\n")
    typer.echo(f"# Put this line in the site file, under {table}:")
    typer.echo(f'{key} = "{hash_password(password, rounds)}"')


def _ask(use: Use) -> str:
    if sys.stdin.isatty():
        password = str(
            typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        )
    else:
        password = sys.stdin.readline().rstrip("\r\n").removeprefix("\ufeff")
    shortest, longest = _LENGTHS[use]
    if not shortest <= len(password) <= longest:
        raise UserError(
            f"the {use} password needs {shortest} to {longest} characters, and this one has "
            f"{len(password)}. Leave out --prompt to have one made."
        )
    return password
