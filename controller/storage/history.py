"""Reads the history. Each call has a connection of its own, so none holds up a write."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from controller.model.currents import amps
from controller.model.views import LoadSample, Notice, PastSession
from controller.storage import codec


def sessions(path: Path, since: datetime, until: datetime, limit: int) -> list[PastSession]:
    query = """SELECT record FROM sessions WHERE departure_s >= ? AND departure_s < ?
               ORDER BY departure_s, id LIMIT ?"""
    rows = _rows(path, query, since.timestamp(), until.timestamp(), limit)
    return [codec.SESSION.load(text) for (text,) in rows]


def load(path: Path, since: datetime) -> list[LoadSample]:
    rows = _rows(path, "SELECT * FROM load WHERE at_s >= ? ORDER BY at_s", since.timestamp())
    return [
        LoadSample(datetime.fromtimestamp(at_s, UTC), amps(values[:3]), amps(values[3:]))
        for at_s, *values in rows
    ]


def actions(path: Path, limit: int) -> list[Notice]:
    rows = _rows(path, "SELECT record FROM actions ORDER BY id DESC LIMIT ?", limit)
    return [codec.ACTION.load(text) for (text,) in rows]


def _rows(path: Path, query: str, *values: float) -> list[Any]:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(query, values).fetchall()
