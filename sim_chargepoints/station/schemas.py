"""The OCPP schemas, as the `ocpp` package ships them."""

from functools import cache
from importlib.resources import files

import jsonschema_rs
import orjson

from sim_chargepoints.specs import Version


def schema_error(
    version: Version, action: str, payload: object, answer: bool = False
) -> str | None:
    """What is wrong with a call, or with the answer to one. None if nothing is."""
    suffix = "Response" if answer else "" if version == "1.6" else "Request"
    errors = _validator(version, action + suffix).iter_errors(payload)
    return next((error.message for error in errors), None)


@cache
def _validator(version: Version, name: str) -> jsonschema_rs.Validator:
    folder = files("ocpp") / ("v16" if version == "1.6" else "v201") / "schemas"
    schema = orjson.loads((folder / f"{name}.json").read_text(encoding="utf-8-sig"))
    return jsonschema_rs.validator_for(schema, validate_formats=True)
