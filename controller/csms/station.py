"""What the edge remembers of a charger from one link to the next."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from controller.csms.faults import Faults
from controller.csms.findings import Findings
from controller.csms.outside_limits import OutsideLimits
from controller.csms.profiles import ProfileCommand, Purpose, Slot
from controller.csms.reboots import RebootWatch
from controller.csms.station_clock import StationClock
from controller.csms.statuses import Statuses
from controller.model.commands import SetLimit
from controller.model.events import (
    TRIGGERED_WITHIN_S,
    Event,
    QuirksLearnt,
    StationLimited,
    Trouble,
)
from controller.model.quirks import GrantEnd, Quirks, RateUnit
from controller.model.site import EvseId, Site

_FLAPPING_LINKS = 4
_FLAPPING_S = 180.0
"""That many links within this time are a bad connection, and no visit to another back end."""

_MOST_UNIMPLEMENTED = 3
_UNIMPLEMENTED_PAUSE_S = 900.0


@dataclass(slots=True)
class OurProfile:
    """What we know of our profile of one purpose on one EVSE."""

    command: ProfileCommand | None = None
    """The last one that the charger accepted."""
    slot: Slot | None = None
    maybe_held: set[int] = field(default_factory=set)
    """Other ids of ours that may still be in the charger."""
    maybe_levels: set[int] = field(default_factory=set)
    """The stack levels of unanswered writes since the last accepted one."""
    borrowed_id: int | None = None
    """The id of a foreign profile that ours could only replace by taking its id."""


@dataclass(slots=True)
class FormSearch:
    """How the search for a form of profile has gone since the charger booted."""

    taken: set[object] = field(default_factory=set)
    """The sorts of profile that it has accepted, so that a rejection of one is a stray."""
    rejections: dict[object, int] = field(default_factory=dict)
    """How many commands of each sort it has rejected in a row."""
    paused_until_s: dict[object, float] = field(default_factory=dict)
    """After a search that found nothing, when the next one may begin."""
    unexplained: dict[object, str] = field(default_factory=dict)
    """The transaction of a search that found nothing, perhaps only because it had ended."""
    unimplemented: int = 0
    """How many profiles in a row it has answered with NotImplemented, having never taken one."""
    unimplemented_s: float = 0.0

    def lacks_profiles(self, now_s: float) -> bool:
        """Whether it has lately shown that it has no SetChargingProfile at all."""
        is_recent = now_s < self.unimplemented_s + _UNIMPLEMENTED_PAUSE_S
        return self.unimplemented >= _MOST_UNIMPLEMENTED and is_recent


@dataclass(slots=True)
class Station:
    """Only `quirks` is stored, by the core. The rest is found out again after a restart."""

    id: str
    quirks: Quirks = field(default_factory=Quirks)
    protocol: str | None = None
    """The version of its last link."""
    declared_unit: RateUnit | None = None
    """The unit of its profiles, by its own account. Amperes if it takes both."""
    meter_interval_s: int | None = None
    """What its metering was last set up for."""
    preferred_metering: Mapping[str, str] = field(default_factory=dict)
    """What the back end has set, by setting. Setting up tries these values first."""
    call_numbers: Iterator[int] = field(default_factory=itertools.count)
    asked_s: dict[int, float] = field(default_factory=dict)
    """When each EVSE was last asked for a TransactionEvent."""
    statuses: Statuses = field(default_factory=Statuses)
    faults: Faults = field(default_factory=Faults)
    limits: OutsideLimits = field(default_factory=OutsideLimits)
    unlisted: set[int] = field(default_factory=set)
    """EVSEs that it reports and the site file lacks."""
    warned_of: set[str] = field(default_factory=set)
    ours: dict[tuple[int, Purpose], OurProfile] = field(default_factory=dict)
    search: FormSearch = field(default_factory=FormSearch)
    findings: Findings = field(default_factory=Findings)
    clock: StationClock = field(default_factory=StationClock)
    linked_s: deque[float] = field(default_factory=lambda: deque(maxlen=_FLAPPING_LINKS))
    reboots: RebootWatch = field(default_factory=RebootWatch)
    maximum: StationLimited | None = None
    """The station maximum that the operator has been told of."""
    maximum_found_s: float = 0.0
    undated_starts: dict[int, bool] = field(default_factory=dict)
    """For ids given to starts without a real date: whether an end that named no id has followed."""
    ended: deque[str] = field(default_factory=lambda: deque(maxlen=32))
    """The transactions whose ends it reported last."""

    def lately_asked(self, now_s: float) -> tuple[int, ...]:
        return tuple(n for n, at_s in self.asked_s.items() if now_s - at_s <= TRIGGERED_WITHIN_S)

    def our(self, evse_number: int, purpose: Purpose) -> OurProfile:
        return self.ours.setdefault((evse_number, purpose), OurProfile())

    def has_ended(self, grant: SetLimit) -> bool:
        """Whether the transaction that a grant is for is known to be over."""
        is_empty = self.statuses.has_no_transaction(grant.evse.number)
        return is_empty or grant.transaction in self.ended

    def forget_grants(self) -> None:
        """The core sends its grants anew after a boot or on a new link. Old ones are void."""
        for ours in self.ours.values():
            if isinstance(ours.command, SetLimit):
                ours.command = None

    def linked(self, now_s: float) -> None:
        """Have it checked anew, unless its links are so short that the checks might never end."""
        self.forget_grants()
        self.reboots.reconnected()
        self.linked_s.append(now_s)
        is_flapping = (
            len(self.linked_s) == _FLAPPING_LINKS and now_s < self.linked_s[0] + _FLAPPING_S
        )
        if is_flapping and not self.findings.unanswered_clears:
            self.findings.done -= {("read back", number) for number, _ in self.ours}
        else:
            self.findings = Findings(loses_answers=self.findings.loses_answers)

    def learn(self, quirks: Quirks) -> list[Event]:
        if quirks == self.quirks:
            return []
        self.quirks = quirks
        return [QuirksLearnt(self.id, quirks)]

    def booted(self, firmware: str, now_s: float) -> list[Event]:
        """Forget whatever a restart, new firmware or new settings may have changed."""
        self.declared_unit = self.meter_interval_s = None
        self.forget_grants()
        self.statuses, self.search = Statuses(), FormSearch()
        self.findings = Findings(loses_answers=self.findings.loses_answers)
        avoided = (*self.quirks.avoided_settings, *self.reboots.booted(now_s))
        kept = self.quirks if self.quirks.firmware in (None, firmware) else Quirks()
        if not kept.took_grant:
            # Whatever made it reject every grant may have been put right.
            kept = replace(kept, form=replace(kept.form, grant_end=GrantEnd.LEASE))
        quirks = replace(kept, firmware=firmware, avoided_settings=avoided)
        return [*self.learn(quirks), *self.limits.lift_all(), *self.set_unlisted(set())]

    def reloaded(self, site: Site) -> list[Trouble]:
        is_listed = self.id in site.charger_by_id
        lacking = {n for n in self.unlisted if EvseId(self.id, n) not in site.evses}
        troubles = self.set_unlisted(lacking if is_listed else set())
        if self.maximum and not is_listed:
            troubles.append(Trouble("station_maximum", self.id, None))
        return troubles

    def set_unlisted(self, numbers: set[int]) -> list[Trouble]:
        """Raise, reword or clear the alarm about EVSEs that nothing limits."""
        if numbers == self.unlisted:
            return []
        self.unlisted = numbers
        message = (
            f"The charger reports EVSE {', '.join(map(str, sorted(numbers)))}, which the site "
            "file lacks, so nothing limits the current there. Add it to the site file."
        )
        return [Trouble("unlisted_evse", self.id, message if numbers else None)]
