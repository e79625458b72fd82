"""Turns aims into an allocation: least slack first, without needless swaps."""

from collections.abc import Sequence
from enum import IntEnum

from controller.model.problem import Allocation, Job, Problem
from controller.scheduling.dispatch import dispatch, in_order
from controller.scheduling.hill_climb.aims import Aims, aim_of
from controller.scheduling.jobs import EPSILON_S
from controller.scheduling.ranking import Ranked, Tier, rank
from controller.scheduling.room import Room


class Stance(IntEnum):
    PRESSED = 0
    """It misses its target unless it runs in this slot."""
    STAYING = 1
    QUEUEING = 2


def follow(problem: Problem, aims: Aims) -> Allocation:
    slot_s = problem.settings.slot_s

    def key(job: Job, start_s: float, work_s: float) -> tuple[float, float]:
        aim = aim_of(job, aims)
        target_s = aim.target_s if aim else job.due_s
        if target_s - work_s < start_s + 0.99 * slot_s:
            return Stance.PRESSED, max(target_s, start_s + work_s)
        # A run that began after the search is as good as any the search would have begun.
        stays = job.current_a > 0 and (aim is None or aim.stays)
        return Stance.STAYING if stays else Stance.QUEUEING, target_s - work_s

    def rests(each: Ranked) -> bool:
        aim = aim_of(each.job, aims)
        waits = aim is not None and problem.now_s + EPSILON_S < aim.rests_until_s
        return waits and each.tier is Tier.ORDINARY and each.key[0] != Stance.PRESSED

    def serve(problem: Problem, room: Room, ranked: Sequence[Ranked]) -> None:
        awake = [each for each in ranked if not rests(each)]
        if problem.settings.mode == "variable":
            _turn_down_before_pausing(problem, room, awake)
        in_order(problem, room, awake)

    return dispatch(problem, rank(problem, key), serve)


def _turn_down_before_pausing(problem: Problem, room: Room, ranked: Sequence[Ranked]) -> None:
    import os

    V = os.environ.get("V", "1")
    if V in "13":
        in_order(problem, room, [each for each in ranked if each.key[0] == Stance.PRESSED])
    for each in ranked:
        if not each.waiting:
            room.claim(each.job, each.job.min_a)
    if V == "3":
        for each in ranked:
            room.claim(each.job, each.job.min_a)
