"""The router: validates the input topics and merges them into the log. One worker at a time runs it."""

import asyncio
import logging
import math
import time
from collections.abc import Mapping
from typing import Any

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from heliowatch.engine.log import Entry, Event, Satellite, Tick
from heliowatch.errors import InputError
from heliowatch.fleet.differences import summary
from heliowatch.inputs.event_files import as_message
from heliowatch.inputs.messages import Decoder, Kind, Oldest, Rejection
from heliowatch.inputs.satellite import FeedStatus, Pollers
from heliowatch.outputs.json_rows import stamp
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.outbox import rejection, send_rows
from heliowatch.stream.plans import Plan
from heliowatch.stream.positions import Note
from heliowatch.stream.publisher import BROKER_STAMPED, Publisher, by_site
from heliowatch.stream.routed_entries import TICKED, RoutedEntries
from heliowatch.stream.sequencing import Sequencer, Source, take
from heliowatch.stream.stage_interface import Context, Fetch, Stage
from heliowatch.stream.topics import LOOK_FOR_TOPICS, ensure_topics

log = logging.getLogger(__name__)

# After an outage, senders get this long to deliver what they held back before the wall clock counts again.
GRACE_SECONDS = 20
_OUTAGE_SECONDS = 5
_LOOK_AHEAD = 20_000  # entries that are read from a partition before any are routed, if it has them
_MOST_HELD = 500_000
_KINDS: tuple[Kind, ...] = ("events", "satellite", "readings")  # the order of those that are due together
_NO_STORE = "only the store of `heliowatch serve --kafka` holds more than late_window, and there is none"
_WAIT_SECONDS = 5  # that a cut may take before the router asks why


def _without_withdrawals(entries: list[Entry], faults: list[Rejection]) -> tuple[list[Entry], list[Rejection]]:
    idle = [entry for entry in entries if isinstance(entry, Event) and entry.event == "withdrawn"]
    for event in idle:
        reason = "`withdrawn` needs the logbook of `heliowatch serve --kafka`; a worker keeps none"
        faults.append(Rejection(-1, event.site, "bad_event", reason, msgspec.json.encode(as_message(event)).decode()))
    return [entry for entry in entries if entry not in idle], faults


