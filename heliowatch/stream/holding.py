"""A log partition in a worker's hands, and how it gets there."""

import asyncio
import logging
import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from heliowatch.engine.log import in_force
from heliowatch.engine.tables import AlertRow
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.plans import Plan
from heliowatch.stream.positions import Position
from heliowatch.stream.recovery import WITHOUT_STATE, Published, catch_up, read_published
from heliowatch.stream.routed_entries import Seen
from heliowatch.stream.shard import Chunks, Shard
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot, read_shelf
from heliowatch.stream.stage_interface import Context

log = logging.getLogger(__name__)


@dataclass
class Holding:
    """Its rows are out already up to offset `published`, so they are computed but not sent."""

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
    exported: set[str] | None = None

    @property
    def repeating(self) -> bool:
        return self.offset < self.published


class Damage(NamedTuple):
    """The log no longer goes on where the snapshot ends, or there is no snapshot. It holds `first` to `end`."""

    shelf: Shelf
    snapshot: Snapshot | None
    first: int
    end: int


class Recovered(NamedTuple):
    holding: Holding
    alerts: list[AlertRow]  # to be published
    unlearned: list[str]  # the sites of which no state was left


async def restore(context: Context, partition: TopicPartition, published: int) -> Holding | Damage:
    number, reader = partition.partition, context.reader
    shelf = await read_shelf(reader, number)
    snapshot = await asyncio.to_thread(shelf.restore)
    offset, revision, seen, regions = snapshot or Snapshot(0, 0, {}, {})
    first, end = (await reader.beginnings([partition]))[partition], (await reader.ends([partition]))[partition]
    if not first <= offset <= end or published > end:
        return Damage(shelf, snapshot, first, end)
    shard = await asyncio.to_thread(Shard, await context.plans.get(revision), number, regions)
    if shard.engines:
        log.info("log partition %d: regions %s, from offset %d", number, " ".join(shard.engines), offset)
    return Holding(partition, published, shard, shelf, offset, seen, offset, offset)


async def recover(context: Context, partition: TopicPartition, position: Position, damage: Damage) -> Recovered:
    """Get to the committed position from the snapshot and the published readings."""
    shelf, snapshot, first, end = damage
    _, revision, seen, regions = snapshot or Snapshot(0, 0, {}, {})
    plan = await context.plans.get(max(revision, position.note.revision))
    read = {site for region in plan.regions_in(partition.partition) for site in (*region.sites, *region.halo)}
    if read:
        lost = "the log since its snapshot" if snapshot else "its snapshots and the start of its log"
        names = " ".join(region.id for region in plan.regions_in(partition.partition))
        log.error("%s-%d has lost %s; regions %s are rebuilt from their published readings", *partition, lost, names)
    since = shelf.written if snapshot else CLOCK.now() - WITHOUT_STATE
    published = await read_published(context.reader, plan.fleet, read, since)
    own = (site for region in plan.regions_in(partition.partition) for site in region.sites)
    until = max(position.note.now, published.newest(own))  # the partitions of its halo may have gone further
    shard, alerts = await asyncio.to_thread(_caught_up, plan, partition.partition, regions, published, until)
    offset = position.offset if first <= position.offset <= end else first
    holding = Holding(partition, offset, shard, shelf, offset, seen, offset, saved=-1, worked=math.inf)
    kept = {name for chunks in regions.values() for name in chunks}
    return Recovered(holding, alerts, sorted(site for site in shard.sites if f"site/{site}/head" not in kept))


def _caught_up(
    plan: Plan, number: int, regions: dict[str, Chunks], published: Published, until: int
) -> tuple[Shard, list[AlertRow]]:
    regions, alerts = Shard(plan, number, regions).snapshot(), []
    for region in plan.regions_in(number):
        engine, rows = catch_up(plan.layout, region, regions[region.id], published, until)
        regions[region.id] = engine.snapshot()
        alerts += rows
    shard = Shard(plan, number, regions)
    shard.sorter.sort([event for event in in_force(published.events) if event.event == "snoozed"], has_store=False)
    return shard, alerts
