"""Filling the store from the output topics and from `history`.

Rows and the offsets that they reach are stored in one transaction, so after a crash each is stored once. The work goes
in passes: the engines' times are noted, the topics are read to their ends, and only then is the store said to be there.
"""

import asyncio
import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

import msgspec
import pyarrow as pa
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.errors import NewerFormatError
from heliowatch.gateway.fresh_rows import FreshRows
from heliowatch.gateway.link import Link
from heliowatch.gateway.past_intake import PastIntake
from heliowatch.gateway.store_gaps import note_gap
from heliowatch.outputs.metrics import count_messages
from heliowatch.service.notifications import Notifier
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.service.tally import Tally
from heliowatch.store import history_inbox, recent_rows, results
from heliowatch.store.database import recall, remember
from heliowatch.store.writer import UnwritableError, Writer
from heliowatch.stream.plans import Plan
from heliowatch.stream.publisher import is_newer
from heliowatch.stream.topic_reader import Offsets, started
from heliowatch.stream.topic_rows import as_rows
from heliowatch.stream.topics import OUTPUTS
from heliowatch.web.backend import Trouble

log = logging.getLogger(__name__)

REST_SECONDS = 0.2  # between passes
MOST_RECORDS = 20_000  # in one transaction
PATIENCE = 15  # seconds without an answer, after which Kafka counts as away
_OFFSETS = "kafka_offsets"
_Records = dict[TopicPartition, list[ConsumerRecord]]


def stored_offsets(db: sqlite3.Connection) -> Offsets:
    """How far the store has each partition."""
    return {TopicPartition(topic, number): at for topic, number, at in msgspec.json.decode(recall(db, _OFFSETS, b"[]"))}


