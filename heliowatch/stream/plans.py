"""The fleet as the workers have agreed on it.

A worker that starts with an edited fleet file adds a plan to the `fleet` topic. The router stamps
the log with the newest plan's revision, and each engine changes over where the stamp changes. So an
edit takes effect at a known place in the log, for every worker, whichever file it was started with.
"""

import asyncio
import hashlib
import logging
import zlib
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from heliowatch.engine.engine import Clock
from heliowatch.errors import FleetError, NewerFormatError
from heliowatch.fleet.differences import summary
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout, Region
from heliowatch.garbage import without_collecting
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.large_values import Assembler, split
from heliowatch.stream.publisher import Publisher, is_newer
from heliowatch.stream.routed_entries import decode_routed
from heliowatch.stream.snapshot_shelf import read_shelf
from heliowatch.stream.topic_reader import TopicReader

log = logging.getLogger(__name__)


class Terms(msgspec.Struct, frozen=True):
    """A plan as stored. `placement` gives each region's log partition, and `fleet` is deflated JSON."""

    digest: str
    clock: Clock
    partitions: int
    placement: dict[str, int]
    published: float
    fleet: bytes
    revision: int = 0  # the least that it can be. It is also after the one before it in the topic


def _text(fleet: Fleet) -> bytes:
    return fleet.model_dump_json(exclude_defaults=True).encode()


def _fleet_of(text: bytes) -> Fleet:
    """Site by site, as all of a large fleet's JSON would take more memory than the fleet does."""
    keys = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
    sites = map(msgspec.json.decode, msgspec.json.decode(keys.pop("sites"), type=list[msgspec.Raw]))
    return parse_fleet({key: msgspec.json.decode(value) for key, value in keys.items()} | {"sites": sites})


def _digest(text: bytes, clock: Clock) -> str:
    return hashlib.sha256(clock.encode() + text).hexdigest()


class Past(NamedTuple):
    """The last revision so far, and the log partition in which each region's state lies."""

    revision: int
    placement: dict[str, int]


class Plan:
    def __init__(self, revision: int, terms: Terms, layout: Layout | None = None) -> None:
        self.revision, self.terms = revision, terms
        if layout:
            self.layout = layout

    @classmethod
    def draft(cls, layout: Layout, clock: Clock, partitions: int, past: Past | None = None) -> "Plan":
        """Regions stay where they are or last were, and new ones go where there is least to do."""
        text = _text(layout.fleet)
        revision, kept = (past.revision + 1, past.placement) if past else (0, {})
        placement: dict[str, int] = {}
        loads = [0] * partitions
        for region in sorted(layout.regions.values(), key=lambda region: (region.id not in kept, -len(region.sites))):
            placement[region.id] = kept.get(region.id, loads.index(min(loads)))
            loads[placement[region.id]] += len(region.sites)
        terms = Terms(_digest(text, clock), clock, partitions, placement, CLOCK.now(), zlib.compress(text), revision)
        return cls(revision, terms, layout)

    @cached_property
    def layout(self) -> Layout:
        try:
            with without_collecting():
                return Layout(_fleet_of(zlib.decompress(self.terms.fleet)))
        except FleetError as error:
            raise NewerFormatError(f"the fleet in Kafka needs a later version of Heliowatch: {error}") from error

    @property
    def fleet(self) -> Fleet:
        return self.layout.fleet

    def regions_in(self, partition: int) -> list[Region]:
        return [region for region in self.layout.regions.values() if self.terms.placement[region.id] == partition]

    @cached_property
    def late_window(self) -> int:
        return max(site.late_window for site in self.fleet.sites)

    @cached_property
    def readers(self) -> dict[str, tuple[int, ...]]:
        """The log partitions that need each site's entries, its own first."""
        places = self.terms.placement
        return {site: tuple(dict.fromkeys(map(places.__getitem__, ids))) for site, ids in self.layout.members.items()}

    @cached_property
    def loads(self) -> Counter[int]:
        """The number of sites in each log partition."""
        return Counter(partitions[0] for partitions in self.readers.values())


