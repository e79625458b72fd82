"""Whether 03/04/2026 is in March or in April, judged by all the dates of a file."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from controller.model.errors import UserError
from controller.planning.sessions.cells import quoted
from controller.planning.sessions.stamps import Stamp
from controller.planning.sessions.values import DateOrder

_WORDS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Dated(NamedTuple):
    line: int
    cell: str
    stamp: Stamp

    def __str__(self) -> str:
        return f"line {self.line}: {quoted(self.cell)}"

    @property
    def orders(self) -> set[DateOrder]:
        """The orders that it allows, the far-fetched left out."""
        orders = {order for order in self.stamp.days if order}
        # A two-digit year comes first only in imitation of ISO 8601, with hyphens.
        if not re.search(r"\d-\d\d?-\d", self.cell):
            return orders - {"ymd"} or orders
        return orders


def find_date_order(dates: Iterable[Dated], notes: list[str]) -> DateOrder | None:
    """The one order that fits every date. None if no date depends on it."""
    doubtful = [each for each in dates if each.orders]
    if not doubtful:
        return None
    orders, witness = set(_WORDS), doubtful[0]
    for each in doubtful:
        if not orders & each.orders:
            raise UserError(
                f"the dates are in different orders. {witness} has the {_named(orders)}, but "
                f"{each} has the {_named(each.orders)}. Mend the file, or give --date-order"
            )
        if orders - each.orders:
            orders, witness = orders & each.orders, each
    order = min(orders)
    unclear = next((d for d in doubtful if len({d.stamp.days[o] for o in orders}) > 1), None)
    if unclear is None:
        if len(orders) == 1:
            notes.append(f"Dates have the {_WORDS[order]}, as line {witness.line} shows.")
    elif "dmy" in orders and re.search(r"\d\. ?\d\d?\. ?\d", unclear.cell):
        notes.append(
            f"Dates with dots were read day first, so {unclear} is "
            f"{unclear.stamp.days[order]:%d %B %Y}. See --date-order."
        )
    else:
        choices = (f"{unclear.stamp.days[o]:%d %B %Y} (--date-order {o})" for o in sorted(orders))
        raise UserError(f"{unclear} is ambiguous. Say whether it is {' or '.join(choices)}")
    return order


def _named(orders: set[DateOrder]) -> str:
    return " or ".join(_WORDS[order] for order in sorted(orders))
