"""Driving the engine along the log.

Rows and the position they reach are stored in one transaction. After a crash the engine is
restored from a snapshot and fed up to that position again; it gives the same rows, which are
dropped. So each row is stored, streamed and counted once.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pyarrow as pa

from heliowatch.compiling import COMPILING, compiled_kernels
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.engine.snoozes import Snooze
from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.engine.warm_up import is_compiled
from heliowatch.errors import SnapshotError
from heliowatch.fleet.calibration import dated_factors
from heliowatch.fleet.differences import summary
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.json_rows import stamp
from heliowatch.service.notifications import Notifier
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.service.tally import Tally
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import Store, dates, input_log, logbook, recent_rows, results, snapshot_slots
from heliowatch.store.database import recall, remember
from heliowatch.store.input_log import Record, Setup
from heliowatch.store.writer import UnwritableError, Writer

logger = logging.getLogger(__name__)
_T = TypeVar("_T")

SETUP_CHUNK = "serve/setup"
SNAPSHOT_WEIGHT = 5_000_000  # a snapshot is also due after this many values, which bounds the log and a restart


class Runner:
    def __init__(
        self, settings: Settings, setup: Setup, writer: Writer, progress: Progress, clock: WallClock,
        tally: Tally, notifier: Notifier,
    ) -> None:  # fmt: skip
        self._settings, self._writer, self._progress, self._clock = settings, writer, progress, clock
        self._metrics, self._notifier, self._tally = tally.metrics, notifier, tally
        self._store = Store(settings.folder)
        self._thread = ThreadPoolExecutor(1, "engine")  # the engine is touched on this thread only
        self._setup = setup  # the engine's, which lags the service's while older records are fed
        self._engine: FleetEngine | None = None
        self._fed = 0
        self._snapshot_position, self._snapshot_time, self._unsaved_weight = 0, settings.steady(), 0
        self._stop = False

    async def run(self) -> None:
        """Restore, then follow the log until `stop`."""
        if not is_compiled():
            self._progress.busy = COMPILING
            logger.info("%s; input is accepted meanwhile", COMPILING)
        async with compiled_kernels():
            await self._follow()

    async def _follow(self) -> None:
        progress = self._progress
        progress.busy = "restoring the engine from its snapshot and the log"
        await self._restore()
        while self._fed < progress.stored:
            await self._feed(await self._writer.run(partial(input_log.read, after=self._fed, until=progress.stored)))
        if self._engine:
            await self._publish(await self._reconciled(Output(**EMPTY)), [])
        started_at = progress.logged
        while not self._stop:
            if progress.stored >= started_at and progress.busy:
                progress.busy = None
                progress.announce()
            if progress.logged > self._fed:
                await self._advance()
            else:
                await progress.until(lambda: progress.logged > self._fed or self._stop)
        await self._snapshot()

    def stop(self) -> None:
        """Make `run` finish the records in hand, take a snapshot and return."""
        self._stop = True
        self._progress.announce()

    def close(self) -> None:
        self._thread.shutdown()

    async def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        def ask() -> list[tuple[float, float]]:
            fleet = self._setup.fleet
            known = site in fleet.site_index and sensor in fleet.site(site).sensor_index
            return self._engine.shade_map(site, sensor) if self._engine and known else []

        return await self._on_thread(ask)

    async def _on_thread(self, work: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def _restore(self) -> None:
        """Start from the newest snapshot that is sound, or else from the beginning of the log."""
        damaged = []
        for snapshot in await self._writer.run(snapshot_slots.listed):
            try:
                chunks = await self._writer.run(partial(snapshot_slots.load, snapshot=snapshot))
                await self._on_thread(partial(self._start, Setup.unpack(chunks.pop(SETUP_CHUNK)), chunks))
            except SnapshotError as error:
                logger.warning("passing over the snapshot of %s: %s", stamp(int(snapshot.taken)), error)
                damaged.append(snapshot.slot)
            else:
                self._fed = self._snapshot_position = snapshot.position
                self._metrics.mark_snapshot(None, snapshot.taken)
                break
        if self._engine is None and await self._writer.run(input_log.pruned) > 0:
            if not self._settings.relearn:
                raise SnapshotError(
                    f"no snapshot in {self._settings.folder} can be restored; restore a backup, or start once with "
                    "--relearn, which keeps the stored rows but forgets what was learned"
                )
            logger.warning("starting without learned state")
            await self._on_thread(partial(self._start, self._setup, None))
            self._fed = self._progress.stored
            self._unsaved_weight = SNAPSHOT_WEIGHT
        for slot in damaged:
            await self._writer.insist(partial(snapshot_slots.discard, slot=slot), self._settings.first_retry)

    def _start(self, setup: Setup, chunks: snapshot_slots.Chunks | None) -> None:
        self._engine, self._setup = FleetEngine(setup.fleet, setup.clock, chunks), setup
        for remark in self._engine.layout.remarks():
            logger.warning("%s", remark)

    async def _advance(self) -> None:
        records = await self._writer.run(partial(input_log.read, after=self._fed, until=self._progress.logged))
        output = await self._feed(records)
        await self._publish(await self._reconciled(output) if records[0].kind in input_log.ALONE else output, records)
        if records[0].kind == "setup" and self._engine:
            self._metrics.follow(self._engine.layout, await self._on_thread(partial(self._store.alerts, state="open")))
        overdue = self._settings.steady() - self._snapshot_time >= self._settings.snapshot_every
        if overdue or self._unsaved_weight >= SNAPSHOT_WEIGHT:
            await self._snapshot()

    async def _feed(self, records: list[Record]) -> Output:
        """The rows that the records give. At a setup, a new engine takes over the state of the old."""
        if not records or records[0].position != self._fed + 1:
            raise SnapshotError(f"the log in {self._settings.folder} lacks record {self._fed + 1}; restore a backup")

        def feed() -> Output:
            if records[0].kind == "setup":
                setup = Setup.unpack(records[0].body)
                if self._engine:
                    logger.info("applying the changes to the fleet: %s", _changes(self._setup, setup))
                    _warn_of_calibrations(self._setup.fleet, setup.fleet, self._engine.now)
                self._start(setup, self._engine.snapshot() if self._engine else None)
            assert self._engine  # a log begins with a setup
            if records[0].kind == "takeover":
                return self._engine.take_over(records[0].takeover())
            entries = (entry for record in records if record.kind != "setup" for entry in record.entries())
            return self._engine.feed(Batch.of(self._setup.fleet, entries))

        output = await self._on_thread(feed)
        self._fed = records[-1].position
        self._unsaved_weight += sum(record.weight for record in records)
        return output

    async def _reconciled(self, output: Output) -> Output:
        """With rows added that make the stored open alerts the engine's, as after its state was lost."""

        def compare() -> pa.Table:
            assert self._engine
            moved = output.alerts.to_pylist()
            held = {row["id"]: row for row in self._engine.open_alerts().to_pylist()}
            stored = {row["id"]: row for row in [*self._store.alerts(state="open").to_pylist(), *moved]}
            now = max(self._engine.now, self._progress.now) * 1_000_000
            ended = [row | {"cleared": now} for id_, row in stored.items() if id_ not in held and not row["cleared"]]
            unknown = [row for id_, row in held.items() if id_ not in stored]
            return pa.Table.from_pylist(moved + ended + unknown, SCHEMAS["alerts"])

        return replace(output, alerts=await self._on_thread(compare))

    async def _publish(self, output: Output, records: list[Record]) -> None:
        assert self._engine
        progress, fleet, position = self._progress, self._setup.fleet, self._fed
        now, wall = max(self._engine.now, progress.now), self._clock.now()
        announcing = self._notifier.due(len(output.alerts) > 0, now, wall)

        def write(db: sqlite3.Connection) -> tuple[int, int, list[Snooze]]:
            if not records or recall(db, "stored") < position:  # a commit that reported failure may have held
                told = SCHEMAS if self._settings.sinks else recent_rows.STREAMED
                if len(output.health) or len(output.daily) or (records and records[0].kind == "setup"):
                    recent_rows.add(db, dates.follow(db, fleet), told, wall)
                results.save(db, output, wall)
                recent_rows.add(db, output, told, wall)
            if records and records[0].kind == "setup":
                results.forget_others(db, fleet)
            remember(db, "stored", position)
            remember(db, "now", now)
            queued = self._notifier.enqueue(db, wall, now) if announcing else 0
            return recent_rows.newest(db), queued, logbook.snoozes(db, now)

        try:
            progress.outputs, queued, snoozes = await self._writer.run(write)
        except UnwritableError as error:
            before, progress.busy = progress.busy, str(error)
            progress.outputs, queued, snoozes = await self._writer.insist(write, self._settings.first_retry)
            progress.busy = before
        self._tally.count_output(output)
        self._metrics.snooze(None, snoozes)
        self._metrics.mark_watermark(None, now)
        for record in records:
            if record.kind == "entries":
                self._metrics.latency.observe(max(0, self._clock.now() - record.arrived))
        progress.stored, progress.now = position, now
        progress.unread_since = records[-1].arrived if records else progress.unread_since
        progress.queued += queued
        progress.backlog -= sum(record.weight for record in records)
        progress.announce()

    async def _snapshot(self) -> None:
        if self._engine is None or self._fed == self._snapshot_position:
            return

        def take() -> tuple[snapshot_slots.Chunks, snapshot_slots.Chunks]:
            assert self._engine
            chunks = {**self._engine.snapshot(), SETUP_CHUNK: self._setup.pack()}
            return chunks, snapshot_slots.digests_of(chunks)

        chunks, digests = await self._on_thread(take)
        self._snapshot_time, self._unsaved_weight, wall = self._settings.steady(), 0, self._clock.now()
        try:
            await self._writer.run(lambda db: snapshot_slots.save(db, self._fed, wall, chunks, digests))
        except UnwritableError:
            return  # the log still holds everything since the last one
        self._snapshot_position = self._fed
        self._metrics.mark_snapshot(None, wall)


def _warn_of_calibrations(old: Fleet, new: Fleet, now: int) -> None:
    for site in (site for site in new.sites if site.id in old.site_index):
        before = {sensor.id: sensor.calibrations for sensor in old.site(site.id).sensors}
        for sensor in site.sensors:
            fresh = tuple(
                each for each in sensor.calibrations if each not in before.get(sensor.id, sensor.calibrations)
            )
            dated = dated_factors(site, sensor.model_copy(update={"calibrations": fresh})) if fresh else None
            if dated and dated.starts[0] < now:
                advice = "stored readings keep the one that they came with; send them again, or log `rescaled`"
                logger.warning(
                    "%s at %s has a new calibration from %s: %s",
                    sensor.id,
                    site.id,
                    stamp(int(dated.starts[0])),
                    advice,
                )


def _changes(old: Setup, new: Setup) -> str:
    return summary(old.fleet, new.fleet) + (f"; the clock is now {new.clock}" if new.clock != old.clock else "")
