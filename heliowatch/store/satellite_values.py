"""Satellite values as they came. They are in no table of results, and a rebuild needs them."""

import sqlite3

import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.engine.log import SATELLITE_COLUMNS, Satellite
from heliowatch.store.blocks import DAY

_UPSERT = """
INSERT INTO satellite VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
SET ghi = coalesce(excluded.ghi, ghi), dni = coalesce(excluded.dni, dni), dhi = coalesce(excluded.dhi, dhi)
WHERE (coalesce(excluded.ghi, ghi), coalesce(excluded.dni, dni), coalesce(excluded.dhi, dhi)) IS NOT (ghi, dni, dhi)
"""


def keep(db: sqlite3.Connection, entry: Satellite) -> bool:
    """Whether it is news."""
    values = [entry.values.get(name) for name in SATELLITE_COLUMNS]
    known = any(value is not None and value == value for value in values)
    return known and db.execute(_UPSERT, (entry.site, entry.time, *values)).rowcount > 0


def between(db: sqlite3.Connection, site: str, start: int, end: int) -> Rows:
    query = "SELECT time, ghi, dni, dhi FROM satellite WHERE site = ? AND time > ? AND time <= ? ORDER BY time"
    found = np.array(db.execute(query, (site, start, end)).fetchall(), float).reshape(-1, 1 + len(SATELLITE_COLUMNS))
    return Rows(found[:, 0].astype(np.int64), found[:, 1:])


def days(db: sqlite3.Connection, site: str) -> list[int]:
    """The UTC days that have any."""
    return [day for (day,) in db.execute(f"SELECT DISTINCT (time - 1) / {DAY} FROM satellite WHERE site = ?", (site,))]


def expire(db: sqlite3.Connection, before: int) -> None:
    db.execute("DELETE FROM satellite WHERE site IN (SELECT site FROM sites) AND time <= ?", (before // DAY * DAY,))
