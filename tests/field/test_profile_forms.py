"""A form of profile that the charger takes is found, remembered, shown and budgeted for."""

from datetime import timedelta

import pytest

from controller.model.actions import SetSiteLimit
from tests.field.helpers import (
    LEASE_S,
    alarm_kinds,
    all_charged_within_limits,
    both_versions,
    charger,
    charging,
    field_site,
    restart,
)
from tests.field.wire import Wire

WITH_A_LEASE = [
    *("absolute-only", "relative-to-receipt", "stack-zero-only", "overstates-stack"),
    *("stack-above-zero", "whole-numbers", "no-optional-fields", "keeps-ids", "one-per-level"),
    *("ignores-start", "watts-only whole-numbers", "absolute-only overstates-stack watts-only"),
]
PERHAPS_WITHOUT = [
    *("relative-only", "relative-only relative-to-receipt", "relative-only keeps-ids"),
    *("defaults-only", "defaults-only one-period", "one-period"),
]
every_form = pytest.mark.parametrize("behaviours", WITH_A_LEASE + PERHAPS_WITHOUT)


@both_versions
@every_form
def test_its_cars_are_started_and_stopped(version, behaviours):
    rig = field_site(version, behaviours, limit_a=15.5, mode="variable")
    charging(rig, "A", 3.0)
    assert rig.draw_a("A") >= 15
    rig.pause("A")
    assert rig.run(30, lambda: rig.draw_a("A") == 0)
    charging(rig, "B", 1.0)
    assert (alarm_kinds(rig), rig.meter.overloads) == (set(), [])


@both_versions
@every_form
def test_no_line_is_overloaded_through_an_outage_longer_than_a_lease(version, behaviours):
    rig = field_site(version, behaviours)
    charging(rig, "A", 8.0)
    rig.run(600)
    rig.network.cut("A", 3 * LEASE_S)
    rig.plug("B", 4.0, due_h=1)
    all_charged_within_limits(rig)


@both_versions
@every_form
def test_the_next_car_overloads_nothing_with_the_controller_dead(version, behaviours):
    rig = field_site(version, behaviours)
    charging(rig, "A", leaves_h=0.1)
    rig.plug("B", 4.0, due_h=12)
    rig.run(400)
    assert rig.draw_a("B") == 16
    rig.crash()
    rig.plug("A", 1.0)
    rig.run(600)
    rig.start()
    all_charged_within_limits(rig)


@both_versions
@pytest.mark.parametrize("behaviours", WITH_A_LEASE)
def test_a_neighbour_gets_the_current_once_the_lease_is_over(version, behaviours):
    rig = field_site(version, behaviours)
    charging(rig, "A")
    rig.network.cut("A", 3 * LEASE_S)
    rig.plug("B")
    assert rig.run(LEASE_S + 120, lambda: rig.draw_a("B") == 16)
    assert rig.draw_a("A") == 0


@both_versions
@pytest.mark.parametrize("behaviours", ["relative-only", "defaults-only", "stack-above-zero"])
def test_the_form_is_shown_and_is_not_searched_for_again_after_a_restart(version, behaviours):
    rig = field_site(version, behaviours)
    charging(rig, "A", 0.5, leaves_h=0.2)
    rig.run(900)
    form = rig.view("A").profile_form
    assert form not in (None, rig.view("B").profile_form)
    rejections = rig.park.stations["A"].profiles_rejected
    assert rejections
    restart(rig)
    charging(rig, "A")
    assert rig.view("A").profile_form == form
    assert rig.park.stations["A"].profiles_rejected == rejections


@both_versions
def test_a_charger_that_takes_no_profile_is_stopped_if_it_overloads_a_line(version):
    chargers = charger("A", max_a=57), charger("B")
    rig = field_site(version, "refuses-profiles", *chargers, limit_a=40)
    charging(rig, "A")
    assert rig.draw_a("A") == 57
    assert rig.run(60, lambda: rig.park.stations["A"].evses[1].transaction is None)
    assert alarm_kinds(rig)


@both_versions
@pytest.mark.parametrize("after_s", [30, 1300, 3700])
def test_a_charger_that_takes_no_profile_is_stopped_as_soon_as_the_limit_falls(version, after_s):
    rig = field_site(version, "refuses-profiles")
    charging(rig, "A", 50.0)
    rig.run(after_s)
    rig.act(SetSiteLimit("grid", rig.date() + timedelta(hours=2), (10.0,) * 3))
    assert rig.run(10, lambda: rig.draw_a("A") == 0)


def test_a_charger_without_set_charging_profile_is_asked_four_times_an_hour():
    rig = field_site("2.0.1", "refuses-profiles")
    wire = Wire(rig)
    for _ in range(6):
        charging(rig, "A", leaves_h=0.1)
        rig.run(600)
    assert 1 <= len(wire.sent("SetChargingProfile")) <= 4
    wire.requests.clear()
    rig.power_cut("A", 10)
    assert rig.run(120, lambda: wire.sent("SetChargingProfile"))


@both_versions
def test_a_charger_that_takes_no_profile_starves_no_neighbour_once_its_car_has_gone(version):
    rig = field_site(version, "refuses-profiles")
    charging(rig, "A", leaves_h=0.2)
    rig.run(900)
    assert rig.view("A").budget_a == (0, 0, 0)
    charging(rig, "B", 2.0)
    all_charged_within_limits(rig)


@both_versions
@pytest.mark.parametrize("behaviour", ["reboots-on-setting", "crashes-on-setting"])
def test_a_setting_that_makes_a_charger_reboot_is_dropped_for_good(version, behaviour):
    rig = field_site(version, behaviour)
    charging(rig, "A", 3.0)
    transaction = rig.park.stations["A"].evses[1].transaction
    restart(rig)
    rig.network.cut("A", 10)
    all_charged_within_limits(rig)
    assert transaction.running


@both_versions
def test_a_stop_and_a_default_that_share_one_place_are_not_sent_without_end(version):
    rig = field_site(version, "defaults-only")
    charging(rig, "A")
    rig.pause("A")
    rig.run(60)
    before = len(rig.commands)
    rig.network.cut("A", 2)
    rig.run(120)
    assert rig.draw_a("A") == 0
    assert len(rig.commands) - before < 10
