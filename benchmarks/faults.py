"""Site-days of random faults in virtual time.

python -m benchmarks.faults 7                       replays one day, with its log
python -m benchmarks.faults 0 --days 500 --jobs 2   plays the days from that seed on
"""

import argparse
import contextlib
import gc
import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.machine import hardware
from benchmarks.markdown import table
from tests.virtual.days import Day, time_of_day
from tests.virtual.judge import PATIENCE_S, findings
from tests.virtual.log import log
from tests.virtual.sabotage import SABOTAGE
from tests.virtual.wide_days import WideDay

DAYS = 10_000
DAYS_AT_DEFAULT_REPORTING = 200
FIRST_SEED = 8_100_000
HARSH_DAYS = 1_000
FIRST_HARSH_SEED = 8_150_000
SABOTAGED_DAYS = 100
SABOTAGED_H = 5

_HAPPENINGS = (
    *("stations", "cars", "late first connections", "reloads", "bookings", "temporary limits"),
    *("building steps", "links dropped", "charger power cuts", "controller crashes", "states lost"),
    *("wall clock jumps", "meter outages", "commands lost", "answers lost", "commands rejected"),
    *("frames late", "days with chargers between two lines"),
    *("days with a back end", "back-end failures", "back-end calls", "sessions billed"),
    *("messages sent again", "days with a peak cap", "solar forecasts"),
    *("slow meters", "wrong meters", "frozen meters", "meters found out"),
    *("dimmings", "dead dimming inputs"),
)


def _play(make_day: Callable[[int], Day], seed: int) -> tuple[Counter[str], list[str]]:
    began_s = time.process_time()
    day = make_day(seed)
    counts = Counter(days=1, stations=len(day.rig.park.stations), cars=len(day.visits))
    try:
        faults = day.play()
        counts["excused"] = day.excused_overloads
    except Exception as error:
        faults = [f"error: {error!r} at {time_of_day(day.rig.now)}"]
    counts.update(day.happened)
    counts.update(fault.split(":")[0] for fault in faults)
    counts["cpu_ms"] = round((time.process_time() - began_s) * 1000)
    return counts, faults


def _play_all(
    make_day: Callable[[int], Day], seeds: range, jobs: int | None
) -> tuple[Counter[str], list[int]]:
    """The counts, and the seeds that failed. Each of those is printed as it comes."""
    counts: Counter[str] = Counter()
    failed = []
    # A day makes few cycles, so collecting them rarely saves time.
    with ProcessPoolExecutor(jobs, initializer=gc.set_threshold, initargs=(50_000,)) as pool:
        played = pool.map(partial(_play, make_day), seeds, chunksize=4)
        for seed, (more, faults) in zip(seeds, played, strict=True):
            counts += more
            if faults:
                failed.append(seed)
                others = f" (and {len(faults) - 1} more)" if faults[1:] else ""
                print(f"seed {seed}: {faults[0]}{others}", file=sys.stderr, flush=True)
    return counts, failed


def _rows(counts: Counter[str]) -> list[tuple[str, str]]:
    return [
        ("Site-days", f"{counts['days']:,}"),
        *((kind.capitalize(), f"{counts[kind]:,}") for kind in _HAPPENINGS),
        ("**Overloads**", f"**{counts['overload']}**"),
        ("**Imbalances that could have been repaired**", f"**{counts['imbalance']}**"),
        ("**Cars that stayed and were not charged**", f"**{counts['not charged']}**"),
        ("**Differences in the back end's books**", f"**{counts['billing']}**"),
        ("Errors in the controller", str(counts["error"])),
        ("Overloads that no controller could have prevented", f"{counts['excused']:,}"),
    ]


def _overloaded_days(name: str) -> int:
    with SABOTAGE[name]():
        seeds = range(FIRST_SEED, FIRST_SEED + SABOTAGED_DAYS)
        return sum(map(_is_overloaded, map(WideDay, seeds)))


def _is_overloaded(day: Day) -> bool:
    """A broken kernel may never get the cars charged, so only the first hours are played."""
    with contextlib.suppress(AssertionError):
        day.rig.run(SABOTAGED_H * 3600)
    return any(each.kind == "overload" for each in findings(day.evidence, day.rig.now))


