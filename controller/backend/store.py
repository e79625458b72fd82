"""The queue's file. Every call blocks, so they are made from one thread of its own."""

import sqlite3
from collections import defaultdict
from pathlib import Path

import orjson

from controller import sqlite_files
from controller.backend.disk import PAGE, Batch, Kept, Pages, Queued

FILE_NAME = "backend.db"
FORMAT = 1

_TABLES = f"""
    BEGIN;
    CREATE TABLE messages (
        charger TEXT NOT NULL, number INTEGER NOT NULL, at_s REAL NOT NULL, protocol TEXT NOT NULL,
        action TEXT NOT NULL, payload BLOB NOT NULL, transaction_key INTEGER,
        refusal TEXT, may_pass INTEGER NOT NULL,
        UNIQUE (charger, number)
    );
    CREATE TABLE records (
        owner TEXT NOT NULL, name TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (owner, name)
    ) WITHOUT ROWID;
    CREATE INDEX set_aside ON messages (at_s, charger, may_pass) WHERE refusal IS NOT NULL;
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
_COLUMNS = "number, at_s, protocol, action, payload, transaction_key, refusal, may_pass"


class QueueError(Exception):
    """The file could not be written or read."""


class QueueStore:
    """Open it only while holding the folder's lock."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / FILE_NAME
        self.loss: str | None = None
        """What happened to an earlier file that `open` found damaged."""
        self._database: sqlite3.Connection | None = None

    def open(self) -> dict[str, Kept]:
        try:
            try:
                return self._read()
            except (sqlite3.Error, ValueError) as error:
                if not sqlite_files.is_damage(error):
                    raise
                aside = sqlite_files.set_aside(self.path) or self.path
                self.close()
                self.loss = f"{self.path} was damaged, and is kept as {aside.name}"
                return self._read()
        except (OSError, sqlite3.Error) as error:
            self.close()
            raise sqlite_files.cannot_open(self.path, error) from error

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def write(self, batch: Batch) -> Pages:
        assert self._database is not None
        try:
            if not self.path.exists():
                raise QueueError(f"{self.path} has gone")
            # In WAL mode, NORMAL may lose the last writes in a power cut, and FULL may not.
            self._database.execute(
                f"PRAGMA synchronous = {'FULL' if batch.must_sync else 'NORMAL'}"
            )
            return write_batch(self._database, batch)
        except (OSError, sqlite3.Error) as error:
            raise QueueError(f"cannot write {self.path}: {error}") from error

    def refused(self, charger: str | None, limit: int) -> list[tuple[str, Queued]]:
        assert self._database is not None
        query = (
            f"SELECT charger, {_COLUMNS} FROM messages INDEXED BY set_aside "
            "WHERE refusal IS NOT NULL AND coalesce(charger = ?, 1) ORDER BY at_s LIMIT ?"
        )
        try:
            rows = self._database.execute(query, (charger, limit)).fetchall()
        except sqlite3.Error as error:
            raise QueueError(f"cannot read {self.path}: {error}") from error
        return [(name, Queued(*fields)) for name, *fields in rows]

    def _read(self) -> dict[str, Kept]:
        database = self._database = sqlite_files.connect(self.path)
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            self.close()
            raise sqlite_files.too_new(self.path, version, FORMAT)
        database.execute("PRAGMA journal_mode = WAL")
        return read_kept(database)


def read_kept(database: sqlite3.Connection) -> dict[str, Kept]:
    """An empty database is given its tables."""
    if database.execute("PRAGMA user_version").fetchone()[0] == 0:
        database.executescript(_TABLES)
    kept: defaultdict[str, Kept] = defaultdict(Kept)
    # Both counts come from indexes alone, so that a long queue does not hold up the start.
    for name, count, last in database.execute(
        "SELECT charger, count(*), max(number) FROM messages GROUP BY 1"
    ):
        kept[name] = Kept(queued=count, last_number=last)
    for name, count, may_pass in database.execute(
        "SELECT charger, count(*), sum(may_pass) FROM messages INDEXED BY set_aside "
        "WHERE refusal IS NOT NULL GROUP BY 1"
    ):
        own = kept[name]
        own.queued, own.refused, own.may_pass = own.queued - count, count, may_pass
    for owner, name, value in database.execute("SELECT owner, name, value FROM records"):
        kept[owner].records[name] = orjson.loads(value)
    return dict(kept)


def write_batch(database: sqlite3.Connection, batch: Batch) -> Pages:
    messages, records = batch.messages.items(), batch.records.items()
    statements: dict[str, list[tuple[object, ...]]] = {
        "DELETE FROM messages WHERE charger = ? AND (? OR refusal IS NOT NULL)": [
            *batch.discard.items()
        ],
        "DELETE FROM messages WHERE charger = ? AND number = ?": [
            key for key, message in messages if message is None
        ],
        "REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)": [
            (charger, *message) for (charger, _), message in messages if message
        ],
        "DELETE FROM records WHERE owner = ? AND name = ?": [
            key for key, value in records if value is None
        ],
        "REPLACE INTO records VALUES (?, ?, ?)": [(*key, value) for key, value in records if value],
        "UPDATE messages SET refusal = NULL, may_pass = 0 "
        "WHERE charger = ? AND refusal IS NOT NULL AND (? OR may_pass)": [*batch.requeue.items()],
    }
    with database:
        for statement, rows in statements.items():
            if rows:
                database.executemany(statement, rows)
        return {charger: _page(database, charger) for charger in batch.read}


def _page(database: sqlite3.Connection, charger: str) -> list[Queued]:
    query = f"SELECT {_COLUMNS} FROM messages WHERE charger = ? AND refusal IS NULL ORDER BY number"
    return [Queued(*row) for row in database.execute(f"{query} LIMIT {PAGE}", (charger,))]
