"""The compiled heart of the search. Times are in slots from now, and work in ampere-slots.

A plan gives each job a latest start. A job that has not run at all must run from then on without a
break, so by any time `t` it must have done `clamp(t - start, 0, work)`. The plan can be met if, in
every row (a line, a circuit, the site's total), the jobs' musts never exceed what the row can have
delivered. `spare[row, k]` is the difference at `times[k]`. Moving one job thus costs one pass over
the times, where playing the plan out would cost one for every job.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.scheduling.compiled import compiled, inner

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

DUST = 1e-3
WORTHWHILE = 0.1
"""The least gain, in slots, for which a plan is changed. Equal moves would only swap cars."""
_MOST_MOVED = 6


class Jobs(NamedTuple):
    times: Floats
    work: Floats
    """Each job's charging time at full current."""
    on_time: Floats
    """The last start at which it is on time. Negative if it is late whatever happens."""
    release: Floats
    weight: Floats
    miss: float
    """What being late costs, beside the tardiness."""
    patience: float
    """How much less slack a waiting job must have for a running one to make way regardless."""
    first: Ints
    """Job `j` loads `row[first[j]:first[j + 1]]`, each with the matching `load` in amperes."""
    row: Ints
    load: Floats


@inner
def _book(jobs: Jobs, spare: Floats, job: int, start: float, sign: float) -> None:
    """Take a job's musts out of `spare`, or with a sign of -1 put them back."""
    times, work = jobs.times, jobs.work[job]
    for use in range(jobs.first[job], jobs.first[job + 1]):
        row, load = jobs.row[use], sign * jobs.load[use]
        for k in range(len(times)):
            spare[row, k] -= load * min(max(times[k] - start, 0.0), work)


def spare_after(jobs: Jobs, capacity: Floats, starts: Floats) -> Floats:
    spare = capacity.copy()
    _book_all(jobs, spare, starts)
    return spare


@compiled
def _book_all(jobs: Jobs, spare: Floats, starts: Floats) -> None:
    for job in range(len(starts)):
        _book(jobs, spare, job, starts[job], 1.0)


@inner
def _first_fit(jobs: Jobs, spare: Floats, job: int) -> float:
    """The first start that fits, though never sooner than being on time needs."""
    times, work = jobs.times, jobs.work[job]
    start = max(jobs.release[job], jobs.on_time[job])
    for use in range(jobs.first[job], jobs.first[job + 1]):
        row, per_amp = jobs.row[use], 1.0 / jobs.load[use]
        for k in range(len(times)):
            slots = spare[row, k] * per_amp
            start = max(start, times[k] - slots if slots < work - DUST else 0.0)
    return float(start)


@inner
def _cost(jobs: Jobs, job: int, start: float) -> float:
    late = start - jobs.on_time[job]
    return float(jobs.weight[job] * (late + jobs.miss)) if late > 10 * DUST else 0.0


@compiled
def place(
    jobs: Jobs, spare: Floats, order: Ints, starts: Floats, costs: Floats, late_last: bool
) -> None:
    """Book jobs in order, each as early as fits but not before its entry in `starts`.

    With `late_last`, those that cannot be on time wait until all the others are booked.
    """
    for job in order:
        start = max(starts[job], _first_fit(jobs, spare, job))
        costs[job] = _cost(jobs, job, start)
        if not (late_last and costs[job]):
            starts[job] = start
            _book(jobs, spare, job, start, 1.0)
    for job in order:
        if late_last and costs[job]:
            starts[job] = _first_fit(jobs, spare, job)
            costs[job] = _cost(jobs, job, starts[job])
            _book(jobs, spare, job, starts[job], 1.0)


@compiled
def tighten(jobs: Jobs, spare: Floats, order: Ints, starts: Floats, costs: Floats) -> None:
    """Bring each booked job forward as far as the others allow."""
    for job in order:
        _book(jobs, spare, job, starts[job], -1.0)
        starts[job] = _first_fit(jobs, spare, job)
        costs[job] = _cost(jobs, job, starts[job])
        _book(jobs, spare, job, starts[job], 1.0)


class Moves(NamedTuple):
    """The random numbers for each move, from 0 up to 1, and room to work in."""

    delayed: Floats
    """Where to start looking for a delayed job."""
    rivals: Floats
    """Whether near ones are preferred, how many, then where to start looking for each."""
    keys: Floats
    """The noise, the shortness, who goes first, then each job's key, which is worked out here."""
    late_last: Flags
    picked: Ints
    starts: Floats
    costs: Floats


def random_moves(count: int, jobs: int, seed: int) -> Moves:
    roll = np.random.default_rng(abs(seed)).random
    return Moves(
        roll(count),
        roll((count, 1 + _MOST_MOVED)),
        roll((count, 3 + _MOST_MOVED)),
        roll(count) < 0.25,
        np.empty(_MOST_MOVED, np.int64),
        np.empty(jobs),
        np.empty(jobs),
    )


