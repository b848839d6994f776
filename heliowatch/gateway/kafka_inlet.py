"""Where the HTTP API hands its input to Kafka."""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from aiokafka.errors import KafkaError

from heliowatch.engine.borders import Border
from heliowatch.engine.log import Entry, Event, Reading, Satellite
from heliowatch.gateway.follower import Follower
from heliowatch.gateway.link import Link
from heliowatch.gateway.store_gaps import StoreGaps, forgo
from heliowatch.inputs.messages import Decoded, Kind, Oldest
from heliowatch.inputs.stamps import Refused
from heliowatch.service.inlet import as_stored, refusals
from heliowatch.service.log_writer import LogWriter
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.tally import Tally
from heliowatch.store import history_inbox, logbook, results
from heliowatch.store.admission import Admission
from heliowatch.store.writer import UnwritableError, Writer
from heliowatch.stream.topics import INPUTS
from heliowatch.web.backend import Receipt

MOST_UNROUTED = 30_000  # messages: about a second of the router's work, for which live readings wait behind history
HISTORY_WAITS = 30  # seconds, at most, for the router to catch up


class KafkaInlet:
    """The `Inlet` of `web.backend`, onto the input topics."""

    overloaded = False  # Kafka holds any backlog

    def __init__(
        self, link: Link, follower: Follower, gaps: StoreGaps, log_writer: LogWriter, rebuilder: Rebuilder,
        writer: Writer, progress: Progress, tally: Tally,
    ) -> None:  # fmt: skip
        self._link, self._follower, self._gaps, self._log_writer = link, follower, gaps, log_writer
        self._rebuilder, self._writer, self._progress, self._tally = rebuilder, writer, progress, tally
        self._uncounted = 0  # old messages sent since the router was last known to have taken all

    def horizon(self) -> int:
        return int(time.time())

    def oldest(self) -> Oldest | None:
        return self._log_writer.oldest()

    async def accept(self, kind: Kind, decoded: Decoded) -> Receipt:
        entries, refused, history = decoded.entries, dict[int, Refused](), 0
        if kind == "events":
            entries, refused = await self._writer.run(partial(self._tried, events=decoded.entries))
        elif history := await self._writer.run(partial(self._count_history, entries=entries)):
            await self._give_way(history)
        await self._link.send_input(kind, entries)
        now = self.horizon()
        if rejected := [*decoded.rejected, *refusals(kind, decoded, refused, now)]:
            with suppress(UnwritableError):  # the sender is told of them all the same
                await self._writer.run(partial(results.reject, items=as_stored(kind, rejected, now)))
        self._tally.count_input(kind, 0, rejected)  # the others count when they have been through the workers
        return Receipt(len(entries), history, rejected)

    def _tried(self, db: sqlite3.Connection, events: Sequence[Entry]) -> tuple[list[Entry], dict[int, Refused]]:
        """The events that the logbook would take, with their alerts' particulars, and its refusals of the others."""
        db.execute("SAVEPOINT trial")
        try:
            admission = Admission(db, self._log_writer.setup, self.horizon(), self._gaps.oldest_for_events(db))
            refused = admission.sort(events).refused
            taken = (each for place, each in enumerate(events) if place not in refused and isinstance(each, Event))
            return [event if event.entry else logbook.resolved(db, event) for event in taken], refused
        finally:
            db.execute("ROLLBACK TO trial")

    def _count_history(self, db: sqlite3.Connection, entries: Sequence[Entry]) -> int:
        """As the workers will sort them, as far as the store can tell."""
        setup, now, count = self._log_writer.setup, self._progress.now, 0
        borders: dict[str, Border] = {}
        for entry in entries:
            if isinstance(entry, Reading | Satellite) and entry.site in setup.fleet.site_index:
                site, border = (
                    setup.fleet.site(entry.site),
                    borders.get(entry.site) or history_inbox.border(db, entry.site),
                )
                is_history = border.is_history(entry, site, now)
                borders[site.id], count = border.after(entry, site, is_history), count + is_history
        return count

    async def _give_way(self, count: int) -> None:
        """Let history into the topic no faster than the router takes it out."""
        self._uncounted += count
        if self._uncounted > MOST_UNROUTED:
            self._uncounted = count
            with suppress(TimeoutError, KafkaError):
                await asyncio.wait_for(self._link.until_done("router", *INPUTS), HISTORY_WAITS)

    async def reprocess(self, site: str) -> None:
        await self._writer.run(partial(forgo, sites=[site]))
        await self._rebuilder.ask(site)

    def expect_retry(self, within: float) -> None:
        """The router gives senders time after an outage."""

    async def wait_until_stored(self, timeout: float, rebuilt: bool = False) -> None:
        progress = self._progress
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(timeout):
                await self._link.until_done("router", *INPUTS)
                await self._link.until_done("engine", "log")
                await self._follower.catch_up()
                position = progress.logged
                await progress.until(lambda: progress.stored >= position and (self._rebuilder.idle or not rebuilt))
