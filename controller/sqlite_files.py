"""What the SQLite files in the state folder have in common: opening one, and losing one."""

import os
import sqlite3
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from controller.model.errors import UserError

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def connect(path: Path) -> sqlite3.Connection:
    """A new file is for its owner alone to read, since it will hold id tokens."""
    os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o600))
    return sqlite3.connect(path, check_same_thread=False)


def is_damage(error: Exception) -> bool:
    """Whether the file's contents are at fault, and not the disk or the permissions."""
    code = getattr(error, "sqlite_errorcode", None)
    # Text that is not UTF-8 is found by Python, not by SQLite, and has no code.
    return code is None or code & 0xFF in _DAMAGE


def set_aside(path: Path) -> Path | None:
    """Give a damaged file a new name. Do so before closing it, or SQLite writes into it again."""
    stem = f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (f"{stem}-{number}" if number else stem for number in count())
    name = next(name for name in names if not any(path.parent.glob(f"{name}*")))
    moved = False
    for suffix in ("-wal", "-shm", ""):
        part = path.with_name(path.name + suffix)
        if part.exists():
            moved = bool(part.rename(part.with_name(name + suffix)))
    return path.with_name(name) if moved else None


def cannot_open(path: Path, error: Exception) -> UserError:
    return UserError(f"cannot open {path}: {error}. Check the disk's free space and permissions.")


def too_new(path: Path, found: int, newest: int) -> UserError:
    return UserError(
        f"{path} was written by a newer triphase (format {found}; this one reads up "
        f"to {newest}). Install that version again, or restore a backup."
    )
