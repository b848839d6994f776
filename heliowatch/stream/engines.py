"""The engine stage: runs the log's partitions through their engines, publishes the rows and keeps snapshots."""

import asyncio
import logging
import math
import time
from contextlib import nullcontext
from functools import partial

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError

from heliowatch.engine.fleet_engine import alerts_only
from heliowatch.engine.log import Entry
from heliowatch.engine.tables import Output
from heliowatch.errors import InputError, NewerFormatError
from heliowatch.stream.broker_clock import CLOCK, CLOCKS_DIFFER
from heliowatch.stream.holding import Damage, Holding, Recovered, recover, restore
from heliowatch.stream.lulls import Lulls
from heliowatch.stream.outbox import Outbox, foreign, rejection
from heliowatch.stream.parcels import fetch_takeover
from heliowatch.stream.positions import Note, Position
from heliowatch.stream.publisher import BROKER_STAMPED, Message, Publisher, is_newer
from heliowatch.stream.routed_entries import Parcel, RoutedEntries, decode_routed, unseen
from heliowatch.stream.shard import Chunks
from heliowatch.stream.snapshot_shelf import Snapshot, handover
from heliowatch.stream.sorting import UNLEARNED, SetAside
from heliowatch.stream.stage_interface import Context, Fetch, Stage
from heliowatch.stream.topics import admin_client, ensure_topics

log = logging.getLogger(__name__)

_MOST_ENTRIES = 30_000  # of one partition, before the others get their turn
_MOST_TO_REDO = 5.0  # seconds of computing since a partition's snapshot, at which the next is due
_LULL = 15  # seconds that are allowed for a snapshot; the first of a large partition takes several
_CURRENT = 120  # seconds from now within which an engine has no backlog, and its live rows are awaited
_ASK_THE_TIME = 60  # seconds between questions to the broker


