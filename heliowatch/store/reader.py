"""Reading a data folder, while `serve` runs or after it."""

import sqlite3
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heliowatch.engine.history import Rows
from heliowatch.engine.snoozes import Snooze
from heliowatch.engine.tables import EMPTY, SCHEMAS, TIME
from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.store import blocks, history_inbox, logbook, rebuild_queue, satellite_values
from heliowatch.store.blocks import DAY, NAME_COLUMN, SERIES
from heliowatch.store.database import FILE_NAME, format_of, open_for_reading, recall, transaction
from heliowatch.store.input_log import Setup

_TEXT = pa.string()
# `withdrawn` is the time at which another entry withdrew this one.
EVENTS = pa.schema({
    "time": TIME, "site": _TEXT, "sensor": _TEXT, "event": _TEXT, "until": TIME, "note": _TEXT, "alert": _TEXT,
    "id": _TEXT, "author": _TEXT, "factor": pa.float64(), "entry": _TEXT, "kind": _TEXT, "since": TIME, "logged": TIME,
    "withdrawn": TIME,
})  # fmt: skip
_IN_FORMAT_1 = EVENTS.names[:7]
REJECTED = pa.schema(
    {"id": pa.int64(), "time": TIME, "site": _TEXT, "kind": _TEXT, "code": _TEXT, "reason": _TEXT, "item": _TEXT}
)
SOURCES = pa.schema({"site": _TEXT, "channel": _TEXT, "source": _TEXT, "steps": pa.int64()})
_EARLIEST, _LATEST = -(1 << 40), 1 << 40


