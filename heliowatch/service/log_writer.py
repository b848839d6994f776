"""Getting input into the log. Submissions that arrive together share one write to the disk."""

import asyncio
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from heliowatch.engine.log import Entry, Tick
from heliowatch.service.progress import Progress
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import input_log, results
from heliowatch.store.results import Rejected
from heliowatch.store.writer import UnwritableError, Writer


class _Submission(NamedTuple):
    entries: Sequence[Entry]
    rejected: Sequence[Rejected]
    arrived: float
    done: asyncio.Future[int]


class LogWriter:
    def __init__(self, writer: Writer, appender: input_log.Appender, progress: Progress, clock: WallClock) -> None:
        self._writer, self._appender, self._progress, self._clock = writer, appender, progress, clock
        self._waiting: list[_Submission] = []
        self._submitted = asyncio.Event()

    async def submit(self, entries: Sequence[Entry], rejected: Sequence[Rejected] = ()) -> int:
        """Returns a position at or after the entries once they are on the disk. Raises UnwritableError."""
        done: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Submission(entries, rejected, self._clock.now(), done))
        self._submitted.set()
        return await done

    async def run(self) -> None:
        while True:
            await self._submitted.wait()
            self._submitted.clear()
            await self._write_waiting()

    async def tick(self, every: float) -> None:
        """Put the time into the log, behind whatever has arrived."""
        while True:
            await asyncio.sleep(every - self._clock.now() % every)
            await self.tick_once()

    async def tick_once(self) -> None:
        if not self._clock.held and (now := int(self._clock.now())) > self._progress.log_clock:
            with suppress(UnwritableError):
                await self.submit([Tick(now)])

    async def _write_waiting(self) -> None:
        group, self._waiting = self._waiting, []

        def write(db: sqlite3.Connection) -> tuple[int, int, int]:
            weight = self._appender.append(db, [entry for one in group for entry in one.entries], group[0].arrived)
            results.reject(db, [item for one in group for item in one.rejected])
            return weight, input_log.end(db), input_log.log_clock(db)

        progress = self._progress
        try:
            weight, progress.logged, progress.log_clock = await self._writer.run(write)
        except UnwritableError as error:
            for one in group:
                if not one.done.done():
                    one.done.set_exception(UnwritableError(str(error)))
            return
        progress.backlog += weight
        progress.announce()
        for one in group:
            if not one.done.done():
                one.done.set_result(progress.logged)
