"""Filing history and rebuilding sites, one thing at a time, while the live feed goes on.

Each step is a transaction that leaves the request open. It is answered in the one that logs the takeover, so after
a crash the rebuild starts again, and finds that the days which it had written need no change.
"""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.borders import is_bygone
from heliowatch.engine.log import Tick
from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.fleet.model import Fleet, Site
from heliowatch.fleet.regions import Layout, Region
from heliowatch.rebuilding.child_process import RebuildError, run_apart
from heliowatch.rebuilding.filing import file_readings
from heliowatch.rebuilding.job import Job, Piece, Result
from heliowatch.rebuilding.lacks import Lack
from heliowatch.rebuilding.scope import MOST_SITES, regions_for
from heliowatch.rebuilding.status import Activity
from heliowatch.service.log_writer import LogWriter
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.service.trickles import FEW, Trickles
from heliowatch.store import history_inbox, input_log, logbook, rebuild_queue, recent_rows, results
from heliowatch.store.blocks import seconds
from heliowatch.store.database import recall
from heliowatch.store.rebuild_queue import HISTORY, Request
from heliowatch.store.writer import UnwritableError, Writer

logger = logging.getLogger(__name__)

LONGEST_WAIT = 600  # seconds for which history that keeps coming can put its rebuild off
RETRY_AFTER = 900  # a rebuild that failed


class _Cut(NamedTuple):
    """A job, and what it was made from."""

    job: Job
    fleet: Fleet
    requests: list[Request]
    last_event: int


async def _nothing_lacks(_: Site) -> Lack:
    return Lack()


