"""The steps of a commissioning test, in order."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Literal

from controller.control.core import Probe, Trial
from controller.model.quirks import GrantEnd, ProfileForm
from controller.model.settings import OcppSettings
from controller.model.site import Evse, EvseId, Site
from controller.runtime.wiring import Running, serve
from controller.safety import SAME_CLOCK_S
from controller.scheduling.offer import offer_range
from controller.tools.commissioning.findings import (
    FALLBACK_SETTING,
    METER_ERROR,
    Finding,
    Measurement,
    judge_arrival,
    judge_drop,
    judge_limit,
    judge_wiring,
    most_a,
)
from controller.tools.commissioning.outage import (
    Gauge,
    Outage,
    fits,
    judge_outage,
    register_step_wh,
)
from controller.tools.commissioning.outlet import Outlet
from controller.tools.commissioning.start import await_session

_HIGH_A = 16.0
_LEAST_RECONNECT_S = 120.0

_STOP = Trial(0.0)
_WITHDRAW = Trial(0.0, withdrawn=True)
_MUST_OBEY = "It has to obey a limit and a stop first."
_COST_OF_NO_LEASE = {
    GrantEnd.TRANSACTION: "while it is offline, its last grant stays reserved for its car.",
    GrantEnd.NOTHING: "while it is offline, its last grant stays reserved, car or no car.",
}


@dataclass(frozen=True, slots=True)
class Installer:
    say: Callable[[str], None]
    wait_s: float
    """How long to wait for the charger and its car."""
    confirm: Callable[[], Awaitable[bool]] | None = None
    """Returns True once the installer has done what was said. None: there is no power cut."""


@dataclass(frozen=True, slots=True)
class Report:
    findings: list[Finding]
    form: ProfileForm
    settings: list[str]
    """Lines for the charger's table in the site file."""

    @property
    def passed(self) -> bool:
        return all(each.result == "pass" or each.optional for each in self.findings)


def _test_lease_s(ocpp: OcppSettings) -> float:
    """Long enough for the car to start and be read."""
    return ocpp.wake_s + 3 * ocpp.settle_s


async def commission(site: Site, evse: Evse, installer: Installer) -> Report:
    """Test the charger. However this ends, it is then told to stop."""
    if site.meter:
        # The controller would test the meter by turning the car down, in the middle of our steps.
        site = replace(site, meter=replace(site.meter, check_steps=False))
    if site.ocpp.lease_s:
        # Leases end as little as half their length ahead, which must not cut the test's one short.
        lease_s = max(site.ocpp.lease_s, 2 * _test_lease_s(site.ocpp))
        site = replace(site, ocpp=replace(site.ocpp, lease_s=lease_s))
    async with serve(site) as running:
        procedure = _Procedure(running, evse, installer)
        try:
            return await procedure.run()
        finally:
            await procedure.restrain()


