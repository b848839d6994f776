"""The engine's state, in two slots that are written in turn and share no data.

The log is kept from the older of the two, so either is enough to carry on from.
"""

import sqlite3
from collections.abc import Mapping
from hashlib import sha256
from typing import NamedTuple

from heliowatch.errors import SnapshotError
from heliowatch.store import input_log

Chunks = Mapping[str, bytes]


class Snapshot(NamedTuple):
    slot: int
    position: int
    taken: float
    digest: bytes


def listed(db: sqlite3.Connection) -> list[Snapshot]:
    """Newest first."""
    return [Snapshot(*row) for row in db.execute("SELECT * FROM snapshots ORDER BY position DESC")]


def digests_of(chunks: Chunks) -> dict[str, bytes]:
    return {name: sha256(data).digest() for name, data in chunks.items()}


def save(db: sqlite3.Connection, position: int, taken: float, chunks: Chunks, digests: Chunks) -> None:
    """Replace the older snapshot, writing only the chunks that differ from it."""
    newest = next(iter(listed(db)), None)
    slot = 1 - newest.slot if newest else 0
    stored = dict(db.execute("SELECT name, digest FROM chunks WHERE slot = ?", (slot,)))
    db.executemany("DELETE FROM chunks WHERE slot = ? AND name = ?", ((slot, name) for name in stored.keys() - chunks))
    db.executemany(
        "INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?)",
        ((slot, name, digests[name], data) for name, data in chunks.items() if stored.get(name) != digests[name]),
    )
    db.execute(
        "INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?, ?)", (slot, position, taken, _seal(position, digests))
    )
    if newest:
        input_log.prune(db, newest.position)


def load(db: sqlite3.Connection, snapshot: Snapshot) -> dict[str, bytes]:
    """Raises SnapshotError unless it is exactly what was saved."""
    try:
        chunks = dict(db.execute("SELECT name, CAST(data AS BLOB) FROM chunks WHERE slot = ?", (snapshot.slot,)))
        intact = _seal(snapshot.position, digests_of(chunks)) == snapshot.digest
    except sqlite3.DatabaseError as error:
        raise SnapshotError(f"it can't be read: {error}") from error
    if not intact:
        raise SnapshotError("its checksum does not match")
    return chunks


def discard(db: sqlite3.Connection, slot: int) -> None:
    db.execute("DELETE FROM snapshots WHERE slot = ?", (slot,))
    db.execute("DELETE FROM chunks WHERE slot = ?", (slot,))


def _seal(position: int, digests: Chunks) -> bytes:
    listing = b"".join(f"{name}\0".encode() + digests[name] for name in sorted(digests))
    return sha256(b"%d\0" % position + listing).digest()
