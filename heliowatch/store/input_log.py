"""The ordered log. Besides entries it holds each change of the fleet file and each rebuilt site, in its place.

With the wall clock, readings far ahead of the last tick wait outside the log, and enter it in order
of time as ticks reach them. So after an outage, the first logger to send its backlog does not move
the clock past those of the others.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, Self

import msgspec

from heliowatch.engine.log import Entry, Event, Reading, Satellite, Tick
from heliowatch.engine.takeover import Takeover
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.stamps import AHEAD
from heliowatch.store import history_inbox
from heliowatch.store.database import recall, remember

RECORD_WEIGHT = 50_000  # values in and rows out: bounds what the engine is fed at once, and so its memory
ALONE = {"setup", "takeover"}  # the records that hold no entries
_ENTRY: msgspec.msgpack.Decoder[Reading | Satellite] = msgspec.msgpack.Decoder(Reading | Satellite)
_ENTRIES = msgspec.msgpack.Decoder(list[Entry])


class Setup(NamedTuple):
    """What the engine's output depends on, apart from the entries."""

    fleet: Fleet
    clock: Literal["wall", "data"]

    def pack(self) -> bytes:
        return f"{self.clock} {self.fleet.model_dump_json(exclude_defaults=True)}".encode()

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        clock, _, fleet = body.partition(b" ")
        return cls(Fleet.model_validate_json(fleet), "data" if clock == b"data" else "wall")


class Record(NamedTuple):
    position: int
    kind: str
    arrived: float
    weight: int
    body: bytes

    def entries(self) -> list[Entry]:
        return _ENTRIES.decode(self.body)

    def takeover(self) -> Takeover:
        return msgspec.msgpack.decode(self.body, type=Takeover)


class Appender:
    """Adds to the log under one setup. Its methods run inside a transaction."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._rows_a_second = sum(len(site.channels) / site.step for site in setup.fleet.sites)
        self._steps = {site.id: site.step for site in setup.fleet.sites}
        self._stride = max(60, int(RECORD_WEIGHT / self._rows_a_second))

    def begin(self, db: sqlite3.Connection, arrived: float) -> int:
        """Log the setup, unless it is the one already in force. Returns the weight that was added."""
        weight = 0
        if (body := self.setup.pack()) != (old := recall(db, "setup")):
            if old:
                history_inbox.follow_edits(db, Setup.unpack(old).fleet, self.setup.fleet, log_clock(db))
            remember(db, "setup", body)
            _insert(db, "setup", arrived, weight := 1, body)
        if self.setup.clock == "data":
            weight += self.append(db, list(take_early(db, 0, 1 << 40)), arrived)
        return weight

    def append(self, db: sqlite3.Connection, entries: Sequence[Entry], arrived: float) -> int:
        """Returns the weight that was added."""
        total = weight = 0
        held: list[Entry] = []

        def flush() -> None:
            kind = "ticks" if all(isinstance(entry, Tick) for entry in held) else "entries"
            _insert(db, kind, arrived, weight, msgspec.msgpack.encode(held))

        for entry, work in self._paced(db, self._in_turn(db, entries)):
            held.append(entry)
            weight, total = weight + work, total + work
            if weight >= RECORD_WEIGHT:
                flush()
                held, weight = [], 0
        if held:
            flush()
        return total

    def _in_turn(self, db: sqlite3.Connection, entries: Iterable[Entry]) -> Iterator[Entry]:
        """The entries without those that are early, and with those whose time has come."""
        clock = log_clock(db)
        for entry in entries:
            if self.setup.clock == "data" or isinstance(entry, Event):
                yield entry
            elif isinstance(entry, Tick):
                for due in take_early(db, 0, entry.time + AHEAD):
                    if (reached := min(due.time, entry.time)) > clock:
                        yield Tick(clock := reached)
                    yield due
                clock = max(clock, entry.time)
                yield entry
            elif clock and entry.time > clock + AHEAD + self._steps.get(entry.site, 0):
                db.execute("INSERT INTO early VALUES (?, ?)", (entry.time, msgspec.msgpack.encode(entry)))
            else:
                yield entry

    def _paced(self, db: sqlite3.Connection, entries: Iterable[Entry]) -> Iterator[tuple[Entry, int]]:
        """Each entry with its weight. Ticks cut up a leap of the clock, which gives a row for every step it passes."""
        moves_clock = (Tick, Reading) if self.setup.clock == "data" else (Tick,)
        clock = before = log_clock(db)
        for entry in entries:
            work = 1 if isinstance(entry, Tick | Event) else len(entry.values)
            if isinstance(entry, moves_clock) and entry.time > clock:
                while clock and entry.time - clock > self._stride:
                    clock += self._stride
                    yield Tick(clock), RECORD_WEIGHT
                work += int((entry.time - clock) * self._rows_a_second) if clock else 0
                clock = entry.time
            yield entry, work
        if clock != before:
            remember(db, "clock", clock)


def add_takeover(db: sqlite3.Connection, takeover: Takeover, arrived: float) -> int:
    """Returns the weight that was added."""
    _insert(db, "takeover", arrived, RECORD_WEIGHT, msgspec.msgpack.encode(takeover))
    return RECORD_WEIGHT


def take_early(db: sqlite3.Connection, start: int, end: int) -> Iterator[Reading | Satellite]:
    """The waiting entries with start < time <= end, in order. They are removed once all have been taken."""
    where = "FROM early WHERE time > ? AND time <= ?"
    for (body,) in db.execute(f"SELECT body {where} ORDER BY time, rowid", (start, end)):
        yield _ENTRY.decode(body)
    db.execute(f"DELETE {where}", (start, end))


def log_clock(db: sqlite3.Connection) -> int:
    """The time that the engine will have reached at the end of the log; 0 if none."""
    return int(recall(db, "clock"))


def end(db: sqlite3.Connection) -> int:
    """The position of the last record ever added."""
    return int(db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'log'").fetchone()[0])


def weight_after(db: sqlite3.Connection, position: int) -> int:
    return int(db.execute("SELECT total(weight) FROM log WHERE position > ?", (position,)).fetchone()[0])


def read(db: sqlite3.Connection, after: int, until: int) -> list[Record]:
    """The next records that can be fed together. A setup or a takeover comes alone."""
    found: list[Record] = []
    weight = 0
    cursor = db.execute("SELECT * FROM log WHERE position > ? AND position <= ? ORDER BY position", (after, until))
    for record in map(Record._make, cursor):
        if found and (weight >= RECORD_WEIGHT or ALONE & {record.kind, found[0].kind}):
            break
        found.append(record)
        weight += record.weight
    cursor.close()
    return found


def pruned(db: sqlite3.Connection) -> int:
    """The position up to which records have been deleted."""
    return int(recall(db, "log_pruned"))


def prune(db: sqlite3.Connection, position: int) -> None:
    db.execute("DELETE FROM log WHERE position <= ?", (position,))
    remember(db, "log_pruned", max(position, pruned(db)))


def _insert(db: sqlite3.Connection, kind: str, arrived: float, weight: int, body: bytes) -> None:
    db.execute("INSERT INTO log (kind, arrived, weight, body) VALUES (?, ?, ?, ?)", (kind, arrived, weight, body))
