"""What thousands of chargers cost `triphase run`, beside a plain `ocpp` central system."""

import asyncio
import gc
import resource
import statistics
import sys
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.machine import hardware
from benchmarks.markdown import table
from benchmarks.traffic.chargers import Charger
from benchmarks.traffic.servers import Server, started

SIZES = (200, 1000, 2000)
REPORT_S = 10
ROUNDS = 2
NEW_CAR_S = 5
FLAT_OUT_S = 5
_AT_A_TIME = 50
"""Chargers are first brought up in groups, since the baseline's queue of connections is short."""


@dataclass(frozen=True, slots=True)
class Steady:
    cores: float
    search_cores: float
    median_ms: float
    p99_ms: float


@dataclass(frozen=True, slots=True)
class Run:
    chargers: int
    steady: Steady
    memory_mb: float
    reconnect_s: float | None
    events_per_cpu_s: float


async def _each(chargers: Iterable[Charger], work: Callable[[Charger], Awaitable[object]]) -> None:
    await asyncio.gather(*map(work, chargers))


async def _bring_up(server: Server, count: int, *, plain: bool) -> list[Charger]:
    chargers = [Charger(number, server.port) for number in range(count)]
    for first in range(0, count, _AT_A_TIME):
        await _each(chargers[first : first + _AT_A_TIME], Charger.boot)
    if not plain:
        await _each(chargers, lambda charger: charger.has_default.wait())
    for first in range(0, count, _AT_A_TIME):
        await _each(chargers[first : first + _AT_A_TIME], Charger.next_car)
    while not plain and not _supply_is_in_use(chargers):  # noqa: ASYNC110
        await asyncio.sleep(0.5)
    return chargers


