"""Turns the meter values of either version into one `Reading` in plain units."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from controller.model.events import Reading
from controller.ocppj.fields import Payload, integer, keyword, label, number, table, tables
from controller.ocppj.stamps import Stamp

_SAME_MOMENT_S = 2.0
"""Some chargers give each measurand an entry of its own, stamped as they get round to it."""


@dataclass(frozen=True, slots=True, eq=False)
class _Quantity:
    factors: Mapping[str, float]
    """By unit. Some stacks fill in the schema's default, Wh, whatever is measured."""
    most: float


_ENERGY = _Quantity({"": 1, "wh": 1, "kwh": 1000}, most=1e11)
_CURRENT = _Quantity({"": 1, "wh": 1, "a": 1, "amp": 1, "ma": 0.001}, most=1000)
_EXPORTED = _Quantity(_CURRENT.factors, most=_CURRENT.most)
"""Some chargers report the current that a car draws as exported."""
_NEUTRAL = _Quantity(_CURRENT.factors, most=_CURRENT.most)
"""Some single-phase chargers report the current in the neutral only."""
_POWER = _Quantity({"": 1, "wh": 1, "w": 1, "kw": 1000}, most=1e6)
_SOC = _Quantity({"": 1, "wh": 1, "percent": 1, "%": 1}, most=100)

_QUANTITIES = {
    "": _ENERGY,
    "energy.active.import.register": _ENERGY,
    "current.import": _CURRENT,
    "current.export": _EXPORTED,
    "power.active.import": _POWER,
    "soc": _SOC,
}
_WHOLE = 0
_PHASES = {"": _WHOLE, "l1": 1, "l2": 2, "l3": 3, "l1-n": 1, "l2-n": 2, "l3-n": 3}
_BETWEEN_LINES = _PHASES | {"l1-l2": _WHOLE, "l2-l3": _WHOLE, "l3-l1": _WHOLE}

_CURRENT_KEYS = frozenset((_CURRENT, phase) for phase in _PHASES.values())

_Values: TypeAlias = dict[tuple[_Quantity, int], float]


class Wiring(NamedTuple):
    phases: int
    shares_inlet: bool
    """The station has other EVSEs, so what flows through its inlet is not this one's alone."""
    between_lines: bool = False


class _Kind(NamedTuple):
    """What the labels of a sample say."""

    is_live: bool
    key: tuple[_Quantity, int] | None = None
    """None if we have no use for it."""
    factor: float = 1.0
    at_begin: bool = False
    at_outlet: bool = False


_LABELS = ("context", "measurand", "phase", "location", "format", "unit")
_KINDS: defaultdict[Wiring, dict[tuple[object, ...], _Kind]] = defaultdict(dict)
"""Chargers label their samples the same way in every message, so what labels mean is kept."""
_MOST_KINDS = 256


class Samples(NamedTuple):
    reading: Reading | None
    first_register_wh: float | None
    live_stamp: Stamp | None
    """The newest stamp that does not belong to the start or the end of a transaction."""
    newest_stamp: Stamp | None = None


def read_samples(
    meter_values: object, wiring: Wiring, read_stamp: Callable[[object], Stamp | None]
) -> Samples:
    """The newest believable value of each quantity in a `meterValue` array."""
    entries = [(read_stamp(entry.get("timestamp")), entry) for entry in tables(meter_values)]
    if len(entries) > 1 and all(stamp for stamp, _ in entries):
        entries.sort(key=lambda pair: pair[0] or ())
    values: _Values = {}
    at_begin: _Values = {}
    previous = live_stamp = None
    for stamp, entry in entries:
        if stamp and previous and (stamp.at - previous.at).total_seconds() > _SAME_MOMENT_S:
            # An old register is still a floor, but an old current says nothing about now.
            values = {key: value for key, value in values.items() if key[0] in (_ENERGY, _SOC)}
        previous = stamp
        if _gather(tables(entry.get("sampledValue")), wiring, values, at_begin):
            live_stamp = stamp
    first_register_wh = _total(at_begin, _ENERGY, wiring)
    reading = _reading(values, wiring, first_register_wh)
    return Samples(reading, first_register_wh, live_stamp, previous)


def register_wh(value: object) -> float | None:
    """A bare register in Wh, if it is believable."""
    parsed = number(value)
    return parsed if parsed is not None and 0 <= parsed <= _ENERGY.most else None


