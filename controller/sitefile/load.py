"""Reading a site file, in stages: its text, each key, how the keys agree, then its limits."""

import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from controller.model.errors import UserError
from controller.model.site import Site
from controller.sitefile.build import build_site
from controller.sitefile.context import Context
from controller.sitefile.faults import Fault, Place, report
from controller.sitefile.keys import faults_in
from controller.sitefile.limits import limit_faults
from controller.sitefile.schema import SiteFile
from controller.sitefile.text import Text, parse, read_site_text


def load_site(path: Path | str, *, secrets: bool) -> Site:
    """Read and check a site file, or raise a `UserError` that lists its faults.

    Without `secrets`, no password is required and no secret or TLS file is opened.
    """
    return site_in(read_site_text(Path(path)), Path(path), secrets=secrets)


def site_in(text: Text, path: Path, *, secrets: bool) -> Site:
    """The site that `text` would describe as the file at `path`."""
    document = parse(path, text)
    context = Context(path.absolute().parent, secrets)
    if text.guessed:
        context.faults += _doubtful_letters((), document)
    try:
        file = SiteFile.model_validate(document)
    except ValidationError as error:
        context.faults += faults_in(error)
    else:
        site = build_site(file, context)
        if site.chargers and all(charger.evses for charger in site.chargers):
            context.faults += limit_faults(site)
        if not context.faults:
            return site
    faults = list(dict.fromkeys(context.faults))
    raise UserError(report(path, text.content, document, faults))


def _doubtful_letters(place: Place, value: object) -> Iterator[Fault]:
    """A guessed code page will do for a label, but not for what must match exactly."""
    match value:
        case dict():
            for key, inner in value.items():
                yield from _doubtful_letters((*place, key), inner)
        case list():
            for index, inner in enumerate(value):
                yield from _doubtful_letters((*place, index), inner)
        case str() if not value.isascii() and not _is_western_label(place, value):
            message = "has letters in an unknown code page. Save the file as UTF-8."
            yield Fault(place, message, show_value=False)


def _is_western_label(place: Place, text: str) -> bool:
    """Other scripts, misread as Windows-1252, come out as runs of accented letters."""
    return place[-1] in ("name", "currency") and not re.search(r"[^\x00-\x7f]{3}|\ufffd", text)
