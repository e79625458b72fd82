"""Payloads made from the official schemas."""

import json
from functools import cache
from importlib.resources import files

from controller.csms.link import DIALECTS
from tests.csms.helpers import stamp


@cache
def _schema(version, action):
    path = files("ocpp").joinpath(DIALECTS[version].SCHEMA_PATH.format(action))
    return json.loads(path.read_text("utf-8-sig"))


def smallest_payload(version, action):
    """A valid call with only the required fields."""
    schema = _schema(version, action)
    return _example(schema, schema, everything=False)


def fullest_payload(version, action):
    """A valid call with every field."""
    schema = _schema(version, action)
    return _example(schema, schema, everything=True)


def _example(node, root, everything):
    if "$ref" in node:
        node = root["definitions"][node["$ref"].rpartition("/")[2]]
    if "enum" in node:
        return node.get("default", node["enum"][0])
    match node.get("type"):
        case "object":
            names = node["properties"].keys() - {"customData"}
            names = sorted(names) if everything else node.get("required", ())
            return {name: _example(node["properties"][name], root, everything) for name in names}
        case "array":
            return [_example(node["items"], root, everything)]
        case "integer" | "number":
            return 1
        case "boolean":
            return False
    return stamp() if node.get("format") == "date-time" else "1"
