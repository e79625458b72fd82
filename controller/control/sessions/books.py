"""Keeps each session's energy and cost, and writes it into the history."""

from controller.control.chargers import Chargers
from controller.control.context import Context, date
from controller.control.sessions import energy
from controller.control.sessions.bay import Bay
from controller.control.sessions.session import Session, as_past
from controller.control.supply import SiteSupply
from controller.model.currents import DRAWING_A, power_kw
from controller.model.evidence import Tested
from controller.model.quirks import GrantEnd
from controller.model.records import Energy
from controller.model.site import EvseId
from controller.model.views import PastSession
from controller.safety import Kernel

_NOTICEABLE_KWH = 0.05


class Books:
    def __init__(
        self, context: Context, kernel: Kernel, chargers: Chargers, supply: SiteSupply
    ) -> None:
        self._context, self._kernel = context, kernel
        self._chargers, self._supply = chargers, supply
        self.history: list[PastSession] = []
        """Entries that have yet to be stored. A later one replaces one with the same id."""

    def accrue(self, bay: Bay) -> None:
        """Estimate the energy drawn since the last look."""
        now_s, session = self._context.clock.now_s, bay.session
        if session and bay.charging_a and now_s > bay.accrued_s:
            more_kwh = (
                bay.charging_a * self._context.site.voltage_v * (now_s - bay.accrued_s) / 3.6e6
            )
            estimate = energy.with_estimate(session.energy, session.energy.estimated_kwh + more_kwh)
            bay.session = self._with_energy(session, estimate)
        bay.accrued_s = now_s

    def counted(
        self, evse: EvseId, session: Session, register_wh: float, stamp_s: float | None
    ) -> tuple[Session, bool]:
        """Take a register value, and say whether it was believed."""
        now_s, max_kw = self._context.clock.now_s, self._kw(evse)
        count, believed = energy.counted(session.energy, register_wh, now_s, stamp_s, max_kw)
        session = self._with_energy(session, count)
        if believed and stamp_s is not None:
            self._check_default_held(evse, session, stamp_s)
        return session, believed

    def without_estimate(self, session: Session) -> Session:
        return self._with_energy(session, energy.with_estimate(session.energy, 0.0))

    def with_own_length(
        self, evse: EvseId, session: Session, departure_s: float, end_stamp_s: float | None
    ) -> Session:
        """If its energy cannot have flowed in the time that we saw, go by the charger's stamps.

        That happens when a session is delivered late by a charger whose clock we did not know.
        """
        hours = (departure_s - session.arrival_s) / 3600
        possible_kwh = self._kw(evse) * energy.HEADROOM * hours + _NOTICEABLE_KWH
        if (
            None in (end_stamp_s, session.first_stamp_s)
            or session.energy.counted_kwh < possible_kwh
        ):
            return session
        arrival_s = departure_s - ((end_stamp_s or 0.0) - (session.first_stamp_s or 0.0))
        earlier_s = max(session.arrival_s - arrival_s, 0.0)
        return session._replace(
            arrival_s=session.arrival_s - earlier_s,
            due_s=session.due_s - (0.0 if session.dated else earlier_s),
        )

    def archive(self, evse: EvseId, session: Session, departure_s: float) -> None:
        if is_real(session):
            wiring = self._chargers.outlets[evse].wiring
            self.history.append(as_past(self._context, wiring, session, departure_s))

    def _with_energy(self, session: Session, count: Energy) -> Session:
        """An estimate that proves too high is taken back at the price that was put on it."""
        cost, price, mean = session.cost, self._supply.price, session.estimate_per_kwh
        more_kwh = count.delivered_kwh - session.energy.delivered_kwh
        if more_kwh < 0 and cost is not None and mean is not None:
            price = mean
        elif more_kwh > 0 and count.estimated_kwh and price is not None:
            earlier_kwh = session.energy.estimated_kwh
            mean = (earlier_kwh * (mean or 0.0) + more_kwh * price) / (earlier_kwh + more_kwh)
        if price is not None:
            cost = (cost or 0.0) + more_kwh * price
        if count is session.energy and cost == session.cost:
            return session
        return session._replace(energy=count, cost=cost, estimate_per_kwh=mean)

    def _check_default_held(self, evse: EvseId, session: Session, stamp_s: float) -> None:
        """A session that began out of our sight can have had only the fallback until we heard."""
        count, heard_for_s = session.energy, self._context.clock.now_s - session.heard_s
        granted_kwh = self._kw(evse) * heard_for_s / 3600
        if count.counted_kwh <= granted_kwh or not session.start_heard:
            return
        budget, form = self._kernel.budget(evse), self._chargers.links[evse.charger].form
        first_stamp_s = session.first_stamp_s
        if budget.ignores_default or form.grant_end is GrantEnd.NOTHING or first_stamp_s is None:
            return
        # The charger's clock may have been set back since the first stamp, and so may ours.
        last_stamp_s = max(stamp_s, count.register_stamp_s or stamp_s)
        read_s = self._chargers.when_s(evse.charger, date(stamp_s))
        hours = max(last_stamp_s - first_stamp_s, read_s - session.arrival_s, 0.0) / 3600
        allowed_kwh = granted_kwh + self._kw(evse, budget.floor_a + DRAWING_A) * hours
        doubt_kwh = count.resolution_wh / 1000 + _NOTICEABLE_KWH
        had_default = (
            (budget.default_since_s or session.heard_s) < session.arrival_s < session.heard_s
        )
        if had_default and count.counted_kwh > allowed_kwh * energy.HEADROOM + doubt_kwh:
            self._kernel.observe(Tested(evse, default_holds=False))

    def _kw(self, evse: EvseId, current_a: float | None = None) -> float:
        """The power of a current, by default the charger's highest, on all of its phases."""
        wiring, site = self._chargers.outlets[evse].wiring, self._context.site
        return power_kw(current_a or wiring.max_a, wiring.phases, site.phase_voltage_v(wiring))


def is_real(session: Session) -> bool:
    """A transaction that was neither seen to start nor to deliver anything may be a dead id."""
    return session.start_heard or session.energy.delivered_kwh > 0
