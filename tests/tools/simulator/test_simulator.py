import asyncio
import json
import signal
import ssl
import sys

import pytest
import trustme
from typer.testing import CliRunner
from websockets.asyncio.server import basic_auth

from controller.cli.main import build_app
from controller.model.errors import UserError
from controller.model.passwords import hash_password
from controller.model.settings import MqttSource
from controller.planning.sessions import read_sessions
from controller.sitefile import load_site
from controller.tools.simulator import access, broker, cars, choices
from controller.tools.simulator.run import Simulation, run
from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.live.runner import live_park
from sim_chargepoints.live.sockets import Csms
from sim_chargepoints.specs import CarSpec, SiteLimits, Visit
from tests.sim_chargepoints.live.plain_csms import plain_csms

PASSWORD = "0123456789abcdef"
SESSIONS = """\
charger,arrival,due,energy_kwh
CP1,2026-01-05 08:00,2026-01-05 08:30,2.3
CP2,2026-01-05 08:15,2026-01-05 12:00,4.6
"""


def write_site(folder, limit_a=10, secret=f'password = "{PASSWORD}"', more=""):
    path = folder / "site.toml"
    chargers = f'[[charger]]\nid = "CP1"\ncount = 2\nlines = ["L1"]\nmax_a = 10\n{secret}\n'
    path.write_text(f"[site]\nline_limit_a = {limit_a}\n{more}\n{chargers}")
    return path


async def start_sim(*arguments):
    pipe = asyncio.subprocess.PIPE
    command = [sys.executable, "-m", "controller", "sim", *map(str, arguments)]
    return await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)


def invoke(*arguments):
    return CliRunner().invoke(
        build_app(("sim",)), list(map(str, arguments)), catch_exceptions=False
    )


async def test_a_csms_that_controls_nothing_gets_a_failing_verdict(tmp_path):
    (tmp_path / "day.csv").write_text(SESSIONS)
    async with plain_csms() as csms:
        flags = ["--sessions", tmp_path / "day.csv", "--speed", 7200, "--ocpp", "mixed", "--json"]
        process = await start_sim(write_site(tmp_path), "--url", csms.url, *flags)
        out, err = await process.communicate()
    verdict = json.loads(out)
    assert (process.returncode, verdict["ok"], verdict["peak_a"]) == (1, False, [20, 0, 0])
    assert (verdict["cars_charged"], verdict["cars_late"], csms.errors) == (2, 1, [])
    assert (verdict["delivered_kwh"], verdict["tardiness_h"]) == pytest.approx((6.9, 0.5), abs=1e-3)
    assert {("CP1", "NotifyEVChargingNeeds"), ("CP2", "StopTransaction")} <= set(csms.calls)
    assert b"no default limit" in err


async def test_the_timetable_is_judged_too(tmp_path):
    always = '[[timetable]]\nstart = "00:00"\nend = "00:00"\nline_limit_a = 6\n'
    site = load_site(write_site(tmp_path, 20, more=always), secrets=False)
    stations, visits = choices.stations(site, "1.6", [], 1), [Visit("CP1", 0, CarSpec(1e-4, 1))]
    async with plain_csms() as csms:
        result = await run(Simulation(site, Csms(csms.url), stations, visits), asyncio.Event())
    assert result.verdict.broken[0].startswith("L1 reached 10.0 A against a limit of 6 A")


async def test_ctrl_c_ends_the_transactions_and_gives_the_verdict_so_far(tmp_path):
    async with plain_csms() as csms:
        process = await start_sim(write_site(tmp_path, 20), "--url", csms.url, "--ocpp", "1.6")
        while b"Expecting" not in await process.stderr.readline():
            assert process.returncode is None
        process.send_signal(signal.SIGINT)
        out, _ = await process.communicate()
    assert process.returncode == 0
    assert b"ended before the last car was charged" in out
    assert out.endswith(b"Every limit held.\n")
    assert [action for _, action in csms.calls].count("StopTransaction") == 1


async def test_a_refused_password_is_an_error_without_a_traceback(tmp_path):
    async with plain_csms(process_request=basic_auth(credentials=("CP1", "another"))) as csms:
        process = await start_sim(write_site(tmp_path), "--url", csms.url)
        _, err = await process.communicate()
    assert process.returncode == 2
    assert b"HTTP 401" in err
    assert b"Traceback" not in err


async def test_each_charger_shows_its_own_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("CP1", "CP2"):
        issued = authority.issue_cert("example.org", common_name=name)
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    given = access.Credentials(ca=tmp_path / "ca.pem", certificate=str(tmp_path / "{id}.pem"))
    async with plain_csms(ssl=context) as csms:
        site, reach = access.site_and_csms(write_site(tmp_path), csms.url, given)
        stations = choices.stations(site, "2.0.1", [], 1)
        async with live_park(SiteLimits((10, 10, 10)), stations, reach) as live:
            assert await live.until(lambda: len(csms.links) == 2, 60)
            for link in csms.links:
                subject = link.connection.transport.get_extra_info("peercert")["subject"]
                assert (("commonName", link.id),) in subject