class _Procedure:
    def __init__(self, running: Running, evse: Evse, installer: Installer) -> None:
        self._running, self._evse, self._installer = running, evse, installer
        self._say, self._site = installer.say, running.runner.site
        self._charger = self._site.charger_by_id[evse.id.charger]
        self._outlet = Outlet(running, evse)
        self._tested = False
        site = self._site
        limit_a = min(site.imbalance_limit_a or math.inf, *site.line_limit_a)
        top_a = min(_HIGH_A, max(evse.min_a, limit_a // (1 + METER_ERROR)))
        self._high_a = offer_range(site, evse, evse.lines, top_a)[1]
        self._low_a = min(self._high_a, max(evse.min_a, evse.fallback_a + 2))

    async def run(self) -> Report:
        self._outlet.set(_STOP)
        start = await await_session(
            self._running, self._outlet, self._evse, self._say, self._installer.wait_s
        )
        if start.ends_at_zero:
            detail = "It ends a session that starts at 0 A."
            findings = [Finding("stop", "fail", detail, setting=FALLBACK_SETTING)]
        else:
            findings = await self._test()
        settings = [each.setting for each in findings if each.setting]
        settings += ["remote_start = true"] * start.needs_remote_start
        return Report(findings, self._form, list(dict.fromkeys(settings)))

    async def restrain(self) -> None:
        outlet = self._outlet
        outlet.set(_STOP)
        if not (self._tested or outlet.probe().online):
            return

        def stopped(probe: Probe) -> bool:
            return probe.online and (outlet.accepted(_STOP, probe) or not probe.has_session)

        self._say("Leaving it stopped.")
        if not outlet.probe().online:
            # One that has restarted needs time to report its new session.
            await outlet.until(lambda p: p.online, 2 * outlet.patience_s)
            await asyncio.sleep(self._site.ocpp.settle_s)
        await outlet.until(lambda p: stopped(p) or not p.online, outlet.patience_s)
        if not stopped(outlet.probe()):
            self._say(f"warning: {self._evse.id} did not confirm the stop. Disconnect the car.")

    @property
    def _form(self) -> ProfileForm:
        return self._charger.profile_form or self._running.runner.quirks(self._charger.id).form

    async def _test(self) -> list[Finding]:
        self._tested = True
        arrival_a = await self._outlet.await_arrival_a()
        is_suspected = self._outlet.probe().ignores_default
        high = await self._offer(self._high_a)
        self._say("Telling it to stop.")
        stopped = await self._outlet.attempt(_STOP)
        probe = self._outlet.probe()
        if high.level_a and probe.online and not (probe.has_session or self._evse.fallback_a):
            detail = "It ended the session when it was told to pause."
            return [Finding("stop", "fail", detail, setting=FALLBACK_SETTING)]
        low = await self._offer(self._low_a)
        limit, stop = judge_limit(high, low), judge_drop("stop", high, stopped)
        wiring = judge_wiring(self._evse, high, stopped, metered=self._outlet.metered)
        default = Finding("default", "not tested", _MUST_OBEY)
        if "fail" not in (limit.result, stop.result):
            default = judge_drop("default", low, await self._withdraw())
            default = judge_arrival(
                default, arrival_a, self._evse.fallback_a, is_suspected=is_suspected
            )
        charging = max(high, low, key=lambda each: each.level_a)
        offline = self._outage_obstacle("offline", default, wiring)
        offline = offline or await self._test_outage("offline", charging)
        lease = await self._test_lease()
        power_cut = self._outage_obstacle("power cut", default, wiring, offline)
        power_cut = power_cut or await self._test_outage("power cut", charging)

        # Only a complete pass may lift an alarm, so it needs the test without a link too.
        complete = offline.result == "pass" or self._charger.forgets_profiles
        failed = stopped.too_high or "fail" in (default.result, offline.result, power_cut.result)
        default_holds = False if failed else (default.result == "pass" and complete) or None
        lease_holds = {"pass": True, "fail": False}.get(lease.result)
        self._running.runner.core.record_test(self._evse.id, default_holds, lease_holds)
        return [limit, stop, default, offline, lease, power_cut, wiring]

    async def _offer(self, current_a: float, lease_end_s: float | None = None) -> Measurement:
        self._say(f"Offering {current_a:g} A.")
        return await self._outlet.attempt(Trial(current_a, lease_end_s))

    async def _withdraw(self) -> Measurement:
        await self._make_room()
        self._say("Removing its grant, so that only its default holds the car.")
        return await self._outlet.attempt(_WITHDRAW)

    async def _make_room(self) -> bool:
        """Stop the other cars if need be, and tell whether this charger then fits at full power."""
        site, runner = self._site, self._running.runner
        own = {each.id for each in self._charger.evses}
        others = [each for each in site.evses.values() if each.id != self._evse.id]
        if fits(site, runner.view(), set(site.evses)):
            return True

        def drawing() -> set[EvseId]:
            probes = ((each, runner.core.probe(each.id)) for each in others)
            return {
                each.id
                for each, p in probes
                if (p.has_session and (p.accepted_a != each.fallback_a or p.disobeys))
                or (not p.online and site.charger_by_id[each.id.charger].forgets_profiles)
            }

        were_drawing = drawing()
        for each in others:
            runner.core.set_trial(each.id, _STOP)
        if were_drawing:
            self._say("Stopping the other cars, in case this charger goes to full current.")
            await self._outlet.until(lambda _: not drawing(), self._outlet.patience_s)
            await asyncio.sleep(site.ocpp.settle_s)
        return fits(site, runner.view(), own | drawing())

    def _outage_obstacle(
        self, test: Literal["offline", "power cut"], *earlier: Finding
    ) -> Finding | None:
        if self._charger.forgets_profiles:
            detail = "With forgets_profiles, it is budgeted at full current while it is offline."
            return Finding(test, "not tested", detail, optional=True)
        if test == "power cut" and not self._installer.confirm:
            detail = "It needs someone at the charger's breaker. Ask for it with --power-cut."
            return Finding(test, "not tested", detail, optional=True)
        for each in earlier:
            if each.result != "pass" and not each.optional:
                return Finding(test, "not tested", f"It has to pass the {each.test} test first.")
        return None

    async def _test_outage(
        self, test: Literal["offline", "power cut"], charging: Measurement
    ) -> Finding:
        outlet, evse = self._outlet, self._evse
        if not await self._make_room():
            detail = (
                f"Its full {evse.max_a:g} A would overload the site, and could not be cut without "
                "a link. Lower the current in the charger's own settings, and max_a with it."
            )
            return Finding(test, "not tested", detail, optional=True)
        if test == "power cut":  # The lease test has left a grant in the charger.
            await self._offer(self._low_a)
            await self._withdraw()
        before = await outlet.measure(evse.fallback_a)
        if before.obstacle or before.too_high or not outlet.accepted(_WITHDRAW, outlet.probe()):
            return Finding(test, "not tested", before.obstacle or "It was not held by its default.")

        assert charging.drawn_a
        step_wh = register_step_wh(outlet.registers_wh)
        gauge = Gauge(evse.fallback_a, charging.drawn_a, self._site.watts_per_line_a(evse), step_wh)
        outage = await self._cut_link(gauge, before, power_cut=test == "power cut")
        if isinstance(outage, str):
            return Finding(test, "not tested", outage)
        finding = judge_outage(test, gauge, outage)
        # A car that has filled up or fallen asleep draws nothing under any charger.
        if finding.result == "pass" and not (await self._offer(self._low_a)).level_a > most_a(
            evse.fallback_a
        ):
            return Finding(test, "not tested", "The car did not charge again afterwards.")
        return finding

    async def _cut_link(
        self, gauge: Gauge, before: Measurement, *, power_cut: bool
    ) -> Outage | str:
        """Keep the charger offline for long enough to show a failure, or say what went wrong."""
        outlet, ocpp, confirm = self._outlet, self._site.ocpp, self._installer.confirm
        first, boots = outlet.probe(), outlet.boots
        outlet.readings.clear()
        with outlet.link_refused():
            if power_cut and confirm:
                self._say(
                    "Switch the charger's power off for ten seconds, and on again. Leave the car "
                    "in, and show a card if it takes one. Press Enter once it has started up."
                )
                if not await confirm():
                    return "Nobody confirmed the power cut."
            needs_s = gauge.register_needs_s(outlet.probe().now_s - first.now_s + ocpp.wake_s)
            length_s = ocpp.wake_s + max(needs_s or 0.0, ocpp.settle_s)
            self._say(f"Refusing its link for {length_s:.0f} s.")
            await asyncio.sleep(length_s)
            grid_a = await outlet.read_grid(outlet.probe().now_s)
        self._say("Waiting for it to connect again.")
        if not await outlet.until(
            lambda p: p.online, max(self._installer.wait_s, _LEAST_RECONNECT_S)
        ):
            return "It did not connect again."
        await outlet.until(
            lambda p: p.has_session and outlet.boots >= boots + power_cut, outlet.patience_s
        )
        if power_cut and outlet.boots == boots:
            return "It did not report a restart, so it seems to have had power throughout."
        # Readings that it queued come first. This waits for one that is taken now.
        after, last = await outlet.measure(gauge.fallback_a), outlet.probe()
        counted_wh = None
        if needs_s and first.register_wh is not None and last.register_wh is not None:
            counted_wh = last.register_wh - first.register_wh
        reported_a = max(map(gauge.current_a, outlet.readings), default=0.0)
        if after.obstacle and reported_a <= most_a(gauge.fallback_a):
            return "No session was running when it came back."
        grids = (before.grid_a, grid_a) if before.grid_a and grid_a else None
        return Outage(last.now_s - first.now_s, counted_wh, grids, reported_a)

    async def _test_lease(self) -> Finding:
        if cost := _COST_OF_NO_LEASE.get(self._form.grant_end):
            detail = f"Its form of profile has no lease: {cost}"
            return Finding("lease", "not tested", detail, optional=True)
        outlet, lease_s = self._outlet, _test_lease_s(self._site.ocpp)
        end_s = outlet.probe().now_s + lease_s
        leased = await self._offer(self._high_a, end_s)
        if leased.obstacle or leased.refused:
            return judge_drop("lease", leased, leased)
        if outlet.probe().disobeys:
            return Finding("lease", "not tested", _MUST_OBEY)
        self._say(f"Letting its lease run out, in {max(end_s - outlet.probe().now_s, 0):.0f} s.")
        left_s = end_s - SAME_CLOCK_S - outlet.probe().now_s
        if await outlet.until(lambda probe: probe.lease_end_s != end_s, left_s):
            detail = "The site needed its current before the lease had ended. Run this again."
            return Finding("lease", "not tested", detail)
        await outlet.until(lambda probe: probe.now_s >= end_s + SAME_CLOCK_S, 2 * lease_s + 5)
        return judge_drop("lease", leased, await outlet.measure(self._evse.fallback_a))
