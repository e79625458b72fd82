"""Starts a server as a process of its own, and measures it together with its children."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.release import CHECKOUT
from benchmarks.traffic.chargers import MAX_A, charger_id, password_of
from controller.model.passwords import hash_password

_IDLE_CPU_S = 0.01


@dataclass(frozen=True, slots=True)
class Server:
    process: psutil.Process
    port: int

    def cpu_s(self) -> float:
        return sum(self.process.cpu_times()[:2]) + self.search_cpu_s()

    def search_cpu_s(self) -> float:
        """The time of its children, both those that run and those that have ended."""
        running = (sum(child.cpu_times()[:4]) for child in self.process.children(recursive=True))
        return sum(running) + sum(self.process.cpu_times()[2:4])

    def memory_mb(self) -> float:
        family = (self.process, *self.process.children(recursive=True))
        return sum(each.memory_info().rss for each in family) / 1e6

    def warm_up(self) -> None:
        """Wait until it has loaded and compiled what it needs, and is idle."""
        before_s = -1.0
        while (cpu_s := self.cpu_s()) - before_s > _IDLE_CPU_S:
            before_s = cpu_s
            time.sleep(1)


@dataclass(frozen=True, slots=True)
class BackEnd:
    process: subprocess.Popen[str]
    port: int

    def counts(self, *, down: bool = False) -> dict[str, float]:
        """What it has received. From now on it is down, or else up."""
        assert self.process.stdin
        assert self.process.stdout
        print("down" if down else "up", file=self.process.stdin, flush=True)
        return dict(json.loads(self.process.stdout.readline()))


@contextmanager
def back_end_started() -> Iterator[BackEnd]:
    """It ends when its input is closed."""
    command, pipe = [sys.executable, "-m", "benchmarks.traffic.billing"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=CHECKOUT) as run:
        assert run.stdout
        yield BackEnd(run, int(run.stdout.readline()))


def site_file(chargers: int) -> str:
    """Three-phase chargers with hashed passwords, on a supply that feeds a third of them."""
    head = f"[site]\nline_limit_a = {chargers // 3 * MAX_A}\nimbalance_limit_a = 32\n"
    entries = (
        f'[[charger]]\nid = "{charger_id(number)}"\nlines = ["L1", "L2", "L3"]\nmax_a = {MAX_A}\n'
        f'password_hash = "{hash_password(password_of(number))}"\n'
        for number in range(chargers)
    )
    return "".join((head, "[ocpp]\nport = 0\nmeter_interval_s = 10\n", *entries))


@contextmanager
def started(
    chargers: int,
    *,
    plain: bool,
    back_end: BackEnd | None = None,
    prepare: Callable[[Path], None] | None = None,
    code: Path = CHECKOUT,
) -> Iterator[Server]:
    """`prepare` is given the state folder before the start. `code` is the version to run."""
    with TemporaryDirectory() as folder:
        site, log = Path(folder, "site.toml"), Path(folder, "log")
        table = f'[backend]\nurl = "ws://127.0.0.1:{back_end.port}"\n' if back_end else ""
        site.write_text(site_file(chargers) + table)
        if prepare:
            prepare(Path(folder, "state"))
        arguments = ["benchmarks.traffic.plain"] if plain else ["controller", "run", str(site)]
        command = [sys.executable, "-m", *arguments]
        # Without the path, its search process would import whichever version is installed.
        environment = os.environ | {"PYTHONPATH": str(code)}
        with (
            log.open("w") as stderr,
            subprocess.Popen(command, stderr=stderr, cwd=code, env=environment) as run,
        ):
            try:
                while (port := _port_in(log)) is None:
                    if run.poll() is not None:
                        raise RuntimeError(f"The server did not start: {log.read_text()}")
                    time.sleep(0.1)
                server = Server(psutil.Process(run.pid), port)
                server.warm_up()
                yield server
            finally:
                run.terminate()


def _port_in(log: Path) -> int | None:
    lines = log.read_text().splitlines(keepends=True)
    ready = (line for line in lines if '"ocpp_port"' in line and line.endswith("\n"))
    return next((int(json.loads(line)["ocpp_port"]) for line in ready), None)