class Engines(Stage):
    def __init__(self, context: Context, publisher: Publisher, snapshot_seconds: float) -> None:
        super().__init__(context, publisher)
        self._snapshot_seconds = snapshot_seconds
        self._held: dict[TopicPartition, Holding] = {}
        self._outbox = Outbox(publisher, context.partitions)
        self._saving: asyncio.Task[None] | None = None
        self._recovering: dict[TopicPartition, asyncio.Task[Recovered]] = {}  # while the other partitions go on
        self._has_history_topic = False
        self._lulls, self._asked_the_time = Lulls(), -math.inf

    def claim(self, partitions: dict[TopicPartition, int]) -> None:
        for partition in self._held.keys() - partitions.keys():
            self._unexport(self._held.pop(partition))
        for partition in self._recovering.keys() - partitions.keys():
            self._recovering.pop(partition).cancel()
        self.done = {partition: self.done.get(partition, offset) for partition, offset in partitions.items()}

    def wanted(self) -> dict[TopicPartition, int]:
        return {partition: held.fetched for partition, held in self._held.items() if not held.waiting}

    @property
    def busy(self) -> bool:
        work = (held.waiting and not (held.blocked or held.saving) for held in self._held.values())
        return len(self._held) + len(self._recovering) < len(self.done) or any(work)

    @property
    def restored(self) -> bool:
        held = self._held.values()
        return len(held) == len(self.done) and not any(holding.repeating for holding in held)

    @property
    def regions(self) -> int:
        return sum(len(held.exported or ()) for held in self._held.values())

    async def handle(self, fetch: Fetch) -> None:
        self._outbox.check()
        for partition, found in fetch.items():
            held = self._held[partition]
            if found.end < found.start or (found.first > found.start and held.repeating):  # it needs recovery
                self._unexport(self._held.pop(partition))
                continue
            held.waiting.extend(found.records)
            held.fetched = found.end
            if found.records and found.records[-1].timestamp_type == BROKER_STAMPED:
                await self._check_clock(found.records[-1])
        arrivals: list[int] = []
        fed = [held for held in self._held.values() if held.waiting and not held.saving]
        is_current = any(abs(CLOCK.now() - held.shard.now) < _CURRENT for held in fed)
        with self._outbox.live_first() if is_current else nullcontext():
            for held in fed:
                arrivals += await self._advance(held)
        if fed:
            self._confirm_later(fed, arrivals)
        for partition in [partition for partition, task in self._recovering.items() if task.done()]:
            await self._take_recovered(self._recovering.pop(partition).result())
        if missing := self.done.keys() - self._held.keys() - self._recovering.keys():
            loads = await asyncio.to_thread(getattr, self.context.plans.newest, "loads")  # may parse the fleet
            await self._restore(max(missing, key=lambda partition: loads[partition.partition]))
        elif self._held and (not self._saving or self._saving.done()):
            await (self._saving or asyncio.sleep(0))
            due = max(self._held.values(), key=self._urgency)
            # A snapshot stalls its partition for a moment, so it waits for a lull unless it is long overdue.
            is_lull = not arrivals and self._lulls.lasts(time.monotonic(), _LULL)
            if self._urgency(due) >= (1 if is_lull else 2):
                due.saving, self._saving = True, asyncio.create_task(self._save(due))

    async def flush(self, leaving: bool) -> None:
        await (self._saving or asyncio.sleep(0))
        for held in self._held.values():
            if leaving and held.offset != held.saved:
                await self._save(held)
        await self._outbox.flush()

    def close(self) -> None:
        self._outbox.close()
        for task in filter(None, (self._saving, *self._recovering.values())):
            task.cancel()
        for held in self._held.values():
            self._unexport(held)

    async def _check_clock(self, record: ConsumerRecord) -> None:
        """An old record is part of a backlog, or this machine's clock is ahead. The stamp of an empty one tells."""
        CLOCK.has_passed(record.timestamp)
        is_old = record.timestamp / 1000 < CLOCK.now() - CLOCKS_DIFFER
        if is_old and time.monotonic() - self._asked_the_time > _ASK_THE_TIME and not is_newer(record.headers):
            self._asked_the_time = time.monotonic()
            await self.publisher.send("log", record.partition, [(None, RoutedEntries(0, [], []).encode()[0])])

    def _confirm_later(self, holdings: list[Holding], arrivals: list[int]) -> None:
        """Have their positions committed once the rows so far are published."""
        current = [held for held in holdings if not held.repeating]
        offsets = {held.partition: held.offset for held in current}
        notes = {held.partition: Note(held.shard.now, held.shard.plan.revision) for held in current}

        async def confirmed() -> None:
            self.done.update({partition: offset for partition, offset in offsets.items() if partition in self.done})
            self.notes.update(notes)

        self._outbox.after(confirmed, partial(self._time_latency, arrivals))

    def _time_latency(self, arrivals: list[int]) -> None:
        now = time.time()
        for stamp in arrivals[:: 1 + len(arrivals) // 100]:
            self.context.metrics.latency.observe(max(0.0, now - stamp / 1000))

    async def _advance(self, held: Holding) -> list[int]:
        """Feed the waiting records, as far as they are alike. Returns when they arrived."""
        entries: list[Entry] = []
        arrivals: list[int] = []
        asides: list[SetAside] = []
        repeating, start = held.repeating, held.offset
        while held.waiting and len(entries) < _MOST_ENTRIES and repeating == held.repeating:
            record = held.waiting[0]
            routed = self._decode(record, repeating)
            if routed.revision > held.shard.plan.revision:
                if held.offset == start:
                    await self._next_plan(held)
                break
            if routed.parcel and entries:
                break
            fresh, stamps = unseen(routed, held.seen)
            fresh, aside = held.shard.sorter.sort(fresh, routed.has_store)
            if routed.parcel:
                await self._take_over(held, routed.parcel, aside)
            if aside and not repeating:
                aside.source = (record.partition, record.offset, record.timestamp)
                asides.append(aside)
            entries += fresh
            arrivals += stamps
            held.offset = held.waiting.popleft().offset + 1
        if not repeating:
            self._export(held)
        self._lulls.note(time.monotonic(), len(entries))
        outputs = held.shard.feed(entries)
        while entries:
            began = time.monotonic()
            output = await asyncio.to_thread(next, outputs, None)
            held.worked += time.monotonic() - began
            if output is None:
                break
            if not repeating:
                await self._publish(output)
        if asides:
            self._outbox.after(partial(self._set_aside, asides))
        if not held.repeating:
            self._export(held)
        return [] if repeating else arrivals

    async def _publish(self, output: Output) -> None:
        if any(map(len, output.tables().values())):
            await self._outbox.put(output)
            self.context.metrics.observe(output)
            self.context.journal.tell(output)

    async def _set_aside(self, asides: list[SetAside]) -> None:
        if not self._has_history_topic:
            self._has_history_topic = bool(await ensure_topics(self.context.settings, ["history"]))
        await self.publisher.send("history", 0, [(None, msgspec.msgpack.encode(aside)) for aside in asides])

    async def _take_over(self, held: Holding, parcel: Parcel, aside: SetAside) -> None:
        """The store is told, in `aside`, of a backup that has taken over and of a rebuild that has not."""
        shard, output = held.shard, alerts_only([])
        if parcel.revision != shard.plan.revision:
            refused = dict.fromkeys(parcel.sites, "the fleet file has changed")
        elif takeover := await fetch_takeover(self.context.reader, parcel):
            output, refused = await asyncio.to_thread(shard.take_over, takeover)
        else:
            refused = dict.fromkeys(parcel.sites, "its rebuilt state has expired")
        if held.repeating:
            return
        await self._publish(output)
        own = sorted(shard.sites.intersection(parcel.sites))
        for site in own:
            log.info(
                "the state of %s %s", site, f"stays, as {refused[site]}" if site in refused else "has been replaced"
            )
        if not parcel.backup_time:
            aside.rebuilds = {site: refused[site] for site in own if site in refused}
        elif await self._has_store():
            aside.restored = {site: parcel.backup_time for site in own if site not in refused}

    async def _has_store(self) -> bool:
        return self.context.settings.topic("history") in await self.context.reader.topics()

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

    async def _next_plan(self, held: Holding) -> None:
        """Send off the sites that leave, and change over once those that come have arrived."""
        shard, reader = held.shard, self.context.reader
        plan = await self.context.plans.get(shard.plan.revision + 1)
        if held.handed_over < plan.revision:
            for to, chunks in (await asyncio.to_thread(shard.leaving, plan)).items():
                await self.publisher.send("state", to, handover(plan.revision, shard.partition, chunks))
            held.handed_over = plan.revision
        arrived: Chunks = {}
        if sources := shard.expected(plan):
            positions = await reader.positions("engine")  # first, as a partition sends before it changes over
            changed = {part.partition for part, each in positions.items() if each.note.revision >= plan.revision}
            await held.shelf.read(reader, shard.partition)
        for source in sources:
            parcel = held.shelf.arrived(plan.revision, source)
            if parcel is None and source not in changed:
                held.blocked = True
                return
            arrived |= parcel or {}
        self._unexport(held)
        (held.shard, moved), held.blocked = await asyncio.to_thread(shard.under, plan, arrived), False
        if not held.repeating:
            await self._publish(moved)
        if held.shard.engines:
            log.info("log partition %d follows revision %d of the fleet", shard.partition, plan.revision)

    async def _restore(self, partition: TopicPartition) -> None:
        found = await restore(self.context, partition, self.done[partition])
        if isinstance(found, Damage):
            position = Position(self.done[partition], self.notes.get(partition, Note()))
            self._recovering[partition] = asyncio.create_task(recover(self.context, partition, position, found))
        else:
            age = max(0, CLOCK.now() - found.shelf.written) if found.shelf.written else 0
            found.saved_at -= min(age, self._snapshot_seconds)
            self._hold(found)

    async def _take_recovered(self, recovered: Recovered) -> None:
        held = recovered.holding
        await self._publish(alerts_only(recovered.alerts))
        if recovered.unlearned and await self._has_store():
            reasons = dict.fromkeys(recovered.unlearned, UNLEARNED)
            self._outbox.after(partial(self._set_aside, [SetAside(held.shard.now, rebuilds=reasons)]))
        self._hold(held)

    def _hold(self, held: Holding) -> None:
        self._held[held.partition] = held
        self._confirm_later([held], [])
        if not held.repeating:
            self._export(held)

    def _urgency(self, held: Holding) -> float:
        """1 or more when a snapshot is due."""
        if held.offset == held.saved:
            return 0
        by_work = held.worked / max(_MOST_TO_REDO, 10 * held.saving_cost)
        return max((time.monotonic() - held.saved_at) / self._snapshot_seconds, by_work)

    async def _save(self, held: Holding) -> None:
        """Queue a snapshot behind the rows that came before it."""

        def records() -> list[Message]:
            return held.shelf.store(Snapshot(held.offset, held.shard.plan.revision, held.seen, held.shard.snapshot()))

        began = time.monotonic()
        messages = await asyncio.to_thread(records)
        held.saved, held.saved_at, held.worked = held.offset, time.monotonic(), 0.0
        held.saving, held.saving_cost = False, held.saved_at - began
        self._outbox.after(partial(self._upload, held, messages, held.shelf.oldest_offset))

    async def _upload(self, held: Holding, messages: list[Message], spare: int) -> None:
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

    def _export(self, held: Holding) -> None:
        metrics, engines = self.context.metrics, held.shard.engines
        if held.exported is None:
            held.exported = set(engines)
            metrics.use(held.shard.plan.layout)
            for region, engine in engines.items():
                metrics.own(region, alerts := engine.open_alerts())
                self.context.journal.knows(alerts)
        snoozes = held.shard.sorter.snoozes()
        for region, engine in engines.items():
            metrics.snooze(region, snoozes)
            metrics.mark_watermark(region, engine.now)
            metrics.mark_snapshot(region, held.shelf.written or time.time() - (time.monotonic() - held.saved_at))

    def _unexport(self, held: Holding) -> None:
        for region in held.exported or ():
            self.context.metrics.drop(region)
        held.exported = None
