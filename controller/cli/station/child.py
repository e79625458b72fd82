"""The search process: a pickled search comes in, and pickled messages go out."""

import contextlib
import os
import pickle
import sys
import threading
import traceback
from typing import BinaryIO

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from controller.model.errors import UserError


class _Reporter(event.Listener):
    def __init__(self, pipe: BinaryIO) -> None:
        self._pipe = pipe
        self._depth = 0

    def send(self, kind: str, content: object = None) -> None:
        pickle.dump((kind, content), self._pipe)
        self._pipe.flush()

    def on_start(self, event: event.Event) -> None:
        self._nest(1)

    def on_end(self, event: event.Event) -> None:
        self._nest(-1)

    def _nest(self, change: int) -> None:
        was_compiling = self._depth > 0
        self._depth += change
        if was_compiling != (self._depth > 0):
            # Nobody may be listening any more, and that must not undo the compiling.
            with contextlib.suppress(OSError):
                self.send("compiling", not was_compiling)


def _end_with_parent() -> None:
    """What is being compiled is finished and saved first, or short runs would never get past it."""
    os.read(sys.stdin.fileno(), 1)
    with global_compiler_lock:
        os._exit(0)


def main() -> None:
    reporter = _Reporter(sys.stdout.buffer)
    sys.stdout = sys.stderr
    event.register("numba:compile", reporter)  # type: ignore[no-untyped-call]
    search, deadline = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        for result in search(deadline):
            reporter.send("result", result)
        reporter.send("done")
    except UserError as error:
        reporter.send("refused", str(error))
    except Exception:
        reporter.send("failed", traceback.format_exc())


if __name__ == "__main__":
    main()
