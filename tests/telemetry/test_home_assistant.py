import json
import re
from dataclasses import replace

from jinja2 import Environment, StrictUndefined

from controller.model.site import Charger, Evse, EvseId
from controller.telemetry.home_assistant import discovery_topics
from controller.telemetry.state import StateTopics
from tests.telemetry.helpers import PREFIX, site_view, site_with


async def test_each_template_finds_its_value_in_the_state_that_is_published():
    site, jinja = site_with(), Environment(undefined=StrictUndefined)
    state = await StateTopics(PREFIX).render(site_view())
    shown = {}
    for _, payload in discovery_topics(site, site.mqtt):
        config = json.loads(payload)
        value = json.loads(state[config["state_topic"]])
        text = jinja.from_string(config["value_template"]).render(value_json=value)
        shown[config["device"]["name"], config["name"]] = text
    assert shown["garage", "L2 current"] == "31.5"
    assert shown["garage", "Alarms"] == "0"
    assert shown["CP1", "Due"] == "2030-07-01T16:00:00Z"
    assert shown["CP1", "Current"] == "32.0"
    assert shown["CP1/2", "Due"] == "None"


def test_any_ids_make_valid_and_distinct_discovery_topics():
    names = ("a b", "a_b", "a+b", "a_20_b", "ñ")
    chargers = tuple(Charger(name, (Evse(EvseId(name), (0,), 16),)) for name in names)
    site = replace(site_with(), chargers=chargers)
    topics = [topic for topic, _ in discovery_topics(site, site.mqtt)]
    assert len(set(topics)) == len(topics)
    assert all(
        re.fullmatch(r"homeassistant/sensor(/[\w-]+){2}/config", t, re.ASCII) for t in topics
    )
