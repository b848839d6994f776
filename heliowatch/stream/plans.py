"""The fleet as the workers have agreed on it.

A worker that starts with an edited fleet file adds a plan to the `fleet` topic. The router stamps
the log with the newest plan's revision, and each engine changes over where the stamp changes. So an
edit takes effect at a known place in the log, for every worker, whichever file it was started with.
"""

import asyncio
import hashlib
import logging
import time
import zlib
from collections import Counter
from functools import cached_property

import msgspec
from aiokafka import TopicPartition

from heliowatch.engine.engine import Clock
from heliowatch.errors import FleetError, InputError, NewerFormatError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.large_values import Assembler, split
from heliowatch.stream.publisher import Publisher, is_newer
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


class Plan:
    def __init__(self, revision: int, terms: Terms, layout: Layout | None = None) -> None:
        self.revision, self.terms = revision, terms
        if layout:
            self.layout = layout

    @classmethod
    def draft(cls, layout: Layout, clock: Clock, partitions: int, previous: "Plan | None" = None) -> "Plan":
        """The plan to follow `previous`. Regions stay where they are, and new ones go where there is least to do."""
        text = layout.fleet.model_dump_json(exclude_defaults=True).encode()
        kept = previous.terms.placement if previous else {}
        placement: dict[str, int] = {}
        loads = [0] * partitions
        for region in sorted(layout.regions.values(), key=lambda region: (region.id not in kept, -len(region.sites))):
            placement[region.id] = kept.get(region.id, loads.index(min(loads)))
            loads[placement[region.id]] += len(region.sites)
        digest = hashlib.sha256(clock.encode() + text).hexdigest()
        terms = Terms(digest, clock, partitions, placement, time.time(), zlib.compress(text))
        return cls(previous.revision + 1 if previous else 0, terms, layout)

    @cached_property
    def layout(self) -> Layout:
        try:
            return Layout(parse_fleet(msgspec.json.decode(zlib.decompress(self.terms.fleet))))
        except FleetError as error:
            raise NewerFormatError(f"the fleet in Kafka needs a later version of Heliowatch: {error}") from error

    @property
    def fleet(self) -> Fleet:
        return self.layout.fleet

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
    """Every plan so far, by revision."""

    def __init__(self, settings: KafkaSettings, reader: TopicReader) -> None:
        self.partition = TopicPartition(settings.topic("fleet"), 0)
        self.offset = 0
        self._settings, self._reader = settings, reader
        self._plans: list[Plan] = []
        self._parts = Assembler()
        self._reading = asyncio.Lock()

    @property
    def newest(self) -> Plan:
        return self._plans[-1]

    async def get(self, revision: int) -> Plan:
        if revision >= len(self._plans):
            await self.refresh()
        if revision >= len(self._plans):
            raise InputError(
                f"revision {revision} of the fleet is missing from {self.partition.topic}; was it deleted?"
            )
        return self._plans[revision]

    async def refresh(self) -> None:
        async with self._reading:
            async for record in self._reader.read(self.partition, self.offset):
                if is_newer(record.headers):
                    raise NewerFormatError(f"{record.topic} was written by a later version of Heliowatch; upgrade")
                if whole := self._parts.add(record.value):
                    terms = msgspec.msgpack.decode(whole, type=Terms)
                    if not self._plans or terms.digest != self.newest.terms.digest:  # workers may start together
                        self._plans.append(Plan(len(self._plans), terms))
                self.offset = record.offset + 1
            for plan in self._plans[:-2]:  # they can be parsed again, should a partition still need them
                for name in ("layout", "readers"):
                    vars(plan).pop(name, None)

    async def propose(self, layout: Layout, clock: Clock, edited: float, partitions: int) -> None:
        """Make this fleet the newest plan, unless it is a copy, last changed at `edited`, that was superseded since."""
        await self.refresh()
        previous = self.newest if self._plans else None
        terms = Plan.draft(layout, clock, partitions, previous).terms
        known = any(plan.terms.digest == terms.digest for plan in self._plans)
        if previous and known and previous.terms.digest != terms.digest and edited < previous.terms.published:
            log.warning("this fleet file or clock has been superseded; following the newer. Touch the file to go back")
        elif not previous or previous.terms.digest != terms.digest:
            publisher = Publisher(self._settings)
            try:
                await publisher.start()
                await publisher.send("fleet", 0, [(None, part) for part in split(msgspec.msgpack.encode(terms))])
            finally:
                await publisher.close()
            await self.refresh()
            log.info("published revision %d of the fleet", self.newest.revision)
        if self.newest.terms.digest == terms.digest:
            self.newest.layout = layout
