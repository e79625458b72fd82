"""Counts a session's energy from a register that may be absent, reset or mislabelled."""

from dataclasses import fields
from operator import attrgetter

from controller.model.records import Energy

HEADROOM = 1.25
"""Over the charger's nominal power: the voltage may be high, and meters err."""
_STAMP_SLACK_S = 2.0
_ROUNDING_KWH = 0.001
_REGISTER_FIELDS = attrgetter(*(each.name for each in fields(Energy)[2:]))
"""`dataclasses.replace` would look these up again for every reading."""


def started_at(energy: Energy, register_wh: float, at_s: float, stamp_s: float | None) -> Energy:
    """Count from this register value, keeping what was estimated before it."""
    return _at(energy, energy.delivered_kwh, register_wh, at_s, stamp_s)


def counted(
    energy: Energy, register_wh: float, now_s: float, stamp_s: float | None, max_kw: float
) -> tuple[Energy, bool]:
    """Take a register value, and say whether it follows on from the last."""
    if energy.register_wh is None:
        return started_at(energy, register_wh, now_s, stamp_s), False
    step_kwh = (register_wh - energy.register_wh) / 1000
    if step_kwh == 0:
        return energy, True
    elapsed_s = now_s - energy.register_s
    if stamp_s is not None and energy.register_stamp_s is not None:
        is_within_session = -energy.counted_kwh - _ROUNDING_KWH <= step_kwh < 0
        if stamp_s < energy.register_stamp_s and is_within_session:
            return energy, False  # An old reading, delivered after a newer one.
        elapsed_s = max(elapsed_s, stamp_s - energy.register_stamp_s)
    hours = (elapsed_s + _STAMP_SLACK_S) / 3600

    if 500 * step_kwh < energy.estimated_kwh < 2000 * step_kwh and register_wh % 1:
        step_kwh *= 1000  # It sends kWh and calls them Wh.
    certain_kwh = step_kwh - _resolution_wh(energy, register_wh) / 1000
    believed = step_kwh > 0 and certain_kwh <= max_kw * HEADROOM * hours
    counted_kwh = energy.counted_kwh + (step_kwh if believed else energy.estimated_kwh)
    return _at(energy, counted_kwh, register_wh, now_s, stamp_s), believed


def with_estimate(energy: Energy, estimated_kwh: float) -> Energy:
    return Energy(energy.counted_kwh, estimated_kwh, *_REGISTER_FIELDS(energy))


def _at(
    energy: Energy, counted_kwh: float, register_wh: float, at_s: float, stamp_s: float | None
) -> Energy:
    first_wh = register_wh if energy.register_wh is None else energy.first_register_wh
    resolution_wh = _resolution_wh(energy, register_wh)
    return Energy(counted_kwh, 0.0, register_wh, at_s, stamp_s, resolution_wh, first_wh)


def _resolution_wh(energy: Energy, register_wh: float) -> float:
    resolution_wh = energy.resolution_wh
    while resolution_wh > 1 and register_wh % resolution_wh:
        resolution_wh /= 10
    return resolution_wh