class Follower:
    """`follow` is called with each new plan."""

    def __init__(
        self, link: Link, settings: Settings, writer: Writer, progress: Progress, notifier: Notifier, tally: Tally,
        past: PastIntake, follow: Callable[[Plan], Awaitable[None]],
    ) -> None:  # fmt: skip
        self._link, self._settings, self._writer, self._progress = link, settings, writer, progress
        self._notifier, self._tally, self._past, self._follow = notifier, tally, past, follow
        self._tables = {link.settings.topic(topic): name for name, topic in OUTPUTS.items()}
        self._outputs, (self._history,) = link.partitions(*OUTPUTS.values()), link.partitions("history")
        self._streamed = link.partitions(*recent_rows.STREAMED)
        self._offsets: Offsets = {}
        self._lost = tally.metrics.lost_records.labels("console")
        self._begun = self._finished = 0  # passes
        self._router_waits: str | None = None
        self.fault: str | None = None
        self._has_gap = False
        self._alerts_moved = False

    @property
    def troubles(self) -> list[Trouble]:
        held_up = f"No values are being served, as {self._router_waits}." if self._router_waits else None
        return [Trouble("critical", text) for text in (self.fault and f"{self.fault}.", held_up) if text]

    async def catch_up(self) -> None:
        """Wait until the store has all that the topics hold now."""
        begun = self._begun
        await self._progress.until(lambda: self._finished > begun)

    async def run(self) -> None:
        self._progress.busy = "filling its store from Kafka"
        while True:
            try:
                await self._run_connected()
            except (KafkaError, TimeoutError, UnwritableError) as error:
                if not self.fault:
                    log.warning("can't follow the topics: %r; trying again", error)
                if not isinstance(error, UnwritableError):  # which is told already
                    self.fault = "Kafka does not answer, so values and alerts are out of date, and input is refused"
                await asyncio.sleep(self._settings.first_retry)

    async def _run_connected(self) -> None:
        link = self._link
        self._offsets, self._fresh = await self._writer.run(lambda db: (stored_offsets(db), FreshRows(db)))
        options = {"fetch_max_wait_ms": 100, "fetch_max_bytes": 8 << 20}
        async with started(link.reader.consumer(**options)) as consumer:
            consumer.assign([*self._outputs, self._history])
            async with asyncio.timeout(PATIENCE):
                await self._seek(consumer)
            while True:
                await self._make_pass(consumer)
                await asyncio.sleep(REST_SECONDS)

    async def _seek(self, consumer: AIOKafkaConsumer) -> None:
        reader, every = self._link.reader, [*self._outputs, self._history]
        firsts = await reader.beginnings(every)
        if not self._offsets:
            cut = [partition for partition in self._link.partitions("checked") if firsts[partition]]
            whole_from = max([await reader.first_time(partition) for partition in cut], default=0)
            await self._writer.run(
                partial(self._past.begin, answered=self._link.sole.answered, checked_from=whole_from)
            )
            self._has_gap |= bool(cut)
        for partition in every:
            consumer.seek(partition, self._offsets.setdefault(partition, firsts[partition]))

    async def _make_pass(self, consumer: AIOKafkaConsumer) -> None:
        link, progress = self._link, self._progress
        number = self._begun = self._begun + 1
        async with asyncio.timeout(PATIENCE):
            now, ends = await self._look()
        if self.fault:
            log.info("following the topics again")
        self.fault = None
        if (plan := link.plans.newest) is not link.plan:
            await self._follow(plan)
            link.plan = plan
        async for records, reached in self._read(consumer, {part: ends[part] for part in self._outputs}):
            await self._store_rows(records, reached)
        async for records, reached in self._read(consumer, {self._history: ends[self._history]}):
            await self._past.take(records.get(self._history, []), partial(self._remember, reached=reached))
            self._offsets |= reached
        await self._reach(max(now, progress.now))
        self._finished, progress.busy = number, None
        progress.announce()
        if self._past.is_answered:
            link.sole.answered = self._offsets[self._history]

    async def _look(self) -> tuple[int, Offsets]:
        """The time up to which every engine has published, and then where the topics end."""
        link, reader = self._link, self._link.reader
        engines, router = await reader.positions("engine"), await reader.positions("router")
        ends = await reader.ends([*self._outputs, self._history, link.plans.partition])
        if ends[link.plans.partition] != link.plans.offset:
            await link.plans.refresh()
        if any(each.note.revision > link.plans.newest.revision for each in engines.values()):
            await link.plans.refresh(from_the_start=True)  # its topic has been made anew
        self._router_waits = next((each.note.waiting for each in router.values() if each.note.waiting), None)
        times = (each.note.now for part, each in engines.items() if link.plan.loads[part.partition])
        return min(filter(None, times), default=0), ends

    async def _read(self, consumer: AIOKafkaConsumer, ends: Offsets) -> AsyncIterator[tuple[_Records, Offsets]]:
        """Records up to those ends, with the offsets after them. Whoever takes them moves `_offsets` on."""
        for partition in (partition for partition, end in ends.items() if end < self._offsets[partition]):
            log.error("%s-%d has been made anew, and is read from its start", *partition)
            if partition == self._history:  # whose offsets no longer say what an earlier store has dealt with
                await self._writer.run(partial(self._past.begin, answered=0, checked_from=0))
            self._offsets[partition] = 0
            consumer.seek(partition, 0)
        moved_at = time.monotonic()
        while behind := [partition for partition, end in ends.items() if self._offsets[partition] < end]:
            urgent = [partition for partition in self._streamed if partition in ends]  # never behind a long backlog
            records = await consumer.getmany(*urgent, max_records=MOST_RECORDS) if urgent else {}
            more = await consumer.getmany(*behind, timeout_ms=0 if records else 200, max_records=MOST_RECORDS)
            records |= {partition: records.get(partition, []) + own for partition, own in more.items()}
            reached = {partition: await consumer.position(partition) for partition in {*behind, *records}}
            if records or any(offset != self._offsets[partition] for partition, offset in reached.items()):
                for partition in reached:
                    self._check(partition, records.get(partition, []), reached[partition])
                yield records, reached
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > PATIENCE:
                raise TimeoutError

    def _check(self, partition: TopicPartition, records: list[ConsumerRecord], reached: int) -> None:
        if any(map(is_newer, {tuple(record.headers) for record in records})):
            raise NewerFormatError(f"{partition.topic} was written by a later version of Heliowatch; upgrade `serve`")
        if (lost := (records[0].offset if records else reached) - self._offsets[partition]) > 0:
            log.error("%d records of %s-%d expired before the store had them", lost, *partition)
            self._lost.inc(lost)
            self._has_gap = True

    def _remember(self, db: sqlite3.Connection, reached: Offsets) -> None:
        if self._has_gap:
            note_gap(db)
        remember(db, _OFFSETS, msgspec.json.encode([(*part, at) for part, at in (self._offsets | reached).items()]))

    async def _store_rows(self, records: _Records, reached: Offsets) -> None:
        output, wall = await asyncio.to_thread(self._as_output, records), self._settings.wall()

        def write(db: sqlite3.Connection) -> int:
            results.save(db, output, wall)
            history_inbox.mark_live(db, output.live["site"].unique().to_pylist())
            recent_rows.add(db, output, recent_rows.STREAMED, wall)
            self._remember(db, reached)
            return recent_rows.newest(db)

        self._progress.outputs = await self._writer.run(write)
        self._offsets |= reached
        self._alerts_moved |= len(output.alerts) > 0
        if not self._progress.busy:  # or it is old news
            self._tally.journal.tell(output)
            taken = output.readings.filter(output.readings["flags_final"].is_null())
            self._tally.recent.count(count_messages(taken), count_messages(output.rejected))
        self._progress.announce()

    def _as_output(self, records: _Records) -> Output:
        by_table: dict[str, list[ConsumerRecord]] = defaultdict(list)
        for partition, own in records.items():
            by_table[self._tables[partition.topic]] += own
        found = {name: as_rows(name, own, []) for name, own in by_table.items() if own}
        tables = EMPTY | {name: pa.concat_tables(parts) for name, parts in found.items() if parts}
        return self._fresh.of(Output(**tables))

    async def _reach(self, now: int) -> None:
        progress, wall = self._progress, self._settings.wall()
        announcing = self._notifier.due(self._alerts_moved, now, wall)

        def write(db: sqlite3.Connection) -> int:
            remember(db, "now", now)
            remember(db, "clock", now)
            return self._notifier.enqueue(db, wall, now) if announcing else 0

        if announcing or now > progress.now:
            progress.queued += await self._writer.insist(write, self._settings.first_retry)
        progress.now = progress.log_clock = now
        self._alerts_moved = False
