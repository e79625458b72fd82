"""Whether memory stays flat over a month of a busy site, in virtual time."""

import gc
import multiprocessing
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import ModuleType

import psutil

from benchmarks.machine import hardware
from benchmarks.markdown import table
from controller.storage.store import Store
from tests.control.helpers import charger, site_of
from tests.virtual.rig import Rig, SqliteDisk

CHARGERS = 30
DAYS = 31
SHOWN_DAYS = (1, 10, 20, 25, DAYS)


def _size_kb(*roots: object) -> float:
    """All that can be reached from these objects, short of code."""
    seen, size, stack = set(), 0, list(roots)
    while stack:
        each = stack.pop()
        is_code = callable(each) or (isinstance(each, dict) and "__builtins__" in each)
        if id(each) not in seen and not is_code and not isinstance(each, ModuleType):
            seen.add(id(each))
            size += sys.getsizeof(each)
            stack += gc.get_referents(each)
    return size / 1000


def _play_day(rig: Rig, rng: random.Random) -> None:
    for name in rng.sample(sorted(rig.park.stations), CHARGERS):
        rig.plug(name, rng.uniform(2, 14), due_h=rng.uniform(3, 9), id_token=f"{rng.random():.9f}")
        rig.network.cut(name, rng.choice([1, 600]))
        rig.run(600)
        rig.view()
    rig.run(86400 - 600 * CHARGERS)
    rig.park.stays.clear()


def _play_month() -> list[tuple[int, float, float, int]]:
    chargers = [charger(f"CP{n}", (n % 3,)) for n in range(CHARGERS)]
    site = site_of(
        *chargers,
        limit_a=48,
        imbalance_limit_a=32,
        scheduler={"policy": "hill-climb", "min_run_s": 900},
        ocpp={"meter_interval_s": 300},
    )
    rows, rng = [], random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder))
        rig = Rig(site, disk=SqliteDisk(store), watched=False)
        rig.run(60)
        for day in range(1, DAYS + 1):
            _play_day(rig, rng)
            if day in SHOWN_DAYS:
                gc.collect()
                links = [socket.link for socket in rig.network.at_controller.values()]
                process_mb = psutil.Process().memory_info().rss / 1e6
                rows.append(
                    (day, _size_kb(rig.core, *links), process_mb, store.path.stat().st_size)
                )
        store.close()
    return rows


def section(data: Path | None) -> str:
    # A new process holds nothing that an earlier section has left behind.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rows = pool.submit(_play_month).result()
    _, base_kb, base_mb, _ = rows[2]
    cells = [
        (
            str(day),
            f"{kb:,.0f} ({kb / base_kb:.2f})",
            f"{mb:.0f} ({mb / base_mb:.2f})",
            f"{size / 1e6:.1f}",
        )
        for day, kb, mb, size in rows
    ]
    return f"""\
## Memory over a month

The core, OCPP translation, search and SQLite run {CHARGERS} chargers for {DAYS} days
in virtual time.
Each charger has a new car with a new token every day, and drops its link once a day. In brackets is
the ratio to day 20, by when the core's list of the last 500 visits has filled. Each link's list of
the last 32 ended transactions is still filling. The process includes the simulator.
The file keeps a week of history. Measured on {hardware()}.

{table(("Day", "Core and links, kB", "Process, MB", "State file, MB"), cells)}
"""
