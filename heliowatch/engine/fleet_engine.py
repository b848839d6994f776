"""The engines of all of a fleet's regions, in one process."""

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.engine import Clock, Engine
from heliowatch.engine.log import Batch, EntryKind, LogRecord
from heliowatch.engine.state.leavers import Leavers
from heliowatch.engine.state.snapshot import Chunks
from heliowatch.engine.tables import EMPTY, AlertRow, Output
from heliowatch.engine.takeover import Takeover
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.processors.arrays import Bools
from heliowatch.processors.records import column, selected


def alerts_only(rows: list[AlertRow]) -> Output:
    return Output(**EMPTY | {"alerts": small_table("alerts", rows)})


class FleetEngine:
    """Every region of a fleet, behind the methods of one."""

    def __init__(self, fleet: Fleet, clock: Clock = "wall", snapshot: Chunks | None = None) -> None:
        self.fleet, self.layout, self._data = fleet, Layout(fleet), clock == "data"
        self._engines: dict[str, Engine] = {}
        self._reads: dict[str, Bools] = {}
        self._leavers = Leavers(snapshot or {}, fleet.site_index)
        snapshot = self._leavers.chunks
        for region in self.layout.regions.values():
            # Only the first region is shown the sites that have left, or each would clear their alerts.
            visible = snapshot if not self._engines or not snapshot else _without_leavers(snapshot, fleet)
            self._engines[region.id] = Engine(self.layout, region, clock, visible)
            self._reads[region.id] = np.zeros(len(fleet.sites) + 1, bool)
            self._reads[region.id][[-1, *(fleet.site_index[id_] for id_ in (*region.sites, *region.halo))]] = True
        for site, absence in self._leavers.returned.items():
            for id_ in self.layout.members[site] if absence > fleet.site(site).late_window else ():
                self._engines[id_].rest(site)

    @property
    def now(self) -> int:
        return max(engine.now for engine in self._engines.values())

    def feed(self, batch: Batch) -> Output:
        if len(self._engines) == 1:
            return next(iter(self._engines.values())).feed(batch)
        records, kinds = batch.records, column(batch.records, LogRecord.kind)
        sites = np.where(kinds == EntryKind.TICK, -1, column(records, LogRecord.site))
        # With the data clock, a region must also see each reading from elsewhere that moves time on.
        is_tick = (kinds == EntryKind.READING) & self._data
        times = np.maximum.accumulate(np.where(is_tick, column(records, LogRecord.time), 0))
        moves = np.diff(times, prepend=0) > 0
        parts = (Batch(selected(records, self._reads[id_][sites] | moves), batch.events) for id_ in self._engines)
        return Output.join([engine.feed(part) for engine, part in zip(self._engines.values(), parts, strict=True)])

    def take_over(self, takeover: Takeover) -> Output:
        """Put rebuilt sites in the place of the live ones, wherever they are read."""
        regions = dict.fromkeys(id_ for each in takeover.sites for id_ in self.layout.members[each.site])
        outputs = [self._engines[id_].take_over(takeover) for id_ in regions]
        return Output.join([alerts_only(takeover.alerts), *outputs])

    def finish(self) -> Output:
        return Output.join([engine.finish() for engine in self._engines.values()])

    def snapshot(self) -> dict[str, bytes]:
        chunks = {name: chunk for engine in self._engines.values() for name, chunk in engine.snapshot().items()}
        return chunks | self._leavers.kept(self.now)

    def open_alerts(self) -> pa.Table:
        return pa.concat_tables([engine.open_alerts() for engine in self._engines.values()])

    def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        return self._engines[self.layout.members[site][0]].shade_map(site, sensor)


def _without_leavers(snapshot: Chunks, fleet: Fleet) -> Chunks:
    return {name: chunk for name, chunk in snapshot.items() if name.split("/")[-2] in fleet.site_index}