class Store:
    """A data folder, read-only. Calls block, and may be made from any thread.

    Periods are in seconds since 1970, and hold what has `start < time <= end`; a date counts by its noon in UTC.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        open_for_reading(self.folder).close()

    @staticmethod
    def exists(folder: str | PathLike[str]) -> bool:
        return (Path(folder) / FILE_NAME).is_file()

    def fleet(self) -> Fleet:
        """The fleet that `serve` was last started with."""
        with self._open() as db:
            stored = recall(db, "setup", None)
        if stored is None:
            raise InputError(f"the store in {self.folder} is empty; start `heliowatch serve` on it first")
        return Setup.unpack(stored).fleet

    def read(
        self,
        table: str,
        site: str | None = None,
        names: Sequence[str] | None = None,
        start: int | None = None,
        end: int | None = None,
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """Rows of readings, live, final, daily or health: one for each key, by site and time.

        `names` chooses channels or sensors. The fewer `columns`, the quicker.
        """
        found = list(self.blocks(table, site, names, start, end, columns))
        if not found:
            return EMPTY[table].select(columns or SCHEMAS[table].names)
        return pa.concat_tables(found).combine_chunks()

    def blocks(
        self,
        table: str,
        site: str | None = None,
        names: Sequence[str] | None = None,
        start: int | None = None,
        end: int | None = None,
        columns: Sequence[str] | None = None,
    ) -> Generator[pa.Table, None, None]:
        """The rows of `read` in pieces of bounded size: a site's day, or for daily tables a site."""
        if table not in NAME_COLUMN:
            raise InputError(f"{table!r} is not one of the tables {', '.join(NAME_COLUMN)}")
        after, until = _EARLIEST if start is None else start, _LATEST if end is None else end
        chosen = None if names is None else pa.array([names] if isinstance(names, str) else list(names), _TEXT)
        with self._open() as db:
            for one in [site] if site is not None else _sites(db, table):
                if table in SERIES:
                    pieces = _series(db, table, one, after, until, columns)
                else:
                    pieces = _days(db, table, one, after, until)
                for rows in pieces:
                    if chosen is not None:
                        rows = rows.filter(pc.is_in(rows[NAME_COLUMN[table]], value_set=chosen))
                    if len(rows):
                        yield rows.select(columns) if columns else rows

    def span(self, site: str, table: str = "live") -> tuple[int, int] | None:
        """The first and last time of a site in readings, live or final; None if it has no rows."""
        with self._open() as db, transaction(db):
            days = _stored_days(db, table, site, _EARLIEST, _LATEST)
            if not days:
                return None
            first, last = (blocks.seconds(read_day(db, table, site, day, ["time"])) for day in (days[0], days[-1]))
        return int(first[0]), int(last[-1])

    def latest(self, site: str | Collection[str] | None = None, channels: Collection[str] | None = None) -> pa.Table:
        """The newest live row of each channel, of one site, several or all."""
        chosen = {"site": [site] if isinstance(site, str) else site, "channel": channels}
        where = {
            f"{column} IN ({', '.join('?' * len(names))})": tuple(names)
            for column, names in chosen.items()
            if names is not None
        }
        return blocks.from_json("live", self._select("row FROM latest", where, "ORDER BY site, channel"))

    def sources(self, start: int | None = None, end: int | None = None, site: str | None = None) -> pa.Table:
        """How many live steps of each channel came from each source, in the UTC days that the period touches."""
        where = {
            "day >= ?": None if start is None else blocks.day_of(start + 1),
            "day <= ?": None if end is None else blocks.day_of(end),
            "site = ?": site,
        }
        found = self._select("site, channel, source, sum(steps) FROM sources", where, "GROUP BY site, channel, source")
        return _table(found, SOURCES)

    def alerts(
        self,
        site: str | None = None,
        sensor: str | None = None,
        state: Literal["open", "cleared"] | None = None,
        start: int | None = None,
        end: int | None = None,
        id: str | None = None,
        limit: int | None = None,
        before: tuple[int, str] | None = None,
    ) -> pa.Table:
        """Alerts whose episodes overlap the period, last raised first. `before` is the raised and id to go on from."""
        where = {
            "site = ?": site,
            "sensor = ?": sensor,
            "id = ?": id,
            "cleared IS NULL": () if state == "open" else None,
            "cleared IS NOT NULL": () if state == "cleared" else None,
            "(cleared IS NULL OR cleared > ?)": start,
            "since <= ?": end,
            "(raised, id) < (?, ?)": before,
        }
        return blocks.from_json(
            "alerts", self._select("row FROM alerts", where, "ORDER BY raised DESC, id DESC", limit)
        )

    def events(
        self,
        site: str | None = None,
        start: int | None = None,
        end: int | None = None,
        limit: int | None = None,
        before: str | None = None,
    ) -> pa.Table:
        """What people logged in or into the period, newest first. `before` is the id to go on from."""
        where = {
            "site = ?": site,
            "max(coalesce(until, time), time) > ?": start,
            "time <= ?": end,
            "(time, rowid) < (SELECT time, rowid FROM events WHERE id = ?)": before,
        }
        with self._open() as db:
            known = EVENTS.names if format_of(db) > 1 else _IN_FORMAT_1
        names = [
            (logbook.WITHDRAWN if name == "withdrawn" else name) if name in known else "NULL" for name in EVENTS.names
        ]
        columns = (
            f"{name} * 1000000" if field.type == TIME else name for name, field in zip(names, EVENTS, strict=True)
        )
        found = self._select(f"{', '.join(columns)} FROM events", where, "ORDER BY time DESC, rowid DESC", limit)
        return _table(found, EVENTS)

    def snoozes(self, now: int) -> list[Snooze]:
        with self._open() as db:
            return logbook.snoozes(db, now)

    def rebuilds(self) -> tuple[Collection[str], dict[str, rebuild_queue.Request]]:
        """The sites that have history waiting to be filed, and the requests for rebuilds."""
        with self._open() as db, transaction(db):
            return history_inbox.waiting(db), rebuild_queue.listed(db)

    def satellite(self, site: str, start: int, end: int) -> Rows:
        with self._open() as db:
            return satellite_values.between(db, site, start, end)

    def input_days(self, site: str) -> list[int]:
        """The UTC days on which a site has readings or satellite values."""
        with self._open() as db:
            return sorted({*_stored_days(db, "readings", site, _EARLIEST, _LATEST), *satellite_values.days(db, site)})

    def rejected(
        self,
        site: str | None = None,
        start: int | None = None,
        end: int | None = None,
        before: int | None = None,
        limit: int | None = None,
    ) -> pa.Table:
        """Input that could not be used, last rejected first. `before` is the id to go on from."""
        where = {"site = ?": site, "time > ?": start, "time <= ?": end, "id < ?": before}
        columns = "id, time * 1000000, site, kind, code, reason, item FROM rejected"
        return _table(self._select(columns, where, "ORDER BY id DESC", limit), REJECTED)

    def rejected_counts(self) -> dict[str, int]:
        """How many items were ever rejected, by code."""
        return dict(self._select("code, count FROM rejected_counts", {}, "ORDER BY count DESC"))

    def _open(self) -> closing[sqlite3.Connection]:
        return closing(open_for_reading(self.folder))

    def _select(self, what: str, where: dict[str, Any], order: str, limit: int | None = None) -> list[Any]:
        """Run a query with those conditions whose value is not None."""
        given = {test: value if isinstance(value, tuple) else (value,) for test, value in where.items()}
        given = {test: values for test, values in given.items() if values != (None,)}
        values = [value.item() if isinstance(value, np.generic) else value for all_ in given.values() for value in all_]
        query = f"SELECT {what} WHERE {' AND '.join(given) or 1} {order} LIMIT ?"
        with self._open() as db:
            return db.execute(query, [*values, -1 if limit is None else limit]).fetchall()


