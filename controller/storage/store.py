"""The state file. Every call blocks, so the controller makes them from one thread of its own."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from controller import sqlite_files
from controller.model.dimming import KEPT_DAYS
from controller.model.problem import DRIVER_VISITS, PAST_VISITS, Visit
from controller.model.records import Snapshot
from controller.storage import codec, management, schema

FILE_NAME = "triphase.db"
MARKER_NAME = "triphase.used"
"""An empty file, which shows that the folder has had a database."""
_PRUNED_AT_ONCE = 5000
_MOST_VISITS_READ = 50_000
_DATED_BY = {
    "sessions": "departure_s",
    "visits": "left_s",
    "actions": "at_s",
    "alarms": "ended_s",
    "steps": "at_s",
    "dimming": "end_s",
    "load": "at_s",  # Last, since the age of the others is measured by it.
}
_STEPS_KEPT_S = 92 * 86400.0
"""A session's timeline is many times the size of the session, so it is kept for less long."""


class StoreError(Exception):
    """A write did not reach the disk."""


class StoreReplacedError(StoreError):
    """The file was damaged or removed. There is now an empty one, which needs everything."""


@dataclass(frozen=True, slots=True)
class Recovered:
    snapshot: Snapshot | None
    doubt: str | None = None
    """Why chargers may hold grants that the snapshot does not list."""


class Store:
    """Open it only while holding the folder's lock."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / FILE_NAME
        self._marker = state_dir / MARKER_NAME
        self._connection: sqlite3.Connection | None = None
        self._inode = 0

    def open(self) -> Recovered:
        try:
            return self._recover()
        except (OSError, sqlite3.Error) as error:
            self.close()
            raise sqlite_files.cannot_open(self.path, error) from error

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def write(self, snapshot: Snapshot, keep_s: float) -> None:
        """Store it all or nothing, and drop history that is more than `keep_s` old."""
        try:
            if not self.path.exists() or self._connection is None:
                raise self._replace(f"{self.path} has gone")
            try:
                with self._connection:
                    _write(self._connection, snapshot, self._inode)
                    _prune(self._connection, snapshot, keep_s)
            except sqlite3.Error as error:
                if sqlite_files.is_damage(error):
                    raise self._replace(f"{self.path} is damaged ({error})") from error
                raise
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"cannot write {self.path}: {error}") from error

    def add_visits(self, visits: Sequence[Visit]) -> None:
        """Store visits for the next start to learn from. Call this in place of `open`.

        A file that is lost or damaged is left alone, because the controller has to find it so.
        """
        if not self.path.exists() and self._marker.exists():
            raise StoreError(f"{self.path} has gone. Start the controller once, and try again.")
        try:
            if self.path.exists():
                self._read()
            else:
                self._start_afresh()
            assert self._connection
            with self._connection:
                _write_visits(self._connection, visits)
        except (OSError, sqlite3.Error, ValueError, KeyError, TypeError) as error:
            raise StoreError(f"cannot write {self.path}: {error}") from error

    def _recover(self) -> Recovered:
        if not self.path.exists():
            doubt = f"{self.path} has gone" if self._marker.exists() else None
            self._set_aside()
            self._start_afresh()
            return Recovered(None, doubt)
        try:
            snapshot, inode = self._read()
        except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
            if isinstance(error, sqlite3.Error) and not sqlite_files.is_damage(error):
                raise
            cause = str(error).splitlines()[0]
            return Recovered(None, str(self._replace(f"{self.path} is damaged ({cause})")))
        if snapshot and inode != str(self._inode):
            return Recovered(snapshot, f"{self.path} is a copy, which may be out of date")
        return Recovered(snapshot)

    def _connect(self) -> sqlite3.Connection:
        self._connection = sqlite_files.connect(self.path)
        self._inode = self.path.stat().st_ino
        # In WAL mode, anything less may lose the last writes in a power cut.
        self._connection.execute("PRAGMA synchronous = FULL")
        return self._connection

    def _read(self) -> tuple[Snapshot | None, str | None]:
        database = self._connect()
        version = schema.version_of(database)
        if version > len(schema.MIGRATIONS):
            self.close()
            raise sqlite_files.too_new(self.path, version, len(schema.MIGRATIONS))
        if version == 0:
            raise ValueError("it is empty, or not a triphase database")
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise ValueError(verdict.removeprefix("*** in database main ***\n"))
        database.execute("PRAGMA journal_mode = WAL")
        schema.migrate(database)
        facts = dict(database.execute("SELECT name, value FROM facts"))
        if facts:
            return _snapshot(database, facts), facts["inode"]
        # Visits may have been imported before the controller has ever run.
        visits = _visits(database)
        return (Snapshot(0.0, 0.0, visits=visits), str(self._inode)) if visits else (None, None)

    def _start_afresh(self) -> None:
        database = self._connect()
        database.execute("PRAGMA journal_mode = WAL")
        schema.migrate(database)
        self._marker.touch()

    def _replace(self, cause: str) -> StoreReplacedError:
        if aside := self._set_aside():
            cause += f". It is kept as {aside.name}"
        self._start_afresh()
        return StoreReplacedError(cause)

    def _set_aside(self) -> Path | None:
        aside = sqlite_files.set_aside(self.path)
        self.close()
        return aside


def _snapshot(database: sqlite3.Connection, facts: dict[str, str]) -> Snapshot:
    snapshot = Snapshot(float(facts["now_s"]), float(facts["wall_offset_s"]))
    for (text,) in database.execute("SELECT record FROM evses ORDER BY rowid"):
        record = codec.EVSE.load(text)
        snapshot.evses[record.evse.id] = record
    snapshot.management = management.read(database, facts)
    if "site" in facts:
        snapshot.site = codec.SITE.load(facts["site"])
    latest = "SELECT record FROM sessions ORDER BY departure_s DESC LIMIT ?"
    rows = database.execute(latest, (PAST_VISITS,)).fetchall()
    snapshot.sessions = [codec.SESSION.load(text) for (text,) in reversed(rows)]
    snapshot.visits = _visits(database)
    return snapshot


def _visits(database: sqlite3.Connection) -> list[Visit]:
    latest = "SELECT record FROM visits ORDER BY left_s DESC LIMIT ?"
    rows = database.execute(latest, (_MOST_VISITS_READ,)).fetchall()
    return [codec.VISIT.load(text) for (text,) in reversed(rows)]


def _write_visits(database: sqlite3.Connection, visits: Sequence[Visit]) -> None:
    """One row for each, and no more for a driver than are learnt from."""
    database.executemany(
        "REPLACE INTO visits VALUES (?, ?, ?, ?)",
        ((each.driver, each.arrival_s, each.left_s, codec.VISIT.dump(each)) for each in visits),
    )
    older = "SELECT rowid FROM visits WHERE driver = ? ORDER BY left_s DESC LIMIT -1 OFFSET ?"
    database.executemany(
        f"DELETE FROM visits WHERE rowid IN ({older})",
        ((driver, DRIVER_VISITS) for driver in {each.driver for each in visits}),
    )


def replace_history(path: Path, snapshot: Snapshot) -> None:
    """Drop the past sessions and load, and store the snapshot's. It is for the demo."""
    with closing(sqlite3.connect(path)) as database, database:
        for table in ("sessions", "steps", "load"):
            database.execute(f"DELETE FROM {table}")
        _write_history(database, snapshot)


