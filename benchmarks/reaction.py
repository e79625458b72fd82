"""How soon a cut reaches a charger, in real time, when something outside overloads a line."""

import asyncio
import statistics
import tempfile
from pathlib import Path

from benchmarks.machine import hardware
from benchmarks.markdown import table
from sim_chargepoints.behaviours import Behaviour
from tests.processes import triphase
from tests.runtime.helpers import chargers, draws, metered_site, plug, write_site

TRIALS = 5
WATCHED_S = 10.0


async def _building_step(folder: Path) -> tuple[float, int]:
    async with (
        metered_site(folder, mode="variable") as (site, grid),
        triphase(folder, "run") as controller,
        chargers(site) as live,
    ):
        grid["read"] = lambda: live.catch_up().meter.grid_a
        plug(live, "CP1")
        plug(live, "CP2", due_h=2)
        await draws(live, 32)
        live.park.meter.set_building(live.now(), (18, 0, 0))
        await draws(live, 22)
        changes = len(controller.entries("current_changed"))
        await live.until(lambda: live.park.meter.cars_a[0] != 22, WATCHED_S)
        (overload,) = live.catch_up().meter.overloads
        return overload.duration_s, len(controller.entries("current_changed")) - changes


async def _disobedience(folder: Path) -> tuple[float, int]:
    site = write_site(folder)
    async with triphase(folder, "run"), chargers(site, Behaviour.IGNORES_LIMITS) as live:
        plug(live, "CP2")
        await draws(live, 16)
        plug(live, "CP1", due_h=2)
        await live.until(lambda: False, 2.5)
        (overload,) = live.catch_up().meter.overloads
        return overload.duration_s, 0


def section(data: Path | None) -> str:
    rows, later_changes = [], 0
    for name, trial in (
        ("The building takes 18 A more, seen over Modbus", _building_step),
        ("A charger ignores its limit, seen on its own meter", _disobedience),
    ):
        durations_s = []
        for _ in range(TRIALS):
            with tempfile.TemporaryDirectory() as folder:
                duration_s, changes = asyncio.run(trial(Path(folder)))
            durations_s.append(duration_s)
            later_changes += changes
        rows.append((name, f"{statistics.median(durations_s):.2f}", f"{max(durations_s):.2f}"))
    return f"""\
## Reaction to an overload

`triphase run` with two simulated chargers on real websockets, and a real Modbus server that is
polled every 0.2 s. The cars follow a cut at once, so the length of the overload is the time that
the reading, the decision and the command take together. {TRIALS} trials each, on {hardware()}.

{table(("Cause", "Median, s", "Worst, s"), rows)}

In the {WATCHED_S:.0f} s after each step in the building's load, the number of further changes of
current was {later_changes} in all.
"""