class Router(Stage):
    """Works in cuts: it notes the time and where each input partition ends, routes all that, then ticks to the time."""

    def __init__(self, context: Context, publisher: Publisher) -> None:
        super().__init__(context, publisher)
        self._kinds = {context.settings.topic(kind): kind for kind in _KINDS}
        self._sources: dict[TopicPartition, Source] = {}
        self._sequencer = Sequencer()
        self._plan: Plan | None = None
        self._cut: tuple[int, dict[TopicPartition, int]] | None = None
        self._last_cut = self._last_heard = self._grace_ends = -math.inf
        self.feeds: Mapping[str, FeedStatus] = {}
        self._polling: asyncio.Task[None] | None = None
        self._has_store, self._looked = False, -math.inf
        self._held_up: str | None = None

    @property
    def waiting_seconds(self) -> float:
        """For how long an open transaction has held it up."""
        return time.monotonic() - self._last_cut if self._held_up else 0

    def claim(self, partitions: dict[TopicPartition, int]) -> None:
        numbers = {part: _KINDS.index(self._kinds[part.topic]) << 20 | part.partition for part in partitions}
        self._sources = {
            part: Source(numbers[part], partitions[part]) for part in sorted(numbers, key=numbers.__getitem__)
        }
        self.done, self.notes, self._cut = dict(partitions), {}, None

    def wanted(self) -> dict[TopicPartition, int]:
        most = _MOST_HELD if self._awaiting_flushes else _LOOK_AHEAD
        return {part: source.fetched for part, source in self._sources.items() if len(source.items) < most}

    @property
    def busy(self) -> bool:
        return not (self._cut or self._awaiting_flushes) and any(source.items for source in self._sources.values())

    @property
    def _awaiting_flushes(self) -> bool:
        """Whether senders are delivering what they held back in an outage. The first must not set the time for all."""
        sources = [self._sources[partition] for partition in self._of_readings()]
        items, held_back = sum(len(source.items) for source in sources), sum(source.held_back for source in sources)
        return self._last_cut < self._grace_ends and items < min(2 * held_back, _MOST_HELD)

    def close(self) -> None:
        if self._polling:
            self._polling.cancel()

    async def handle(self, fetch: Fetch) -> None:
        if any(found.records for found in fetch.values()) and not self._has_been_cut_off():
            self._last_heard = time.monotonic()  # a large fleet's minute is a long cut, and no outage
        if time.monotonic() - self._looked > LOOK_FOR_TOPICS:
            await self._look_for_topics()
        now, ends = self._cut = self._cut or await self._new_cut()
        plan = await self._newest_plan()
        rejected = []
        for partition, found in fetch.items():
            if found.end < found.start:  # the topic was made anew
                self._cut = None
            rejected += self._decode(plan, partition, found.records)
            self._sources[partition].fetched = found.end
        await send_rows(self.publisher, self.context.partitions, "rejected", rejection(rejected))
        unread = [source for part, source in self._sources.items() if source.fetched < ends[part]]
        await self._explain_wait(ends)
        if not self._cut or any(len(source.items) < _LOOK_AHEAD for source in unread):
            return
        if self._awaiting_flushes:
            self._cut = self._cut if unread else None
            return
        items = take((source, ends[partition]) for partition, source in self._sources.items())
        by_wall = not unread and plan.terms.clock == "wall" and self._last_cut >= self._grace_ends
        await self._write(self._sequencer.deal(plan, items, now if by_wall else None))
        self.done = {partition: source.routed for partition, source in self._sources.items()}
        if not unread:
            self._cut = None

    def _has_been_cut_off(self) -> bool:
        return time.monotonic() - self._last_heard > _OUTAGE_SECONDS

    async def _new_cut(self) -> tuple[int, dict[TopicPartition, int]]:
        plans, began, now = self.context.plans, time.monotonic(), CLOCK.now()
        # Readings behind an open transaction are waited for. Nothing else is worth holding up the feed.
        reader = self.context.reader
        readable, written = await asyncio.gather(reader.ends(self._sources), reader.written_ends(self._of_readings()))
        if self._has_been_cut_off():
            self._grace_ends = time.monotonic() + GRACE_SECONDS
        self._last_cut = self._last_heard = began
        if await self._has_news_of_the_fleet():
            await plans.refresh()
        return int(now), readable | written

    async def _has_news_of_the_fleet(self) -> bool:
        plans = self.context.plans
        try:
            ends = await asyncio.wait_for(self.context.reader.ends([plans.partition]), LOOK_FOR_TOPICS)
        except TimeoutError:  # as when the topic has been deleted
            return False
        return ends[plans.partition] != plans.offset

    def _of_readings(self) -> list[TopicPartition]:
        return [partition for partition in self._sources if self._kinds[partition.topic] == "readings"]

    async def _look_for_topics(self) -> None:
        settings, known = self.context.settings, await self.context.reader.topics()
        self._has_store |= settings.topic("history") in known
        if settings.topic("fleet") not in known:
            await ensure_topics(settings, ["fleet"])
        await self.context.plans.keep_published()
        self._looked = time.monotonic()

    async def _explain_wait(self, ends: dict[TopicPartition, int]) -> None:
        unread = [part for part in self._of_readings() if self._sources[part].fetched < ends[part]]
        reason = None
        if unread and time.monotonic() - self._last_cut > _WAIT_SECONDS:
            for partition, readable in (await self.context.reader.ends(unread)).items():
                if readable < ends[partition]:
                    where = f"{partition.topic}-{partition.partition} from offset {readable}"
                    reason = f"a producer holds a transaction open on {where}"
        if reason and not self._held_up:
            log.warning("the router waits, as %s; the clock stands until it is committed or aborted", reason)
        elif self._held_up and not reason:
            log.info("the router goes on")
        self._held_up, self.notes = reason, dict.fromkeys(self._sources, Note(waiting=reason))

    async def _newest_plan(self) -> Plan:
        plan = self.context.plans.newest
        if plan is not self._plan:
            await asyncio.to_thread(getattr, plan, "loads")  # parses the fleet
            if old := self._plan:
                changes = await asyncio.to_thread(lambda: summary(old.fleet, plan.fleet))
                log.info("routing by revision %d of the fleet: %s", plan.revision, changes)
            for remark in plan.layout.remarks():
                log.warning("%s", remark)
            self._plan, self._decoder = plan, Decoder(plan.fleet)
            ticks: list[Entry] = [Tick(self._sequencer.clock)] * bool(self._sequencer.clock)
            news = RoutedEntries(plan.revision, ticks, [TICKED] * len(ticks))
            await self._write(dict.fromkeys(range(plan.terms.partitions), news))
            self.close()
            self._polling = asyncio.create_task(self._poll(plan))
        return plan

    def _decode(self, plan: Plan, partition: TopicPartition, records: list[ConsumerRecord]) -> list[dict[str, Any]]:
        """Add the records to their source. Returns rows for what was rejected."""
        kind, now = self._kinds[partition.topic], int(CLOCK.now())
        decode, add = self._decoder.decode, self._sources[partition].add
        rejected, codes, accepted, clock = [], [], 0, self._sequencer.clock
        limited = kind == "events" and not self._has_store
        oldest = Oldest(lambda site: clock - site.late_window, clock, _NO_STORE) if limited else None
        for record in records:
            sent = record.timestamp or 0
            arrival = sent // 1000 if record.timestamp_type == BROKER_STAMPED else now
            entries, faults = decode(kind, record.value or b"", arrival, oldest)
            if limited:
                entries, faults = _without_withdrawals(entries, faults)
            if entries:
                accepted += len(entries)
                add(plan, record.offset, sent, arrival, entries)
            for fault in faults:
                codes.append(fault.code)
                when = sent // 1000 if 0 < sent // 1000 < arrival else arrival
                rejected.append({"time": when, "site": fault.site, "reason": fault.reason, "item": fault.item})
        if records:
            self.context.metrics.count_input(kind, accepted, codes)
            self.context.journal.rejected(
                len(rejected), *((rejected[0]["site"], rejected[0]["reason"]) if rejected else ())
            )
        return rejected

    async def _write(self, by_partition: dict[int, RoutedEntries]) -> None:
        for routed in by_partition.values():
            routed.has_store = self._has_store
        messages = {number: [(None, part) for part in routed.encode()] for number, routed in by_partition.items()}
        await self.publisher.scatter("log", messages)

    async def _poll(self, plan: Plan) -> None:
        """Run the satellite feeds, which spend a quota and so belong with the one router."""
        try:
            pollers = Pollers(plan.fleet, clock=CLOCK.now)
        except InputError as error:
            log.error("satellite feeds are off: %s", error)
            return
        self.feeds = pollers.status
        if pollers:
            await pollers.run(self._deliver)

    async def _deliver(self, entries: list[Satellite]) -> None:
        messages = ({"site": entry.site, "time": stamp(entry.time), "values": entry.values} for entry in entries)
        await self.publisher.scatter("satellite", by_site(messages, self.context.partitions["satellite"]))
