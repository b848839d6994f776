"""The engines of one log partition. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from heliowatch.engine.alerts.fleet_edits import orphaned_alerts
from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.engine import Engine
from heliowatch.engine.log import Batch, Entry, EntryKind, LogRecord, Tick
from heliowatch.engine.tables import EMPTY, AlertRow, Output
from heliowatch.processors.records import column
from heliowatch.stream.plans import Plan

Chunks = dict[str, bytes]
_STEPS_AT_ONCE = 300_000  # sensor-minutes that one call of an engine may have to catch up on


def moves(old: Plan, new: Plan) -> Iterator[tuple[str, int, int]]:
    """Each site whose state another region comes to need, with the log partitions that it goes from and to."""
    for site, regions in new.layout.members.items():
        if before := old.layout.members.get(site):
            for region in regions:
                if region not in before or region == regions[0] != before[0]:
                    yield site, old.readers[site][0], new.terms.placement[region]


class Shard:
    """An engine for each region that the plan puts in the partition, restored from its chunks if it has any."""

    def __init__(self, plan: Plan, partition: int, regions: Mapping[str, Chunks]) -> None:
        self.plan, self.partition = plan, partition
        layout, fleet = plan.layout, plan.fleet
        own = [region for region in layout.regions.values() if plan.terms.placement[region.id] == partition]
        self.engines = {region.id: Engine(layout, region, plan.terms.clock, regions.get(region.id)) for region in own}
        sensors = sum(len(fleet.site(site).sensors) for region in own for site in region.sites)
        self._stride = 3600 * max(1, _STEPS_AT_ONCE // 60 // max(1, sensors))

    def snapshot(self) -> dict[str, Chunks]:
        return {region: engine.snapshot() for region, engine in self.engines.items()}

    def feed(self, entries: list[Entry]) -> Iterator[Output]:
        """The rows that the entries give, a bounded amount at a time."""
        if not self.engines or not entries:
            return
        for batch in self._pieces(Batch.of(self.plan.fleet, entries)):
            for engine in self.engines.values():
                yield engine.feed(batch)

    def _pieces(self, batch: Batch) -> Iterator[Batch]:
        """The batch, cut wherever the clock has moved on by a stride, and with ticks put into longer jumps."""
        records, start = batch.records, 0
        ticks = np.flatnonzero(column(records, LogRecord.kind) == EntryKind.TICK)
        since = now = max(engine.now for engine in self.engines.values())
        for place, time in zip(ticks.tolist(), column(records, LogRecord.time)[ticks].tolist(), strict=True):
            if not now:
                since = time
            elif time - since > self._stride:
                yield Batch(records[start:place], batch.events)
                for between in range(now + self._stride, time, self._stride):
                    yield Batch.of(self.plan.fleet, [Tick(between)])
                start, since = place, time
            now = max(now, time)
        yield Batch(records[start:], batch.events)

    def leaving(self, plan: Plan) -> dict[int, Chunks]:
        """What has been learned of the sites that other regions need under the plan, by the partition to send it to."""
        going: dict[str, set[int]] = defaultdict(set)
        for site, source, target in moves(self.plan, plan):
            if source == self.partition:
                going[site].add(target)
        parcels: dict[int, Chunks] = {target: {} for targets in going.values() for target in targets}
        for chunks in self.snapshot().values() if going else ():
            for name, chunk in chunks.items():
                kind, site, *_ = name.split("/")
                for target in going.get(site, ()) if kind == "site" else ():
                    parcels[target][name] = chunk
        return parcels

    def expected(self, plan: Plan) -> set[int]:
        """The partitions that send sites here under the plan."""
        return {source for _, source, target in moves(self.plan, plan) if target == self.partition}

    def under(self, plan: Plan, arrived: Chunks) -> tuple["Shard", Output]:
        """The same partition under the next plan, and the alerts that the change clears."""
        own = self.snapshot()
        here = (region for region, partition in plan.terms.placement.items() if partition == self.partition)
        regions = {region: own.get(region, {}) | arrived for region in here}
        shard, orphans = Shard(plan, self.partition, regions), list[AlertRow]()
        for region in own.keys() - shard.engines.keys():  # no engine is left to see that its sites have gone
            orphaned_alerts(own[region], plan.fleet.site_index, orphans)
        outputs = [engine.feed(Batch.of(plan.fleet, [])) for engine in shard.engines.values()]
        return shard, Output.join([*outputs, Output(**EMPTY | {"alerts": small_table("alerts", orphans)})])
