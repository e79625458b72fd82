"""Runs a search in a process of its own, so that the time limit holds whatever it is doing."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeAlias, TypeVar

import typer

from controller.cli.simulation.terminal import Progress, progress_line
from controller.model.errors import UserError
from controller.planning.station.deadline import Deadline

_Result = TypeVar("_Result")
_Inbox: TypeAlias = queue.SimpleQueue[tuple[str, Any]]

_LONGEST_LIMIT_S = 7 * 86400
_HEARTBEAT_S = 5.0
_START_UP_S = 1.5
"""What Python has taken before a command begins, and takes to end, on a busy machine."""


def deadline_from(time_limit_s: float) -> Deadline:
    if not 0 < time_limit_s <= _LONGEST_LIMIT_S:
        raise UserError(f"--time-limit-s must be above 0 and at most {_LONGEST_LIMIT_S:,}")
    return Deadline.after(time_limit_s - min(_START_UP_S, time_limit_s / 4))


def before_writing(deadline: Deadline) -> Deadline:
    """Call this once the input is read: the output can take twice as long."""
    writing_s = min(2 * (deadline.clock() - deadline.start_s), deadline.left_s / 3)
    return replace(deadline, end_s=deadline.end_s - writing_s)


def best_within(
    deadline: Deadline,
    search: Callable[[Deadline], Iterator[_Result]],
    in_words: Callable[[_Result], str],
) -> _Result:
    """The last result that `search` yields in time, or before Ctrl-C. The first is waited for."""
    # The search aims to end a little early, so that its last result arrives in time.
    follower = _Follower(deadline.share(0.98), in_words)
    try:
        with _child((search, deadline.share(0.92))) as inbox, progress_line() as progress:
            follower.follow(inbox, progress)
    except KeyboardInterrupt:
        if follower.best is None:
            raise
        typer.echo("Interrupted. This is the best so far.", err=True)
    if follower.compiling:
        typer.echo("The search was still being compiled. The next run will get further.", err=True)
    assert follower.best is not None
    return follower.best


class _Follower(Generic[_Result]):
    def __init__(self, deadline: Deadline, in_words: Callable[[_Result], str]) -> None:
        self._deadline, self._in_words = deadline, in_words
        self.best: _Result | None = None
        self.compiling = False

    def follow(self, inbox: _Inbox, progress: Progress) -> None:
        said, said_s = self._state(), time.monotonic()
        while self.best is None or not self._deadline.passed:
            left_s = _HEARTBEAT_S if self.best is None else self._deadline.left_s
            with contextlib.suppress(queue.Empty):
                if not self._take(*inbox.get(timeout=min(_HEARTBEAT_S, left_s))):
                    return
            state = self._state()
            if state != said or time.monotonic() >= said_s + _HEARTBEAT_S:
                said, said_s = state, time.monotonic()
                note = " (compiling, which is done only once)" if self.compiling else ""
                progress.say(f"{said_s - self._deadline.start_s:5.1f} s  {said}{note}")

    def _state(self) -> str:
        return "starting" if self.best is None else self._in_words(self.best)

    def _take(self, kind: str, content: Any) -> bool:
        """Act on a message, and tell whether more will come."""
        match kind:
            case "result":
                self.best = content
            case "compiling":
                self.compiling = content
            case "refused":
                raise UserError(content)
            case "failed":
                raise RuntimeError(f"the search failed: {content}")
        return kind != "done"


@contextlib.contextmanager
def _child(task: object) -> Iterator[_Inbox]:
    """Start the process, which ends by itself when its input is closed."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "controller.cli.station.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # The arrays are too small for threads to pay.
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the command.
    )
    inbox: _Inbox = queue.SimpleQueue()
    threading.Thread(target=_relay, args=(process, inbox), daemon=True).start()
    assert process.stdin
    with process.stdin:
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        yield inbox


def _relay(process: subprocess.Popen[bytes], inbox: _Inbox) -> None:
    assert process.stdout
    with process.stdout, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(process.stdout))
    inbox.put(("failed", f"its process ended with status {process.wait()}"))
