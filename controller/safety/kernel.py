"""Keeps a ledger for each EVSE, and lets a profile out only if every limit then holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from controller.model.commands import SetDefault, SetLimit
from controller.model.currents import ZERO, Amps, highest, minus, on_lines, plus, total
from controller.model.events import Booted, ClockRead, Connected, Disconnected, GridRead
from controller.model.evidence import Evidence
from controller.model.quirks import GrantEnd, ProfileForm
from controller.model.records import EvseRecord, Grant, Snapshot
from controller.model.site import Evse, EvseId, Site
from controller.model.supply import Supply
from controller.safety import storing
from controller.safety.ledger import Budget, Ledger
from controller.safety.limits import SAME_CLOCK_S, Loads, lease_end_at, limits_at, overrun_s
from controller.safety.lines import CarLines

METER_LAG_S = 2.0
"""A reading of the grid meter may be this old."""

_BACKDATE_S = 300.0
"""A profile that started in the charger's future would leave a gap."""


class Permit(NamedTuple):
    command: SetDefault | SetLimit
    needs_disk: bool
    """It raises a ceiling, so may be sent only once `record` is on disk and `stored` agrees."""
    grant: Grant | None


class Kernel:
    """Times are on the steady clock. Call `advance` before anything else."""

    def __init__(
        self, site: Site, now_s: float, stored: Snapshot | None = None, *, lost: bool = False
    ) -> None:
        """`lost`: chargers may hold grants that `stored` does not list."""
        self._now_s, self._wall_offset_s = now_s, 0.0
        self._ledgers = storing.restore(stored, site, now_s) if stored else {}
        self._supply: Sequence[Supply] = ()
        self._unexplained_a = ZERO
        self._freed: list[tuple[float, Amps]] | None = None
        """Current that was freed since the grid meter's last reading. None: no meter counts."""
        self.disk_works = True
        self.configure(site)
        for ledger in self._ledgers.values() if lost else ():
            self._suspect_any_grant(ledger)

    # What it is told

    def advance(self, now_s: float, wall_offset_s: float = 0.0) -> None:
        self._now_s = now_s
        if wall_offset_s != self._wall_offset_s:
            self._wall_offset_s = wall_offset_s
            for ledger in self._ledgers.values():
                self._may_take_our_time(ledger)

    def configure(self, site: Site) -> None:
        """Take up a site file. An EVSE that has left it stays budgeted until `forget`."""
        self._site, self.ceilings = site, Loads()
        self._chargers: dict[str, list[Ledger]] = {}
        for wiring in site.evses.values():
            if wiring.id not in self._ledgers:
                self._ledgers[wiring.id] = Ledger(wiring, site.ocpp, CarLines(wiring.lines))
        for evse, ledger in self._ledgers.items():
            self._chargers.setdefault(evse.charger, []).append(ledger)
            ledger.ocpp, ledger.retired, ledger.budget = site.ocpp, evse not in site.evses, Budget()
            _rewire(ledger, site.evses.get(evse, ledger.wiring))
            config = site.charger_by_id.get(evse.charger)
            if config and config.forgets_profiles != ledger.forgets_profiles:
                ledger.forgets_profiles = config.forgets_profiles
                ledger.out_of_sight()
            self._recount(ledger)
        metered = self._freed is not None
        self.set_supply(self._supply, metered=metered, unexplained_a=self._unexplained_a)

    def set_supply(
        self, supply: Sequence[Supply], *, metered: bool = False, unexplained_a: Amps = ZERO
    ) -> None:
        """What the building, the timetable and outside limits leave, from now on.

        `metered`: the first step rests on a grid meter that sees the chargers too.
        `unexplained_a`: it shows this much that may be a car's or the building's.
        """
        self._supply, self._unexplained_a = supply, unexplained_a
        self.limits = limits_at(self._site, self._now_s, supply)
        self.lease_end_s = lease_end_at(self._site.ocpp, self._now_s, supply)
        self._freed = (self._freed or []) if metered else None

    def observe(self, evidence: Evidence) -> None:
        match evidence:
            case GridRead():
                if self._freed:
                    self._freed = [f for f in self._freed if f[0] > self._now_s - METER_LAG_S]
            case ClockRead():
                self._clock_read(evidence)
            case Connected() | Disconnected() | Booted():
                self._link_changed(evidence)
            case _:
                ledger = self._ledgers[evidence.evse]
                counted = ledger.budget
                ledger.take(evidence, self._now_s)
                self._add_up(ledger, counted)

    def forget(self, evse: EvseId) -> None:
        """Drop an EVSE that has left the site file, and is known to draw nothing any more."""
        if self._ledgers[evse].retired:
            self._free(self._ledgers.pop(evse).budget.ceiling_a)
            self.configure(self._site)

    # What it knows

    @property
    def evses(self) -> Mapping[EvseId, Evse]:
        """Those of the site file, and those that have left it."""
        return {evse: ledger.wiring for evse, ledger in self._ledgers.items()}

    @property
    def unconfirmed_a(self) -> Amps:
        """Current that no raise may use before the grid meter has been read again.

        A car that was cut may have drawn less than we thought, and so have hidden other load.
        """
        return total([self._unexplained_a, *(freed_a for _, freed_a in self._freed or ())])

    def budget(self, evse: EvseId) -> Budget:
        ledger = self._ledgers[evse]
        if self._now_s >= ledger.budget.changes_s:
            self._recount(ledger)
        return ledger.budget

    def record(self, rest: EvseRecord) -> EvseRecord:
        """Add what the kernel must know after a restart to the rest of an EVSE's record."""
        return storing.record(self._ledgers[rest.evse.id], rest)

    def stored(self, command: SetDefault | SetLimit) -> bool:
        """A permit's record is on disk. Says whether its command is still the one to send."""
        ledger = self._ledgers.get(command.evse)
        if ledger and ledger.unstored == command.serial:
            ledger.unstored = 0
        return ledger is not None and command.serial in ledger.pending

    # The gate

    def default(self, evse: EvseId, serial: int, form: ProfileForm) -> Permit | None:
        """The default profile: the fallback if that fits, and otherwise no more than before."""
        ledger = self._ledgers[evse]
        current_a, held_a = ledger.wiring.fallback_a, ledger.default_a or 0.0
        if current_a > held_a and not (self.disk_works and self._fallback_fits(ledger)):
            current_a = held_a
            if current_a == ledger.accepted_default_a:
                return None
        raises = current_a > held_a or (ledger.unstored > 0 and current_a > 0)
        if raises and not self.disk_works:
            return None
        ledger.default_a = max(held_a, current_a)
        command = SetDefault(evse, serial, current_a, ledger.wiring.phases, form)
        return self._permit(ledger, command, current_a, raises)

    def grant(
        self,
        evse: EvseId,
        serial: int,
        transaction: str,
        current_a: float,
        form: ProfileForm,
        *,
        clock_offset_s: float = 0.0,
        end_s: float = math.inf,
        line: int | None = None,
        withdraws: bool = False,
    ) -> Permit | None:
        """A grant, or None if it does not fit. A stop, and a cut within its lease, always do.

        `clock_offset_s` is the best guess at how far the charger's clock is ahead. The budget does
        not rest on it. `end_s` shortens the lease, and `line` moves a single-phase car.
        A stop that `withdraws` leaves it to the default to hold the car, if there is a default.
        """
        ledger = self._ledgers[evse]
        wiring, fallback_a = ledger.wiring, ledger.fallback_a
        outlives, stops = form.grant_end is GrantEnd.NOTHING, current_a <= fallback_a
        moves = line is not None and ledger.budget.may_switch_line and not outlives
        lines = (line,) if line is not None and moves else ledger.car.budgeted
        leased = form.grant_end is GrantEnd.LEASE and not stops
        end_s = min(end_s, self.lease_end_s) if leased else math.inf
        current_a, lines = max(current_a, fallback_a), wiring.lines if outlives else lines
        stamp_s = end_s + clock_offset_s
        grant = Grant(current_a, lines, transaction, fallback_a, end_s, stamp_s, outlives=outlives)
        running = ledger.running_grant(self._now_s)
        if leased and running and current_a < running.current_a:
            # A cut keeps its lease. It then allows nothing new, and need not wait for the disk.
            end_s, stamp_s = min(end_s, running.lease_end_s), min(stamp_s, running.end_stamp_s)
            cut = replace(grant, lease_end_s=end_s, end_stamp_s=stamp_s)
            grant = cut if ledger.covers(cut) else grant
        raises = not stops and (ledger.unstored > 0 or not ledger.covers(grant))
        if raises and not (self.disk_works and self._fits(ledger, grant)):
            return None

        if moves:
            ledger.car = CarLines(lines, most_phases=1, switched=True)
        if not running:
            ledger.car.started_s = self._now_s
        ledger.add(grant)
        command = SetLimit(
            *(evse, serial, transaction, grant.current_a, fallback_a),
            start=_date(math.floor(self._now_s + ledger.slowest_offset_s - _BACKDATE_S)),
            lease_end=_date(grant.end_stamp_s) if grant.end_stamp_s < math.inf else None,
            phases=min(len(grant.lines), wiring.phases),
            phase_to_use=wiring.lines.index(lines[0]) + 1 if ledger.car.switched else None,
            form=form,
            withdraws=withdraws and stops and ledger.default_since_s is not None,
        )
        return self._permit(ledger, command, grant, raises)

    def _fallback_fits(self, ledger: Ledger) -> bool:
        """Whether the limits hold once it, and each empty charger, has taken its first default."""
        wiring, loads = ledger.wiring, Loads()
        for each in self._ledgers.values():
            falls = each.budget.awaits_default or (each is ledger and not each.default_since_s)
            floor_a = on_lines(each.budget.floor_a, each.wiring.lines)
            loads.add(each.wiring, floor_a if falls else each.budget.ceiling_a)
        return not loads.exceeded(self.limits, wiring.circuits, wiring.lines, self.unconfirmed_a)

    def _fits(self, ledger: Ledger, grant: Grant) -> bool:
        """Whether every limit on the grant's lines holds with it.

        A ceiling can be high only because we are unsure. So the limits are checked even where the
        grant does not raise the ceiling, since it may still raise the current.
        """
        ceiling_a = ledger.budget.ceiling_a
        peak_a = highest(ceiling_a, on_lines(grant.current_a + ledger.overdraw_a, grant.lines))
        more_a, circuits = minus(peak_a, ceiling_a), ledger.wiring.circuits
        between_a = more_a if ledger.wiring.between_lines else ZERO
        return grant.transaction == ledger.transaction and not (
            self.ceilings.exceeded(self.limits, circuits, grant.lines, more_a, between_a)
            or self.ceilings.exceeded(
                self.limits, (), grant.lines, plus(more_a, self.unconfirmed_a), between_a
            )
        )

    def _permit(
        self, ledger: Ledger, command: SetDefault | SetLimit, sent: Grant | float, raises: bool
    ) -> Permit:
        ledger.expect(command.serial, sent)
        ledger.unstored = command.serial if raises else ledger.unstored
        self._recount(ledger)
        return Permit(command, raises, sent if isinstance(sent, Grant) else None)

    # Bookkeeping

    def _recount(self, ledger: Ledger) -> None:
        counted = ledger.budget
        ledger.update(self._now_s)
        self._add_up(ledger, counted)

    def _add_up(self, ledger: Ledger, counted: Budget) -> None:
        """Bring the sums up to date, which held this ledger's budget as `counted`."""
        if ledger.budget.ceiling_a != counted.ceiling_a:
            rise_a = minus(ledger.budget.ceiling_a, counted.ceiling_a)
            self.ceilings.add(ledger.wiring, rise_a)
            self._free(highest(minus(ZERO, rise_a), ZERO))

    def _free(self, current_a: Amps) -> None:
        if self._freed is not None and current_a != ZERO:
            self._freed.append((self._now_s, current_a))

    def _link_changed(self, event: Connected | Disconnected | Booted) -> None:
        for ledger in self._chargers[event.charger]:
            if isinstance(event, Booted):
                ledger.clock_was_read = False
            else:
                ledger.online, ledger.pending = isinstance(event, Connected), {}
                ledger.commissioned |= ledger.online and not ledger.retired
            ledger.out_of_sight()
            self._may_take_our_time(ledger)

    def _may_take_our_time(self, ledger: Ledger) -> None:
        if ledger.online:
            ledger.slowest_offset_s = min(ledger.slowest_offset_s, self._wall_offset_s)
        self._recount(ledger)

    def _clock_read(self, event: ClockRead) -> None:
        """A stamp proves that the clock has got that far. It may yet be set back to our time."""
        offset_s = max(event.stamp.timestamp(), 0.0) - self._now_s - event.doubt_s
        if offset_s >= self._wall_offset_s - SAME_CLOCK_S:
            offset_s = self._wall_offset_s
        for ledger in self._chargers[event.charger]:
            old_status, ledger.clock_was_read = event.repeated and ledger.clock_was_read, True
            change_s = offset_s - ledger.slowest_offset_s
            if change_s > SAME_CLOCK_S or (change_s < -SAME_CLOCK_S and not old_status):
                ledger.slowest_offset_s = offset_s
                self._recount(ledger)

    def _suspect_any_grant(self, ledger: Ledger) -> None:
        """Until a lease has passed, or for good where the site file says that none would end."""
        ocpp, config = self._site.ocpp, self._site.charger_by_id.get(ledger.wiring.id.charger)
        form = config.profile_form if config else None
        takes_no_lease = form is not None and form.grant_end is not GrantEnd.LEASE
        endless = takes_no_lease or ledger.forgets_profiles or not ocpp.lease_s
        ledger.suspect(math.inf if endless else self._now_s + ocpp.lease_s + overrun_s(ocpp))
        ledger.empty = False
        self._recount(ledger)


def _rewire(ledger: Ledger, wiring: Evse) -> None:
    if (wiring.lines, wiring.phases) != (ledger.wiring.lines, ledger.wiring.phases):
        # The file has been corrected, so what flows has been on the new lines all along.
        ledger.grants = tuple(replace(each, lines=wiring.lines) for each in ledger.grants)
        ledger.car = CarLines(wiring.lines)
        ledger.excess_a = on_lines(max(ledger.excess_a), wiring.lines)
    ledger.wiring = wiring


def _date(unix_s: float) -> datetime:
    return datetime.fromtimestamp(max(unix_s, 0.0), UTC)
