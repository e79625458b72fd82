"""Who gets in, under each of the three security profiles."""

import ssl

import pytest
import trustme
from structlog.testing import capture_logs
from websockets.exceptions import InvalidHandshake, InvalidStatus

from controller.model import passwords
from controller.model.errors import UserError
from controller.model.events import Connected, TurnedAway
from controller.model.settings import Secret, Tls
from tests.csms.helpers import V16, V201
from tests.csms.server_helpers import PASSWORD, call, dial, is_served, running, site_of

KEY = "00ff3a" + "c4" * 13


def hashed(password):
    return Secret(passwords.hash_password(password), hashed=True)


@pytest.mark.parametrize("stored", [Secret, hashed])
@pytest.mark.parametrize(
    "attempt", [{"password": "wrong"}, {"password": ""}, {"password": None}, {"user": "CP2"}]
)
async def test_wrong_credentials_are_refused_and_displace_nobody(stored, attempt):
    site = site_of(dict.fromkeys(("CP1", "CP2"), stored(PASSWORD)))
    async with running(site) as (csms, inbox), dial(csms) as genuine:
        with pytest.raises(InvalidStatus, match="401") as refusal:
            await dial(csms, **attempt)
        assert refusal.value.response.headers["WWW-Authenticate"].startswith("Basic")
        assert await is_served(genuine)
        turned_away = TurnedAway("CP1", "127.0.0.1", "wrong credentials")
        assert inbox.events == [Connected("CP1", V201), turned_away]


@pytest.mark.parametrize("auth", ["basic", "none"])
async def test_an_unknown_id_is_refused_and_reported_as_one_short_line(auth):
    async with running(site_of(auth=auth)) as (csms, inbox):
        with pytest.raises(InvalidStatus, match="404"):
            await dial(csms, "\x1b[2J\n" + "x" * 500)
        assert inbox.events == [TurnedAway("?[2J?" + "x" * 45, "127.0.0.1", "unknown id")]


async def test_a_charger_without_a_password_gets_in_only_when_none_is_asked_for():
    async with running(site_of({"CP1": None})) as (csms, _):
        with pytest.raises(InvalidStatus, match="401"):
            await dial(csms, password="")
    site = site_of({"CP1": None}, auth="none")
    async with running(site) as (csms, _), dial(csms, password=None) as socket:
        assert await is_served(socket)


@pytest.mark.parametrize("stored", [Secret(KEY), Secret(KEY.upper()), hashed(KEY)])
async def test_a_1_6_key_may_be_sent_as_the_bytes_that_its_digits_stand_for(stored):
    async with running(site_of({"CP1": stored})) as (csms, _):
        for _ in range(2):
            async with dial(csms, password=bytes.fromhex(KEY), version=V16) as socket:
                assert await is_served(socket)


async def test_a_hash_is_worked_out_once_and_a_wrong_password_never_before_that(monkeypatch):
    checks, matches = [], passwords.matches
    monkeypatch.setattr(passwords, "matches", lambda *pair: checks.append(1) or matches(*pair))
    async with running(site_of({"CP1": hashed(PASSWORD)})) as (csms, inbox):
        for _ in range(3):
            with pytest.raises(InvalidStatus, match="401"):
                await dial(csms, password="wrong")
            await (await dial(csms)).close()
        assert (len(inbox.seen(Connected)), len(checks)) == (3, 2)


async def test_no_password_or_id_token_is_logged(caplog):
    caplog.set_level("DEBUG", "websockets.server")
    with capture_logs() as logs:
        async with running() as (csms, _), dial(csms, version=V16) as socket:
            await call(socket, "Authorize", {"idTag": "TOKEN" * 9})
    assert "irregular_message" in str(logs)
    assert "TOKEN" not in str(logs) + caplog.text
    assert PASSWORD not in str(logs) + caplog.text


@pytest.fixture
def authority():
    return trustme.CA()


@pytest.fixture
def tls(authority, tmp_path):
    files = Tls(tmp_path / "server.pem", tmp_path / "server.key", tmp_path / "ca.pem")
    issue_server_files(authority, files)
    authority.cert_pem.write_to_path(files.client_ca)
    return files


def issue_server_files(authority, files):
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(files.certificate)
    issued.private_key_pem.write_to_path(files.key)


def client_context(authority, certificate=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if certificate:
        certificate.configure_cert(context)
    return context


@pytest.mark.parametrize("newest", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_profile_2_takes_a_password_over_tls(authority, tls, newest):
    context = client_context(authority)
    context.maximum_version = newest
    async with running(site_of(tls=tls)) as (csms, _):
        async with dial(csms, ssl=context, compression=None) as socket:
            long = {"vendorId": "acme", "data": "x" * 100_000}
            assert await call(socket, "DataTransfer", long) == {"status": "UnknownVendorId"}
        with pytest.raises(InvalidStatus, match="401"):
            await dial(csms, password="wrong", ssl=context)
        with pytest.raises(InvalidHandshake):
            await dial(csms)


async def test_profile_3_binds_a_certificate_to_the_chargers_id(authority, tls):
    def dial_with(certificate, id_="CP1"):
        return dial(csms, id_, password=None, ssl=client_context(authority, certificate))

    own = authority.issue_cert("charger.test", common_name="CP1")
    async with (
        running(site_of(tls=tls, auth="certificate")) as (csms, inbox),
        dial_with(own) as genuine,
    ):
        with pytest.raises(InvalidStatus, match="403"):
            await dial_with(own, "CP2")
        for certificate in (None, trustme.CA().issue_cert("charger.test", common_name="CP1")):
            with pytest.raises((InvalidHandshake, OSError)):
                await dial_with(certificate)
        assert await is_served(genuine)
        turned_away = TurnedAway("CP2", "127.0.0.1", "wrong credentials")
        assert inbox.events == [Connected("CP1", V201), turned_away]


async def test_a_reload_takes_a_renewed_certificate_but_not_a_broken_one(tls):
    async with running(site_of(tls=tls)) as (csms, _):
        renewer = trustme.CA()
        issue_server_files(renewer, tls)
        csms.reloaded()
        tls.key.write_text("broken")
        csms.reloaded()
        async with dial(csms, ssl=client_context(renewer)) as socket:
            assert await is_served(socket)


@pytest.mark.parametrize("spoilt", ["certificate", "key", "client_ca"])
async def test_a_bad_tls_file_is_named(tls, spoilt):
    path = getattr(tls, spoilt)
    path.write_text("not PEM")
    with pytest.raises(UserError, match=path.name):
        async with running(site_of(tls=tls, auth="certificate")):
            pass