class Plans:
    """Every plan so far. If the topic was lost, the earliest that is known stands in for those before it."""

    def __init__(self, settings: KafkaSettings, reader: TopicReader) -> None:
        self.partition = TopicPartition(settings.topic("fleet"), 0)
        self.offset = 0
        self._settings, self._reader = settings, reader
        self._plans: dict[int, Plan] = {}  # by revision
        self._last_read: Plan | None = None
        self._parts = Assembler()
        self._reading = asyncio.Lock()

    def __bool__(self) -> bool:
        return bool(self._plans)

    @property
    def newest(self) -> Plan:
        return self._plans[max(self._plans)]

    def last_with(self, fleet: Fleet, clock: Clock) -> Plan | None:
        return self._last_of(_digest(_text(fleet), clock))

    def _last_of(self, digest: str) -> Plan | None:
        return next((plan for plan in reversed(self._plans.values()) if plan.terms.digest == digest), None)

    async def get(self, revision: int) -> Plan:
        for from_the_start in (False, True):  # the topic may have been made anew
            if revision > self.newest.revision:
                await self.refresh(from_the_start)
        if revision > self.newest.revision:
            log.error("revision %d of the fleet is missing from %s", revision, self.partition.topic)
            await self._publish(msgspec.structs.replace(self.newest.terms, revision=revision))
        return self._plans[min(known for known in self._plans if known >= revision)]

    async def refresh_if_there(self) -> None:
        if self.partition.topic in await self._reader.topics():
            await self.refresh()

    async def refresh(self, from_the_start: bool = False) -> None:
        async with self._reading:
            if from_the_start or (await self._reader.ends([self.partition]))[self.partition] < self.offset:
                self.offset, self._last_read = 0, None
            async for record in self._reader.read(self.partition, self.offset):
                if is_newer(record.headers):
                    raise NewerFormatError(f"{record.topic} was written by a later version of Heliowatch; upgrade")
                if whole := self._parts.add(record.value):
                    self._add(msgspec.msgpack.decode(whole, type=Terms))
                self.offset = record.offset + 1
            for revision in sorted(self._plans)[:-2]:  # they can be parsed again, should a partition still need them
                for name in ("layout", "readers"):
                    vars(self._plans[revision]).pop(name, None)

    def _add(self, terms: Terms) -> None:
        last = self._last_read
        if last and terms.digest == last.terms.digest and terms.revision <= last.revision:
            return  # workers may start together
        revision = max(terms.revision, last.revision + 1 if last else 0)
        self._last_read = self._plans.setdefault(revision, Plan(revision, terms))

    async def keep_published(self) -> None:
        """Publish them again, if their topic has been emptied."""
        first, end = await self._reader.beginnings([self.partition]), await self._reader.ends([self.partition])
        if first == end:
            log.error("%s had been deleted or emptied; the fleet is published again", self.partition.topic)
            self.offset, self._last_read = 0, None
            await self._publish(*(msgspec.structs.replace(plan.terms, revision=n) for n, plan in self._plans.items()))

    async def propose(self, layout: Layout, clock: Clock, partitions: int, revert: bool = False) -> None:
        """Make this fleet the newest plan. A superseded one takes `revert`, as any redeploy may bring it."""
        await self.refresh()
        previous = self.newest if self._plans else None
        terms = (await asyncio.to_thread(Plan.draft, layout, clock, partitions, await self._past(partitions))).terms
        earlier = self._last_of(terms.digest)
        if previous and earlier and previous.terms.digest != terms.digest and not revert:
            log.warning(
                "this fleet file and clock were revision %d, which %d has superseded; following that. "
                "To go back, start one worker with --revert", earlier.revision, previous.revision,
            )  # fmt: skip
        elif not previous or previous.terms.digest != terms.digest:
            await self._publish(terms)
            changes = f": {await asyncio.to_thread(lambda: summary(previous.fleet, layout.fleet))}" if previous else ""
            log.info("published revision %d of the fleet%s", self.newest.revision, changes)
        if self.newest.terms.digest == terms.digest:
            self.newest.layout = layout

    async def _publish(self, *plans: Terms) -> None:
        async with Publisher(self._settings) as publisher:
            parts = (part for terms in plans for part in split(msgspec.msgpack.encode(terms)))
            await publisher.send("fleet", 0, [(None, part) for part in parts])
        await self.refresh()

    async def _past(self, partitions: int) -> Past | None:
        if self._plans:
            places = {id_: at for plan in self._plans.values() for id_, at in plan.terms.placement.items()}
            return Past(self.newest.revision, places)
        revisions, places = [], {}
        logs = [TopicPartition(self._settings.topic("log"), number) for number in range(partitions)]
        for partition, end in (await self._reader.ends(logs)).items():
            if snapshot := (await read_shelf(self._reader, partition.partition)).restore():
                revisions.append(snapshot.revision)
                places |= dict.fromkeys(snapshot.regions, partition.partition)
            async for record in self._reader.read(partition, max(0, end - 1)):
                with suppress(msgspec.DecodeError):
                    revisions.append(decode_routed(record.value or b"").revision)
        if revisions:
            log.error("%s has been lost; going on with this fleet file", self.partition.topic)
        return Past(max(revisions), places) if revisions else None