def section(data: Path | None) -> str:
    seeds, jobs = range(FIRST_SEED, FIRST_SEED + DAYS), os.cpu_count()
    often = partial(WideDay, default_reporting=True)
    counts, failed = _play_all(often, seeds[:DAYS_AT_DEFAULT_REPORTING], jobs)
    more, more_failed = _play_all(WideDay, seeds[DAYS_AT_DEFAULT_REPORTING:], jobs)
    counts, failed = counts + more, failed + more_failed
    with ProcessPoolExecutor(jobs) as pool:
        sabotaged = dict(zip(SABOTAGE, pool.map(_overloaded_days, SABOTAGE), strict=True))
    seeds = range(FIRST_HARSH_SEED, FIRST_HARSH_SEED + HARSH_DAYS)
    harsh, more_failed = _play_all(partial(WideDay, harsh=True), seeds, jobs)
    failed += more_failed
    rows = [(*row, other[1]) for row, other in zip(_rows(counts), _rows(harsh), strict=True)] + [
        (f"Days with an overload, of {SABOTAGED_DAYS}, without {name}", str(days), "")
        for name, days in sabotaged.items()
    ]
    failures = f"\n\nFailed seeds: {', '.join(map(str, failed[:20]))}." if failed else ""
    return f"""\
## Faults

The real core and OCPP translation run against the simulator's stations in virtual time, over a
network that loses, delays and rejects frames. Each seed from {FIRST_SEED:,} on makes a
site of 2 to 30 stations, most of them small, with random wiring, circuits, limits, fallbacks,
leases, policy, tariff, OCPP versions, clocks, meter errors, firmware faults and cars. A fifth of
the sites have a building load and a meter. A fifth have chargers between two lines, on any of the
three networks, and cars at both ends of the range of power factors. Every charger obeys the
profiles it accepts. The faults and the changes to the site come while the cars are there, and a day
ends when they are done. On the first {DAYS_AT_DEFAULT_REPORTING} days the chargers report every
10 s, and on the others every 15 minutes. What the cars really draw is judged against every limit at
every instant. The harsh days (`--harsh`, from {FIRST_HARSH_SEED:,} on) have two to four stations,
each with two to four firmware faults, and twice the other faults in less time. The last two rows
take one rule out of the kernel, and play the first {SABOTAGED_H} hours of each day.

{table(("What", "Mixed days", "Harsh days"), rows)}{failures}

No controller can prevent a rise in the building's load, a limit that comes without notice, or the
loss of a charger that forgets its profiles. An overload after one of these is counted apart only
as far as its amperes explain it, and only while every car above its fallback is still following
or out of reach. With all links working that is 7 s. Otherwise it ends {PATIENCE_S:.0f} s after the
charger's link works again or its lease is over. An imbalance counts once a car that widens it has
been within reach, and above its fallback, for {PATIENCE_S:.0f} s more than the time between two
readings. Sites with an imbalance limit have no charger that hides its phases' currents.

The days keep to the [assumptions](safety.md). So a charger that takes no lease meets no timetable
or temporary limit, and no car comes before a charger has its first default. A day that loses its
state removes no charger, lowers no fallback, and has no charger that sends its readings apart
from its transaction. A charger that dates its profiles by their receipt never has its clock set
back, and one whose clock restarts in 1970 repeats no old statuses. A car waits while a
charger with an earlier back end's profiles has the `no_default` alarm.

Some grid meters speak only every 10 s. On most days one freezes for a while, or reads a tenth, a
half, ten times, the negative or nothing of the current. Until the controller has doubted it, an
overload of up to the building's load is counted apart. From then on none is, unless the controller
restarts. About one site in seven is dimmed, by a contact whose input may die.

Half of the sites with a meter have a peak cap, a forecast of sun that never comes, or both. The cap
itself is not judged there, since a charger that is out of reach keeps its grant.

On a fifth of the days, most chargers are passed through to a back end. It goes down, falls silent,
loses answers, answers with errors and holds boots pending. It also sends high profiles, clears
without a filter, remote starts with profiles, remote stops, resets, reservations, settings that
would blind the controller, and nonsense. The controller may crash at any step of a message. When
the queues have drained, the back end's books must equal the chargers' own in the first and last
register of every session, to the watt-hour. A message may come twice only if its answer was lost.
Chargers that leave the site file during the day are left out of the books.

`python -m benchmarks.faults SEED` replays one day with its log. The run took
{(counts + harsh)["cpu_ms"] / 60_000:.0f} CPU minutes on {hardware()}.
"""


def _replay(day: Day) -> bool:
    try:
        faults = day.play()
    finally:
        print("\n".join(log(day)))
    print("\n".join(faults) or "Nothing went wrong.")
    return bool(faults)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seed", type=int)
    parser.add_argument("--days", type=int, help="play this many seeds, and print the counts")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--default-reporting", action="store_true", help="readings every 10 s")
    kind.add_argument("--narrow", action="store_true", help="small sites that do not change")
    parser.add_argument(
        "--between-lines", action="store_true", default=None, help="on every day, not one in five"
    )
    parser.add_argument(
        "--back-end", action="store_true", default=None, help="on every day, not one in five"
    )
    parser.add_argument("--harsh", action="store_true", help="small sites, with many more faults")
    flags = parser.parse_args()
    wide = partial(
        WideDay,
        default_reporting=flags.default_reporting,
        between_lines=flags.between_lines,
        back_end=flags.back_end,
        harsh=flags.harsh,
    )
    make_day = Day if flags.narrow else wide
    if not flags.days:
        return _replay(make_day(flags.seed, watched=True))
    counts, failed = _play_all(make_day, range(flags.seed, flags.seed + flags.days), flags.jobs)
    print(table(("What", "Count"), _rows(counts)))
    print(
        f"{len(failed)} days failed. A day took {counts['cpu_ms'] / 1000 / flags.days:.2f} CPU s."
    )
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
