"""What the imbalance limit lets each line deliver. Units are those of the kernel."""

from typing import NamedTuple

import numpy as np

from controller.scheduling.compiled import compiled
from controller.scheduling.hill_climb.kernel import DUST, Floats

UNLIMITED = 1e12


class Lines(NamedTuple):
    """The three lines, as loaded by the cars that do not use all three."""

    times: Floats
    room: Floats
    """The work that each line has room for between one time and the next."""
    offered: Floats
    """The work that its cars could have taken by each time, if they all ran."""
    lead: Floats
    """`lead[high, low]`: by how many amperes one line's cars may exceed another's."""


def deliverable(lines: Lines, light: int, squander: float) -> Floats:
    """The work that each line can have done by each time.

    A line runs only a little ahead of the others, so their cars are its counterweights. The line
    `light` does no more than `squander` beyond what the others need of it as one.
    """
    done = np.empty_like(lines.room)
    _pour(lines, light, squander, done, np.zeros((3, 3)))
    return done


@compiled
def _pour(lines: Lines, light: int, squander: float, done: Floats, sums: Floats) -> None:
    total, wanted, flow = sums[0], sums[1], sums[2]
    for k in range(len(lines.times)):
        span = lines.times[k] - (lines.times[k - 1] if k else 0.0)
        for line in range(3):
            wanted[line] = max(0.0, min(lines.room[line, k], lines.offered[line, k] - total[line]))
        needed = 0.0
        for line in range(3):
            flow[line] = wanted[line]
            for other in range(3):
                flow[line] = min(flow[line], wanted[other] + lines.lead[line, other] * span)
            if line != light:
                needed = max(needed, flow[line] - lines.lead[line, light] * span)
        if flow[light] > needed:
            extra = min(squander, flow[light] - needed)
            flow[light] = needed + extra
            squander -= extra
        for line in range(3):
            total[line] += flow[line]
            finished = total[line] >= lines.offered[line, -1] - DUST
            done[line, k] = UNLIMITED if finished else total[line]
