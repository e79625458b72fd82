"""JSON answers, and the one shape of an error: `{"error": "what went wrong"}`."""

from collections.abc import Mapping
from contextlib import suppress

import orjson
from starlette.responses import Response


def encode(document: object) -> bytes:
    with suppress(orjson.JSONEncodeError):
        return orjson.dumps(document)
    # Half a surrogate pair in one charger's text must not cost everyone the page.
    return orjson.dumps(_well_formed(document))


def _well_formed(value: object) -> object:
    match value:
        case str():
            return value.encode(errors="replace").decode()
        case list():
            return [_well_formed(each) for each in value]
        case dict():
            return {key: _well_formed(each) for key, each in value.items()}
    return value


def answer(
    document: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(encode(document), status, headers, "application/json")


def failure(message: str, status: int, headers: Mapping[str, str] | None = None) -> Response:
    return answer({"error": message}, status, headers)
