"""What the site's past says about its drivers: they leave early, and ask for too much."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from controller.model.problem import Job, Visit

_ENOUGH_VISITS = 10
P = {"QS": 0.1, "QE": 0.7, "MISS": 4}


@dataclass(frozen=True, slots=True)
class Habits:
    """By default, drivers are taken at their word."""

    stay_shares: Sequence[float] = ()
    """Real stays over stated ones, sorted."""
    energy_shares: Sequence[float] = ()
    """What full batteries took over what was asked for, sorted."""
    miss_s: float = 0.0
    """What a car that is not ready costs, beside its tardiness."""

    def due_s(self, job: Job, now_s: float) -> float:
        """A time at which the car is very likely still here."""
        stay_s = job.due_s - job.arrival_s
        if stay_s <= 0 or not self.stay_shares:
            return job.due_s
        share = _quantile_above(self.stay_shares, (now_s - job.arrival_s) / stay_s, P["QS"])
        return job.arrival_s + share * stay_s

    def remaining_kwh(self, job: Job) -> float:
        """An energy that will very likely fill the car or meet its request."""
        if not self.energy_shares:
            return job.remaining_kwh
        asked_kwh = job.delivered_kwh + job.remaining_kwh
        share = _quantile_above(self.energy_shares, job.delivered_kwh / asked_kwh, P["QE"])
        return max(share * asked_kwh - job.delivered_kwh, job.remaining_kwh / 100)


def learn(past: Sequence[Visit]) -> Habits:
    visits = [each for each in past if each.energy_kwh > 0 and each.due_s > each.arrival_s]
    # Where cars wait until they are charged, an early departure shows only that one was ready.
    left_short = any(
        not each.full and each.delivered_kwh < 0.9 * each.energy_kwh for each in visits
    )
    if len(visits) < _ENOUGH_VISITS or not left_short:
        return Habits()
    return Habits(
        sorted((each.left_s - each.arrival_s) / (each.due_s - each.arrival_s) for each in visits),
        sorted(each.delivered_kwh / each.energy_kwh if each.full else 1.0 for each in visits),
        P["MISS"] * 3600.0,
    )


def _quantile_above(shares: Sequence[float], reached: float, quantile: float) -> float:
    """A quantile of the shares that lie beyond what has been reached, and at most 1."""
    first = bisect_right(shares, reached)
    if first == len(shares):
        return 1.0
    return min(1.0, shares[first + int(quantile * (len(shares) - first))])
