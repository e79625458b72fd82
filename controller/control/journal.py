"""What the core has to say: notices, and the alarms that stand."""

from dataclasses import dataclass, field

from controller.control.clock import Clock
from controller.model.site import EvseId
from controller.model.views import Alarm, Notice

_MOST_ALARMS = 20_000


@dataclass(slots=True)
class Journal:
    clock: Clock
    notices: list[Notice] = field(default_factory=list)
    alarms: dict[tuple[str, str], Alarm] = field(default_factory=dict)

    def note(
        self, kind: str, evse: EvseId | None = None, **details: str | float | bool | None
    ) -> Notice:
        notice = Notice(kind, self.clock.date(), evse, details)
        self.notices.append(notice)
        return notice

    def alarm(self, kind: str, subject: str, message: str | None) -> None:
        """Raise an alarm unless it stands already, or clear it with a `message` of None."""
        key = (kind, subject)
        if message is None:
            if self.alarms.pop(key, None):
                self.note("alarm_cleared", alarm=kind, subject=subject)
        elif key not in self.alarms and len(self.alarms) < _MOST_ALARMS:
            self.alarms[key] = Alarm(kind, subject, message, self.clock.date())
            self.note("alarm_raised", alarm=kind, subject=subject, message=message)
