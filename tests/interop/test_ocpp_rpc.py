"""Somebody else's strict OCPP client, the npm package `ocpp-rpc`, against `triphase run`."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

HERE = Path(__file__).parent
INSTALL = "npm install --prefix tests/interop --no-package-lock --ignore-scripts"
PASSWORD = "a password of enough length"
TOKEN = "an-api-token-of-enough-length"
SITE = f"""
[site]
line_limit_a = 100
[ocpp]
port = 0
[web]
port = 0
api_token = "{TOKEN}"
[[charger]]
id = "CP1"
count = 4
lines = ["L1"]
max_a = 16
password = "{PASSWORD}"
"""


@contextmanager
def process(*command, **pipes):
    with subprocess.Popen(command, text=True, **pipes) as started:
        try:
            yield started
        finally:
            started.terminate()


def read_until(stream, key, value):
    """The lines of JSON up to and including the first that has this value."""
    records = []
    for line in stream:
        records.append(json.loads(line))
        if records[-1].get(key) == value:
            return records
    pytest.fail(f"The process ended before {value}, after: {records}")


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    if not (shutil.which("node") and (HERE / "node_modules" / "ocpp-rpc").exists()):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"This needs Node.js 18 or later and then: {INSTALL}")
    site = tmp_path_factory.mktemp("interop") / "site.toml"
    site.write_text(SITE)
    with process(sys.executable, "-m", "controller", "run", site, stderr=subprocess.PIPE) as run:
        yield read_until(run.stderr, "event", "ready")[-1]


@pytest.mark.parametrize(
    ("charger", "protocol", "unit", "limit"),
    [
        ("CP1", "ocpp2.0.1", "A", 16),
        ("CP2", "ocpp1.6", "A", 16),
        ("CP3", "ocpp2.0.1", "W", 3680),
        ("CP4", "ocpp1.6", "W", 3680),
    ],
)
def test_a_strict_client_is_set_up_charges_a_car_and_is_reserved(
    controller, charger, protocol, unit, limit
):
    url = f"ws://127.0.0.1:{controller['ocpp_port']}/ocpp"
    command = ("node", HERE / "charger.js", url, protocol, charger, PASSWORD, unit)
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with (
        process(*command, stdout=subprocess.PIPE) as client,
        httpx.Client(base_url=controller["web"], headers=headers, trust_env=False) as api,
    ):
        calls = read_until(client.stdout, "method", "done")
        arrival = datetime.now(UTC) + timedelta(minutes=5)
        wish = {"arrival": arrival.isoformat(), "due": (arrival + timedelta(hours=4)).isoformat()}
        wish |= {"evse": charger, "energy_kwh": 5, "id_token": "04A277B2"}
        booking = api.post("/api/v1/bookings", json=wish, timeout=None).raise_for_status().json()
        calls += read_until(client.stdout, "method", "ReserveNow")
        api.delete(f"/api/v1/bookings/{booking['booking']['id']}", timeout=None).raise_for_status()
        calls += read_until(client.stdout, "method", "CancelReservation")
        assert client.wait() == 0

    taken = [call for call in calls if "schedule" in call and call["status"] == "Accepted"]
    limits = [
        (call["purpose"], [each["limit"] for each in call["schedule"]["chargingSchedulePeriod"]])
        for call in taken
    ]
    assert limits[0] == ("TxDefaultProfile", [0])
    assert ("TxProfile", [limit, 0]) in limits
    assert {"SetVariables", "ChangeConfiguration"} & {call["method"] for call in calls}
