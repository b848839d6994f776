"""Writing the engine's rows, and keeping them compact and within their retention."""

import sqlite3
import time
from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine.tables import Output
from heliowatch.fleet.model import Fleet
from heliowatch.store import blocks, satellite_values
from heliowatch.store.blocks import DAY, NAME_COLUMN, SERIES
from heliowatch.store.reader import read_day

MERGE_PARTS = 60  # a block is rewritten once it has this many loose parts,
MERGE_ROWS = 2000  # or this many loose rows, or its day is over
WAITING_PARTS = 4  # of a day that is being rebuilt; more would slow each further rebuild
REJECTED_KEPT = 200_000  # the newest items; all are counted
DELETE_BLOCKS = 2000  # in one transaction, so that the write-ahead log stays small


class Rejected(NamedTuple):
    time: int
    site: str | None
    kind: str
    code: str
    reason: str
    item: str


def save(db: sqlite3.Connection, output: Output, wall: float) -> None:
    """Add an output. Each live row must be saved only once, since its source is counted."""
    for table in SERIES:
        if len(rows := getattr(output, table)):
            db.executemany(
                "INSERT INTO parts (tab, site, day, rows, data) VALUES (?, ?, ?, ?, ?)",
                ((table, site, day, len(part), blocks.pack_part(part)) for site, day, part in blocks.split(rows)),
            )
    if len(output.live):
        _summarise(db, output.live)
    for table in ("daily", "health"):
        db.executemany(
            "INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?)",
            (
                (table, row["site"], row["date"], row[NAME_COLUMN[table]], msgspec.json.encode(row))
                for row in blocks.plain_rows(getattr(output, table))
            ),
        )
    for row in blocks.plain_rows(output.alerts):
        times = [None if row[name] is None else row[name] // 1_000_000 for name in ("since", "raised", "cleared")]
        db.execute(
            "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?)",
            (row["id"], row["site"], row["sensor"], *times, msgspec.json.encode(row)),
        )
    reject(db, from_table(output.rejected, "engine", "unusable", wall))


def from_table(rejected: pa.Table, kind: str, code: str, wall: float) -> list[Rejected]:
    """Rows of the `rejected` table as the store keeps them: by when they were rejected."""
    return [Rejected(int(wall), row["site"], kind, code, row["reason"], row["item"]) for row in rejected.to_pylist()]


def reject(db: sqlite3.Connection, items: Iterable[Rejected]) -> None:
    """Keep and count input that can't be used."""
    if not (kept := list(items)):
        return
    db.executemany("INSERT INTO rejected (time, site, kind, code, reason, item) VALUES (?, ?, ?, ?, ?, ?)", kept)
    db.executemany(
        "INSERT INTO rejected_counts VALUES (?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count",
        Counter(item.code for item in kept).items(),
    )
    db.execute("DELETE FROM rejected WHERE id <= (SELECT max(id) FROM rejected) - ?", (REJECTED_KEPT,))


def forget_others(db: sqlite3.Connection, fleet: Fleet) -> None:
    """Channels that have left the fleet keep their history, but no longer have a latest row."""
    known = {(site.id, channel) for site in fleet.sites for channel in site.channels}
    gone = set(db.execute("SELECT site, channel FROM latest")) - known
    db.executemany("DELETE FROM latest WHERE site = ? AND channel = ?", gone)


def due_blocks(db: sqlite3.Connection, now: int, rewritten: Container[str] = ()) -> list[tuple[str, str, int]]:
    """The table, site and day of each block that is worth rewriting. Sites that are being `rewritten` can wait."""
    found = db.execute(
        "SELECT tab, site, day, count(*) FROM parts GROUP BY tab, site, day"
        " HAVING count(*) >= ? OR sum(rows) >= ? OR day < ?",
        (MERGE_PARTS, MERGE_ROWS, blocks.day_of(now)),
    )
    return [(table, site, day) for table, site, day, parts in found if site not in rewritten or parts > WAITING_PARTS]


def compact(db: sqlite3.Connection, due: list[tuple[str, str, int]], seconds: float) -> int:
    """Merge loose parts into their blocks for about so long. Returns how many of `due` were done."""
    deadline = time.monotonic() + seconds
    for done, key in enumerate(due, 1):
        if len(rows := read_day(db, *key)):
            db.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", (*key, blocks.pack_block(rows)))
            db.execute("DELETE FROM parts WHERE tab = ? AND site = ? AND day = ?", key)
        if time.monotonic() > deadline:
            return done
    return len(due)


def expire_series(db: sqlite3.Connection, before: int) -> bool:
    """Delete whole days of readings, satellite values, live and final rows. Returns whether more are left."""
    day = before // DAY
    db.execute("DELETE FROM parts WHERE day < ?", (day,))
    db.execute("DELETE FROM sources WHERE day < ?", (day,))
    satellite_values.expire(db, before)
    query = "DELETE FROM blocks WHERE rowid IN (SELECT rowid FROM blocks WHERE day < ? LIMIT ?)"
    return db.execute(query, (day, DELETE_BLOCKS)).rowcount == DELETE_BLOCKS


def expire_summaries(db: sqlite3.Connection, before: int) -> None:
    """Delete daily sums, sensor health and cleared alerts."""
    db.execute("DELETE FROM days WHERE day < ?", (before // DAY,))
    db.execute("DELETE FROM alerts WHERE cleared < ? AND id NOT IN (SELECT alert FROM announced)", (before,))


def expire_events(db: sqlite3.Connection, before: int) -> None:
    """A withdrawal stays for as long as its entry does."""
    ended = "max(coalesce(until, time), time) < ?"
    db.execute(f"DELETE FROM events WHERE {ended} AND entry IS NULL", (before,))
    db.execute(f"DELETE FROM events WHERE {ended} AND entry NOT IN (SELECT id FROM events)", (before,))


def expire_rejected(db: sqlite3.Connection, before: int) -> None:
    db.execute("DELETE FROM rejected WHERE time < ?", (before,))


def _summarise(db: sqlite3.Connection, live: pa.Table) -> None:
    """Keep each channel's newest row and its count of sources, which spare the fleet page the blocks."""
    keyed = live.select(["site", "channel", "source"]).combine_chunks()
    keyed = keyed.append_column("day", pa.array((blocks.seconds(live) - 1) // DAY))
    keyed = keyed.append_column("row", pa.array(np.arange(len(live))))
    key = ["day", "site", "channel", "source"]
    counts = keyed.group_by(key, use_threads=False).aggregate([([], "count_all")])
    db.executemany(
        "INSERT INTO sources VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET steps = steps + excluded.steps",
        zip(*(counts[name].to_pylist() for name in (*key, "count_all")), strict=True),
    )
    newest = keyed.group_by(["site", "channel"], use_threads=False).aggregate([("row", "max")])["row_max"]
    db.executemany(
        "INSERT OR REPLACE INTO latest VALUES (?, ?, ?)",
        ((row["site"], row["channel"], msgspec.json.encode(row)) for row in blocks.plain_rows(live.take(newest))),
    )
