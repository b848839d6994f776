"""Getting input onto the disk. Submissions that arrive together share one write."""

import asyncio
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from heliowatch.engine.log import Entry, Event, Tick
from heliowatch.inputs.event_files import as_message
from heliowatch.inputs.messages import Oldest
from heliowatch.inputs.stamps import Refused
from heliowatch.service.progress import Progress
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import input_log, results
from heliowatch.store.admission import Admission, Admitted
from heliowatch.store.input_log import Appender, Setup
from heliowatch.store.results import Rejected
from heliowatch.store.writer import UnwritableError, Writer


class _Submission(NamedTuple):
    entries: Sequence[Entry]
    rejected: Sequence[Rejected]
    arrived: float
    done: asyncio.Future[Admitted]


class LogWriter:
    """`stir` is told of the sites whose past has been added to, and `oldest` says how far back that can go."""

    def __init__(
        self, writer: Writer, appender: Appender, progress: Progress, clock: WallClock,
        stir: Callable[[Mapping[str, int]], None], oldest: Callable[[], Oldest | None],
    ) -> None:  # fmt: skip
        self._writer, self._appender, self._progress, self._clock = writer, appender, progress, clock
        self._stir, self.oldest = stir, oldest
        self._waiting: list[_Submission] = []
        self._submitted, self._turn = asyncio.Event(), asyncio.Lock()

    @property
    def setup(self) -> Setup:
        """That at the end of the log."""
        return self._appender.setup

    def append(self, db: sqlite3.Connection, entries: Sequence[Entry]) -> int:
        """For `extend`: add entries that have been admitted."""
        return self._appender.append(db, entries, self._clock.now())

    async def submit(self, entries: Sequence[Entry], rejected: Sequence[Rejected] = ()) -> Admitted:
        """Returns once the entries are on the disk. Raises UnwritableError."""
        done: asyncio.Future[Admitted] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Submission(entries, rejected, self._clock.now(), done))
        self._submitted.set()
        return await done

    async def extend(self, add: Callable[[sqlite3.Connection], int]) -> None:
        """Run a transaction that may add to the log, and returns the weight that it added. Raises UnwritableError."""
        progress = self._progress
        weight, end, clock = await self._writer.run(lambda db: (add(db), input_log.end(db), input_log.log_clock(db)))
        if progress.stored >= progress.logged:
            progress.unread_since = self._clock.now()
        progress.logged, progress.log_clock = end, clock
        progress.backlog += weight
        progress.announce()

    async def change(self, setup: Setup) -> None:
        """Log a new setup, under which all later input is taken. Raises UnwritableError."""
        appender, now = await asyncio.to_thread(Appender, setup), self._clock.now()
        async with self._turn:
            await self.extend(lambda db: appender.begin(db, now))
            self._appender = appender

    async def run(self) -> None:
        while True:
            await self._submitted.wait()
            self._submitted.clear()
            async with self._turn:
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
        if not group:
            return
        oldest, arrived, receipts = self.oldest(), group[0].arrived, list[Admitted]()

        def write(db: sqlite3.Connection) -> int:
            admission = Admission(db, self.setup, arrived, oldest)
            receipts[:] = [admission.sort(one.entries) for one in group]
            admission.finish()
            rejected = [item for one in group for item in one.rejected]
            for one, receipt in zip(group, receipts, strict=True):
                rejected += (refusal(one.entries[n], fault, arrived) for n, fault in receipt.refused.items())
            results.reject(db, rejected)
            return self._appender.append(db, [entry for receipt in receipts for entry in receipt.live], arrived)

        try:
            await self.extend(write)
        except UnwritableError as error:
            for one in group:
                if not one.done.done():
                    one.done.set_exception(UnwritableError(str(error)))
            return
        for one, receipt in zip(group, receipts, strict=True):
            self._stir(receipt.stirred)
            if not one.done.done():
                one.done.set_result(receipt)


def refusal(entry: Entry, fault: Refused, wall: float) -> Rejected:
    assert not isinstance(entry, Tick)
    kind, item = (
        ("events", as_message(entry)) if isinstance(entry, Event) else ("readings", msgspec.structs.asdict(entry))
    )
    return Rejected(int(wall), entry.site, kind, fault.code, fault.reason, msgspec.json.encode(item).decode())
