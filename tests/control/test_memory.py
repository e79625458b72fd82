"""Restarts, reloads, lost state and clocks that jump."""

from dataclasses import replace

import pytest

from controller.model.actions import SetSiteLimit
from controller.model.site import Charger, Evse, EvseId
from controller.model.views import State
from controller.storage.store import Store
from sim_chargepoints.behaviours import Behaviour
from tests.control.helpers import L2, charger, site_of, started
from tests.virtual.rig import SqliteDisk


def a_charges_and_b_waits(rig):
    stays = [rig.plug("A", 8, due_h=4)]
    rig.run(10)
    stays.append(rig.plug("B", 3, due_h=9))
    rig.run(300)
    return stays


@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
@pytest.mark.parametrize("down_s", [1, 600])
def test_a_restart_interrupts_no_car_and_loses_no_session(tmp_path, version, down_s):
    rig = started(version=version, disk=SqliteDisk(Store(tmp_path)))
    first, _ = a_charges_and_b_waits(rig)
    before = [rig.view(name).session for name in "AB"]
    rig.crash()
    rig.run(down_s)
    rig.start()
    rig.run(60)
    for old, new in zip(before, (rig.view(name).session for name in "AB"), strict=True):
        assert (new.id, new.due, new.energy_kwh) == (old.id, old.due, old.energy_kwh)
    assert rig.view("A").session.delivered_kwh == pytest.approx(
        first.car.delivered_wh / 1000, abs=0.04
    )
    assert first.car.pauses == 0


@pytest.mark.parametrize("wall_error_s", [0, 86400, -86400 * 365])
def test_a_grant_stays_budgeted_after_a_restart_whatever_the_wall_clock_says(wall_error_s):
    rig = started()
    a_charges_and_b_waits(rig)
    rig.crash()
    rig.network.cut("A", 86400)
    rig.set_wall_clock(wall_error_s)
    rig.start()
    assert rig.run(3600, lambda: rig.draw_a("B"))
    assert not rig.meter.overloads


@pytest.mark.parametrize("step", range(1, 25))
def test_a_crash_at_any_step_of_a_handover_is_safe_and_doubles_no_session(step):
    rig = started()
    rig.plug("A", 0.5, leaves_h=1)
    rig.run(290)
    rig.steps_to_crash = step

    def restart_with_one_charger_away():
        rig.network.cut("AB"[step % 2], 600)
        rig.park.at(rig.now + 1, lambda _: rig.start())

    rig.after_crash = restart_with_one_charger_away
    rig.plug("B", 0.5, due_h=0.2, leaves_h=1)
    rig.run(4000)
    assert not rig.meter.overloads
    assert [s.delivered_kwh for s in rig.disk.history.values()] == pytest.approx(
        [0.5, 0.5], abs=0.01
    )


def test_with_its_state_lost_it_budgets_absent_chargers_in_full_for_a_lease():
    rig = started()
    a_charges_and_b_waits(rig)
    rig.crash()
    rig.disk.stored = None
    rig.network.cut("A", 3000)
    rig.start(doubt="The file is damaged")
    rig.run(60)
    assert ("state_lost", "site") in rig.alarms()
    assert rig.run(1900, lambda: rig.draw_a("B"))
    assert rig.run_until_charged(6)
    assert not rig.meter.overloads
    assert not rig.alarms()


def test_a_cut_that_was_lost_with_the_link_is_made_good_though_its_lease_cannot_be_renewed():
    rig = started(site_of(charger("A"), scheduler={"mode": "variable"}))
    rig.plug("A", 30)
    rig.run(800)
    rig.network.cut("A", 120, noticed_s=1)
    rig.act(SetSiteLimit("works", rig.date(7200), (10.0, 10.0, 10.0)))
    assert rig.run(125, lambda: rig.draw_a("A") <= 10)
    rig.run(60)
    assert rig.draw_a("A") == 10


def test_with_its_state_lost_a_car_follows_a_lower_limit_before_its_transaction_is_named():
    outlets = tuple(Evse(EvseId("A", number), L2, 16.0) for number in (1, 2))
    rig = started(site_of(Charger("A", outlets), limit_a=32))
    rig.plug("A")
    rig.plug("A", evse=2)
    assert rig.run(60, lambda: rig.draw_a("A"))
    rig.crash()
    rig.disk.stored = None
    rig.start(doubt="The file is damaged")
    rig.run(30)
    assert (rig.view("A").session, rig.draw_a("A")) == (None, 16)
    rig.act(SetSiteLimit("works", rig.date(3600), (10.0, 10.0, 10.0)))
    assert rig.run(3, lambda: not rig.draw_a("A"))


