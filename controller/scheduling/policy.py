"""What a policy is: a slow search for a plan, and a cheap rule that follows one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from controller.model.problem import Allocation, Outlook, Problem


@dataclass(frozen=True, slots=True)
class Plan:
    """The outcome of a search. It can be pickled, so a search may run in another process."""

    outlooks: Mapping[str, Outlook] = field(default_factory=dict)
    memory: object = None
    """Whatever the policy wants back in `allocate` and in its next search."""


class Policy(Protocol):
    """Stateless and deterministic: the same arguments give the same answer."""

    def search(self, problem: Problem, last: Plan | None, *, outlooks: bool = True) -> Plan:
        """Plan the hours ahead. Runs every slot and after a change, away from the event loop.

        A caller that shows nobody the outlooks saves time by declining them.
        """

    def allocate(self, problem: Problem, plan: Plan | None) -> Allocation:
        """Say who runs now. Runs on every event, so it is quick.

        The plan may be missing, or know nothing of some jobs and too much of others.
        """