def test_hashed_passwords_must_be_given_in_the_clear(tmp_path):
    path = write_site(tmp_path, secret=f'password_hash = "{hash_password(PASSWORD)}"')
    with pytest.raises(UserError, match=r"only a hash .* --password-file"):
        access.site_and_csms(path, None, access.Credentials())
    for name, encoding in (("CP1", "utf-8-sig"), ("CP2", "utf-16")):
        (tmp_path / name).write_text(f"secret of {name}\r\n", encoding)
    _, csms = access.site_and_csms(path, None, access.Credentials(None, str(tmp_path / "{id}")))
    assert csms.passwords == {"CP1": "secret of CP1", "CP2": "secret of CP2"}
    assert csms.url == "ws://127.0.0.1:9000/ocpp"


def test_another_csms_needs_no_password_in_the_site_file(tmp_path):
    path = write_site(tmp_path, secret="")
    assert access.site_and_csms(path, "ws://csms/x", access.Credentials())[1].passwords == {}


def test_behaviours_go_to_the_chargers_that_match(tmp_path):
    site = load_site(write_site(tmp_path), secrets=False)
    first, second = choices.stations(site, "mixed", ["*=no-unit", "CP2=miswired, no-pongs"], 1)
    assert (first.behaviours, first.version) == ({"no-unit"}, "2.0.1")
    assert (second.behaviours, second.version) == ({"no-unit", "miswired", "no-pongs"}, "1.6")


def test_the_listing_names_every_behaviour_and_needs_no_site():
    lines = invoke("sim", "--list-behaviours").output.splitlines()
    assert [line.split()[0] for line in lines] == list(Behaviour)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--behaviour", "CP1=ignores-zeros"], "Did you mean 'ignores-zero'"),
        (["--behaviour", "CP01=no-unit"], "no charger 'CP01'. Did you mean 'CP1'"),
        (["--behaviour", "no-unit"], "write CHARGER=NAME"),
        (["--building", "5=1,2"], "one current or three"),
        (["--building", "nan=1"], "one current or three"),
        (["--url", "http://host"], "not a websocket address"),
        (["--ca", "ca.pem"], "need a wss:// address"),
        (["--url", "wss://host", "--ca", "absent.pem"], "Cannot trust absent.pem"),
        (["--scenario", "1", "--sessions", "day.csv"], "not both"),
        (["--mqtt"], r"no \[mqtt\] table"),
    ],
)
def test_a_mistake_in_a_flag_is_named(tmp_path, flags, message):
    with pytest.raises(UserError, match=message):
        invoke("sim", write_site(tmp_path), *flags)


def test_a_sessions_file_gives_each_car_its_own_stay_and_limits(tmp_path):
    (tmp_path / "day.csv").write_text(
        "charger,arrival,departure,energy_kwh,phases,max_a\n"
        "CP2,2026-01-05T08:00Z,2026-01-05T09:00Z,4.6,1,8\n"
    )
    site = load_site(write_site(tmp_path), secrets=False)
    (visit,) = cars.from_file(site, read_sessions(tmp_path / "day.csv"))
    assert (visit.charger, visit.departure_s - visit.arrival_s) == ("CP2", 3600)
    assert visit.car == CarSpec(4.6, visit.departure_s, phases=1, max_a=8)


def test_a_share_of_the_cars_is_silent_and_all_carry_listed_tokens(tmp_path):
    tokens = '[ocpp]\nauthorize = "list"\n[[token]]\nid = "ALICE"\n[[token]]\nid = "BOB"\n'
    site = load_site(write_site(tmp_path, more=tokens), secrets=False)
    visits = cars.with_habits(cars.from_scenario(site, 1, 0), site, 0.5, silent_share=0.5, seed=0)
    assert sorted(visit.car.tells_needs for visit in visits) == [False, True]
    assert [visit.car.id_token for visit in visits] == ["ALICE", "BOB"]


def test_building_steps_are_read_in_order():
    steps = choices.building_steps(["60=silent", "0=10", "30.5=40,-5,10"])
    assert steps == [(0, (10, 10, 10)), (30.5, (40, -5, 10)), (60, None)]


def test_a_meter_on_mqtt_puts_each_current_where_the_site_looks_for_it():
    bare = MqttSource(("a", "b", "c"), scale=0.5)
    assert broker.meter_messages(bare, (1, 2, 3)) == {"a": 2, "b": 4, "c": 6}
    nested = MqttSource(("m", "m", "m"), ("i.l1", "i.l2", "third"))
    assert broker.meter_messages(nested, (1, 2, 3)) == {"m": {"i": {"l1": 1, "l2": 2}, "third": 3}}