@compiled
def climb(jobs: Jobs, spare: Floats, starts: Floats, costs: Floats, moves: Moves) -> None:
    """Take out a delayed job and a few rivals, book them in another order, keep it if better."""
    picked, tried, tried_costs = moves.picked, moves.starts, moves.costs
    for move in range(len(moves.delayed)):
        picked[0] = _delayed(jobs, starts, moves.delayed[move])
        if picked[0] < 0:
            return
        moved = picked[: _add_rivals(jobs, starts, picked, moves.rivals[move])]
        _shuffle(jobs, moved, moves.keys[move])
        for job in moved:
            _book(jobs, spare, job, starts[job], -1.0)
            tried[job] = 0.0
        place(jobs, spare, moved, tried, tried_costs, moves.late_last[move])
        gain = 0.0
        for job in moved:
            gain += costs[job] - tried_costs[job]
        for job in moved:
            if gain > WORTHWHILE:
                starts[job], costs[job] = tried[job], tried_costs[job]
            else:
                _book(jobs, spare, job, tried[job], -1.0)
                _book(jobs, spare, job, starts[job], 1.0)


@inner
def _delayed(jobs: Jobs, starts: Floats, die: float) -> int:
    """A job that others make late, or -1 if there is none."""
    count = len(starts)
    for step in range(count):
        job = (int(die * count) + step) % count
        if starts[job] > max(jobs.release[job], jobs.on_time[job]) + 10 * DUST:
            return job
    return -1


@inner
def _add_rivals(jobs: Jobs, starts: Floats, picked: Ints, dice: Floats) -> int:
    """Add jobs that share a row with `picked[0]`, and return how many are picked in all."""
    job, count, size = picked[0], len(starts), 1
    # Half the moves prefer rivals that finish at about the same time.
    choice = 1 if dice[0] < 0.5 else min(1 + count // 16, 12)
    for turn in range(1 + int(dice[1] * (_MOST_MOVED - 1))):
        best, best_gap, seen = -1, np.inf, 0
        for step in range(count):
            other = (int(dice[2 + turn] * count) + step) % count
            if _are_rivals(jobs, job, other) and not _is_among(other, picked[:size]):
                gap = abs(starts[other] + jobs.work[other] - starts[job] - jobs.work[job])
                if gap < best_gap:
                    best, best_gap = other, gap
                seen += 1
                if seen == choice:
                    break
        if best >= 0:
            picked[size] = best
            size += 1
    return size


@inner
def _are_rivals(jobs: Jobs, job: int, other: int) -> bool:
    for use in range(jobs.first[job], jobs.first[job + 1]):
        if _is_among(jobs.row[use], jobs.row[jobs.first[other] : jobs.first[other + 1]]):
            return True
    return False


@inner
def _is_among(value: int, values: Ints) -> bool:
    found = False
    for each in values:
        found |= each == value
    return found


@inner
def _shuffle(jobs: Jobs, moved: Ints, dice: Floats) -> None:
    """Sort by a random blend of due time, shortness and noise. The delayed job may go first."""
    keys = dice[3:]
    noise = 1.3 * dice[0] * jobs.work[moved[0]]
    for index in range(len(moved)):
        job = moved[index]
        key = max(jobs.on_time[job], 0.0) + (1 + 2 * dice[1]) * jobs.work[job]
        key = -1.0 if index == 0 and dice[2] < 0.5 else key + noise * keys[index]
        while index and keys[index - 1] > key:
            keys[index], moved[index] = keys[index - 1], moved[index - 1]
            index -= 1
        keys[index], moved[index] = key, job


@compiled
def yield_places(
    jobs: Jobs, spare: Floats, starts: Floats, order: Ints, stays: Flags, first_waiting: Floats
) -> None:
    """Clear `stays` for each running job whose next slot would cost a waiting one its target.

    `order` is by latest start. A slot given before a job's latest start counts towards no must
    until then, so it comes out of what is spare. `first_waiting` holds infinity for each row.
    """
    times = jobs.times
    for job in order:
        uses = range(jobs.first[job], jobs.first[job + 1])
        if not stays[job]:
            for use in uses:
                first_waiting[jobs.row[use]] = min(first_waiting[jobs.row[use]], starts[job])
            continue
        for use in uses:
            if starts[job] > first_waiting[jobs.row[use]] + jobs.patience:
                stays[job] = False
            for k in range(len(times)):
                matters = first_waiting[jobs.row[use]] < times[k] <= starts[job] + DUST
                if matters and spare[jobs.row[use], k] < jobs.load[use] - DUST:
                    stays[job] = False
        for use in uses:
            for k in range(len(times)):
                if stays[job] and times[k] <= starts[job] + DUST:
                    spare[jobs.row[use], k] -= jobs.load[use]
