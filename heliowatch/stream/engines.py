"""The engine stage: runs the log's partitions through their engines, publishes the rows and keeps snapshots."""

import asyncio
import logging
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError

from heliowatch.engine.log import Entry
from heliowatch.errors import InputError, NewerFormatError, SnapshotError
from heliowatch.stream.outbox import Outbox, foreign, rejection
from heliowatch.stream.publisher import Message, Publisher, is_newer
from heliowatch.stream.routed_entries import RoutedEntries, Seen, decode_routed, unseen
from heliowatch.stream.shard import Chunks, Shard
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot, handover
from heliowatch.stream.stage_interface import Context, Fetch, Stage
from heliowatch.stream.topics import admin_client

log = logging.getLogger(__name__)

_MOST_ENTRIES = 30_000  # of one partition, before the others get their turn
_MOST_TO_REDO = 5.0  # seconds of computing since a partition's snapshot, at which the next is due


@dataclass
class _Holding:
    """A log partition. Its rows are out already up to offset `published`, so they are computed but not sent."""

    partition: TopicPartition
    published: int
    shard: Shard
    shelf: Shelf
    offset: int  # of the next record to feed
    seen: Seen
    fetched: int
    saved: int  # the offset of the latest snapshot
    waiting: deque[ConsumerRecord] = field(default_factory=deque)
    saved_at: float = field(default_factory=time.monotonic)
    worked: float = 0.0
    saving_cost: float = 0.0
    deleted: int = 0
    handed_over: int = -1  # the revision for which leaving sites were last sent off
    blocked: bool = False  # waiting for sites from another partition
    saving: bool = False
    after_gap: bool = False
    exported: set[str] | None = None


