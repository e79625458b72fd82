"""Who is plugged in, who is waiting for a bay, and who is still to come."""

import math
from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush

from controller.model.problem import PAST_VISITS, Visit
from controller.model.site import EvseId
from controller.planning.replay.car import Car


class Bays:
    """A car whose charger is still in use waits until the car there is full or has left."""

    def __init__(self, cars: Sequence[Car]) -> None:
        self.charging: dict[EvseId, Car] = {}
        self.past: deque[Visit] = deque(maxlen=PAST_VISITS)
        self.done = 0
        self._coming = deque(sorted(cars, key=lambda car: car.session.arrival_s))
        self._queued: list[Car] = []
        self._parked: list[tuple[float, str, Car]] = []

    def next_change_s(self) -> float:
        """When a car next comes, or leaves while charging."""
        arrival_s = self._coming[0].session.arrival_s if self._coming else math.inf
        return min([arrival_s, *(car.leaves_s for car in self.charging.values())])

    def update(self, now_s: float) -> bool:
        """Let cars go and come. True if one has plugged in."""
        for car in [car for car in self.charging.values() if car.full or car.leaves_s <= now_s]:
            self.release(car, now_s)
        # A full car stays parked, and when it will leave is not known before it does.
        while self._parked and self._parked[0][0] <= now_s:
            left_s, _, car = heappop(self._parked)
            self.past.append(car.unplug(left_s))
        while self._coming and self._coming[0].session.arrival_s <= now_s:
            self._queued.append(self._coming.popleft())
        before = len(self.charging)
        self._queued = [car for car in self._queued if not self._admit(car, now_s)]
        return len(self.charging) > before

    def release(self, car: Car, now_s: float) -> None:
        del self.charging[car.evse.id]
        self.done += 1
        left_s = now_s if car.leaves_s == math.inf else car.leaves_s
        heappush(self._parked, (left_s, car.id, car))

    def _admit(self, car: Car, now_s: float) -> bool:
        """False if the car must go on waiting."""
        if car.leaves_s <= now_s or car.full:
            self.done += 1
        elif car.evse.id in self.charging:
            return False
        else:
            car.plug_in(now_s)
            self.charging[car.evse.id] = car
        return True
