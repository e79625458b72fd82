"""A whole garage day over real websockets: `triphase sim` against `triphase run`."""

import json
import socket
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.machine import hardware
from benchmarks.markdown import table
from controller.model.errors import UserError
from controller.model.settings import SchedulerSettings
from controller.planning.replay import replay
from controller.sitefile import load_site
from controller.tools.simulator.cars import as_sessions, from_scenario

SPEED = 720
SEED = 0
CHARGER_A, LINE_LIMIT_A, IMBALANCE_LIMIT_A = 10, 200, 80
WIRINGS = {"even": (60, 60, 60), "60/30/10": (108, 54, 18)}
SETTLE_S, LEASE_S = 0.1, 60

_TRIPHASE = (sys.executable, "-m", "controller")


def site_file(chargers_per_line: tuple[int, ...], port: int) -> str:
    chargers = "".join(
        f'[[charger]]\nid = "L{line}-001"\ncount = {count}\nlines = ["L{line}"]\n'
        f'max_a = {CHARGER_A}\npassword = "only-for-the-benchmark"\n'
        for line, count in enumerate(chargers_per_line, start=1)
    )
    return f"""\
[site]
line_limit_a = {LINE_LIMIT_A}
imbalance_limit_a = {IMBALANCE_LIMIT_A}
[scheduler]
slot_s = {360 / SPEED}
min_run_s = {900 / SPEED}
[ocpp]
port = {port}
settle_s = {SETTLE_S}
lease_s = {LEASE_S}
{chargers}"""


def play(chargers_per_line: tuple[int, ...], folder: Path) -> dict[str, Any]:
    """The simulator's verdict on one day. The controller's log is left in the folder."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    site = folder / "site.toml"
    site.write_text(site_file(chargers_per_line, port))
    flags: tuple[str, ...] = (
        "--scenario",
        "1",
        "--seed",
        str(SEED),
        "--speed",
        str(SPEED),
        "--json",
    )
    flags += ("--wait-s", "120")
    with (
        (folder / "controller.log").open("w") as log,
        subprocess.Popen([*_TRIPHASE, "run", site], stderr=log) as controller,
    ):
        try:
            sim = subprocess.run([*_TRIPHASE, "sim", site, *flags], capture_output=True, text=True)
        finally:
            controller.terminate()
    if not sim.stdout:
        raise UserError(f"the simulator gave no verdict: {sim.stderr.strip()}")
    verdict: dict[str, Any] = json.loads(sim.stdout)
    return verdict


def replayed_tardiness_h(folder: Path) -> float:
    """The same day under the same policy, where nothing takes any time."""
    site = load_site(folder / "site.toml", secrets=False)
    site = replace(site, scheduler=SchedulerSettings())
    return replay(site, as_sessions(from_scenario(site, 1, SEED))).metrics.total_tardiness_h


def _row(name: str, verdict: dict[str, Any], replayed_h: float) -> list[object]:
    return [
        name,
        " / ".join(f"{peak_a:g}" for peak_a in verdict["peak_a"]),
        verdict["overloads"],
        f"{verdict['worst_imbalance_a']:g}",
        f"{verdict['longest_imbalance_s']:.2f}",
        f"{verdict['cars_charged']} of {verdict['cars']}",
        f"{verdict['tardiness_h']:.0f}",
        f"{replayed_h:.0f}",
        f"{verdict['pauses'] / verdict['cars']:.1f}",
        f"{verdict['duration_s']:.0f}",
    ]


def section(data: Path | None) -> str:
    rows = []
    for name, chargers_per_line in WIRINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            verdict = play(chargers_per_line, Path(folder))
            rows.append(_row(name, verdict, replayed_tardiness_h(Path(folder))))
    head = (
        *("Lines", "Peak (A)", "Overloads", "Worst imbalance (A)", "Longest over its limit (s)"),
        *("Cars charged", "Tardiness (h)", "In a replay (h)", "Pauses per car", "Run (s)"),
    )
    return f"""\
## A garage day over websockets

`triphase sim` plays scenario 1 (seed {SEED}) against `triphase run`, each in its own process, with
OCPP 2.0.1 and Basic authentication. There are 180 single-phase {CHARGER_A} A chargers, with
{LINE_LIMIT_A} A per line and lines at most {IMBALANCE_LIMIT_A} A apart. The day runs at
{SPEED} times real time, with `settle_s = {SETTLE_S}` and `lease_s = {LEASE_S}`,
until the last car is charged.

{table(head, rows)}

The figures are those of the simulator's site meter, which adds up what the cars draw at every
change. Seconds are real ones. Tardiness is in the day's own hours, where a real second of delay
counts as {SPEED / 60:g} minutes. So the wait of `settle_s` between one car's stop and the next
car's start costs {SETTLE_S * SPEED:g} s of the day. The replay is of the same day with no delays.
The pauses turn on small differences in timing, and can double from one run to the next.

Measured on {hardware()}.
"""
