"""The service without its HTTP face: a log, an engine, a store, and the tasks between them."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Collection, Coroutine, Mapping, Sequence
from typing import Any, Protocol, Self

from heliowatch.engine.log import Entry
from heliowatch.engine.tables import SCHEMAS
from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.inputs.satellite import Pollers
from heliowatch.outputs.journal import Journal
from heliowatch.outputs.metrics import Metrics
from heliowatch.rebuilding.status import Activity
from heliowatch.service.chores import Chores, oldest
from heliowatch.service.fleet_watch import FleetWatch
from heliowatch.service.inlet import LogInlet
from heliowatch.service.log_writer import LogWriter
from heliowatch.service.notifications import Notifier
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.runner import Runner
from heliowatch.service.settings import Settings
from heliowatch.service.sinks import SinkFeeder
from heliowatch.service.tally import Tally
from heliowatch.service.troubles import RecentInput, engine_trouble
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import Store, dates, input_log, recent_rows
from heliowatch.store.database import recall
from heliowatch.store.writer import UnwritableError, Writer
from heliowatch.web.backend import Inlet, Trouble

logger = logging.getLogger(__name__)

RESTART_HOLD = 60  # seconds, at most, that senders get after a restart before the first tick
DRAIN_SECONDS = 10  # for the engine to finish the log on a clean stop; the rest waits for the next start
SINK_DRAIN_SECONDS = 3
FILLED_FROM = "kafka"  # in the store: the prefix of the topics that it follows, if it does
SITES_TOLD = 3  # of those with the same trouble
SINK_ROOM = 20_000  # rows that a sink may be behind before a rebuild waits for it


class LogReader(Protocol):
    """What takes the log to an engine, and that engine's rows to the store."""

    async def run(self) -> None: ...

    def stop(self) -> None: ...

    def close(self) -> None: ...

    async def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]: ...


