"""Works out what has to be stored, by comparing the state with what was stored last."""

from dataclasses import replace

from controller.control.bookings import Bookings
from controller.control.chargers import Chargers
from controller.control.context import Context
from controller.control.evses import CHECKPOINT_S, Evses
from controller.control.load_history import LoadSampler
from controller.control.sessions import Sessions
from controller.control.supply import SiteSupply
from controller.model.currents import Amps
from controller.model.records import EvseRecord, SiteRecord, Snapshot
from controller.model.site import EvseId
from controller.model.views import Notice
from controller.safety import GRID, Kernel


class Recorder:
    def __init__(
        self,
        context: Context,
        kernel: Kernel,
        chargers: Chargers,
        sessions: Sessions,
        supply: SiteSupply,
        evses: Evses,
        bookings: Bookings,
    ) -> None:
        self._context, self._kernel, self._chargers = context, kernel, chargers
        self._sessions, self._supply, self._bookings = sessions, supply, bookings
        self._evses = evses.states
        self._sampler = LoadSampler()
        self._unsaved = Snapshot(0.0, 0.0)
        self._to_compare: set[EvseId] = set()
        self._recorded: dict[EvseId, tuple[EvseRecord, float]] = {}
        self._site_basis: object = None

    def may_have_changed(self, evse: EvseId) -> None:
        self._to_compare.add(evse)

    def add_load(self, draw_a: Amps) -> None:
        limit_a = self._kernel.limits.line_a[GRID]
        ocpp = self._context.site.ocpp
        # Other cars may have to be cut first, and the draw is known only from the next reading.
        follow_s = 2 * ocpp.settle_s + ocpp.meter_interval_s
        self._unsaved.load += self._sampler.add(self._context.clock, draw_a, limit_a, follow_s)

    def add_action(self, notice: Notice) -> None:
        self._unsaved.actions.append(notice)

    @property
    def has_unsaved(self) -> bool:
        unsaved = self._collect()
        history = (unsaved.sessions, unsaved.visits, unsaved.load, unsaved.actions)
        return any((unsaved.evses, unsaved.site, unsaved.dimming, *history))

    def take(self, *, everything: bool) -> Snapshot:
        if everything:
            self._supply.billing.checkpoint()
            self._supply.dimming.end_sample()
            self._to_compare |= self._evses.keys()
            self._recorded, self._site_basis = {}, None
        snapshot, self._unsaved = self._collect(), Snapshot(0.0, 0.0)
        clock = self._context.clock
        snapshot.now_s, snapshot.wall_offset_s = clock.now_s, clock.wall_offset_s
        return snapshot

    def _collect(self) -> Snapshot:
        unsaved, now_s = self._unsaved, self._context.clock.now_s
        for evse in sorted(self._to_compare):
            if evse not in self._evses:
                self._recorded.pop(evse, None)
                unsaved.evses[evse] = None
                continue
            record, (before, at_s) = self._record(evse), self._recorded.get(evse) or (None, 0.0)
            recent = before if now_s < at_s + CHECKPOINT_S else None
            if record != before and not (recent and _differs_in_readings(record, recent)):
                unsaved.evses[evse], self._recorded[evse] = record, (record, now_s)
        self._to_compare.clear()

        outside, bookings = self._supply.outside, self._bookings
        grid, dimming = self._supply.billing.record, self._supply.dimming.record
        basis = (outside, bookings.open, bookings.last_number, grid, dimming)
        if basis != self._site_basis:
            self._site_basis = basis
            unsaved.site = SiteRecord(
                dict(outside.limits),
                outside.prices,
                bookings.open,
                bookings.last_number,
                solar=outside.solar,
                grid=grid,
                dimming=dimming,
            )
        unsaved.sessions += self._sessions.take_history()
        unsaved.dimming += self._supply.dimming.take_samples()
        unsaved.visits += self._sessions.take_visits()
        return unsaved

    def _record(self, name: EvseId) -> EvseRecord:
        evse = self._evses[name]
        record = EvseRecord(
            evse.wiring,
            draw_a=evse.car.draw_a,
            clock_ahead_s=self._chargers.clock_ahead_s(name.charger),
            quirks=evse.link.quirks,
        )
        return self._kernel.record(self._sessions.record(record))


def _differs_in_readings(record: EvseRecord, other: EvseRecord) -> bool:
    """Whether the two are equal but for the changes that every reading brings."""
    session = record.session
    if session and other.session:
        was = other.session
        session = replace(
            session, energy=was.energy, cost=was.cost, estimate_per_kwh=was.estimate_per_kwh
        )
    return replace(record, draw_a=other.draw_a, session=session) == other