class Engines(Stage):
    def __init__(self, context: Context, publisher: Publisher, snapshot_seconds: float, accept_gap: bool) -> None:
        super().__init__(context, publisher)
        self._snapshot_seconds, self._accept_gap = snapshot_seconds, accept_gap
        self._held: dict[TopicPartition, _Holding] = {}
        self._outbox = Outbox(publisher, context.partitions)
        self._saving: asyncio.Task[None] | None = None

    def claim(self, partitions: dict[TopicPartition, int]) -> None:
        for partition in self._held.keys() - partitions.keys():
            self._unexport(self._held.pop(partition))
        self.done = {partition: self.done.get(partition, offset) for partition, offset in partitions.items()}

    def wanted(self) -> dict[TopicPartition, int]:
        return {partition: held.fetched for partition, held in self._held.items() if not held.waiting}

    @property
    def busy(self) -> bool:
        work = (held.waiting and not (held.blocked or held.saving) for held in self._held.values())
        return len(self._held) < len(self.done) or any(work)

    @property
    def restored(self) -> bool:
        held = self._held.values()
        return len(held) == len(self.done) and all(holding.offset >= holding.published for holding in held)

    @property
    def regions(self) -> int:
        return sum(len(held.exported or ()) for held in self._held.values())

    async def handle(self, fetch: Fetch) -> None:
        self._outbox.check()
        for partition, found in fetch.items():
            held = self._held[partition]
            if found.end < found.start or (found.records and found.records[0].offset != found.start):
                self._lost(held, found.records[0].offset if found.records else found.end)
            held.waiting.extend(found.records)
            held.fetched = found.end
        arrivals: list[int] = []
        fed = [held for held in self._held.values() if held.waiting and not held.saving]
        for held in fed:
            arrivals += await self._advance(held)
        if fed:
            offsets = {held.partition: held.offset for held in fed if held.offset > held.published}
            self._outbox.after(partial(self._confirmed, offsets), partial(self._time_latency, arrivals))
        if missing := self.done.keys() - self._held.keys():
            loads = self.context.plans.newest.loads
            await self._restore(max(missing, key=lambda partition: loads[partition.partition]))
        elif not self._saving or self._saving.done():
            await (self._saving or asyncio.sleep(0))
            due = max(self._held.values(), key=self._urgency)
            # A snapshot stalls its partition for a moment, so it waits for a lull unless it is long overdue.
            if self._urgency(due) >= (2 if arrivals else 1):
                due.saving, self._saving = True, asyncio.create_task(self._save(due))

    async def flush(self, leaving: bool) -> None:
        await (self._saving or asyncio.sleep(0))
        for held in self._held.values():
            if leaving and held.offset != held.saved:
                await self._save(held)
        await self._outbox.flush()

    def close(self) -> None:
        self._outbox.close()
        if self._saving:
            self._saving.cancel()
        for held in self._held.values():
            self._unexport(held)

    async def _confirmed(self, offsets: dict[TopicPartition, int]) -> None:
        self.done.update(offsets)

    def _time_latency(self, arrivals: list[int]) -> None:
        now = time.time()
        for stamp in arrivals[:: 1 + len(arrivals) // 100]:
            self.context.metrics.latency.observe(max(0.0, now - stamp / 1000))

    async def _advance(self, held: _Holding) -> list[int]:
        """Feed the waiting records up to where the fleet changes or publishing begins. Returns when they arrived."""
        entries: list[Entry] = []
        arrivals: list[int] = []
        repeating, start = held.offset < held.published, held.offset
        while held.waiting and len(entries) < _MOST_ENTRIES and repeating == (held.offset < held.published):
            routed = self._decode(held.waiting[0], repeating)
            if routed.revision > held.shard.plan.revision:
                if held.offset == start:
                    await self._next_plan(held)
                break
            fresh, stamps = unseen(routed, held.seen)
            entries += fresh
            arrivals += stamps
            held.offset, held.after_gap = held.waiting.popleft().offset + 1, False
        if not repeating:
            self._export(held)
        outputs = held.shard.feed(entries)
        while entries:
            began = time.monotonic()
            output = await asyncio.to_thread(next, outputs, None)
            held.worked += time.monotonic() - began
            if output is None:
                break
            if not repeating and any(map(len, output.tables().values())):
                await self._outbox.put(output)
                self.context.metrics.observe(output)
        if held.offset >= held.published:
            self._export(held)
        return [] if repeating else arrivals

    def _decode(self, record: ConsumerRecord, repeating: bool) -> RoutedEntries:
        if is_newer(record.headers):
            raise NewerFormatError(f"{record.topic} was written by a later version of Heliowatch; upgrade this worker")
        try:
            return decode_routed(record.value or b"")
        except msgspec.DecodeError as error:
            if not repeating:
                reason = f"not a record of {record.topic}, which only workers may write to: {error}"
                self._outbox.put_table("rejected", rejection([foreign(record, reason)]))
            return RoutedEntries(0, [], [])

    async def _next_plan(self, held: _Holding) -> None:
        """Send off the sites that leave, and change over once those that come have arrived."""
        shard = held.shard
        plan = await self.context.plans.get(shard.plan.revision + 1)
        if held.handed_over < plan.revision and not held.after_gap:
            for to, chunks in (await asyncio.to_thread(shard.leaving, plan)).items():
                await self.publisher.send("state", to, handover(plan.revision, shard.partition, chunks))
            held.handed_over = plan.revision
        arrived: Chunks = {}
        if sources := shard.expected(plan):
            await self._read_shelf(held.shelf, shard.partition)
        for source in sources:
            parcel = held.shelf.arrived(plan.revision, source)
            if parcel is None and not held.after_gap:
                held.blocked = True
                return
            arrived |= parcel or {}
        self._unexport(held)
        (held.shard, cleared), held.blocked = await asyncio.to_thread(shard.under, plan, arrived), False
        if held.offset >= held.published:
            await self._outbox.put(cleared)
        if held.shard.engines:
            log.info("log partition %d follows revision %d of the fleet", shard.partition, plan.revision)

    async def _read_shelf(self, shelf: Shelf, number: int) -> None:
        partition = TopicPartition(self.context.settings.topic("state"), number)
        async for record in self.context.reader.read(partition, shelf.offset):
            shelf.add(record.offset, record.key, record.value, record.headers)

    async def _restore(self, partition: TopicPartition) -> None:
        number, reader = partition.partition, self.context.reader
        shelf = Shelf(f"{self.context.settings.topic('state')}-{number}")
        await self._read_shelf(shelf, number)
        snapshot = await asyncio.to_thread(shelf.restore)
        offset, revision, seen, regions = snapshot or Snapshot(0, 0, {}, {})
        shard = await asyncio.to_thread(Shard, await self.context.plans.get(revision), number, regions)
        held = _Holding(partition, self.done[partition], shard, shelf, offset, seen, offset, offset)
        held.saved_at -= min(time.time() - shelf.written, self._snapshot_seconds) if shelf.written else 0
        first, end = (await reader.beginnings([partition]))[partition], (await reader.ends([partition]))[partition]
        if not first <= offset <= end:
            self._lost(held, first)
        held.published = min(held.published, end)
        self._held[partition] = held
        if held.offset >= held.published:
            self._export(held)
        if shard.engines:
            log.info("log partition %d: regions %s, from offset %d", number, " ".join(shard.engines), held.offset)

    def _lost(self, held: _Holding, offset: int) -> None:
        name = f"{held.partition.topic}-{held.partition.partition}"
        cause = f"{name} goes on at offset {offset}, but the snapshot needs it from {held.fetched}"
        if not self._accept_gap:
            raise SnapshotError(
                f"{cause}. Records of the log or the state topic were deleted; start once with --accept-gap to go on"
                " without them"
            )
        log.error("%s; going on without what is missing", cause)
        held.offset = held.fetched = offset
        held.published, held.after_gap, held.worked = min(held.published, offset), True, float("inf")

    def _urgency(self, held: _Holding) -> float:
        """1 or more when a snapshot is due."""
        if held.offset == held.saved or held.after_gap:
            return 0
        by_work = held.worked / max(_MOST_TO_REDO, 10 * held.saving_cost)
        return max((time.monotonic() - held.saved_at) / self._snapshot_seconds, by_work)

    async def _save(self, held: _Holding) -> None:
        """Queue a snapshot behind the rows that came before it."""

        def records() -> list[Message]:
            return held.shelf.store(Snapshot(held.offset, held.shard.plan.revision, held.seen, held.shard.snapshot()))

        began = time.monotonic()
        messages = await asyncio.to_thread(records)
        held.saved, held.saved_at, held.worked = held.offset, time.monotonic(), 0.0
        held.saving, held.saving_cost = False, held.saved_at - began
        self._outbox.after(partial(self._upload, held, messages, held.shelf.oldest_offset))

    async def _upload(self, held: _Holding, messages: list[Message], spare: int) -> None:
        await self.publisher.send("state", held.partition.partition, messages)
        held.shelf.written = time.time()
        for region in held.exported or ():
            self.context.metrics.mark_snapshot(region)
        if spare > held.deleted:
            try:
                async with admin_client(self.context.settings) as admin:
                    await admin.delete_records({held.partition: RecordsToDelete(spare)})
            except (KafkaError, InputError) as error:
                log.warning("can't delete the spent part of %s, which will grow: %r", held.partition.topic, error)
            held.deleted = spare

    def _export(self, held: _Holding) -> None:
        metrics, engines = self.context.metrics, held.shard.engines
        if held.exported is None:
            held.exported = set(engines)
            metrics.use(held.shard.plan.layout)
            for region, engine in engines.items():
                metrics.own(region, engine.open_alerts())
        for region, engine in engines.items():
            metrics.mark_watermark(region, engine.now)
            metrics.mark_snapshot(region, held.shelf.written or time.time() - (time.monotonic() - held.saved_at))

    def _unexport(self, held: _Holding) -> None:
        for region in held.exported or ():
            self.context.metrics.drop(region)
        held.exported = None
