"""The SQLite file: its tables, its version, and the ways to open it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from heliowatch.errors import InputError, NewerFormatError
from heliowatch.store import migrations

FILE_NAME = "heliowatch.db"
VERSION = max(migrations.STEPS)  # a change of the tables needs a step there, and a new fixture in tests/store
APPLICATION_ID = 0x48574348  # "HWCH"
WAL_BYTES = 32 << 20  # the write-ahead log is cut back to this after a burst

# Format 1. Times are seconds since 1970. `day` counts UTC days; a step belongs to the day in which it began.
_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;

-- Input. `kind` is 'entries', 'ticks', 'setup' or 'takeover'; `weight` is the engine's work, in values.
CREATE TABLE log (
    position INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, arrived REAL NOT NULL, weight INTEGER NOT NULL,
    body BLOB NOT NULL);
CREATE TABLE early (time INTEGER NOT NULL, body BLOB NOT NULL);  -- entries that wait for the ticks to near them
CREATE INDEX early_by_time ON early (time);
CREATE TABLE events (
    time INTEGER NOT NULL, site TEXT NOT NULL, sensor TEXT, event TEXT NOT NULL, until INTEGER, note TEXT, alert TEXT);
CREATE INDEX events_by_site ON events (site, time);
CREATE TABLE rejected (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER NOT NULL, site TEXT, kind TEXT NOT NULL, code TEXT NOT NULL,
    reason TEXT NOT NULL, item TEXT NOT NULL);
CREATE INDEX rejected_by_site ON rejected (site);
CREATE TABLE rejected_counts (code TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;

-- The engine's state: two snapshots that share nothing.
CREATE TABLE snapshots (slot INTEGER PRIMARY KEY, position INTEGER NOT NULL, taken REAL NOT NULL, digest BLOB NOT NULL);
CREATE TABLE chunks (
    slot INTEGER NOT NULL, name TEXT NOT NULL, digest BLOB NOT NULL, data BLOB NOT NULL, PRIMARY KEY (slot, name));

-- Readings, live and final rows: a Parquet block for each site and day, and the parts not yet merged into it.
CREATE TABLE blocks (
    tab TEXT NOT NULL, site TEXT NOT NULL, day INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (tab, site, day));
CREATE INDEX blocks_by_day ON blocks (day);
CREATE TABLE parts (
    id INTEGER PRIMARY KEY, tab TEXT NOT NULL, site TEXT NOT NULL, day INTEGER NOT NULL, rows INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX parts_by_block ON parts (tab, site, day, rows);

-- Small tables. `row` is a JSON object with times in microseconds and dates in days.
CREATE TABLE latest (site TEXT, channel TEXT, row BLOB NOT NULL, PRIMARY KEY (site, channel)) WITHOUT ROWID;
CREATE TABLE sources (
    day INTEGER, site TEXT, channel TEXT, source TEXT, steps INTEGER NOT NULL,
    PRIMARY KEY (day, site, channel, source)) WITHOUT ROWID;
CREATE TABLE days (
    tab TEXT, site TEXT, day INTEGER, name TEXT, row BLOB NOT NULL, PRIMARY KEY (tab, site, day, name)) WITHOUT ROWID;
CREATE TABLE alerts (
    id TEXT PRIMARY KEY, site TEXT NOT NULL, sensor TEXT, since INTEGER NOT NULL, raised INTEGER NOT NULL,
    cleared INTEGER, row BLOB NOT NULL);
CREATE INDEX alerts_by_site ON alerts (site, raised);
CREATE INDEX alerts_by_state ON alerts (cleared);

-- Delivery. `outputs.id` counts rows: it is the number of the last row in `data`.
CREATE TABLE outputs (
    id INTEGER PRIMARY KEY, tab TEXT NOT NULL, rows INTEGER NOT NULL, written REAL NOT NULL, data BLOB NOT NULL);
CREATE TABLE cursors (consumer TEXT PRIMARY KEY, id INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE announced (alert TEXT PRIMARY KEY, severity TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, target TEXT NOT NULL, site TEXT NOT NULL, queued REAL NOT NULL,
    level TEXT NOT NULL, title TEXT NOT NULL, body TEXT NOT NULL)
"""


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """Open the store, making or migrating it as needed. A commit has reached the disk when it returns."""
    with _explained(folder):
        db = sqlite3.connect(folder / FILE_NAME, isolation_level=None, check_same_thread=False, timeout=30)
        try:
            new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
            if new:
                db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            else:
                _check_version(db, folder)
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
            if new:
                marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1"
                db.executescript(f"BEGIN; {_TABLES}; {marks}; COMMIT")
            for version in range(format_of(db) + 1, VERSION + 1):
                with transaction(db):
                    migrations.STEPS[version](db)
                    db.execute(f"PRAGMA user_version = {version}")
        except BaseException:
            db.close()
            raise
        return db


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """Open the store without changing it, whether or not `serve` is running on it."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}; give the folder that `heliowatch serve --data` writes to")
    # On read-only media SQLite can't make its side files, and nothing can be writing either.
    frozen = not os.access(folder, os.W_OK) and not path.with_name(f"{FILE_NAME}-wal").exists()
    address = f"{path.resolve().as_uri()}?{'immutable=1' if frozen else 'mode=ro'}"
    with _explained(folder):
        db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False, timeout=30)
        try:
            _check_version(db, folder)
        except BaseException:
            db.close()
            raise
        return db


def lock(folder: Path) -> sqlite3.Connection:
    """Claim the folder until the result is closed or the process dies. SQLite's lock works on every platform."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        holder = sqlite3.connect(folder / "lock", isolation_level=None, check_same_thread=False, timeout=0)
        try:
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            holder.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"another `heliowatch serve` is using {folder}; stop it, or give this one its own --data folder"
            ) from None
        return holder


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """All of the block's changes, or none; for a reader, one consistent view."""
    db.execute("BEGIN")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def recall(db: sqlite3.Connection, key: str, default: Any = 0) -> Any:
    found = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    return default if found is None else found[0]


def remember(db: sqlite3.Connection, key: str, value: float | str | bytes) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))


def format_of(db: sqlite3.Connection) -> int:
    """It is older than VERSION until `serve` has been started on it."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_version(db: sqlite3.Connection, folder: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{folder / FILE_NAME} is not a Heliowatch store; choose another data folder")
    version = format_of(db)
    if version > VERSION:
        raise NewerFormatError(
            f"the store in {folder} has format {version}, and this Heliowatch reads up to {VERSION}; "
            "upgrade Heliowatch, or restore a backup from before the upgrade"
        )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(f"can't use the data folder {folder}: {error}; check its permissions and free space") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"the store in {folder} is damaged ({error}); restore a backup") from None
