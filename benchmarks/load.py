"""What thousands of chargers cost `triphase run`, beside a plain `ocpp` central system."""

import asyncio
import gc
import os
import resource
import statistics
import sys
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import astuple, dataclass
from itertools import chain
from pathlib import Path

from benchmarks.machine import hardware
from benchmarks.markdown import table
from benchmarks.release import CHECKOUT, RELEASE, unpacked
from benchmarks.traffic.chargers import Charger
from benchmarks.traffic.servers import BackEnd, Server, back_end_started, started

SIZES = (200, 1000, 2000)
REPORT_S = 10
ROUNDS = 2
NEW_CAR_S = 5
TURNS = 8
TURN_S = 1
REPEATS = 3
HEAD = (
    *("Server", "Chargers", "Cores", "of which search", "Memory, MB"),
    *("Median reply, ms", "p99 reply, ms", "Reconnect, s"),
)
PASSED = "triphase, passed through"
_GIVE_UP_S = 600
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
    received: dict[str, float] | None = None
    """What the back end counted while the chargers reported."""


async def _each(chargers: Iterable[Charger], work: Callable[[Charger], Awaitable[object]]) -> None:
    await asyncio.gather(*map(work, chargers))


async def bring_up(server: Server, count: int, *, plain: bool) -> list[Charger]:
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


async def _flat_out(chargers: list[Charger]) -> int:
    """Report as fast as the server answers, for one turn, and count the reports."""

    async def keep_reporting(share: list[Charger]) -> int:
        count = 0
        while time.monotonic() < until_s:
            await share[count % len(share)].report()
            count += 1
        return count

    until_s = time.monotonic() + TURN_S
    shares = (chargers[first::_AT_A_TIME] for first in range(_AT_A_TIME))
    return sum(await asyncio.gather(*map(keep_reporting, shares)))


async def _race(ours: list[Server], plain: Server) -> list[float]:
    """The servers take turns, so that whatever else the machine does slows all alike."""
    async with asyncio.timeout(_GIVE_UP_S):
        fleets = {
            server: await bring_up(server, min(SIZES), plain=server is plain)
            for server in (*ours, plain)
        }
        began_cpu_s = {server: server.cpu_s() for server in fleets}
        events = dict.fromkeys(fleets, 0)
        for server in [*fleets] * TURNS:
            events[server] += await _flat_out(fleets[server])
    rates = [events[server] / (server.cpu_s() - began_cpu_s[server]) for server in fleets]
    for charger in chain(*fleets.values()):
        charger.drop_link()
    return rates


def events_per_cpu_s(released: Path) -> list[float]:
    """This version's, the release's and that of plain `ocpp`."""
    with (
        started(min(SIZES), plain=False) as ours,
        started(min(SIZES), plain=False, code=released) as release,
        started(min(SIZES), plain=True) as plain,
    ):
        return asyncio.run(_race([ours, release], plain))


def measure(
    count: int, *, plain: bool = False, passed_through: bool = False, code: Path = CHECKOUT
) -> Run:
    print(f"  {count} chargers, {'plain ocpp' if plain else 'triphase'}", file=sys.stderr)
    with (
        back_end_started() if passed_through else nullcontext() as back_end,
        started(count, plain=plain, back_end=back_end, code=code) as server,
    ):
        return asyncio.run(_exercise(server, count, back_end, plain=plain))


def _medians(runs: Sequence[Run]) -> Run:
    steady = Steady(
        *map(statistics.median, zip(*(astuple(run.steady) for run in runs), strict=True))
    )
    memory_mb = statistics.median(run.memory_mb for run in runs)
    reconnect_s = statistics.median(run.reconnect_s or 0.0 for run in runs)
    return Run(runs[0].chargers, steady, memory_mb, reconnect_s)


async def _exercise(server: Server, count: int, back_end: BackEnd | None, *, plain: bool) -> Run:
    async with asyncio.timeout(_GIVE_UP_S):
        chargers = await bring_up(server, count, plain=plain)
        # A collection in this process would count as the server's delay.
        gc.collect()
        gc.freeze()
        if back_end:
            back_end.counts()
        steady = await _steady(server, chargers)
        received = back_end.counts() if back_end else None
        memory_mb = server.memory_mb()
        reconnect_s = None if plain else await _reconnect_s(chargers)
        memory_mb = max(memory_mb, server.memory_mb())
        for charger in chargers:
            charger.drop_link()
        gc.unfreeze()
    return Run(count, steady, memory_mb, reconnect_s, received)


def row(name: str, run: Run) -> list[str]:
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
    ]


