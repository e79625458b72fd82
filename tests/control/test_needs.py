"""Whose word sets a car's energy and due time."""

from dataclasses import replace
from datetime import timedelta

import pytest

from controller.model.actions import RefusedError, SetNeed, SetPriority
from controller.model.site import Defaults, EvseId, Token
from tests.control.helpers import charger, site_of, started

A = EvseId("A")


def need(rig, name="A"):
    session = rig.view(name).session
    stay_h = (session.due - session.arrival) / timedelta(hours=1)
    return round(session.energy_kwh, 1), round(stay_h, 1), session.need_from


def test_defaults_come_from_the_token_else_the_charger_else_the_site():
    chargers = replace(charger("A"), defaults=Defaults(7, 7200)), charger("B"), charger("C")
    rig = started(site_of(*chargers, tokens=(Token("cafe01", defaults=Defaults(stay_s=3600)),)))
    rig.plug("A", tells_needs=False, id_token="CAFE01")
    rig.plug("B", tells_needs=False)
    rig.plug("C", 12, due_h=5, id_token="CAFE01")
    rig.run(5)
    assert [need(rig, name) for name in "ABC"] == [
        (7, 1, "default"),
        (20, 8, "default"),
        (12, 5, "car"),
    ]


def test_a_command_outranks_the_defaults_and_the_car_only_if_it_says_so():
    rig = started()
    rig.plug("A", 12, due_h=5)
    rig.plug("B", tells_needs=False)
    rig.run(5)
    rig.act(SetNeed(EvseId("B"), 3, rig.date(7200)), "mqtt")
    assert need(rig, "B") == (3, 2, "mqtt")
    with pytest.raises(RefusedError, match="override"):
        rig.act(SetNeed(A, 3), "mqtt")
    rig.act(SetNeed(A, 3, rig.date(3600), override=True), "driver")
    assert need(rig) == (3, 1, "driver")


def test_remaining_need_follows_the_meter_and_not_the_grant():
    rig = started()
    rig.plug("A", 50, max_a=8, tells_needs=False)
    rig.run(3600)
    assert rig.view("A").session.delivered_kwh == pytest.approx(1.84, abs=0.02)


def test_a_listed_tokens_habits_become_its_defaults():
    rig = started(site_of(tokens=(Token("CAFE01", "Van 3"),)))
    for _ in range(3):
        rig.plug("A", 2, leaves_h=1, tells_needs=False, id_token="CAFE01")
        rig.run(3700)
    rig.crash()
    rig.start()
    rig.run(30)
    rig.plug("A", tells_needs=False, id_token="CAFE01")
    rig.run(5)
    assert need(rig) == (2, 1, "habit")
    assert rig.view("A").session.token == "Van 3"


@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
def test_with_a_list_of_tokens_nobody_else_gets_current(version):
    site = site_of(limit_a=32, tokens=(Token("CAFE01"),), ocpp={"authorize": "list"})
    rig = started(site, version=version)
    rig.plug("A", id_token="CAFE01")
    rig.plug("B", id_token="BADBAD")
    rig.run(600)
    assert (rig.draw_a("A"), rig.draw_a("B")) == (16, 0)
    assert "CAFE01" not in repr((rig.notices, rig.view(), rig.disk.history))


def test_priority_puts_a_car_first():
    rig = started()
    rig.plug("A", due_h=3)
    rig.plug("B", due_h=4)
    rig.run(30)
    rig.act(SetPriority(EvseId("B"), 1))
    assert rig.run(400, lambda: rig.draw_a("B"))


@pytest.mark.parametrize(
    ("action", "says"),
    [
        (SetNeed(EvseId("Z"), 1), "no charger Z"),
        (SetNeed(EvseId("B"), 1), "No car"),
        (SetNeed(A, 1, session="an earlier one"), "has ended"),
        (SetNeed(A), "Give an energy"),
        (SetNeed(A, float("nan")), "from 0 to"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(action, says):
    rig = started()
    rig.plug("A", tells_needs=False)
    rig.run(5)
    with pytest.raises(RefusedError, match=says):
        rig.act(action)
    assert need(rig) == (20, 8, "default")
