"""Site-days of random faults in virtual time. `python -m benchmarks.faults SEED` replays one."""

import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.machine import hardware
from benchmarks.markdown import table
from tests.virtual.days import Day
from tests.virtual.sabotage import SABOTAGE

DAYS = 10_000
FIRST_SEED = 200_000
SABOTAGED_DAYS = 100


def _play(seed: int) -> tuple[Counter[str], list[str]]:
    began_s = time.process_time()
    day = Day(seed)
    try:
        faults = day.play()
    except Exception as error:
        faults = [f"error: {error!r}"]
    counts = Counter(day.happened, cars=len(day.visits), excused=day.excused_overloads)
    counts.update(fault.split(":")[0] for fault in faults)
    counts["cpu_ms"] = round((time.process_time() - began_s) * 1000)
    return counts, faults


def _overloaded_days(name: str) -> int:
    with SABOTAGE[name]():
        seeds = range(FIRST_SEED, FIRST_SEED + SABOTAGED_DAYS)
        return sum(bool(_play(seed)[0]["overload"]) for seed in seeds)


def section(data: Path | None) -> str:
    seeds = range(FIRST_SEED, FIRST_SEED + DAYS)
    counts: Counter[str] = Counter()
    failed = []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for seed, (more, faults) in zip(seeds, pool.map(_play, seeds, chunksize=20), strict=True):
            counts += more
            if faults:
                failed.append(seed)
                print(f"seed {seed}: {faults[0]}", file=sys.stderr, flush=True)
        sabotaged = dict(zip(SABOTAGE, pool.map(_overloaded_days, SABOTAGE), strict=True))
    kinds = ("links dropped", "charger power cuts", "controller crashes", "wall clock jumps")
    kinds += ("meter outages", "commands lost", "answers lost", "commands rejected", "frames late")
    rows = [
        ("Site-days", f"{DAYS:,}"),
        ("Cars", f"{counts['cars']:,}"),
        *((kind.capitalize(), f"{counts[kind]:,}") for kind in kinds),
        ("**Overloads**", f"**{counts['overload']}**"),
        ("**Cars that stayed and were not charged**", f"**{counts['not charged']}**"),
        ("Errors in the controller", str(counts["error"])),
        ("Overloads that a step in the building's load began", f"{counts['excused']:,}"),
        *(
            (f"Days with an overload, of {SABOTAGED_DAYS}, without {name}", str(days))
            for name, days in sabotaged.items()
        ),
    ]
    failures = f"\n\nFailed seeds: {', '.join(map(str, failed[:20]))}." if failed else ""
    return f"""\
## Faults

The real core and OCPP translation run against the simulator's stations in virtual time, over a
network that loses, delays and rejects frames. Each seed from {FIRST_SEED:,} on makes a
site of 3 to 5 stations with random wiring, circuits, limits, policy, OCPP versions, clock offsets,
quirks and cars.
A fifth of the sites have a building load and a meter. Every charger obeys the profiles it accepts.
The faults come while the cars are there. The simulator's own meter judges every line,
circuit and kW limit at every instant.

{table(("What", "Count"), rows)}{failures}

No controller can prevent a building from switching a load on. Such an overload is counted apart if
it ends within a lease and 15 minutes of the step: chargers may be out of reach until then.
`python -m benchmarks.faults SEED` replays one day with its log. The run took
{counts["cpu_ms"] / 60_000:.0f} CPU minutes on {hardware()}.
"""


def replay(seed: int) -> int:
    day = Day(seed, watched=True)
    faults = day.play()
    print(day.site)
    for at_s, entry in sorted([*day.rig.events, *day.rig.commands], key=lambda each: each[0]):
        print(f"{at_s:.3f} {entry}")
    print("\n".join(faults) or "Nothing went wrong.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(replay(int(sys.argv[1])))
