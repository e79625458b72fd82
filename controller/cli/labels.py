"""`triphase labels`: a printable sheet of the drivers' QR codes."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.outputs import check_outputs, write_output
from controller.model.actions import RefusedError
from controller.model.errors import UserError
from controller.model.languages import LANGUAGES, language_of
from controller.model.requests import evse_named
from controller.model.settings import WebSettings
from controller.model.site import EvseId, Site
from controller.model.wording import number_of
from controller.sitefile import load_site
from controller.web.addresses import checked_url, local_url, phones_cannot_reach
from controller.web.links import LinkFile


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")] = Path(
        "labels.html"
    ),
    url: Annotated[
        str | None, typer.Option(help="The address that phones reach, in place of public_url.")
    ] = None,
    charger: Annotated[
        list[str] | None, typer.Option(help="Only this charger or EVSE. May be repeated.")
    ] = None,
    language: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(LANGUAGES)}. Up to three. Default: the site's language."),
    ] = None,
) -> None:
    """Make a printable sheet of QR codes, one for each charger's driver page."""
    from controller.web.labels import MOST_LANGUAGES, label_sheet

    site = load_site(site_file, secrets=False)
    base_url = _base_url(site, url)
    evses = _chosen(site, charger) if charger else list(site.evses)
    web = site.web or WebSettings()
    languages = _languages(language or [web.language], MOST_LANGUAGES)
    link_file = LinkFile(site.state_dir)
    check_outputs([output], [site_file, link_file.path])
    links = link_file.load()
    urls = [(evse, links.url(base_url, evse)) for evse in evses]
    write_output(output, label_sheet(site.name, urls, languages, web.phone))
    labels = number_of(len(evses), "label")
    typer.echo(f"Wrote {labels} for {base_url} to {output}. Print it from a browser.")
    for warning in filter(None, (link_file.damage(), _reach_warning(site, base_url))):
        typer.echo(f"warning: {warning}", err=True)


def _languages(given: list[str], most: int) -> list[str]:
    languages: list[str] = []
    for tag in (part for flag in given for part in flag.split(",")):
        if (language := language_of(tag)) is None:
            raise UserError(f"there is no language {tag!r}. Choose from {', '.join(LANGUAGES)}")
        languages += [language] * (language not in languages)
    if len(languages) > most:
        raise UserError(f"a label has room for {most} languages. The page itself has them all")
    return languages


def _base_url(site: Site, url: str | None) -> str:
    if url is not None:
        return checked_url(url)
    if site.web is None:
        raise UserError("this site has no driver pages: add a [web] table to its site file")
    return site.web.public_url or local_url(site.web)


def _chosen(site: Site, names: list[str]) -> list[EvseId]:
    evses: list[EvseId] = []
    for name in names:
        if name in site.charger_by_id:
            evses += (evse.id for evse in site.charger_by_id[name].evses)
            continue
        try:
            evses.append(evse_named(site, name))
        except RefusedError as error:
            raise UserError(str(error)) from None
    return evses


def _reach_warning(site: Site, base_url: str) -> str | None:
    if site.web is None:
        return "the site file has no [web] table yet, so nothing answers these links."
    if phones_cannot_reach(base_url):
        return (
            f'no phone can reach {base_url}. Under [web], set host = "0.0.0.0" and set '
            "public_url to the controller's address on the drivers' network."
        )
    return None
