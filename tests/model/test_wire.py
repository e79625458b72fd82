"""The JSON of views is public: these tests spell it out, so that a renamed field is noticed."""

import math
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from controller.model.topics import name_in, topic_level
from controller.model.views import LoadView, Notice
from controller.model.wire import as_json
from tests.telemetry.helpers import EVSES, NOW, charging_evse, site_view


def test_an_evse_is_plain_json():
    document = as_json(charging_evse(EVSES[1]))
    session = document.pop("session")
    evse = {
        "id": "CP1/2",
        "state": "charging",
        "reason": "Its turn.",
        "lines": ["L2"],
        "online": True,
        "protocol": "1.6",
        "granted_a": 32,
        "budget_a": [0, 32, 0],
        "draw_a": [0, 32, 0],
    }
    assert evse.items() <= document.items()
    assert session["runs"] == [
        {"start": "2030-07-01T08:00:00Z", "end": "2030-07-01T16:00:00Z", "current_a": 32}
    ]


def test_no_limit_is_null_and_figures_are_rounded():
    grid = LoadView("grid", (math.inf, 1.0, 1.0), (0.1 + 0.2, 0.0, 0.0), (0.0, 0.0, 0.0))
    document = as_json(replace(site_view(), grid=grid), without=("evses",))
    assert document["grid"]["limit_a"] == [None, 1, 1]
    assert document["grid"]["budget_a"] == [0.3, 0, 0]
    assert "evses" not in document


def test_a_detail_cannot_replace_the_kind_of_its_notice():
    assert as_json(Notice("action", NOW, None, {"kind": "x", "by": "api"}))["kind"] == "action"


@given(st.text())
def test_any_name_is_one_topic_level_and_can_be_read_back(name):
    level = topic_level(name)
    assert level.isprintable()
    assert not set(level) & set("+#/")
    assert name_in(level) == name
