import asyncio
import json
import signal
from dataclasses import replace

import pytest

from controller.model.site import EvseId
from controller.runtime.searcher import Searcher
from controller.runtime.wiring import serve
from controller.tools.commissioning.procedure import Installer
from controller.tools.commissioning.procedure import commission as run
from sim_chargepoints.behaviours import Behaviour
from tests.broker import until
from tests.processes import triphase
from tests.runtime.helpers import chargers, draws, metered_site, plug, write_site

FORGETS = ["forgets_profiles = true"]
# The tests that fail, the settings that are advised, and the alarms after the next start.
OUTCOMES = {
    Behaviour.WAITS_FOR_START: ([], ["remote_start = true"], []),
    Behaviour.ENDS_AT_ZERO: (["stop"], ["fallback_a = 6"], []),
    Behaviour.ENDS_AT_PAUSE: (["stop"], ["fallback_a = 6"], []),
    Behaviour.IGNORES_DEFAULT: (["default"], [], ["ignores_default"]),
    Behaviour.DEFAULT_COMES_LATE: (["default"], [], ["ignores_default"]),
    Behaviour.FORGETS_OFFLINE: (["offline"], FORGETS, ["ignores_default"]),
    Behaviour.FORGETS_ON_REBOOT: (["power cut"], FORGETS, ["ignores_default"]),
    Behaviour.IGNORES_LEASE: (["lease"], [], ["ignores_lease"]),
    Behaviour.IGNORES_LIMITS: (["limit", "stop"], [], ["ignores_default"]),
    Behaviour.MISWIRED: (["wiring"], ['lines = ["L2"]'], []),
    Behaviour.DEFAULTS_ONLY: ([], [], []),
    Behaviour.SILENT_AT_ZERO: ([], [], []),
    Behaviour.METER_READS_HIGH: ([], [], []),
}


def cut_power(live):
    with live.station("CP1") as (now, station):
        station.power_off(now)
        station.power_on(now)


async def outcome(folder, behaviour):
    """Tests CP1. Beside the building, the line has no room for two cars at 16 A."""
    folder.mkdir()
    said = []

    async def confirm():
        cut_power(live)
        return True

    installer = Installer(
        said.append, 60, confirm if behaviour is Behaviour.FORGETS_ON_REBOOT else None
    )
    async with (
        metered_site(folder, limit_a=46, mode="variable") as (site, grid),
        asyncio.TaskGroup() as group,
    ):
        task = group.create_task(run(site, site.evses[EvseId("CP1")], installer))
        await until(lambda: said)
        async with chargers(site, behaviour) as live:
            grid["read"] = lambda: live.catch_up().meter.grid_a
            live.park.meter.set_building(live.now(), (18, 12, 7))
            if behaviour in (Behaviour.DEFAULT_COMES_LATE, Behaviour.METER_READS_HIGH):
                await until(lambda: "Plug the car in now" in "".join(said))
            plug(live, "CP1")
            if behaviour is Behaviour.FORGETS_OFFLINE:
                await until(lambda: "Offering 6 A." in said)
                plug(live, "CP2")
            report = await task
    assert not live.park.meter.overloads, behaviour
    failures = [each.test for each in report.findings if each.result == "fail"]
    assert report.passed == (not failures), f"{behaviour}: {report.findings}"
    async with serve(site) as running:
        alarms = [each.kind for each in running.runner.view().alarms if "ignores" in each.kind]
    return failures, report.settings, alarms


async def test_it_finds_what_is_wrong_with_each_charger_and_nothing_else(tmp_path, monkeypatch):
    """The sites run side by side, because each spends its time waiting. They need no search."""
    monkeypatch.setattr(Searcher, "run", lambda _: asyncio.Event().wait())
    async with asyncio.TaskGroup() as group:
        tasks = {each: group.create_task(outcome(tmp_path / each, each)) for each in OUTCOMES}
    assert {each: task.result() for each, task in tasks.items()} == OUTCOMES


