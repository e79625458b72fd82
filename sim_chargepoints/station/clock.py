"""A station's own idea of the time."""

from datetime import UTC, datetime

from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.specs import StationSpec

_MINUTES_OFF_S = 7 * 60.0
_NEVER_SET = {Behaviour.CLOCK_1970, Behaviour.CLOCK_BEHIND, Behaviour.CLOCK_AHEAD}


def parse_time(text: str) -> float:
    """Unix seconds from an RFC 3339 time. One without a zone is taken as UTC."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


class Clock:
    def __init__(self, spec: StationSpec) -> None:
        self.offset_s = spec.clock_offset_s
        if Behaviour.CLOCK_BEHIND in spec.behaviours:
            self.offset_s -= _MINUTES_OFF_S
        if Behaviour.CLOCK_AHEAD in spec.behaviours:
            self.offset_s += _MINUTES_OFF_S
        self._settable = spec.sets_clock and not spec.behaviours & _NEVER_SET
        self._starts_at_1970 = Behaviour.CLOCK_1970 in spec.behaviours
        self._zone = "" if Behaviour.NO_TIME_ZONE in spec.behaviours else "Z"

    def power_on(self, now: float) -> None:
        if self._starts_at_1970:
            self.offset_s = -now

    def set(self, now: float, current_time: str) -> None:
        if self._settable:
            self.offset_s = parse_time(current_time) - now

    def stamp(self, now: float) -> str:
        moment = datetime.fromtimestamp(now + self.offset_s, UTC)
        return moment.isoformat(timespec="milliseconds").removesuffix("+00:00") + self._zone