def read_day(db: sqlite3.Connection, table: str, site: str, day: int, columns: Sequence[str] | None = None) -> pa.Table:
    """A site's day. Call it inside a transaction, or a merge could fall between its two queries."""
    where, key = "WHERE tab = ? AND site = ? AND day = ?", (table, site, day)
    block = db.execute(f"SELECT data FROM blocks {where}", key).fetchone()
    parts = [data for (data,) in db.execute(f"SELECT data FROM parts {where} ORDER BY id", key)]
    return blocks.merge(table, block and block[0], parts, columns) if block or parts else EMPTY[table]


def _sites(db: sqlite3.Connection, table: str) -> list[str]:
    query = " UNION ".join(f"SELECT site FROM {name} WHERE tab = ?1" for name in ("blocks", "parts", "days"))
    return [site for (site,) in db.execute(f"{query} ORDER BY site", (table,))]


def _stored_days(db: sqlite3.Connection, table: str, site: str, first: int, last: int) -> list[int]:
    where = "WHERE tab = ?1 AND site = ?2 AND day BETWEEN ?3 AND ?4"
    query = f"SELECT day FROM blocks {where} UNION SELECT day FROM parts {where} ORDER BY day"
    return [day for (day,) in db.execute(query, (table, site, int(first), int(last)))]


def _series(
    db: sqlite3.Connection, table: str, site: str, start: int, end: int, columns: Sequence[str] | None
) -> Iterator[pa.Table]:
    for day in _stored_days(db, table, site, blocks.day_of(start + 1), blocks.day_of(end)):
        with transaction(db):  # one for each day, so that a slow reader never holds up a checkpoint
            rows = read_day(db, table, site, day, columns)
        if start > day * DAY or end < (day + 1) * DAY:
            first, last = np.searchsorted(blocks.seconds(rows), [start, end], side="right")
            rows = rows.slice(first, max(last - first, 0))
        yield rows


def _days(db: sqlite3.Connection, table: str, site: str, start: int, end: int) -> Iterator[pa.Table]:
    query = "SELECT row FROM days WHERE tab = ? AND site = ? AND day > ? AND day <= ? ORDER BY day, name"
    after, until = (int(time - DAY // 2) // DAY for time in (start, end))
    yield blocks.from_json(table, db.execute(query, (table, site, after, until)).fetchall())


def _table(found: list[Any], schema: pa.Schema) -> pa.Table:
    columns = list(zip(*found, strict=True)) or [() for _ in schema]
    return pa.table(
        [pa.array(column, field.type) for column, field in zip(columns, schema, strict=True)], schema=schema
    )
