"""The engines of one log partition. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import msgspec
import numpy as np

from heliowatch.engine.alerts.fleet_edits import orphaned_alerts
from heliowatch.engine.engine import Engine
from heliowatch.engine.fleet_engine import alerts_only
from heliowatch.engine.log import Batch, Entry, EntryKind, LogRecord, Tick
from heliowatch.engine.state.leavers import Leavers
from heliowatch.engine.state.restoring import read_head
from heliowatch.engine.tables import AlertRow, Output
from heliowatch.engine.takeover import Handover, Takeover
from heliowatch.processors.records import column
from heliowatch.rebuilding.alert_matching import alert_rows
from heliowatch.stream.plans import Plan
from heliowatch.stream.sorting import Sorter

Chunks = dict[str, bytes]
NO_REGION = ""  # in a snapshot, for the chunks that are no engine's
_ALWAYS_HELD = 6 * 3600  # seconds of readings, whatever the late_window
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
        every = {name: chunk for chunks in regions.values() for name, chunk in chunks.items()}
        self._leavers = Leavers(every, fleet.site_index, int(plan.terms.published) * (plan.terms.clock == "wall"))
        returned = {name: chunk for name, chunk in self._leavers.chunks.items() if name not in every}
        own = plan.regions_in(partition)
        self.engines = {
            region.id: Engine(layout, region, plan.terms.clock, regions.get(region.id, {}) | returned) for region in own
        }
        for site, absence in self._leavers.returned.items():
            for engine in self._reading(site) if absence > fleet.site(site).late_window else ():
                engine.rest(site)
        self.sites = {site for region in own for site in region.sites}
        read = sorted(self.sites.union(*(region.halo for region in own)))
        self.sorter = Sorter(fleet, read, self.sites, self._has_started, every | returned, self.now)
        sensors = sum(len(fleet.site(site).sensors) for site in self.sites)
        self._stride = 3600 * max(1, _STEPS_AT_ONCE // 60 // max(1, sensors))

    @property
    def now(self) -> int:
        return max((engine.now for engine in self.engines.values()), default=0)

    def _reading(self, site: str) -> list[Engine]:
        """The engines here that read the site, its own first."""
        return [self.engines[id_] for id_ in self.plan.layout.members.get(site, ()) if id_ in self.engines]

    def _has_started(self, site: str) -> bool:
        return self._reading(site)[0].has_started(site)

    def snapshot(self) -> dict[str, Chunks]:
        regions = {region: engine.snapshot() for region, engine in self.engines.items()}
        others = self.sorter.snapshot() | self._leavers.kept(self.now)
        return regions | ({NO_REGION: others} if others else {})

    def take_over(self, takeover: Takeover) -> tuple[Output, dict[str, str]]:
        """Put rebuilt sites in the place of the live ones. Also returns those that can't be, with the reason."""
        here = [each for each in takeover.sites if self._reading(each.site)]
        refused = {each.site: reason for each in here if (reason := self._objection(each))}
        taken = msgspec.structs.replace(takeover, sites=[each for each in here if each.site not in refused])
        for each in (each for each in taken.sites if not each.resting):
            self.sorter.borders[each.site] = self.sorter.borders[each.site]._replace(live=True)
        alerts = [row for row in takeover.alerts if row.site in self.sites and row.site not in refused]
        engines = dict.fromkeys(engine for each in taken.sites for engine in self._reading(each.site))
        return Output.join([alerts_only(alerts), *(engine.take_over(taken) for engine in engines)]), refused

    def _objection(self, handover: Handover) -> str | None:
        """The live site's rings must reach back to where the rebuilt one ends."""
        if handover.resting:
            return "it has gone live" if self._has_started(handover.site) else None
        ended = read_head(f"site/{handover.site}/head", handover.chunks)[0].now
        is_stale = self.now - ended > max(self.plan.fleet.site(handover.site).late_window, _ALWAYS_HELD)
        return "its rebuild is out of date" if is_stale else None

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
        since = now = self.now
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
        """The same partition under the next plan, and the rows that the change gives, such as cleared alerts."""
        own = self.snapshot()
        here = (region for region, partition in plan.terms.placement.items() if partition == self.partition)
        regions = own | {region: own.get(region, {}) | arrived for region in here}
        shard, orphans = Shard(plan, self.partition, regions), list[AlertRow]()
        for site, border in shard.sorter.borders.items():
            if site in self.plan.fleet.site_index:
                shard.sorter.borders[site] = border.edited(self.plan.fleet.site(site), plan.fleet.site(site), self.now)
        for region in self.engines.keys() - shard.engines.keys():  # no engine is left to see that its sites have gone
            orphaned_alerts(own[region], plan.fleet.site_index, orphans)
        outputs = [engine.feed(Batch.of(plan.fleet, [])) for engine in shard.engines.values()]
        held = (row for engine in shard.engines.values() for row in alert_rows(engine.open_alerts()))
        reopened = [row for row in held if row.site in shard._leavers.returned]
        return shard, Output.join([*outputs, alerts_only([*orphans, *reopened])])
