"""The site to replay on: a site file, flags, or a site file changed by flags."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from controller.model.currents import LINES, LOWEST_OFFER_A
from controller.model.errors import UserError
from controller.model.site import Charger, Evse, EvseId, Site
from controller.model.wording import number_of
from controller.planning.replay import UNCONTROLLED, replay
from controller.planning.sessions import Session, SessionsFile
from controller.planning.sessions.placing import leaves_s, place

DEFAULT_CHARGER_A = 32.0
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class SiteFlags:
    """None: the flag was not given."""

    line_limit_a: float | None = None
    imbalance_limit_a: float | None = None
    mode: Literal["on-off", "variable"] | None = None
    slot_s: float | None = None
    min_run_s: float | None = None
    charger_a: float | None = None
    phases: int | None = None
    voltage_v: float | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("line_limit_a", LOWEST_OFFER_A, 100_000),
            ("imbalance_limit_a", 0, 100_000),
            ("slot_s", 1, 86400),
            ("min_run_s", 0, 86400),
            ("charger_a", LOWEST_OFFER_A, 1000),
            ("phases", 1, 3),
            ("voltage_v", 100, 1000),
        ):
            if not least <= _given(getattr(self, name), least) <= most:
                raise UserError(f"--{name.replace('_', '-')} must be from {least:g} to {most:g}")


def changed_site(site: Site, flags: SiteFlags) -> Site:
    """A site file's site, with the limits and settings that flags give."""
    if flags.charger_a or flags.phases or flags.voltage_v:
        raise UserError(
            "--charger-a, --phases and --voltage-v are for a replay without --site. "
            "Change the site file instead"
        )
    return _with_settings(site, flags)


def built_site(file: SessionsFile, flags: SiteFlags) -> tuple[Site, list[str]]:
    """A site of like chargers for these sessions, and what was assumed to make it."""
    charger_a = _given(flags.charger_a, DEFAULT_CHARGER_A)
    phases = _given(flags.phases, 1)
    chargers = tuple(
        Charger(name, (Evse(EvseId(name), _rotated(number)[:phases], charger_a),))
        for number, name in enumerate(_charger_names(file.sessions))
    )
    site = Site((math.inf,) * 3, chargers, name=file.name, timezone=file.zone)
    site = replace(site, voltage_v=_given(flags.voltage_v, site.voltage_v))
    notes = [
        f"No --site, so chargers are {charger_a:g} A (--charger-a) and {phases}-phase (--phases), "
        "wired to L1, L2 and L3 in turn."
    ]
    if flags.line_limit_a is None:
        peak_a = max(replay(site, place(file.sessions, site), UNCONTROLLED).metrics.peak_a)
        limit_a = math.ceil(peak_a / 2 / charger_a) * charger_a or charger_a
        flags = replace(flags, line_limit_a=limit_a)
        notes.append(
            f"The line limit (--line-limit-a) is half the {peak_a:g} A that uncontrolled charging "
            "needs, rounded up to whole chargers."
        )
    return _with_settings(site, flags), notes


def in_words(site: Site) -> str:
    limits = "/".join(f"{each:g}" for each in site.line_limit_a)
    if len(set(site.line_limit_a)) == 1:
        limits = limits.partition("/")[0]
    gap = "" if site.imbalance_limit_a is None else f", at most {site.imbalance_limit_a:g} A apart"
    settings = site.scheduler
    return (
        f"{number_of(len(site.evses), 'charger')}, {limits} A a line{gap}, {site.voltage_v:g} V; "
        f"{settings.mode} mode, slots of {settings.slot_s:g} s, "
        f"runs of at least {settings.min_run_s:g} s."
    )


def _given(value: T | None, default: T) -> T:
    return default if value is None else value


def _with_settings(site: Site, flags: SiteFlags) -> Site:
    limit_a, settings = flags.line_limit_a, site.scheduler
    return replace(
        site,
        line_limit_a=site.line_limit_a if limit_a is None else (limit_a, limit_a, limit_a),
        imbalance_limit_a=_given(flags.imbalance_limit_a, site.imbalance_limit_a),
        scheduler=replace(
            settings,
            mode=flags.mode or settings.mode,
            slot_s=_given(flags.slot_s, settings.slot_s),
            min_run_s=_given(flags.min_run_s, settings.min_run_s),
        ),
    )


def _rotated(number: int) -> tuple[int, ...]:
    return tuple((number + line) % 3 for line in LINES)


def _charger_names(sessions: Sequence[Session]) -> list[str]:
    """The file's chargers in counting order, and enough more for the cars that name none."""
    named = {session.charger for session in sessions if session.charger}
    unnamed = [session for session in sessions if not session.charger]
    moves = sorted(move for each in unnamed for move in ((each.arrival_s, 1), (leaves_s(each), -1)))
    most_at_once = max(itertools.accumulate(step for _, step in moves), default=0)
    spare = (name for number in itertools.count(1) if (name := f"CP{number:03}") not in named)
    return [*sorted(named, key=_counting_order), *itertools.islice(spare, most_at_once)]


def _counting_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
