"""Keeping a site's stored days under the dates that the fleet now gives them.

Earlier versions dated every day by the longitude, and an edit of `timezone` can put a site across the date line.
"""

import sqlite3

import msgspec
import pyarrow as pa

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.fleet.model import Fleet
from heliowatch.store import blocks
from heliowatch.store.database import recall, remember

_SHIFTS = "date_shifts"  # by site: the `date_shift` of its stored rows, if that is not 0


def follow(db: sqlite3.Connection, fleet: Fleet) -> Output:
    """Before rows that were made under this fleet are saved. Returns the rows that have moved."""
    shifts = msgspec.json.decode(recall(db, _SHIFTS, b"{}"), type=dict[str, int])
    moved = []
    for site in fleet.sites:
        if days := site.date_shift - shifts.get(site.id, 0):
            moved.append(Output(**EMPTY | {table: _move(db, table, site.id, days) for table in ("daily", "health")}))
            shifts[site.id] = site.date_shift
    if moved:
        remember(db, _SHIFTS, msgspec.json.encode(shifts))
    return Output.join(moved)


def _move(db: sqlite3.Connection, table: str, site: str, days: int) -> pa.Table:
    own, key = "FROM days WHERE tab = ? AND site = ?", (table, site)
    rows = [
        (day + days, name, msgspec.json.encode(msgspec.json.decode(row) | {"date": day + days}))
        for day, name, row in db.execute(f"SELECT day, name, row {own}", key)
    ]
    db.execute(f"DELETE {own}", key)
    db.executemany("INSERT INTO days VALUES (?, ?, ?, ?, ?)", ((*key, *row) for row in rows))
    return blocks.from_json(table, ((row,) for _, _, row in rows))
