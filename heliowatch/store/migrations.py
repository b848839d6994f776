"""From each format of the store to the next. A new store starts at format 1 and takes them all."""

import sqlite3
from collections.abc import Callable

from heliowatch.engine.log import Event

_TO_2 = """
-- `logged` is when the entry was made. The other columns are the fields of `engine.log.Event`.
ALTER TABLE events ADD COLUMN factor REAL;
ALTER TABLE events ADD COLUMN author TEXT;
ALTER TABLE events ADD COLUMN entry TEXT;
ALTER TABLE events ADD COLUMN kind TEXT;
ALTER TABLE events ADD COLUMN since INTEGER;
ALTER TABLE events ADD COLUMN id TEXT;
ALTER TABLE events ADD COLUMN logged INTEGER;
CREATE UNIQUE INDEX events_by_id ON events (id);
CREATE INDEX events_by_entry ON events (entry) WHERE entry IS NOT NULL;
CREATE INDEX snoozes_by_end ON events (until) WHERE event = 'snoozed';

-- Old readings as they came, until they are filed among the stored ones.
CREATE TABLE history (id INTEGER PRIMARY KEY, site TEXT NOT NULL, day INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX history_by_day ON history (site, day);
CREATE TABLE satellite (
    site TEXT, time INTEGER, ghi REAL, dni REAL, dhi REAL, PRIMARY KEY (site, time)) WITHOUT ROWID;
-- `live` is whether the log has started the site. Its input up to `history_until` is history, whatever its age.
CREATE TABLE sites (
    site TEXT PRIMARY KEY, live INTEGER NOT NULL DEFAULT 0, history_until INTEGER NOT NULL DEFAULT 0) WITHOUT ROWID;
INSERT INTO sites (site, live) SELECT DISTINCT site, 1 FROM latest;
-- `asked` counts the requests, and `answered` those that a finished rebuild has covered.
CREATE TABLE rebuilds (
    site TEXT PRIMARY KEY, asked INTEGER NOT NULL, answered INTEGER NOT NULL DEFAULT 0, reason TEXT NOT NULL,
    finished INTEGER, outcome TEXT) WITHOUT ROWID
"""


def _to_2(db: sqlite3.Connection) -> None:
    for statement in _TO_2.split(";\n"):
        db.execute(statement)
    rows = db.execute("SELECT rowid, site, time, event, sensor, until, note, alert FROM events").fetchall()
    db.executemany("UPDATE events SET id = ? WHERE rowid = ?", ((Event(*row[1:]).id, row[0]) for row in rows))


STEPS: dict[int, Callable[[sqlite3.Connection], None]] = {2: _to_2}  # by the format that each gives
