"""Counts a session's energy from a register that may be absent, reset or mislabelled."""

from controller.model.records import Energy

_HEADROOM = 1.25
"""Over the charger's nominal power: the voltage may be high, and meters err."""
_STAMP_SLACK_S = 2.0


def start_at(energy: Energy, register_wh: float, at_s: float, stamp_s: float | None) -> None:
    """Count from this register value, keeping what was estimated before it."""
    energy.counted_kwh, energy.estimated_kwh = energy.delivered_kwh, 0.0
    energy.register_wh, energy.register_s, energy.register_stamp_s = register_wh, at_s, stamp_s
    while energy.resolution_wh > 1 and register_wh % energy.resolution_wh:
        energy.resolution_wh /= 10


def count(
    energy: Energy, register_wh: float, now_s: float, stamp_s: float | None, max_kw: float
) -> bool:
    """Take a register value, and say whether it follows on from the last."""
    if energy.register_wh is None:
        start_at(energy, register_wh, now_s, stamp_s)
        return False
    step_kwh = (register_wh - energy.register_wh) / 1000
    if step_kwh == 0:
        return True
    elapsed_s = now_s - energy.register_s
    if stamp_s is not None and energy.register_stamp_s is not None:
        if stamp_s < energy.register_stamp_s and -energy.counted_kwh <= step_kwh < 0:
            return False  # An old reading, replayed after a newer one.
        elapsed_s = max(elapsed_s, stamp_s - energy.register_stamp_s)
    hours = (elapsed_s + _STAMP_SLACK_S) / 3600

    estimated_kwh, energy.estimated_kwh = energy.estimated_kwh, 0.0
    start_at(energy, register_wh, now_s, stamp_s)
    if 500 * step_kwh < estimated_kwh < 2000 * step_kwh and register_wh % 1:
        step_kwh *= 1000  # It sends kWh and calls them Wh.
    certain_kwh = step_kwh - energy.resolution_wh / 1000
    believed = step_kwh > 0 and certain_kwh <= max_kw * _HEADROOM * hours
    energy.counted_kwh += step_kwh if believed else estimated_kwh
    return believed


def stands_still(energy: Energy) -> bool:
    """Whether the register has stayed put for longer than its resolution can explain."""
    return energy.estimated_kwh * 1000 > 3 * energy.resolution_wh
