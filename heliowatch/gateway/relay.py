"""Taking the store's own log to the workers: rebuilt sites, and the events that had to wait for the logbook.

A record counts as stored once the engines have been through it and their rows have come back. So does a mere tick,
with which a rebuild makes sure that the store has everything.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from functools import partial

from aiokafka.errors import KafkaError

from heliowatch.engine.log import Event
from heliowatch.gateway.follower import Follower
from heliowatch.gateway.link import Link
from heliowatch.gateway.shade_maps import ShadeMaps
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.store import dates, input_log, logbook, rebuild_queue, results
from heliowatch.store.database import recall, remember
from heliowatch.store.input_log import Record, Setup
from heliowatch.store.writer import Writer
from heliowatch.web.backend import UnconfirmedError

log = logging.getLogger(__name__)

RETRY_SECONDS = 2


class Relay:
    """The `LogReader` of `service`. `is_published` says whether Kafka has the rebuilt rows up to a number."""

    def __init__(
        self, link: Link, follower: Follower, writer: Writer, progress: Progress, rebuilder: Rebuilder,
        is_published: Callable[[int], bool],
    ) -> None:  # fmt: skip
        self._link, self._follower, self._writer, self._progress = link, follower, writer, progress
        self._rebuilder, self._is_published = rebuilder, is_published
        self._stopped = asyncio.Event()
        self.shade_map = ShadeMaps(link).of

    async def run(self) -> None:
        """Until `stop`. A record that was in hand is sent again after a restart; workers refuse one that is stale."""
        parts = self._link.sole.run(), self._follower.run(), self._relay(), self._stopped.wait()
        tasks = [asyncio.create_task(work) for work in parts]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            ended.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def stop(self) -> None:
        self._stopped.set()

    def close(self) -> None:
        """It holds nothing."""

    async def _relay(self) -> None:
        progress = self._progress
        while True:
            await progress.until(lambda: progress.logged > progress.stored)
            records = await self._writer.run(partial(input_log.read, after=progress.stored, until=progress.logged))
            if records[0].kind != "setup":
                await self._deliver(records)
            again = await self._writer.insist(partial(_conclude, records=records), RETRY_SECONDS)
            self._rebuilder.stir(dict.fromkeys(again, 0))
            progress.stored, progress.unread_since = records[-1].position, records[-1].arrived
            progress.backlog -= sum(record.weight for record in records)
            progress.announce()

    async def _deliver(self, records: list[Record]) -> None:
        link, is_sent = self._link, False
        await self._progress.until(partial(self._is_published, self._progress.outputs))
        while True:
            try:
                if not is_sent:
                    await self._send(records)
                is_sent = True
                await link.until_done("engine", "log")
                return await self._follower.catch_up()
            except (KafkaError, UnconfirmedError) as error:
                log.debug("%r; trying again", error)  # the follower says that Kafka is away
                await asyncio.sleep(RETRY_SECONDS)

    async def _send(self, records: list[Record]) -> None:
        if records[0].kind == "takeover":
            if await self._writer.run(partial(_is_under_the_last_setup, record=records[0])):
                await self._link.send_takeover(records[0].takeover())
        elif events := [entry for record in records for entry in record.entries() if isinstance(entry, Event)]:
            await self._link.send_events(events)


def _is_under_the_last_setup(db: sqlite3.Connection, record: Record) -> bool:
    return not db.execute("SELECT 1 FROM log WHERE kind = 'setup' AND position > ?", (record.position,)).fetchone()


def _conclude(db: sqlite3.Connection, records: list[Record]) -> list[str]:
    """Returns the sites that need another rebuild, as events or an edit of the fleet came while theirs took over."""
    first, again = records[0], []
    if first.kind == "setup":
        fleet = Setup.unpack(recall(db, "setup")).fleet
        results.forget_others(db, fleet)
        dates.follow(db, fleet)
    elif first.kind == "takeover":
        is_current = _is_under_the_last_setup(db, first)
        sites = [each.site for each in first.takeover().sites]
        again = [site for site in sites if not is_current or logbook.has_news(db, site, first.arrived)]
    for site in again:
        rebuild_queue.ask(db, site, "more came while it took over")
    remember(db, "stored", records[-1].position)
    input_log.prune(db, records[-1].position)
    return again
