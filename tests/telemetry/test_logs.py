"""Logging is set up for a whole process, so each test runs one."""

import json
import os
import pty
import subprocess
import sys

import pytest

from controller.model.errors import UserError
from controller.telemetry.logs import configure_logging

SCRIPT = r"""
import datetime, logging, structlog
from controller.model.site import EvseId
from controller.model.views import Notice
from controller.telemetry.logs import configure_logging, log_notice

configure_logging("debug")
details = {"reason": "due\nsoon\x1b[2J\x9b\ud800", "current_a": 32.0, "token": None}
log_notice(Notice("charging_started", datetime.datetime.now(datetime.UTC), EvseId("CP1"), details))
logging.getLogger("ocpp").error("frame with %s", "SECRET")
logging.getLogger("websockets.server").debug("Authorization: SECRET")
logging.getLogger("uvicorn.access").info("GET /d/SECRET")
logging.getLogger("asyncio").warning("slow %s", "callback")
try:
    password = "SEC" + "RET"
    raise ValueError("bad\x1b[2J")
except ValueError:
    structlog.get_logger().exception("failed", password=password)
print("carried on")
"""


def run(stderr) -> subprocess.CompletedProcess:
    done = subprocess.run([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, stderr=stderr)
    assert done.stdout == b"carried on\n"
    return done


def test_a_program_gets_one_json_object_a_line_and_no_secret():
    output = run(subprocess.PIPE).stderr.decode("ascii")
    notice, library, failure = map(json.loads, output.splitlines())
    assert notice.pop("timestamp").endswith("Z")
    assert notice == {
        "event": "charging_started",
        "level": "info",
        "evse": "CP1",
        "reason": "due\nsoon\x1b[2J\x9b\ud800",
        "current_a": 32,
    }
    assert (library["event"], library["logger"]) == ("slow callback", "asyncio")
    assert "ValueError" in failure["exception"]
    assert "SECRET" not in output


def test_a_terminal_gets_text_that_cannot_steer_it():
    ours, theirs = pty.openpty()
    run(theirs)
    os.write(theirs, b"\0")
    output = b""
    while b"\0" not in output:
        output += os.read(ours, 65536)
    for end in (ours, theirs):
        os.close(end)
    first = output.decode().splitlines()[0]
    assert "charging_started" in first
    assert r"due\nsoon\x1b[2J\x9b" in first
    assert b"\x1b[2J" not in output
    assert b"SECRET" not in output


def test_a_log_that_cannot_be_written_stops_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    assert run(writer).stdout
    os.close(writer)


def test_an_unknown_level_is_a_user_error():
    with pytest.raises(UserError, match="debug, info, warning, error"):
        configure_logging("loud")
