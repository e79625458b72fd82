"""The child process: pickled problems in, pickled plans out. It ends when its parent does."""

import os
import pickle
import signal
import struct
import sys
from typing import BinaryIO

from controller.model.problem import Problem
from controller.scheduling.policies import POLICIES, warm_up

LENGTH = struct.Struct("!I")


def framed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    warm_up()
    replies.write(framed(None))
    replies.flush()
    last, settings = None, None
    while header := requests.read(LENGTH.size):
        problem: Problem = pickle.loads(requests.read(*LENGTH.unpack(header)))
        policy = POLICIES[problem.settings.policy]
        last = policy.search(problem, last if problem.settings == settings else None)
        settings = problem.settings
        replies.write(framed(last))
        replies.flush()


def main() -> None:
    os.nice(5)
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # Whatever a library prints must not end up among the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _serve(sys.stdin.buffer, replies)


if __name__ == "__main__":
    main()