@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
def test_a_default_from_release_0_1_is_not_trusted_until_a_link_has_replaced_it(version):
    rig = started(version=version)
    rig.crash()
    stored = rig.disk.stored.evses
    stored |= {name: replace(record, default_since_s=None) for name, record in stored.items()}
    rig.network.cut("A", 900)
    rig.start()
    rig.plug("B")
    assert not rig.run(890, lambda: rig.draw_a("B"))
    assert rig.view("A").budget_a == (16, 0, 0)
    assert rig.run(60, lambda: rig.draw_a("B"))


def test_while_the_disk_has_failed_nothing_is_raised_or_renewed():
    rig = started(site_of(limit_a=32))
    rig.plug("A", 50)
    rig.run(60)
    rig.present().disk_failed(True)
    rig.plug("B")
    rig.run(1800)
    assert rig.meter.peak_a[0] == 16
    assert rig.meter.cars_a[0] == 0
    rig.present().disk_failed(False)
    assert rig.run(10, lambda: rig.meter.cars_a[0] == 32)


@pytest.mark.parametrize("jump_s", [-7200, -45, 45, 7200])
def test_a_wall_clock_that_jumps_breaks_nothing(jump_s):
    rig = started()
    stays = a_charges_and_b_waits(rig)
    rig.set_wall_clock(jump_s)
    assert rig.run_until_charged(3.05)
    assert all(stay.ready_s < stay.visit.car.due_s for stay in stays)
    assert not rig.meter.overloads


def test_a_reload_applies_a_new_limit_at_once():
    rig = started(site_of(limit_a=32))
    a_charges_and_b_waits(rig)
    rig.present().reload(site_of(limit_a=16))
    rig.run(3)
    assert rig.meter.cars_a[0] == 16


def test_a_charger_taken_out_of_the_file_is_budgeted_until_its_lease_is_over():
    rig = started()
    a_charges_and_b_waits(rig)
    rig.network.cut("A", 86400)
    rig.site = site_of(charger("B"))
    rig.present().reload(rig.site)
    rig.run(60)
    rig.crash()
    rig.start()
    assert rig.run(2000, lambda: rig.draw_a("B"))
    rig.run(1000)
    assert not rig.meter.overloads
    assert [view.id.charger for view in rig.view().evses] == ["B"]
    assert [session.evse.charger for session in rig.disk.history.values()] == ["A"]


@pytest.mark.parametrize(("before_a", "after_a"), [(0.0, 6.0), (6.0, 0.0)])
def test_a_changed_fallback_takes_effect_without_an_overload(before_a, after_a):
    site = site_of(charger("A"), charger("B", fallback_a=before_a), limit_a=22 - after_a)
    rig = started(site)
    a_charges_and_b_waits(rig)
    rig.present().reload(replace(site, chargers=(charger("A"), charger("B", fallback_a=after_a))))
    rig.run(60)
    assert rig.draw_a("B") == after_a
    assert not rig.meter.overloads


def test_corrected_wiring_moves_a_running_cars_budget():
    rig = started()
    a_charges_and_b_waits(rig)
    rig.present().reload(site_of(charger("A", L2), charger("B")))
    assert rig.view("A").budget_a == (0, 16, 0)


def test_a_session_whose_end_was_lost_is_closed_once_the_charger_stays_available():
    rig = started(version="1.6")
    rig.plug("A", leaves_h=0.1)
    rig.run(300)
    handle = rig.post
    rig.post = lambda event: None if getattr(event, "stage", "") == "ended" else handle(event)
    rig.run(600)
    assert rig.view("A").state == State.FREE
    assert len(rig.disk.history) == 1


@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
def test_profiles_that_start_at_their_receipt_are_sent_again_when_we_set_a_clock_back(version):
    rig = started(None, Behaviour.RELATIVE_TO_RECEIPT, version=version)
    rig.set_wall_clock(-7200)
    rig.run(700)
    rig.crash()
    rig.plug("A")
    assert not rig.run(600, lambda: rig.draw_a("A"))
