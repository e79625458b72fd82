"""A charger may send its old readings once more, after newer ones."""

import random

import pytest

from controller.control.sessions import energy
from controller.model.records import Energy


@pytest.mark.parametrize("seed", range(10))
def test_a_whole_session_that_is_sent_again_is_counted_once(seed):
    rng, readings = random.Random(seed), [(0.0, 1_250_360.0)]
    for _ in range(8):
        stamp_s, register_wh = readings[-1]
        readings.append((stamp_s + 900, register_wh + rng.randint(1, 900)))
    count = Energy()
    for place, (stamp_s, register_wh) in enumerate(readings * 2):
        now_s = min(place, len(readings)) * 900.0
        count, _ = energy.counted(count, register_wh, now_s, stamp_s, max_kw=11.0)
    assert count.delivered_kwh == pytest.approx((readings[-1][1] - readings[0][1]) / 1000)
