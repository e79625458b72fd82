"""Our default profile rules, whatever the charger held before and however it reads times."""

import pytest

from controller.model.actions import RemoveStationMaximum
from tests.control.helpers import limits_sent
from tests.field.helpers import (
    LEASE_S,
    alarm_kinds,
    alarms_ever,
    all_charged_within_limits,
    both_versions,
    charger,
    charging,
    field_site,
    restart,
)
from tests.field.wire import Wire

FOREIGN = ["foreign-default", "foreign-shared-default", "foreign-tx-profile"]


def holds_with_the_controller_dead(rig):
    rig.crash()
    for name in rig.park.stations:
        rig.plug(name, 2.0)
    rig.run(2 * LEASE_S)
    assert rig.meter.peak_a == (0, 0, 0)
    rig.start()
    all_charged_within_limits(rig)


@both_versions
@pytest.mark.parametrize(
    "behaviours",
    ["calendar-2010", "calendar-2010 absolute-only", "clock-1970", "clock-1970 absolute-only"],
)
def test_the_default_holds_whatever_the_calendar(version, behaviours):
    rig = field_site(version, behaviours, *map(charger, "ABC"), every=True)
    rig.power_cut("A", 10)
    rig.run(1)
    holds_with_the_controller_dead(rig)


@both_versions
@pytest.mark.parametrize("foreign", FOREIGN)
@pytest.mark.parametrize("level", [0, 3, 8])
def test_an_earlier_back_ends_profile_is_removed(version, foreign, level):
    rig = field_site(version, foreign, foreign_level=level)
    assert [each.periods[0].limit for each in rig.park.stations["A"].profiles] == [0]
    # In 1.6 ours replaces one at its own level, and the charger does not say so.
    assert rig.network.removed or (version, foreign, level) == ("1.6", "foreign-default", 0)
    holds_with_the_controller_dead(rig)


@both_versions
@pytest.mark.parametrize("foreign", FOREIGN)
@pytest.mark.parametrize(
    "fussy", ["one-per-level", "no-read-back", "empty-read-back", "stack-zero-only", "keeps-ids"]
)
def test_ours_rules_on_a_fussy_charger_that_holds_anothers(version, foreign, fussy):
    holds_with_the_controller_dead(field_site(version, f"{foreign} {fussy}"))


@both_versions
@pytest.mark.parametrize("fussy", ["", "one-per-level", "keeps-ids"])
def test_replacing_another_default_leaves_no_moment_without_a_limit(version, fussy):
    """The earlier back end holds the car to 16 A of the 32 A that it could take."""
    behaviours = f"foreign-default {fussy}"
    rig = field_site(version, behaviours, charger("A", max_a=32), foreign_a=16, connects=False)
    rig.plug("A", 2.0)
    all_charged_within_limits(rig)
    assert rig.meter.peak_a[0] >= 16


@both_versions
def test_a_station_maximum_of_nothing_is_named_and_removed_only_when_asked(version):
    rig = field_site(version, "station-max-zero")
    rig.plug("A", 2.0)
    rig.run(1800)
    assert "station_maximum" in alarm_kinds(rig)
    assert "car_asleep" not in alarms_ever(rig)
    assert rig.meter.peak_a == (0, 0, 0)
    rig.act(RemoveStationMaximum("A"))
    assert rig.run(120, lambda: rig.draw_a("A") == 16)
    assert "station_maximum" not in alarm_kinds(rig)


@both_versions
def test_a_station_maximum_of_nothing_does_not_hold_up_a_neighbour(version):
    rig = field_site(version, "station-max-zero")
    rig.plug("A", 2.0, due_h=1)
    rig.plug("B", 2.0)
    assert rig.run(300, lambda: rig.draw_a("B") == 16)


@both_versions
@pytest.mark.parametrize("behaviour", ["ignores-default", "default-comes-late"])
def test_a_charger_seen_drawing_without_a_grant_is_budgeted_in_full_from_then_on(
    version, behaviour
):
    rig = field_site(version, behaviour, charger("A"), charger("B", max_a=32), limit_a=32)
    rig.plug("B", 30.0, due_h=1)
    rig.run(60)
    rig.plug("A", 1.0, leaves_h=0.1, reaction_s=0.0)
    rig.run(900)
    assert "ignores_default" in alarm_kinds(rig)
    assert rig.view("A").budget_a == (16, 0, 0)
    restart(rig)
    assert "ignores_default" in alarm_kinds(rig)
    rig.meter.overloads.clear()
    rig.network.cut("A", 600)
    rig.run(120)
    rig.plug("A", 1.0)
    all_charged_within_limits(rig)


@both_versions
def test_a_charger_that_charged_without_a_grant_while_offline_is_sent_its_limit_only_once(version):
    rig = field_site(version, "ignores-default", charger("A"))
    rig.network.cut("A", 3600)
    rig.run(60)
    rig.plug("A", 40.0)
    rig.run(3600 + 60)
    assert "ignores_default" in alarm_kinds(rig)
    sent = len(limits_sent(rig, "A"))
    rig.run(300)
    assert len(limits_sent(rig, "A")) == sent


@both_versions
def test_a_charger_seen_drawing_past_a_lease_is_budgeted_past_the_next(version):
    rig = field_site(version, "ignores-lease")
    charging(rig, "A", 40.0, due_h=1)
    rig.network.cut("A", 2 * LEASE_S)
    rig.run(2 * LEASE_S + 120)
    assert "ignores_lease" in alarm_kinds(rig)
    rig.network.cut("A", 2 * LEASE_S)
    rig.plug("B", 2.0)
    all_charged_within_limits(rig, within_h=24)


@both_versions
@pytest.mark.parametrize("behaviours", ["", "foreign-default"])
def test_an_idle_charger_that_shows_its_rating_starves_no_neighbour(version, behaviours):
    rig = field_site(version, behaviours, connects=False)
    evse = rig.park.stations["A"].evses[1]

    def rating(action, _):
        if action != "GetCompositeSchedule" or evse.transaction:
            return None
        periods = [{"startPeriod": 0, "limit": 16}]
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": periods}
        return {
            "status": "Accepted",
            "chargingSchedule" if version == "1.6" else "schedule": schedule,
        }

    Wire(rig, on_request=rating)
    rig.run(120)
    charging(rig, "B", leaves_h=0.1)
    assert alarm_kinds(rig) == set()
    rig.crash()
    rig.plug("A")
    assert not rig.run(400, lambda: rig.draw_a("A"))
