"""What the core keeps up to date bit by bit equals what it would find by looking at everything."""

import math
from collections import Counter

import pytest

from controller.control.evses import Evses
from controller.control.steering import Steering
from controller.model.currents import total
from controller.safety import GRID, Loads
from tests.virtual.wide_days import WideDay


@pytest.mark.parametrize("seed", range(3))
def test_a_review_after_a_steady_reading_would_have_found_nothing_new(seed, monkeypatch):
    take, taken = Evses.take_steady_reading, Counter()

    def checked(self, evse, transaction):
        taken[is_steady := take(self, evse, transaction)] += 1
        if is_steady:
            short, full = self.states[evse], self.refresh(evse)
            assert short._replace(at_s=full.at_s, changes_s=full.changes_s) == full
        return is_steady

    monkeypatch.setattr(Evses, "take_steady_reading", checked)
    WideDay(seed, default_reporting=True).rig.run(2 * 3600)
    assert taken[True] > taken[False] > 0


@pytest.mark.parametrize("seed", range(30, 36))
def test_the_totals_are_right_and_no_duty_is_overlooked(seed, monkeypatch):
    decide, decisions = Steering.decide, []

    def checked(self, *args, **options):
        decisions.append(decide(self, *args, **options))
        demands, duties = self._demands, self._duties
        for name in ("fixed", "expected"):
            loads = Loads((evse.wiring, getattr(each, f"{name}_a")) for evse, each in demands)
            for scope in (GRID, "panel", "cable"):
                assert getattr(demands.totals, name)[scope] == pytest.approx(loads[scope], abs=1e-8)
        for kept_a, *each_a in zip(demands.totals.skew, *(d.skew for _, d in demands), strict=True):
            assert kept_a == pytest.approx(total(each_a), abs=1e-6)
        drawn_a = total(evse.car.draw_a for evse, _ in demands)
        assert demands._evses.draw_a == pytest.approx(drawn_a, abs=1e-6)
        ready = [e for e, d in demands if e.session and d.steerable and not e.sent.pending]
        assert demands.totals.offers == {e.session.id: (e.id, e.granted_a) for e in ready}
        if self._arrived_at == demands.totals.listings:
            offers, shares = demands.totals.offers, self.allocation
            assert demands.totals.running <= shares.keys()
            assert all(offers[n].granted_a == shares[n].current_a for n in offers.keys() & shares)
        for name in demands.states.keys() - duties._unfinished - demands._refreshed:
            evse = demands.states[name]
            if moments_s := duties.due_s(evse):
                assert {math.inf, evse.sent.read_at_s}.issuperset(moments_s)
                assert evse.sent.read_at_s > self._context.clock.now_s
                assert not (evse.session and duties._lease_is_off(evse))
        return decisions[-1]

    monkeypatch.setattr(Steering, "decide", checked)
    WideDay(seed).rig.run(2.5 * 3600)
    assert len(decisions) > 50