class Service:
    """Use it as `async with Service(fleet, settings) as service`. It implements the `Backend` of `web.backend`.

    `gateway` has one whose engines are Kafka workers. It replaces `_connect`, `_apply` and `_claim`.
    """

    sunk_tables: Collection[str] = tuple(SCHEMAS)  # those that the sinks are given
    keeps_time = True

    def __init__(self, fleet: Fleet, settings: Settings, console_url: str | None = None) -> None:
        self.fleet, self.settings = fleet, settings
        self.notice, self.guarded = settings.notice, settings.token is not None
        self.progress, self.journal, self._console_url = Progress(), Journal(settings.steady), console_url
        self._ticks = self.keeps_time and settings.clock == "wall"
        self._notifier = Notifier(settings, fleet, console_url)
        self._pollers = self._pollers_for(fleet)
        self._polling: asyncio.Task[None] | None = None
        file = settings.fleet_file
        self._watch = FleetWatch(file, lambda: self.fleet, self._pollers_for) if file else None
        self._recent, self._reloading = RecentInput(settings.steady), asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: BaseException | None = None

    async def __aenter__(self) -> Self:
        self.writer = Writer(self.settings.folder)
        try:
            await self._start()
        except BaseException:
            await self._halt()
            self.writer.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """Finish what was accepted if that is quick, and take a snapshot."""
        progress = self.progress
        try:
            self._rebuilding.cancel()  # its request stays open
            if not progress.busy and not self._failure:
                logged = progress.logged
                await progress.until(lambda: progress.stored >= logged or progress.busy or self._failure, DRAIN_SECONDS)
                self._runner.stop()
                while not self._running.done() and not progress.busy:
                    await asyncio.wait([self._running], timeout=0.1)
                await progress.until(lambda: not any(sink.behind for sink in self._sinks), SINK_DRAIN_SECONDS)
        finally:
            await self._halt()
            self._runner.close()
            self.writer.close()
        self._raise_failure()

    @property
    def now(self) -> int:
        return self.progress.now

    @property
    def unready(self) -> str | None:
        return self.progress.busy or self.writer.fault

    @property
    def rebuilding(self) -> Mapping[str, Activity]:
        return self.rebuilder.activity

    @property
    def troubles(self) -> list[Trouble]:
        fault, follows_wall = self.writer.fault, self.log_writer.setup.clock == "wall"
        found = [
            Trouble("critical", f"Input is being refused: {fault}.")
            if fault
            else engine_trouble(self.progress, self.inlet.overloaded, self.settings.wall(), follows_wall),
            self._recent.trouble(),
            *self.rebuilder.trickles.troubles(time.monotonic())[:SITES_TOLD],
            *(
                Trouble("warning", f"Rows are waiting to be written: {one.failing}")
                for one in self._sinks
                if one.failing
            ),
            self._watch.trouble if self._watch else None,
        ]
        return [trouble for trouble in found if trouble]

    async def reload(self) -> None:
        """Read the fleet file again. If it can't be used, the old fleet stays."""
        assert self._watch
        async with self._reloading:
            if (fleet := await self._watch.read()) is None:
                logger.error("%s", self._watch.trouble and self._watch.trouble.text)
            elif self._watch.trouble is None:
                logger.info("%s has not changed", self._watch.path)
            else:
                try:
                    await self._apply(fleet)
                except UnwritableError as error:
                    logger.error("the old fleet stays, as %s", error)
                await self._watch.read()

    async def _use(self, setup: input_log.Setup) -> None:
        await self.log_writer.change(setup)
        old, fleet, self.fleet = self.fleet, setup.fleet, setup.fleet
        self._notifier.use(fleet)
        self.rebuilder.wake()
        if _feeds(old) != _feeds(fleet):  # otherwise the pollers keep count of their quotas
            if self._polling:
                self._polling.cancel()
            self._pollers = self._pollers_for(fleet)
            self._poll()

    async def submit(self, entries: Sequence[Entry]) -> None:
        """Add entries to the log, first waiting for the engine if it is far behind."""
        await self.until(lambda: not self.inlet.overloaded)
        await self.log_writer.submit(entries)

    async def drain(self) -> None:
        """Wait until the rows of all input so far are in the store."""
        logged = self.progress.logged
        await self.until(lambda: self.progress.stored >= logged and not self.progress.busy)

    async def rebuilt(self) -> None:
        """The same, and until all history has been filed and every rebuild has taken over."""
        await self.until(lambda: self.rebuilder.idle)
        await self.drain()

    async def until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        """Like `Progress.until`, but raises the error that has stopped the service, if one does."""
        met = await self.progress.until(lambda: self._failure or condition(), timeout)
        self._raise_failure()
        return met

    async def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        return await self._runner.shade_map(site, sensor)

    async def _start(self) -> None:
        settings, progress, writer = self.settings, self.progress, self.writer
        setup = input_log.Setup(self.fleet, settings.clock)
        appender = input_log.Appender(setup)
        try:
            await writer.run(lambda db: self._open(db, appender))
        except UnwritableError as error:
            raise InputError(f"{settings.folder}: {error}") from None
        self.store = Store(settings.folder)
        self.clock = WallClock(progress.log_clock if self._ticks else 0, settings.wall, settings.steady)
        layout = Layout(self.fleet)
        self.metrics = Metrics(layout, self._console_url)
        self.metrics.resume_rejected(self.store.rejected_counts())
        self.journal.knows(self.store.alerts(state="open"))
        self.rebuilder = Rebuilder(settings, writer, progress, self._sinks_have_room)
        self.log_writer = LogWriter(
            writer,
            appender,
            progress,
            self.clock,
            self.rebuilder.stir,
            lambda: oldest(settings.keep_series, progress.now),
        )
        self.inlet, self._runner = self._connect(layout)
        self.chores = Chores(settings, writer, progress, self.clock, lambda: self.rebuilder.in_hand)
        self._sinks = [
            SinkFeeder(name, self.sunk_tables, settings, writer, progress, self.metrics) for name in settings.sinks
        ]
        self._add_gauges()

        self._spawn(self.log_writer.run())
        if self._ticks:
            if progress.log_clock:
                self.clock.hold(min(RESTART_HOLD, abs(settings.wall() - progress.log_clock)))
            await self.log_writer.tick_once()
            self._spawn(self.log_writer.tick(settings.tick_every))
        self._running = self._spawn(self._runner.run())
        self._spawn(self.chores.run())
        self._spawn(self._notifier.deliver(writer, progress, self.clock, self.metrics))
        for sink in self._sinks:
            self._spawn(sink.run())
        self._rebuilding = self._spawn(self.rebuilder.run(self.log_writer))
        if self._watch:
            self._spawn(self._watch.run())
        self._poll()

    def _connect(self, layout: Layout) -> tuple[Inlet, LogReader]:
        settings, progress, clock, metrics = self.settings, self.progress, self.clock, self.metrics
        metrics.follow(layout, self.store.alerts(state="open"))
        tally = Tally(metrics, self._recent, self.journal)
        return (
            LogInlet(self.log_writer, self.rebuilder, progress, clock, tally, settings.max_backlog),
            Runner(settings, self.log_writer.setup, self.writer, progress, clock, tally, self._notifier),
        )

    async def _apply(self, edited: Fleet) -> None:
        await self._use(input_log.Setup(edited, self.settings.clock))

    def _claim(self, db: sqlite3.Connection) -> None:
        """Refuse a store of the other kind."""
        if prefix := recall(db, FILLED_FROM):
            raise InputError(
                f"{self.settings.folder} is filled from the Kafka topics {prefix}*; give --kafka, or another --data"
            )

    def _pollers_for(self, fleet: Fleet) -> Pollers | None:
        return Pollers(fleet) if self._ticks else None

    def _poll(self) -> None:
        self._polling = self._spawn(self._pollers.run(self.submit)) if self._pollers else None

    def _sinks_have_room(self) -> bool:
        """A sink that is down holds up nothing."""
        return all(sink.behind < SINK_ROOM or sink.failing for sink in self._sinks)

    def _open(self, db: sqlite3.Connection, appender: input_log.Appender) -> None:
        progress = self.progress
        self._claim(db)
        appender.begin(db, self.settings.wall())
        for name, rows in recent_rows.enrol(db, self.settings.sinks).items():
            logger.warning("%s is no longer given; %d rows were never written to it", name, rows)
        moved = dates.follow(db, appender.setup.fleet)
        recent_rows.add(db, moved, SCHEMAS if self.settings.sinks else (), self.settings.wall())
        progress.queued = self._notifier.adopt(db)
        progress.logged, progress.log_clock = input_log.end(db), input_log.log_clock(db)
        progress.stored, progress.now = recall(db, "stored"), recall(db, "now")
        progress.unread_since = self.settings.wall()
        progress.backlog, progress.outputs = input_log.weight_after(db, progress.stored), recent_rows.newest(db)

    def _add_gauges(self) -> None:
        gauge, progress = self.metrics.gauge, self.progress
        gauge("backlog_values", "Values accepted but not yet through the engine.", lambda: progress.backlog)
        gauge("outbox_messages", "Notifications not yet delivered.", lambda: progress.queued - progress.delivered)
        gauge("sink_backlog_rows", "Rows not yet written to InfluxDB.", lambda: sum(one.behind for one in self._sinks))
        gauge("store_bytes", "Size of the store on its disk.", self.writer.size)
        gauge("store_writable", "0 while writes fail, as on a full disk.", lambda: not self.writer.fault)
        gauge("clock_disputed", "1 while a leap of the system's clock is not believed.", lambda: self.clock.disputed)
        gauge("satellite_feeds_failing", "Polled satellite feeds whose last request failed.", self._feeds_failing)
        gauge(
            "sites_rebuilding", "Sites being rebuilt.", lambda: sum(not one.error for one in self.rebuilding.values())
        )
        gauge(
            "rebuilds_failed",
            "Sites whose last rebuild failed.",
            lambda: sum(bool(one.error) for one in self.rebuilding.values()),
        )

    def _feeds_failing(self) -> int:
        return sum(bool(feed.error) for feed in self._pollers.status.values()) if self._pollers else 0

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run a part of the service. If it fails, the service stops rather than carry on without it."""

        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._failure = self._failure or error
                self.progress.busy = "stopping after an error"
                self.progress.announce()

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        self._tasks.append(task)
        return task

    async def _halt(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _raise_failure(self) -> None:
        if type(self._failure) is sqlite3.DatabaseError:  # its subclasses are about queries
            raise InputError(f"the store in {self.settings.folder} is damaged ({self._failure}); restore a backup")
        if self._failure:
            raise self._failure


def _feeds(fleet: Fleet) -> list[object]:
    return [
        (site.id, site.latitude, site.longitude, site.late_window, site.satellite)
        for site in fleet.sites
        if site.satellite
    ]