class Rebuilder:
    """`has_room` says whether the sinks can take more rows without holding up the live ones."""

    def __init__(self, settings: Settings, writer: Writer, progress: Progress, has_room: Callable[[], bool]) -> None:
        self._settings, self._writer, self._progress, self._has_room = settings, writer, progress, has_room
        self.activity: Mapping[str, Activity] = {}  # replaced, never changed, as other threads read it
        self.in_hand: set[str] = set()  # the sites that are being filed or rebuilt
        self.idle, self._woken = False, True
        self.finished = 0  # rebuilds since the start
        self.trickles = Trickles()
        # For a store that follows Kafka. It may lack readings, and its rejected rows come back from their topic.
        self.lack_of: Callable[[Site], Awaitable[Lack]] = _nothing_lacks
        self.stores_rejected = True
        self._due: dict[str, float] = {}
        self._first_stirred: dict[str, float] = {}

    def stir(self, sites: Mapping[str, int]) -> None:
        """Their past has been added to. More may follow, so each waits for its seconds and a moment more."""
        now = time.monotonic()
        for site, pause in sites.items():
            latest = self._first_stirred.setdefault(site, now) + max(LONGEST_WAIT, pause)
            self._due[site] = min(now + pause + self._settings.history_quiet, latest)
        if sites:
            self.wake()

    async def ask(self, site: str) -> None:
        """Raises UnwritableError."""
        await self._writer.run(partial(rebuild_queue.ask, site=site, reason="asked for by hand"))
        self._due.pop(site, None)
        self._note([site], None, only_failed=True)
        self.wake()

    def wake(self) -> None:
        self.idle, self._woken = False, True
        self._progress.announce()

    async def run(self, log_writer: LogWriter) -> None:
        progress = self._progress
        while True:
            await progress.until(lambda: not progress.busy)
            self._woken = False
            try:
                pause = await self._work(log_writer)
            except UnwritableError:
                pause = self._settings.first_retry
            self.in_hand = set()
            self.idle = pause is None and not self._woken
            progress.announce()
            await progress.until(lambda: self._woken, pause)

    async def _work(self, log_writer: LogWriter) -> float | None:
        """Do what is due. Returns the seconds until more is, or None if nothing waits."""
        fleet = log_writer.setup.fleet
        inbox, requests = await self._writer.run(lambda db: (history_inbox.waiting(db), rebuild_queue.listed(db)))
        times = {site: self._due_time(request) for site, request in requests.items() if request.is_open}
        times |= {site: self._due.get(site, 0) for site in inbox}
        waits = {site: due - time.monotonic() for site, due in times.items() if site in fleet.site_index}
        due = [site for site, wait in waits.items() if wait <= 0]
        if not due:
            return min(waits.values(), default=None)
        self.in_hand = set(due)
        await self._catch_up()
        for site in due:
            self._first_stirred.pop(site, None)
            self._note([site], None)
            try:
                await self._file(fleet.site(site))
            except (ArithmeticError, LookupError, ValueError, pa.ArrowException) as error:  # it stays in the inbox
                self._fail([site], error)
        requests = await self._writer.run(rebuild_queue.listed)
        asked = (requests[site] for site in due if site in requests and site not in self.activity)
        if changed := [each.site for each in asked if each.is_open and self._due_time(each) <= time.monotonic()]:
            await self._rebuild(log_writer, changed[:MOST_SITES])
        return 0

    def _due_time(self, request: Request) -> float:
        spaced = self.trickles.next_rebuild(request.site) if request.reason == HISTORY else 0
        return max(self._due.get(request.site, 0), spaced)

    async def _file(self, site: Site) -> None:
        news: set[int] = set()  # some of the times of the readings that were
        lack = await self.lack_of(site)

        def file_day(db: sqlite3.Connection, day: int) -> Output:
            filed = file_readings(db, site, history_inbox.take(db, site.id, day), lack)
            if len(filed.readings):
                rebuild_queue.ask(db, site.id, HISTORY)
                news.update(np.unique(seconds(filed.readings))[-FEW:].tolist())
            return replace(Output(**EMPTY), readings=filed.readings, rejected=small_table("rejected", filed.rejected))

        for day in await self._writer.run(partial(history_inbox.days, site=site.id)):
            await self._save(partial(file_day, day=day))
        self.trickles.note_filing(site.id, list(news), time.monotonic())

    async def _save(self, make: Callable[[sqlite3.Connection], Output]) -> None:
        def write(db: sqlite3.Connection) -> int:
            output, wall = make(db), self._settings.wall()
            results.save(db, output if self.stores_rejected else replace(output, rejected=EMPTY["rejected"]), wall)
            recent_rows.add(db, output, SCHEMAS if self._settings.sinks else (), wall)
            return recent_rows.newest(db)

        while not await self._progress.until(self._has_room, self._settings.first_retry):
            pass  # a sink that has just failed makes room without a word
        self._progress.outputs = await self._writer.insist(write, self._settings.first_retry)
        self._progress.announce()

    async def _rebuild(self, log_writer: LogWriter, asked: list[str]) -> None:
        setup, began = log_writer.setup, time.monotonic()
        asked, regions, lacking = await self._scope(setup.fleet, asked)
        if not asked:
            return
        sites, packed = [site for region in regions for site in region.sites], await asyncio.to_thread(setup.pack)
        read = [site for region in regions for site in (*region.sites, *region.halo)]

        def cut(db: sqlite3.Connection) -> _Cut:
            borders = {site: history_inbox.border(db, site) for site in read}
            job = Job(
                str(self._settings.folder),
                packed,
                recall(db, "now"),
                regions,
                borders,
                logbook.of_sites(db, read),
                lacking,
            )
            requests = [each for each in rebuild_queue.listed(db).values() if each.site in sites and each.is_open]
            return _Cut(job, setup.fleet, requests, logbook.newest(db))

        self.in_hand = set(sites)
        logger.info("rebuilding %s", ", ".join(sites))
        self._note(sites, Activity())
        try:
            await log_writer.submit([Tick(self._progress.log_clock)])  # so that no overdue step holds readings back
            await self._catch_up()
            made = await self._writer.run(cut)
            await self._catch_up()
            async with aclosing(run_apart(made.job)) as parts:
                async for part in parts:
                    if log_writer.setup is not setup:
                        break  # it starts again under the new fleet
                    if isinstance(part, Result):
                        await log_writer.extend(partial(_conclude, made=made, result=part, wall=self._settings.wall()))
                        await self._catch_up()
                        self.finished += 1
                        for site, outcome in part.outcomes.items():
                            self.trickles.note_rebuild(site, time.monotonic())
                            logger.info("rebuilt %s in %.0f s. %s", site, time.monotonic() - began, outcome)
                    else:
                        await self._take_piece(sites, part)
        except (RebuildError, OSError) as error:
            self._fail(asked, error)
        finally:
            self._note([site for site in sites if not self.activity[site].error], None)

    async def _scope(self, fleet: Fleet, asked: list[str]) -> tuple[list[str], list[Region], dict[str, int]]:
        """Those that can be rebuilt, all that are with them, and the time up to which each lacks readings."""
        layout, lacks = await asyncio.to_thread(Layout, fleet), dict[str, Lack]()
        asked = [site for site in asked if site in fleet.site_index]
        while True:
            spared = {site: lack.refusal for site, lack in lacks.items() if lack.refusal}
            regions = await asyncio.to_thread(regions_for, layout, set(asked).difference(spared), spared)
            if not (unknown := [site for region in regions for site in region.sites if site not in lacks]):
                break
            lacks |= {site: await self.lack_of(fleet.site(site)) for site in unknown}
        for site in spared.keys() & asked:
            self._fail([site], RebuildError(spared[site]))
        return [site for site in asked if site not in spared], regions, {site: lacks[site].until for site in lacks}

    def _fail(self, sites: list[str], error: Exception) -> None:
        logger.error("the rebuild of %s failed, and is tried again later: %s", ", ".join(sites), error)
        self._due |= dict.fromkeys(sites, time.monotonic() + RETRY_AFTER)
        self._note(sites, Activity(error=str(error) or repr(error)))

    async def _take_piece(self, sites: list[str], piece: Piece) -> None:
        if any(map(len, piece.rows.tables().values())):
            await self._save(lambda _: piece.rows)
        self._note(sites, Activity(piece.done))

    async def _catch_up(self) -> None:
        logged = self._progress.logged
        await self._progress.until(lambda: self._progress.stored >= logged)

    def _note(self, sites: list[str], activity: Activity | None, only_failed: bool = False) -> None:
        others = {
            site: each for site, each in self.activity.items() if site not in sites or (only_failed and not each.error)
        }
        self.activity = others | (dict.fromkeys(sites, activity) if activity else {})


def _conclude(db: sqlite3.Connection, made: _Cut, result: Result, wall: float) -> int:
    """Log the takeover and answer the requests, unless the fleet has changed or a resting site has gone live."""
    takeover, job = result.takeover, made.job
    borders = {each.site: history_inbox.border(db, each.site) for each in takeover.sites}
    woken = any(each.resting and borders[each.site].live != job.borders[each.site].live for each in takeover.sites)
    if woken or recall(db, "setup") != job.setup:
        return 0
    for each in takeover.sites:
        if not each.resting:
            history_inbox.move_border(db, each.site, borders[each.site]._replace(live=True))
    for request in made.requests:
        rebuild_queue.answer(db, request, wall, result.outcomes[request.site])
    since, now = logbook.of_sites(db, borders, made.last_event), input_log.log_clock(db)
    takeover.events = [event for event in since if not is_bygone(made.fleet.site(event.site), event, now)]
    return input_log.add_takeover(db, takeover, wall) if takeover.sites else 0
