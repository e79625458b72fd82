"""The four neighbourhoods of section 6.3.2.2, and the climb through them."""

from random import Random

from controller.model.currents import LINES
from controller.scheduling.hill_climb_thesis.schedule import Schedule

_ROUNDS_PER_JOB = 8
_MOST_ROUNDS = 4000
_STAGNATION = 60
"""The climb ends after this many rounds in which no neighbour was accepted."""


def climb(schedule: Schedule, random: Random) -> None:
    """Each round tries to free a slot by a shift right, then to use it by a shift left.

    Equal neighbours are accepted and worse ones are not, as the thesis's prose has it.
    """
    tardy = [
        job for job in range(len(schedule.jobs)) if schedule.tardiness(job) and schedule.end[job]
    ]
    fruitless = 0
    for _ in range(min(_ROUNDS_PER_JOB * len(schedule.jobs), _MOST_ROUNDS)):
        if not tardy or fruitless == _STAGNATION:
            return
        job = random.choice(tardy)
        last = schedule.end[job] - 1
        # Slots in which it waits, as far as there are any, mostly lie before its first.
        slot = random.randrange(max(1, last + 1 - len(schedule.slots_of[job])))
        moved = slot not in schedule.slots_of[job] and _make_way(schedule, job, slot, random)
        fruitless = 0 if moved else fruitless + 1
        if not schedule.tardiness(job):
            tardy.remove(job)


def _make_way(schedule: Schedule, job: int, slot: int, random: Random) -> bool:
    last = schedule.end[job] - 1
    if shift_left(schedule, job, last, slot):
        return True
    line = random.choice(schedule.running[last][job][1])
    freed = shift_right(schedule, line, slot, random) or shift_three_right(schedule, slot, random)
    used = shift_left(schedule, job, last, slot) or shift_three_left(schedule, job, slot, random)
    return freed or used


def shift_left(schedule: Schedule, job: int, source: int, target: int) -> bool:
    return target < source and schedule.move([job], source, target)


def shift_right(schedule: Schedule, line: int, source: int, random: Random) -> bool:
    """Put off a job of high PRTT on this line, though not beyond its due time."""
    job = _lax_job(schedule, line, source, random)
    return job is not None and _put_off(schedule, [job], source, random)


def shift_three_right(schedule: Schedule, source: int, random: Random) -> bool:
    """Put off one job on each line together, which keeps the balance."""
    jobs = {_lax_job(schedule, line, source, random) for line in LINES}
    found = sorted(job for job in jobs if job is not None)
    return None not in jobs and _put_off(schedule, found, source, random)


def shift_three_left(schedule: Schedule, job: int, target: int, random: Random) -> bool:
    """Bring forward a job's last slot, together with a job on each other line."""
    source = schedule.end[job] - 1
    running = schedule.running[source]
    jobs = {job}
    for line in LINES:
        if line not in running[job][1]:
            others = [
                other
                for other, (_, lines) in running.items()
                if line in lines and target not in schedule.slots_of[other]
            ]
            if not others:
                return False
            jobs.add(random.choice(others))
    return target < source and schedule.move(sorted(jobs), source, target)


def _lax_job(schedule: Schedule, line: int, slot: int, random: Random) -> int | None:
    """The highest PRTT among a few of the jobs that run on this line and have time to spare."""
    jobs = [
        job
        for job, (_, lines) in schedule.running[slot].items()
        if line in lines and schedule.end[job] < schedule.due[job]
    ]
    return max(random.choices(jobs, k=2)) if jobs else None


def _put_off(schedule: Schedule, jobs: list[int], source: int, random: Random) -> bool:
    first = max(source + 1, *(schedule.end[job] for job in jobs))
    last = min(len(schedule.running), *(schedule.due[job] for job in jobs))
    return first < last and schedule.move(jobs, source, random.randrange(first, last))
