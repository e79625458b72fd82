"""Every policy, by the name that users give it."""

from collections.abc import Mapping

from controller.scheduling import edf, equal_share, fcfs, llf, prtt
from controller.scheduling.policy import Policy

POLICIES: Mapping[str, Policy] = {
    "hill-climb": prtt.POLICY,
    "prtt": prtt.POLICY,
    "edf": edf.POLICY,
    "llf": llf.POLICY,
    "fcfs": fcfs.POLICY,
    "equal-share": equal_share.POLICY,
}


def warm_up() -> None:
    """Get ready to search, so that the first search of a process is as quick as the rest."""
