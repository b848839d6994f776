"""Recent output in the order it was made, for the event stream and for sinks. Every row has a number."""

import sqlite3
from collections.abc import Collection
from typing import NamedTuple

import pyarrow as pa

from heliowatch.engine.tables import SCHEMAS, Output
from heliowatch.store import blocks
from heliowatch.store.database import recall, remember

STREAMED = ("live", "alerts")
PIECE_ROWS = 5000
RESUME_SECONDS = 3600  # a stream can resume this far back,
RESUME_ROWS = 2_000_000  # unless more rows than this have followed


class Piece(NamedTuple):
    """Rows of one table, numbered up to `last`."""

    last: int
    table: str
    rows: pa.Table


def newest(db: sqlite3.Connection) -> int:
    return int(recall(db, "outputs"))


def pruned(db: sqlite3.Connection) -> int:
    """The number of the last row that has been deleted."""
    return int(recall(db, "outputs_pruned"))


def add(db: sqlite3.Connection, output: Output, tables: Collection[str], wall: float) -> None:
    last = before = newest(db)
    for name, rows in output.tables().items():
        for start in range(0, len(rows) if name in tables else 0, PIECE_ROWS):
            piece = blocks.spelled_out(rows.slice(start, PIECE_ROWS)).combine_chunks()
            last += len(piece)
            values = (last, name, len(piece), wall, blocks.pack_part(piece))
            db.execute("INSERT INTO outputs VALUES (?, ?, ?, ?, ?)", values)
    if last != before:
        remember(db, "outputs", last)


def read(db: sqlite3.Connection, after: int, tables: Collection[str]) -> tuple[list[Piece], int]:
    """The next few thousand rows of those tables, and the number to go on from."""
    found: list[Piece] = []
    count = 0
    marks = ", ".join("?" * len(tables))
    cursor = db.execute(f"SELECT id, tab, data FROM outputs WHERE id > ? AND tab IN ({marks})", (after, *tables))
    for last, table, data in cursor:
        rows = blocks.unpack_part(SCHEMAS[table], data)
        found.append(Piece(last, table, rows.slice(max(0, len(rows) - (last - after)))))
        if (count := count + len(rows)) >= PIECE_ROWS:
            cursor.close()
            return found, last
    return found, newest(db)


def enrol(db: sqlite3.Connection, sinks: Collection[str]) -> dict[str, int]:
    """Start a cursor for each new sink, and remove those of others. Returns the rows that those were still owed."""
    end = newest(db)
    dropped = {name: end - at for name, at in db.execute("SELECT * FROM cursors").fetchall() if name not in sinks}
    db.executemany("DELETE FROM cursors WHERE consumer = ?", ((name,) for name in dropped))
    db.executemany("INSERT OR IGNORE INTO cursors VALUES (?, ?)", ((name, end) for name in sinks))
    return {name: rows for name, rows in dropped.items() if rows}


def cursor(db: sqlite3.Connection, sink: str) -> int:
    return int(db.execute("SELECT id FROM cursors WHERE consumer = ?", (sink,)).fetchone()[0])


def advance(db: sqlite3.Connection, sink: str, last: int) -> None:
    db.execute("UPDATE cursors SET id = ? WHERE consumer = ?", (last, sink))


def prune(db: sqlite3.Connection, wall: float) -> None:
    """Delete what every sink has, and no stream may resume from."""
    end, through = newest(db), None
    delivered = db.execute("SELECT coalesce(min(id), ?) FROM cursors", (end,)).fetchone()[0]
    for last, written in db.execute(
        "SELECT id, written FROM outputs WHERE id <= ? LIMIT 20000", (delivered,)
    ).fetchall():
        if abs(wall - written) < RESUME_SECONDS and last > end - RESUME_ROWS:
            break
        through = last
    if through:
        db.execute("DELETE FROM outputs WHERE id <= ?", (through,))
        remember(db, "outputs_pruned", through)
