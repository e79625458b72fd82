"""Which session an event is about, what its car needs, and the energy that it has had."""

from controller.control.sessions.needs import need_from
from controller.control.sessions.session import Session, differs_in_energy_alone, remaining_kwh
from controller.control.sessions.sessions import Sessions
from controller.control.sessions.tracker import Report

__all__ = ["Report", "Session", "Sessions", "differs_in_energy_alone", "need_from", "remaining_kwh"]