def _targets(runs: list[Run]) -> str:
    least, middle, most = runs
    scale = most.chargers / least.chargers
    cpu_growth = most.steady.cores / least.steady.cores
    early_kb, late_kb = (
        1000 * (b.memory_mb - a.memory_mb) / (b.chargers - a.chargers)
        for a, b in ((least, middle), (middle, most))
    )
    rows = [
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


def _against_release(now: Run, then: Run, now_rate: float, then_rate: float) -> str:
    pairs = {
        "CPU time for a TransactionEvent": (1 / now_rate, 1 / then_rate),
        "Cores": (now.steady.cores, then.steady.cores),
        "Memory": (now.memory_mb, then.memory_mb),
        "Median reply": (now.steady.median_ms, then.steady.median_ms),
        "p99 reply": (now.steady.p99_ms, then.steady.p99_ms),
        "Reconnect": (now.reconnect_s or 0.0, then.reconnect_s or 0.0),
    }
    rows = [(name, f"{ours / theirs:.2f}") for name, (ours, theirs) in pairs.items()]
    return table(("Less is better", f"Over release {RELEASE}"), rows)


def pass_through_targets(alone: Run | None, passed: Run) -> str:
    """Without a run `alone`, the whole reply time counts as added."""
    assert passed.received is not None
    added_ms = passed.steady.median_ms - (alone.steady.median_ms if alone else 0.0)
    rows = [
        ("Cores", "under 1", f"{passed.steady.cores:.2f}"),
        ("Memory, MB", "under 500", f"{passed.memory_mb:.0f}"),
        ("Added to the median reply, ms", "under 5", f"{added_ms:.1f}"),
        ("From charger to back end, median ms", "under 5", f"{passed.received['median_ms']:.1f}"),
        ("Events that reached the back end", "all", f"{passed.received['live']:,.0f}"),
    ]
    return table((f"At {passed.chargers:,} chargers, passed through", "Target", "Measured"), rows)


def section(data: Path | None) -> str:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (4 * max(SIZES), hard))
    with unpacked() as released:
        our_rate, release_rate, plain_rate = events_per_cpu_s(released)
        turns = [(measure(SIZES[-1]), measure(SIZES[-1], code=released)) for _ in range(REPEATS)]
    largest, release = map(_medians, zip(*turns, strict=True))
    runs = [*map(measure, SIZES[:-1]), largest]
    plain = measure(max(SIZES), plain=True)
    passed = measure(max(SIZES), passed_through=True)
    rows = [
        *(row("triphase", run) for run in runs),
        row(PASSED, passed),
        row(f"release {RELEASE}", release),
        row("plain `ocpp`", plain),
    ]
    return f"""## Load

triphase handles {our_rate:,.0f} TransactionEvents per CPU second, and a plain `ocpp` central system
{plain_rate:,.0f}. That is {our_rate / plain_rate:.1f} times as many, and the target is 5.

{_targets(runs)}

{table(HEAD, rows)}

{pass_through_targets(runs[-1], passed)}

{_against_release(largest, release, our_rate, release_rate)}

Unlike the release, this version keeps a transcript of each charger's messages, and after a boot it
looks for an earlier back end's profiles before it counts a charger as under control.

The whole of `triphase run` is measured, with its search process, database and log, but without
MQTT or web pages. The baseline is a central system on `ocpp` and `websockets` with their default
settings, which validates and answers but authenticates, decides and stores nothing. At
{max(SIZES):,} chargers, triphase and the release take {REPEATS} turns each.
Their figures are the medians.

Three-phase OCPP 2.0.1 chargers connect over loopback with compression and hashed passwords. Each
has a car, and the supply feeds a third of them. A TransactionEvent has five sampled values.

- **Events per CPU second:** {min(SIZES)} chargers report as fast as they can, {_AT_A_TIME} at a
  time. The servers take {TURNS} turns of {TURN_S} s each.
- **Cores and replies:** each charger reports every {REPORT_S} s for {ROUNDS * REPORT_S} s. A car is
  replaced every {NEW_CAR_S} s, which starts a search.
- **Passed through:** each charger has a link to a back end on loopback, without TLS, that answers
  at once. Every event is synced to the queue's file before its reply, and then goes up.
- **Reconnect:** all links are then cut, and all chargers boot at once. The time ends when each has
  accepted its default profile again, and each that was charging its limit too.
- **Memory:** the resident sets of the processes added up, before or after the reconnection,
  whichever is more.

Hardware: {hardware()}. The chargers ran on the same machine.
Its load average was {os.getloadavg()[1]:.1f}.
Above the number of cores, other work has stretched the times.
"""