def _supply_is_in_use(chargers: list[Charger]) -> bool:
    return sum(charger.is_charging for charger in chargers) >= 0.95 * (len(chargers) // 3)


async def _steady(server: Server, chargers: list[Charger]) -> Steady:
    replies_ms: list[float] = []
    began_s, cpu_s, search_s = time.monotonic(), server.cpu_s(), server.search_cpu_s()

    async def report(place: int, charger: Charger) -> None:
        for round_ in range(ROUNDS):
            due_s = began_s + (round_ + place / len(chargers)) * REPORT_S
            await asyncio.sleep(due_s - time.monotonic())
            replies_ms.append(1000 * await charger.report())

    async def change_cars() -> None:
        for charger in chargers[: ROUNDS * REPORT_S // NEW_CAR_S]:
            await asyncio.gather(charger.next_car(), asyncio.sleep(NEW_CAR_S))

    await asyncio.gather(change_cars(), *(report(*each) for each in enumerate(chargers)))
    took_s = time.monotonic() - began_s
    return Steady(
        cores=(server.cpu_s() - cpu_s) / took_s,
        search_cores=(server.search_cpu_s() - search_s) / took_s,
        median_ms=statistics.median(replies_ms),
        p99_ms=statistics.quantiles(replies_ms, n=100)[-1],
    )


async def _reconnect_s(chargers: list[Charger]) -> float:
    async def come_back(charger: Charger) -> None:
        was_charging = charger.is_charging
        await charger.boot()
        await charger.has_default.wait()
        if was_charging:
            await charger.has_limit.wait()

    began_s = time.monotonic()
    for charger in chargers:
        charger.drop_link()
    await _each(chargers, come_back)
    return time.monotonic() - began_s


async def _events_per_cpu_s(server: Server, chargers: list[Charger]) -> float:
    async def keep_reporting(share: list[Charger]) -> int:
        count = 0
        while time.monotonic() < until_s:
            await share[count % len(share)].report()
            count += 1
        return count

    until_s, cpu_s = time.monotonic() + FLAT_OUT_S, server.cpu_s()
    shares = (chargers[first::_AT_A_TIME] for first in range(_AT_A_TIME))
    return sum(await asyncio.gather(*map(keep_reporting, shares))) / (server.cpu_s() - cpu_s)


def measure(count: int, *, plain: bool = False) -> Run:
    print(f"  {count} chargers, {'plain ocpp' if plain else 'triphase'}", file=sys.stderr)
    with started(count, plain=plain) as server:
        return asyncio.run(_exercise(server, count, plain=plain))


async def _exercise(server: Server, count: int, *, plain: bool) -> Run:
    async with asyncio.timeout(600):
        chargers = await _bring_up(server, count, plain=plain)
        # A collection in this process would count as the server's delay.
        gc.collect()
        gc.freeze()
        steady = await _steady(server, chargers)
        memory_mb = server.memory_mb()
        events_per_cpu_s = await _events_per_cpu_s(server, chargers)
        reconnect_s = None if plain else await _reconnect_s(chargers)
        memory_mb = max(memory_mb, server.memory_mb())
        for charger in chargers:
            charger.drop_link()
        gc.unfreeze()
    return Run(count, steady, memory_mb, reconnect_s, events_per_cpu_s)


def _row(name: str, run: Run) -> list[str]:
    steady, is_ours = run.steady, run.reconnect_s is not None
    return [
        name,
        f"{run.chargers:,}",
        f"{steady.cores:.3f}",
        f"{steady.search_cores:.3f}" if is_ours else "",
        f"{run.memory_mb:.0f}",
        f"{steady.median_ms:.1f}",
        f"{steady.p99_ms:.1f}",
        f"{run.reconnect_s:.1f}" if is_ours else "",
        f"{run.events_per_cpu_s:,.0f}",
    ]


def _targets(runs: list[Run], plain: Run) -> str:
    least, middle, most = runs
    ratio = most.events_per_cpu_s / plain.events_per_cpu_s
    scale = most.chargers / least.chargers
    cpu_growth = most.steady.cores / least.steady.cores
    early_kb, late_kb = (
        1000 * (b.memory_mb - a.memory_mb) / (b.chargers - a.chargers)
        for a, b in ((least, middle), (middle, most))
    )
    rows = [
        ("TransactionEvents per CPU second, over the baseline's", "5 or more", f"{ratio:.1f}"),
        ("Cores", "under 1", f"{most.steady.cores:.2f}"),
        ("Memory, MB", "under 400", f"{most.memory_mb:.0f}"),
        ("p99 reply, ms", "under 100", f"{most.steady.p99_ms:.0f}"),
        ("Under control after all reconnect, s", "under 30", f"{most.reconnect_s:.1f}"),
        (f"CPU time over that of {least.chargers}", f"{scale:.0f} or less", f"{cpu_growth:.1f}"),
        (
            f"kB for each further charger, below and above {middle.chargers:,}",
            "about equal",
            f"{early_kb:.0f} and {late_kb:.0f}",
        ),
    ]
    return table((f"At {most.chargers:,} chargers", "Target", "Measured"), rows)


def section(data: Path | None) -> str:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (4 * max(SIZES), hard))
    runs = [measure(count) for count in SIZES]
    plain = measure(max(SIZES), plain=True)
    head = (
        *("Server", "Chargers", "Cores", "of which search", "Memory, MB"),
        *("Median reply, ms", "p99 reply, ms", "Reconnect, s", "Events per CPU second"),
    )
    rows = [*(_row("triphase", run) for run in runs), _row("plain `ocpp`", plain)]
    return f"""## Load

{_targets(runs, plain)}

{table(head, rows)}

The whole of `triphase run` is measured, with its search process, database and log, but without
MQTT or web pages. The baseline is a central system on `ocpp` and `websockets` with their default
settings, which validates and answers but authenticates, decides and stores nothing.

Three-phase OCPP 2.0.1 chargers connect over loopback with compression and hashed passwords. Each
has a car, and the supply feeds a third of them. A TransactionEvent has five sampled values.

- **Cores and replies:** each charger reports every {REPORT_S} s for {ROUNDS * REPORT_S} s. A car is
  replaced every {NEW_CAR_S} s, which starts a search.
- **Events per CPU second:** the chargers then report as fast as they can, {_AT_A_TIME} at a time,
  for {FLAT_OUT_S} s.
- **Reconnect:** all links are then cut, and all chargers boot at once. The time ends when each has
  accepted its default profile again, and each that was charging its limit too.
- **Memory:** the resident sets of the processes added up, before or after those two bursts,
  whichever is more.

Hardware: {hardware()}. The chargers ran on the same machine.
"""