def _gather(samples: list[Payload], wiring: Wiring, values: _Values, at_begin: _Values) -> bool:
    """Add one entry's samples to the older ones. True if any of them was taken just now."""
    live = False
    at_outlet, kinds = set(), _KINDS[wiring]
    for sample in samples:
        measure = table(sample.get("unitOfMeasure")) or sample
        labels = (*map(sample.get, _LABELS), measure.get("unit"))
        try:
            kind = kinds[labels]
        except (KeyError, TypeError):  # TypeError: one of them is an array or an object.
            kind = _kind_of(labels, wiring)
            is_plain = all(each is None or each == label(each) for each in labels)
            if is_plain and len(kinds) < _MOST_KINDS:
                kinds[labels] = kind
        live = live or kind.is_live
        if kind.key is None or (value := _value(sample, measure, kind.factor)) is None:
            continue
        if 0 <= value <= kind.key[0].most and (kind.at_outlet or kind.key not in at_outlet):
            (at_begin if kind.at_begin else values)[kind.key] = value
            if kind.at_outlet:
                at_outlet.add(kind.key)
    return live


def _kind_of(labels: tuple[object, ...], wiring: Wiring) -> _Kind:
    context, measurand, phase_name, location, format_, own_unit, unit = map(keyword, labels)
    is_live = not context.startswith("transaction.")
    quantity = _QUANTITIES.get(measurand)
    if not measurand and own_unit == "a":
        # Alfen names no measurand for a current, and marks its limit by a context of its own.
        is_measured = context in ("", "sample.periodic", "sample.clock", "trigger")
        quantity = _CURRENT if is_measured else None
    if quantity is _CURRENT and phase_name == "n" and wiring.phases == 1:
        quantity, phase_name = _NEUTRAL, ""
    phase = (_BETWEEN_LINES if wiring.between_lines else _PHASES).get(phase_name)
    is_of_no_use = format_ == "signeddata" or (location == "inlet" and wiring.shares_inlet)
    if quantity is None or phase is None or unit not in quantity.factors or is_of_no_use:
        return _Kind(is_live)
    at_begin = quantity is _ENERGY and context == "transaction.begin"
    at_outlet = location in ("", "outlet")
    return _Kind(is_live, (quantity, phase), quantity.factors[unit], at_begin, at_outlet)


def _value(sample: Payload, measure: Payload, factor: float) -> float | None:
    if (value := number(sample.get("value"))) is None:
        return None
    if measure.get("multiplier"):
        exponent = integer(measure["multiplier"])
        if exponent is None or abs(exponent) > 12:
            return None
        value = value * 10**exponent if exponent > 0 else value / 10**-exponent
    return value * factor


def _total(values: _Values, quantity: _Quantity, wiring: Wiring) -> float | None:
    """The stated total, or else the sum of the phases if none of them is missing."""
    if (whole := values.get((quantity, _WHOLE))) is not None or not values:
        return whole
    parts = [values[quantity, phase] for phase in (1, 2, 3) if (quantity, phase) in values]
    return sum(parts) if len(parts) >= wiring.phases else None


def _reading(values: _Values, wiring: Wiring, first_register_wh: float | None) -> Reading | None:
    if _CURRENT_KEYS.isdisjoint(values):
        # An export of 0 A says nothing about what is drawn.
        values = values | {
            (_CURRENT, phase): current_a
            for (quantity, phase), current_a in values.items()
            if quantity is _NEUTRAL or (quantity is _EXPORTED and current_a > 0)
        }
    phase_a = (values.get((_CURRENT, 1)), values.get((_CURRENT, 2)), values.get((_CURRENT, 3)))
    if wiring.phases == 1:
        # A single-phase charger may name its one phase after the grid line that it is on.
        phase_a = (max((each for each in phase_a if each is not None), default=None), None, None)
    register = _total(values, _ENERGY, wiring)
    reading = Reading(
        phase_a=phase_a,
        current_a=values.get((_CURRENT, _WHOLE)),
        power_w=_total(values, _POWER, wiring),
        register_wh=first_register_wh if register is None else register,
        soc_percent=values.get((_SOC, _WHOLE)),
    )
    return None if reading == _NOTHING else reading


_NOTHING = Reading()