def _write(database: sqlite3.Connection, snapshot: Snapshot, inode: int) -> None:
    facts = {"now_s": snapshot.now_s, "wall_offset_s": snapshot.wall_offset_s, "inode": str(inode)}
    if snapshot.site:
        facts["site"] = codec.SITE.dump(snapshot.site)
    database.executemany("REPLACE INTO facts VALUES (?, ?)", facts.items())
    for evse, record in snapshot.evses.items():
        if record:
            database.execute(
                "REPLACE INTO evses VALUES (?, ?, ?)", (*evse, codec.EVSE.dump(record))
            )
        else:
            database.execute("DELETE FROM evses WHERE charger = ? AND number = ?", evse)
    _write_history(database, snapshot)


def _write_history(database: sqlite3.Connection, snapshot: Snapshot) -> None:
    management.write(database, snapshot.management)
    database.executemany(
        "REPLACE INTO sessions VALUES (?, ?, ?)",
        ((s.id, s.departure.timestamp(), codec.SESSION.dump(s)) for s in snapshot.sessions),
    )
    _write_visits(database, snapshot.visits)
    database.executemany(
        "REPLACE INTO load VALUES (?, ?, ?, ?, ?, ?, ?)",
        ((int(s.at.timestamp()), *s.draw_a, *s.limit_a) for s in snapshot.load),
    )
    database.executemany(
        "INSERT INTO dimming VALUES (?, ?, ?)",
        ((s.since.timestamp(), s.end.timestamp(), codec.DIMMING.dump(s)) for s in snapshot.dimming),
    )
    database.executemany(
        "INSERT INTO actions (at_s, record) VALUES (?, ?)",
        ((notice.at.timestamp(), codec.ACTION.dump(notice)) for notice in snapshot.actions),
    )


def _prune(database: sqlite3.Connection, snapshot: Snapshot, keep_s: float) -> None:
    """Once an hour. A wall clock that is years ahead must not wipe the history.

    So history goes only when a whole period of it has been recorded since.
    """
    if not any(sample.at.minute == 0 for sample in snapshot.load):
        return
    newer = "SELECT at_s FROM load ORDER BY at_s DESC LIMIT 1 OFFSET ?"
    for table, column in _DATED_BY.items():
        kept_s = min(keep_s, _STEPS_KEPT_S) if table == "steps" else keep_s
        if row := database.execute(newer, (int(kept_s // 60),)).fetchone():
            old = f"SELECT rowid FROM {table} WHERE {column} <= ? LIMIT {_PRUNED_AT_ONCE}"
            longer_s = max(0.0, KEPT_DAYS * 86400 - keep_s) if table == "dimming" else 0.0
            database.execute(f"DELETE FROM {table} WHERE rowid IN ({old})", (row[0] - longer_s,))
