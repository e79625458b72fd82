"""Takes one safety rule out of the core, to show that the fault simulation would notice."""

from dataclasses import replace
from unittest.mock import patch

from controller.control.dispatch import Dispatcher
from controller.control.ledger import Ledger


def no_lease():
    """Profiles go out with no second period."""
    make = Dispatcher._command
    return patch.object(Dispatcher, "_command", lambda *args: replace(make(*args), lease_end=None))


def no_break_before_make():
    """A cut frees its current as soon as it is sent."""
    return patch.object(Ledger, "add", lambda self, grant: setattr(self, "grants", (grant,)))


SABOTAGE = {"the lease": no_lease, "break before make": no_break_before_make}
