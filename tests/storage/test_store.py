import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from controller.control.core import Core
from controller.model.actions import Book, SetNeed, SetPrices, SetPriority, SetSiteLimit
from controller.model.errors import UserError
from controller.model.records import Snapshot
from controller.model.site import EvseId, Token
from controller.model.timetable import Tariff
from controller.model.views import LoadSample, PastSession
from controller.storage import history, schema
from controller.storage.store import Store, StoreReplacedError
from tests.control.helpers import charger, site_of, started
from tests.virtual.rig import MIDNIGHT_S, SqliteDisk

DAY = datetime(2030, 1, 7, tzinfo=UTC)
AWKWARD = "Robert'); DROP TABLE evses;-- \x00 \ud800 ü"
SITE = site_of(*map(charger, "ABC"), tokens=(Token("CAFE01", "Van 3"),), tariff=Tariff(0.3))


def busy_morning(folder):
    """Something of every kind that is stored."""
    rig = started(SITE, disk=SqliteDisk(Store(folder)))
    rig.plug("A", 1, leaves_h=0.5, id_token="CAFE01")
    rig.run(1900)
    rig.plug("B", 12, due_h=5)
    rig.run(60)
    rig.act(SetNeed(EvseId("B"), 9, override=True), "driver")
    rig.act(SetPriority(EvseId("B"), 2))
    rig.act(SetSiteLimit("dimming", rig.date(9000), power_limit_kw=4.2, start=rig.date(6000)))
    rig.act(SetPrices(((rig.date(), rig.date(3600), 0.1),)))
    rig.act(Book(rig.date(40_000), rig.date(50_000), 5, "CAFE01", EvseId("C")))
    rig.run(5)
    return rig


def opened(folder):
    store = Store(folder)
    return store, store.open()


def past(name, departure):
    return PastSession(name, EvseId("A"), AWKWARD, DAY, DAY, departure, None, 1.0, 1.0, 0)


def minutes(start, count):
    return [LoadSample(start + timedelta(minutes=n), (1, 2, 3), (9, 9, 9)) for n in range(count)]


def test_all_that_the_core_stores_comes_back_equal(tmp_path):
    rig = busy_morning(tmp_path)
    written = rig.present().take_unsaved(everything=True)
    rig.disk.write(written)
    read = rig.disk.read()
    assert (read.evses, read.site, read.now_s) == (written.evses, written.site, written.now_s)
    assert (tmp_path / "triphase.db").stat().st_mode & 0o077 == 0


def test_a_file_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "triphase.db")) as database:
        database.executescript((Path(__file__).parent / "format-1.sql").read_text("utf-8"))
    store, recovered = opened(tmp_path)
    view = Core(SITE, MIDNIGHT_S + 2100, recovered.snapshot).views.site()
    session = view.evses[1].session
    assert (session.energy_kwh, session.priority, view.evses[1].budget_a) == (9, 2, (16, 0, 0))
    assert (view.limits[0].power_limit_kw, view.bookings[0].token, view.per_kwh) == (
        4.2,
        "Van 3",
        0.1,
    )
    (earlier,) = history.sessions(store.path, DAY, DAY + timedelta(days=1), 10)
    assert (earlier.token, round(earlier.delivered_kwh, 2)) == ("Van 3", 1)
    assert history.actions(store.path, 1)[0].details["action"] == "book"
    assert history.load(store.path, DAY)[5].draw_a == (16, 0, 0)


def test_a_migration_keeps_what_was_stored_and_a_newer_file_is_left_alone(tmp_path, monkeypatch):
    busy_morning(tmp_path).disk.store.close()
    with monkeypatch.context() as later:
        later.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "CREATE TABLE later (x);"))
        store, recovered = opened(tmp_path)
        store.close()
    assert (len(recovered.snapshot.evses), recovered.doubt) == (3, None)
    before = store.path.read_bytes()
    with pytest.raises(UserError, match="newer triphase"):
        opened(tmp_path)
    assert store.path.read_bytes() == before


def garble_a_record(content):
    assert b'"commissioned"' in content
    return content.replace(b'"commissioned"', b'\xff"commissioned')


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(100) + content[100:],
        lambda content: content[:8192] + b"\xa5" * 4096 + content[12288:],
        lambda content: content.replace(b'"grants": [', b'"grants": {'),
        garble_a_record,
    ],
)
def test_a_damaged_file_is_set_aside_unchanged(tmp_path, damage):
    store = busy_morning(tmp_path).disk.store
    store.close()
    damaged = damage(store.path.read_bytes())
    for _ in range(2):
        store.path.write_bytes(damaged)
        store, recovered = opened(tmp_path)
        store.write(Snapshot(1, 0), keep_s=60)
        store.close()
        assert recovered.snapshot is None
        assert "is damaged" in recovered.doubt
    kept = [path for path in tmp_path.glob("*damaged*") if path.name[-4:] not in ("-wal", "-shm")]
    assert [path.read_bytes() for path in kept] == [damaged, damaged]


def test_a_missing_file_and_a_restored_copy_are_doubted_but_a_first_start_is_not(tmp_path):
    store, first = opened(tmp_path)
    store.write(Snapshot(1, 0), keep_s=60)
    store.close()
    assert first.doubt is None
    shutil.copy(store.path, tmp_path / "backup")
    (tmp_path / "backup").replace(store.path)
    store, restored = opened(tmp_path)
    store.close()
    assert restored.snapshot
    assert "is a copy" in restored.doubt
    store.path.unlink()
    assert "has gone" in opened(tmp_path)[1].doubt


def test_a_file_that_is_removed_while_in_use_is_made_again(tmp_path):
    store, _ = opened(tmp_path)
    store.path.unlink()
    with pytest.raises(StoreReplacedError):
        store.write(Snapshot(1, 0), keep_s=60)
    store.write(Snapshot(2, 0), keep_s=60)
    store.close()
    assert opened(tmp_path)[1].snapshot.now_s == 2


def test_text_stays_text(tmp_path):
    store, _ = opened(tmp_path)
    store.write(Snapshot(1, 0, sessions=[past("a", DAY)]), keep_s=60)
    assert history.sessions(store.path, DAY, DAY + timedelta(1), 5) == [past("a", DAY)]


def test_history_is_kept_for_its_period_even_if_the_wall_clock_leaps_years_ahead(tmp_path):
    store, _ = opened(tmp_path)
    sessions = [past("old", DAY), past("recent", DAY + timedelta(hours=4))]
    store.write(Snapshot(1, 0, sessions=sessions, load=minutes(DAY, 300)), keep_s=7200)
    store.write(Snapshot(1, 0, load=minutes(DAY + timedelta(days=4000), 1)), keep_s=7200)
    assert [s.id for s in history.sessions(store.path, DAY, DAY + timedelta(1), 5)] == ["recent"]
    assert len(history.load(store.path, DAY)) == 120
