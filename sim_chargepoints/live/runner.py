"""Drives a car park by the real clock, with each station on its own websocket."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.car_park import CarPark
from sim_chargepoints.live import SimulationError
from sim_chargepoints.live.sockets import Csms, StationSocket
from sim_chargepoints.specs import NEVER, SiteLimits, StationSpec, Visit
from sim_chargepoints.station.station import Station

_HANDSHAKES_AT_ONCE = 50
_POLL_S = 0.05
_QUIET_S = 3.0
"""A CSMS that has made no call for this long, and has set no default, is not going to."""
_GOODBYE_S = 5.0


class LivePark:
    """Get one from `live_park`."""

    def __init__(
        self, park: CarPark, csms: Csms, group: asyncio.TaskGroup, stop: asyncio.Event
    ) -> None:
        self.park = park
        self._epoch_s = time.time() - time.monotonic()
        self._group = group
        self._tasks: list[asyncio.Task[None]] = []
        self._stop = stop
        handshakes = asyncio.Semaphore(_HANDSHAKES_AT_ONCE)
        self.sockets = {
            charger: StationSocket(station, csms, self, handshakes)
            for charger, station in self.park.stations.items()
        }
        self._url = csms.url
        self._alarm = asyncio.Event()
        self._alarm_s = NEVER
        self._last_news_s = self.now()

    def start(self) -> None:
        self.run_beside(self._keep_time())
        for socket in self.sockets.values():
            self.run_beside(socket.keep_open())

    def run_beside(self, work: Coroutine[Any, Any, None]) -> None:
        """Run a task for as long as the car park is live."""
        self._tasks.append(self._group.create_task(work))

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def now(self) -> float:
        """Unix time, which a jump of the wall clock leaves alone."""
        return self._epoch_s + time.monotonic()

    def catch_up(self) -> CarPark:
        """Bring the car park up to now, and send what that leads to."""
        self.park.advance(self.now())
        self._flush()
        return self.park

    @contextmanager
    def station(self, charger: str) -> Iterator[tuple[float, Station]]:
        """Lend out a station, with the time, for something that happens to it now."""
        with self.park.station(self.now(), charger) as station:
            yield self.park.now, station
        self._flush()

    def expect(self, visits: Iterable[Visit]) -> None:
        self.park.expect(visits)
        self._flush()

    def at(self, when_s: float, action: Callable[[float], None]) -> None:
        self.park.at(when_s, action)
        self._flush()

    async def until(self, condition: Callable[[], object], timeout_s: float = NEVER) -> bool:
        """Wait for a condition, and say whether it came about in time."""
        deadline_s = self.now() + timeout_s
        while not condition():
            if self.now() > deadline_s or self._stop.is_set():
                return False
            await asyncio.sleep(_POLL_S)
            self.catch_up()
        return True

    async def set_up(self, patience_s: float) -> list[str]:
        """Wait until the CSMS has taken the stations on, or has got no further for `patience_s`.

        Return those that are offline. Raise `SimulationError` if it refuses any, or accepts none.
        """
        stations = self.park.stations.values()
        furthest, hopeful_s = 0, self.now()

        def over() -> bool:
            nonlocal furthest, hopeful_s
            if (progress := sum(each.online + each.has_defaults for each in stations)) > furthest:
                furthest, hopeful_s = progress, self.now()
            return self._all_set_up() or self.now() >= hopeful_s + patience_s

        await self.until(lambda: self._refused() or over())
        offline = [charger for charger, each in self.park.stations.items() if not each.online]
        if failed := self._refused() or (offline if len(offline) == len(self.sockets) else []):
            failure = self.sockets[failed[0]].failure
            cause = failure.cause if failure else "it has not accepted the BootNotification"
            who = failed[0] if len(failed) == 1 else f"{failed[0]} and {len(failed) - 1} more"
            raise SimulationError(f"{who} could not join the CSMS at {self._url}: {cause}")
        return offline

    async def play(self, patience_s: float) -> bool:
        """Wait until every car is charged or gone, and say whether that came about.

        Give up once every car is overdue and no current has flowed for `patience_s`.
        """
        park = self.park
        hopeful_s = max((_last_moment_s(stay.visit) for stay in park.stays), default=park.now)

        def over() -> bool:
            nonlocal hopeful_s
            if any(park.meter.cars_a):
                hopeful_s = max(hopeful_s, park.now)
            return park.finished or park.now > hopeful_s + patience_s

        await self.until(over)
        return park.finished

    async def clear_out(self) -> None:
        """Unplug every car, so that the CSMS is left with no transaction open."""
        self.park.send_everyone_home(self.now())
        self._flush()
        self._stop.clear()  # Only a second stop cuts this wait short.
        stations = self.park.stations.values()
        await self.until(lambda: all(each.idle or not each.online for each in stations), _GOODBYE_S)

    async def _keep_time(self) -> None:
        while True:
            self._alarm.clear()
            self._alarm_s = self.catch_up().wake_s
            with suppress(TimeoutError):
                async with asyncio.timeout(min(self._alarm_s - self.now(), 60)):
                    await self._alarm.wait()

    def opened(self, charger: str) -> None:
        with self.station(charger) as (now, station):
            self._last_news_s = now
            station.link_up(now)
        if not station.linked:
            self.sockets[charger].hang_up("close")

    def received(self, charger: str, text: str | bytes) -> None:
        with self.station(charger) as (now, station):
            calls, was_online = station.calls_received, station.online
            station.receive(now, text)
            if (calls, was_online) != (station.calls_received, station.online):
                self._last_news_s = now

    def closed(self, charger: str) -> None:
        with self.station(charger) as (now, station):
            station.link_down(now)

    def _flush(self) -> None:
        for station in self.park.take_stirred():
            socket = self.sockets[station.spec.id]
            if hangup := station.take_hangup():
                socket.hang_up(hangup)
            socket.send(station.take_frames())
        if self.park.wake_s < self._alarm_s:
            self._alarm.set()

    def _refused(self) -> list[str]:
        return [name for name, it in self.sockets.items() if it.failure and it.failure.refused]

    def _all_set_up(self) -> bool:
        stations = self.park.stations.values()
        if not all(station.online for station in stations):
            return False
        if not any(station.has_defaults for station in stations):
            return self.now() > self._last_news_s + _QUIET_S
        fussy = Behaviour.REJECTS_IDLE_ZERO
        return all(each.has_defaults or fussy in each.spec.behaviours for each in stations)


def _last_moment_s(visit: Visit) -> float:
    moments = (visit.arrival_s, visit.car.due_s, visit.departure_s or NEVER)
    return max(moment for moment in moments if moment != NEVER)


@asynccontextmanager
async def live_park(
    limits: SiteLimits,
    stations: Iterable[StationSpec],
    csms: Csms,
    stop: asyncio.Event | None = None,
) -> AsyncIterator[LivePark]:
    """A car park whose stations connect to the CSMS, and stay connected, inside the block.

    Setting `stop` cuts every wait short.
    """
    group = asyncio.TaskGroup()
    live = LivePark(CarPark(limits, stations, time.time()), csms, group, stop or asyncio.Event())
    try:
        async with group:
            live.start()
            yield live
            live.cancel()
    except ExceptionGroup as errors:
        # An error of the block's own should reach the caller as it was raised.
        raise errors.exceptions[0] if len(errors.exceptions) == 1 else errors from None
    finally:
        async with asyncio.TaskGroup() as goodbyes:
            for socket in live.sockets.values():
                goodbyes.create_task(socket.close())
