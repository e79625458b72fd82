"""Works out the building's own load from the meter at the grid connection.

The meter sees a car before its charger reports it, and still shows one that has just stopped.
So a reading only brackets the building's load: at least the reading less all that the cars may
be drawing, at most the reading less what they surely draw. The estimate stays put while it is
inside that bracket, which is why a car is never counted twice.

On a line that reads above its limit, cars no longer get the benefit of that doubt. Each counts only
for what its own meter shows, since taking away current that it does not draw relieves no line.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.control.supply.doubt import HELD_S, Doubt
from controller.control.supply.draw import CarsDraw
from controller.control.supply.pace import Pace
from controller.control.supply.reserve import DEAD_BAND_A, Reserve
from controller.control.supply.starving import Starving
from controller.model.currents import LINES, ZERO, Amps, amps, highest, lowest, minus, plus
from controller.model.settings import MeterSettings
from controller.model.site import Site

_SHORTFALL_A = 4.0
_ABSURD = 10.0
"""Times the line limit."""


@dataclass(slots=True)
class _Recent:
    """The values that have held over a trailing stretch of time."""

    entries: deque[tuple[float, Amps]] = field(default_factory=deque)

    def add(self, now_s: float, value: Amps, span_s: float) -> None:
        if not self.entries or self.entries[-1][1] != value:
            self.entries.append((now_s, value))
        while len(self.entries) > 1 and self.entries[1][0] <= now_s - span_s:
            self.entries.popleft()

    def most(self, since_s: float = -math.inf) -> Amps:
        return amps(map(max, zip(*self._since(since_s), strict=True)))

    def least(self, since_s: float = -math.inf) -> Amps:
        return amps(map(min, zip(*self._since(since_s), strict=True)))

    def _since(self, since_s: float) -> Iterator[Amps]:
        for from_s, value in reversed(self.entries):
            yield value
            if from_s <= since_s:
                return


@dataclass(slots=True)
class Building:
    estimate_a: Amps = ZERO
    reserved_a: Amps = ZERO
    """What is kept for the building. It rises at once and falls late."""
    skew_a: Amps = ZERO
    """The estimate without its jitter, for judging imbalance."""
    unexplained_a: Amps = ZERO
    """What the meter shows beyond the reserve and the cars' reports. It starts no other car."""
    reading_a: Amps = ZERO
    read_s: float = -math.inf
    overloaded_lines: frozenset[int] = frozenset()
    """Those that the last reading shows above their limit."""
    _least_a: Amps = ZERO
    """The lower end of the last reading's bracket."""
    _unshown_a: Amps = ZERO
    """The last reading, less what the chargers' own meters showed at that time."""
    _absurd: bool = False
    _awaited_s: float | None = None
    """Since when a first reading has been expected."""
    _doubt: Doubt = field(default_factory=Doubt)
    _pace: Pace = field(default_factory=Pace)
    _starving: Starving = field(default_factory=Starving)
    _cars: CarsDraw = field(default_factory=CarsDraw)
    _proven: _Recent = field(default_factory=_Recent)
    _sure: _Recent = field(default_factory=_Recent)
    _possible: _Recent = field(default_factory=_Recent)
    _shown: _Recent = field(default_factory=_Recent)
    _likely: _Recent = field(default_factory=_Recent)
    _unclaimed: _Recent = field(default_factory=_Recent)
    _estimates: _Recent = field(default_factory=_Recent)
    _reserves: list[Reserve] = field(default_factory=lambda: [Reserve() for _ in LINES])

    def believed(self, meter: MeterSettings, now_s: float) -> bool:
        return self._is_fresh(meter, now_s) and self._doubt.fault is None

    def _is_fresh(self, meter: MeterSettings, now_s: float) -> bool:
        return not self._absurd and now_s < self.read_s + self._pace.silence_s(meter.stale_s)

    def stale_at_s(self, meter: MeterSettings) -> float:
        return max(self.read_s, self._awaited_s or -math.inf) + self._pace.silence_s(meter.stale_s)

    def starved_at_s(self, meter: MeterSettings) -> float:
        return self._starving.alarm_at_s(meter.starved_s)

    def starved_alarm(self, site: Site, meter: MeterSettings, now_s: float) -> str | None:
        left_a = self._left_a(site, meter) if self.believed(meter, now_s) else None
        self._starving.review(now_s, self._cars, left_a)
        return self._starving.alarm(now_s, meter.starved_s, self.reserved_a)

    def forget_doubt(self) -> None:
        """The meter's settings have changed, so what it did before says nothing."""
        self._doubt, self._pace = Doubt(), Pace()

    def alarm(self, meter: MeterSettings, now_s: float) -> str | None:
        if self._awaited_s is None:
            self._awaited_s = now_s
        if self._absurd:
            fault = "it reads far more than the connection can carry. The safe limit applies"
        elif now_s >= self.stale_at_s(meter):
            fault = "it has gone silent. The safe limit applies"
        elif self._doubt.fault:
            fault = (
                f"{self._doubt.fault}. The safe limit applies until its reading has followed "
                "a car's step, such as a start or a stop"
            )
        else:
            return None
        return f"The grid meter is not believed: {fault}."

    def limit_a(self, site: Site, now_s: float) -> Amps:
        """What the building leaves for the chargers on each line."""
        if site.meter is None:
            return site.line_limit_a
        if not self._is_fresh(site.meter, now_s):
            return site.meter.safe_limit_a
        doubted = self._doubt.fault is not None
        return self._doubt.with_test(
            site.meter.safe_limit_a if doubted else self._left_a(site, site.meter)
        )

    def surplus_a(self, meter: MeterSettings) -> float:
        """The export of the three lines together, in whole amperes. It falls at once."""
        lately_a = self._estimates.most()
        return max(0, math.floor(-sum(max(each, -meter.generation_a) for each in lately_a)))

    def _left_a(self, site: Site, meter: MeterSettings) -> Amps:
        left_a = minus(site.line_limit_a, self.reserved_a)
        return amps(max(0.0, each - meter.margin_a) for each in left_a)

    def cars_draw(self, site: Site, meter: MeterSettings, now_s: float, cars: CarsDraw) -> None:
        self._note_cars(meter, now_s, cars)
        if self.overloaded_lines and self._is_fresh(meter, now_s):
            load_a = highest(self.estimate_a, self._at_least_a())
            if load_a != self.estimate_a:
                self._estimate(site, meter, now_s, load_a)

    def _note_cars(self, meter: MeterSettings, now_s: float, cars: CarsDraw) -> None:
        self._cars, span_s = cars, HELD_S + meter.lag_s
        self._sure.add(now_s, cars.sure_a, span_s)
        self._likely.add(now_s, cars.likely_a, span_s)
        self._possible.add(now_s, cars.possible_a, span_s)
        self._shown.add(now_s, cars.shown_a, span_s)
        self._doubt.cars_draw(now_s, cars)

    def read(
        self, site: Site, meter: MeterSettings, now_s: float, reading_a: Amps, proven_a: Amps
    ) -> None:
        """Take a reading. `proven_a` is what the chargers' own meters have lately shown."""
        was_fresh = self._is_fresh(meter, now_s)
        self._absurd = not all(abs(reading_a[n]) <= _ABSURD * site.line_limit_a[n] for n in LINES)
        if self._absurd:
            return
        self._note_cars(meter, now_s, self._cars)
        lower_a = upper_a = unclaimed_a = spare_a = reading_a
        if meter.includes_chargers:
            self._proven.add(now_s, proven_a, HELD_S + meter.lag_s)
            since_s = now_s - meter.lag_s - HELD_S * (reading_a == self.reading_a)
            lower_a = minus(reading_a, self._possible.most(since_s))
            self._unshown_a = minus(reading_a, self._shown.most(since_s))
            upper_a = minus(reading_a, self._sure.least(since_s))
            # A car that has started lately is claimed, even if the reading only repeats itself.
            unclaimed_a = minus(reading_a, self._likely.least(now_s - meter.lag_s))
            spare_a = minus(reading_a, self._proven.least(since_s))
        over = (line for line in LINES if reading_a[line] > site.line_limit_a[line])
        self.overloaded_lines = frozenset(over if meter.includes_chargers else ())
        self._least_a = lower_a
        if not was_fresh:
            self._doubt.stop_test()
            self._unclaimed.entries.clear()
            self.estimate_a = upper_a
        self.reading_a, self.read_s = reading_a, now_s
        self._pace.add(now_s, reading_a)
        if self._pace.take_standstill(now_s) and meter.check_steps:
            self._doubt.ask_for_test()

        # Current that no charger has reported within this time is the building's.
        ocpp = site.ocpp
        self._unclaimed.add(now_s, unclaimed_a, min(_reported_s(site), ocpp.wake_s + ocpp.settle_s))
        short = [
            line
            for line in LINES
            if spare_a[line] < -meter.generation_a - _SHORTFALL_A - 0.1 * proven_a[line]
        ]
        self._doubt.read(site, meter, now_s, reading_a, proven_a, short)
        bracketed_a = highest(self._at_least_a(), lowest(self.estimate_a, upper_a))
        self._estimate(site, meter, now_s, highest(bracketed_a, self._unclaimed.least()))

    def _at_least_a(self) -> Amps:
        # `unused_a` also has what the chargers have reported since the reading.
        strict_a = highest(self._unshown_a, plus(self._least_a, self._cars.unused_a))
        return amps((strict_a if n in self.overloaded_lines else self._least_a)[n] for n in LINES)

    def _estimate(self, site: Site, meter: MeterSettings, now_s: float, found_a: Amps) -> None:
        """Take up a new figure for the building's load, and reserve what follows from it."""
        self.estimate_a = amps(
            # A reading that may prove false frees nothing in the meantime.
            max(load_a, self.reserved_a[line]) if self._doubt.suspects(line, now_s) else load_a
            for line, load_a in enumerate(found_a)
        )
        if max(map(abs, minus(self.estimate_a, self.skew_a))) > DEAD_BAND_A:
            self.skew_a = self.estimate_a
        self._estimates.add(now_s, self.estimate_a, max(meter.raise_delay_s, _reported_s(site)))
        room_a = minus(site.line_limit_a, self._cars.ceiling_a)
        self.reserved_a = amps(
            reserve.follow(now_s, load_a, lately_a, cars_give_way_a=room_a[line] - meter.margin_a)
            for line, (reserve, load_a, lately_a) in enumerate(
                zip(self._reserves, self.estimate_a, self._estimates.most(), strict=True)
            )
        )
        if meter.includes_chargers:
            beyond_a = minus(minus(self.reading_a, self._cars.likely_a), self.reserved_a)
            self.unexplained_a = amps(math.ceil(a) if a > DEAD_BAND_A else 0.0 for a in beyond_a)


def _reported_s(site: Site) -> float:
    """A charger has reported any change within this time."""
    return 2 * site.ocpp.meter_interval_s + site.ocpp.settle_s
