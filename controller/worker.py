"""Runs a generator function in a process of its own, so that it cannot stall or crash its caller.

The function and all messages are pickled. The process ends when its input closes, which also
happens when its parent dies.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from controller.model.errors import UserError


@dataclass(frozen=True, slots=True)
class Compiling:
    """Reports that numba has begun or finished compiling."""

    active: bool


@dataclass(frozen=True, slots=True)
class Ended:
    """The last message from a worker. Without an error, its function returned."""

    error: Exception | None = None


class Worker:
    def __init__(
        self,
        work: Callable[[Iterator[Any]], Iterator[object]],
        deliver: Callable[[Any], None],
        without: Sequence[str] = (),
    ) -> None:
        """Start `work`, whose argument yields each message that is given to `send`.

        `deliver` is called on another thread with each value that `work` yields, and with
        `Compiling` and `Ended`. The modules named in `without` cannot be imported there.
        """
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _main; _main()", *without],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # The arrays are too small to gain from threads.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C must reach the parent only.
        )
        self._reader = threading.Thread(target=self._read, args=(deliver,), daemon=True)
        self._reader.start()
        self.send(work)

    def send(self, message: object) -> None:
        """Blocks while the pipe is full. If the process has died, `Ended` reports that."""
        assert self._process.stdin
        data = pickle.dumps(message)
        with contextlib.suppress(BrokenPipeError, ValueError):  # ValueError: it has been closed.
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def close(self) -> None:
        """Have the process end, without waiting for it. It first saves what it is compiling."""
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()

    def kill(self) -> None:
        """End the process now. Nothing is delivered after this returns."""
        self._process.kill()
        self.close()
        self._reader.join()

    def _read(self, deliver: Callable[[Any], None]) -> None:
        assert self._process.stdout
        message = None
        with self._process.stdout as pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while not isinstance(message, Ended):
                deliver(message := pickle.load(pipe))
        status = self._process.wait()
        if not isinstance(message, Ended):
            deliver(Ended(RuntimeError(f"the search process ended with status {status}")))


def _main() -> None:
    """The worker process itself."""
    sys.modules |= dict.fromkeys(sys.argv[1:])  # type: ignore[arg-type]
    # A service manager may send these to every process of the service.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    # Replies get a descriptor of their own, so that what a library prints cannot corrupt them.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def reply(message: object) -> None:
        # A compilation must be able to finish after the parent has gone.
        with contextlib.suppress(BrokenPipeError):
            replies.write(pickle.dumps(message))
            replies.flush()

    try:
        _report_compiling(reply)
        work = pickle.load(sys.stdin.buffer)
        requests: queue.SimpleQueue[object] = queue.SimpleQueue()
        threading.Thread(target=_read_requests, args=(requests.put,), daemon=True).start()
        for result in work(iter(requests.get, object())):
            reply(result)
        reply(Ended())
    except UserError as error:
        reply(Ended(UserError(str(error))))
    except Exception:
        reply(Ended(RuntimeError(f"the search failed: {traceback.format_exc()}")))
    os._exit(0)  # A normal exit would wait for the thread that is reading standard input.


def _read_requests(deliver: Callable[[object], None]) -> None:
    from numba.core.compiler_lock import global_compiler_lock

    try:
        while True:
            deliver(pickle.load(sys.stdin.buffer))
    finally:
        # Let a compilation finish and be cached. Otherwise short runs would never get past it.
        with global_compiler_lock:
            os._exit(0)


def _report_compiling(reply: Callable[[Compiling], None]) -> None:
    from numba.core import event

    class Listener(event.Listener):
        depth = 0

        def on_start(self, event: event.Event) -> None:
            self.depth += 1
            if self.depth == 1:
                reply(Compiling(True))

        def on_end(self, event: event.Event) -> None:
            self.depth -= 1
            if self.depth == 0:
                reply(Compiling(False))

    event.register("numba:compile", Listener())  # type: ignore[no-untyped-call]