async def test_a_lease_that_is_shorter_than_the_test_takes_is_tested_too(tmp_path, monkeypatch):
    monkeypatch.setattr(Searcher, "run", lambda _: asyncio.Event().wait())
    said = []
    async with metered_site(tmp_path, limit_a=46) as (site, grid), asyncio.TaskGroup() as group:
        site = replace(site, ocpp=replace(site.ocpp, lease_s=2.0, call_timeout_s=1.0))
        task = group.create_task(run(site, site.evses[EvseId("CP1")], Installer(said.append, 60)))
        await until(lambda: said)
        async with chargers(site, Behaviour.IGNORES_DEFAULT) as live:
            grid["read"] = lambda: live.catch_up().meter.grid_a
            plug(live, "CP1")
            report = await task
    assert [each.result for each in report.findings if each.test == "lease"] == ["pass"]


async def test_a_car_that_the_controller_stops_itself_passes_no_lease_test(tmp_path, monkeypatch):
    monkeypatch.setattr(Searcher, "run", lambda _: asyncio.Event().wait())
    said = []
    async with metered_site(tmp_path, limit_a=46) as (site, grid), asyncio.TaskGroup() as group:
        task = group.create_task(run(site, site.evses[EvseId("CP1")], Installer(said.append, 60)))
        await until(lambda: said)
        async with chargers(site, Behaviour.IGNORES_LEASE) as live:
            grid["read"] = lambda: live.catch_up().meter.grid_a
            plug(live, "CP1")
            for words in ("Refusing its link", "Letting its lease"):
                await until(lambda words=words: words in "".join(said))
            live.park.meter.set_building(live.now(), (42, 0, 0))
            report = await task
    assert [each.result for each in report.findings if each.test == "lease"] == ["not tested"]
    assert not report.passed


async def says(commission, words):
    await until(lambda: words in "".join(commission.stderr) or commission.process.returncode)
    assert words in "".join(commission.stderr)


async def test_a_good_charger_passes_a_power_cut_by_its_register_alone(tmp_path):
    site = write_site(tmp_path, count=1, limit_a=20)
    async with (
        triphase(tmp_path, "commission", "CP1", "--json", "--power-cut") as commission,
        chargers(site) as live,
    ):
        plug(live, "CP1")
        for words in ("Refusing its link", "Letting its lease", "Press Enter"):
            await says(commission, words)
        cut_power(live)
        commission.process.stdin.write(b"\n")
        report = json.loads(await commission.process.stdout.read())
        assert await commission.process.wait() == 0
        await draws(live, 0)
    assert [test["test"] for test in report["tests"] if test["result"] != "pass"] == ["wiring"]
    assert (report["passed"], report["settings"]) == (True, [])
    assert write_site(tmp_path, more=report["form"]).chargers[0].profile_form


@pytest.mark.parametrize("during", ["Offering 16 A", "Refusing its link"])
async def test_ctrl_c_leaves_the_charger_stopped(tmp_path, during):
    site = write_site(tmp_path, count=1, limit_a=20)
    async with triphase(tmp_path, "commission", "CP1") as commission, chargers(site) as live:
        plug(live, "CP1")
        await draws(live, 16)
        await says(commission, during)
        writes = live.park.stations["CP1"].profile_writes
        commission.process.send_signal(signal.SIGINT)
        assert await commission.process.wait() == 130
        await draws(live, 0)
        assert live.park.stations["CP1"].profile_writes > writes
    assert "did not confirm" not in "".join(commission.stderr)


@pytest.mark.parametrize(("charger", "says"), [("CP9", "CP9"), ("CP1", "CP1 did not connect")])
async def test_an_unknown_or_absent_charger_is_named(tmp_path, charger, says):
    write_site(tmp_path)
    async with triphase(tmp_path, "commission", charger, "--wait-s", "0") as commission:
        assert await commission.process.wait() == 2
    assert says in commission.stderr[-1]
