"""Feeding output to an outside store, such as InfluxDB. A sink that is down holds up nothing but itself."""

import asyncio
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Collection
from functools import partial

import pyarrow as pa

from heliowatch.outputs.metrics import Metrics
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.store import recent_rows, results
from heliowatch.store.writer import Writer

log = logging.getLogger(__name__)
LONGEST_PAUSE = 30


class SinkFeeder:
    """Its cursor moves only after the sink has confirmed the rows, so a restart may repeat rows but loses none."""

    def __init__(
        self,
        name: str,
        tables: Collection[str],
        settings: Settings,
        writer: Writer,
        progress: Progress,
        metrics: Metrics,
    ) -> None:
        self._name, self._settings, self._writer, self._progress = name, settings, writer, progress
        self._metrics, self._failures = metrics, metrics.sink_failures.labels(name)
        self._tables = tables
        self._cursor: int | None = None
        self.failing: str | None = None  # why its last attempt did

    @property
    def behind(self) -> int:
        """Rows that the sink has yet to confirm."""
        return 0 if self._cursor is None else self._progress.outputs - self._cursor

    def has_written(self, number: int) -> bool:
        """Whether the sink has confirmed the rows up to that number."""
        return self._cursor is not None and self._cursor >= number

    async def run(self) -> None:
        self._cursor = await self._writer.run(partial(recent_rows.cursor, sink=self._name))
        while True:
            await self._progress.until(lambda: self.behind > 0)
            pieces, last = await self._writer.run(partial(recent_rows.read, after=self._cursor, tables=self._tables))
            tables = defaultdict(list)
            for piece in pieces:
                tables[piece.table].append(piece.rows)
            refused = await self._send({name: pa.concat_tables(rows).combine_chunks() for name, rows in tables.items()})
            await self._writer.insist(partial(self._confirm, last=last, refused=refused), self._settings.first_retry)
            if len(refused):
                self._metrics.count_input(self._name, 0, ["refused_by_sink"] * len(refused))
            self._cursor = last
            self._progress.announce()

    async def _send(self, tables: dict[str, pa.Table]) -> pa.Table:
        pause = self._settings.first_retry
        while True:
            try:
                refused = await self._settings.sinks[self._name](tables)
            except Exception as error:
                self._failures.inc()
                self.failing = str(error)
                wait = getattr(error, "retry_after", None) or pause
                log.warning("%s; trying again in %g s", error, wait)
            else:
                self.failing = None
                return refused
            await asyncio.sleep(wait)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _confirm(self, db: sqlite3.Connection, last: int, refused: pa.Table) -> None:
        recent_rows.advance(db, self._name, last)
        results.reject(db, results.from_table(refused, self._name, "refused_by_sink", self._settings.wall()))
