"""The engine: a pure function from a fleet and its log to the tables."""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine import events, live, notices, state
from heliowatch.engine.arrow_rows import Rows, small_table
from heliowatch.engine.diagnoses import shading
from heliowatch.engine.log import END, EVENT, READING, RECORD, SATELLITE_COLUMNS, TICK, Batch
from heliowatch.engine.settlement import settle_due
from heliowatch.engine.site import SiteState, build
from heliowatch.engine.snapshot import Snapshots, orphaned_alerts
from heliowatch.engine.tables import Output
from heliowatch.fleet.model import Fleet, duration_text
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.jit import cache_folder

Clock = Literal["wall", "data"]
Chunks = Mapping[str, bytes]
BUFFER_ROWS = 16384
_UNUSABLE = ("a sample for a step whose mean has already been made", "more or less light than any sky gives")


class Engine:
    """One region. With the `wall` clock only ticks move time; with `data`, each reading is a tick as well.

    `unsettled` is whether a reading gets a row as soon as it is judged live, as well as at settlement.
    """

    def __init__(
        self,
        layout: Layout,
        region: Region,
        clock: Clock = "wall",
        snapshot: Chunks | None = None,
        unsettled: bool = True,
    ) -> None:
        self.fleet, self.region, self._unsettled = layout.fleet, region, unsettled
        self._state, self._sites = build(layout, region)
        self._clock, self._rows = self._state.clock[0], Rows(self._sites)
        self._clock["data"] = clock == "data"
        self._places = np.full(len(self.fleet.sites), -1)
        for site in self._sites:
            self._places[self.fleet.site_index[site.id]] = site.number
            if site.reported:
                site.book.rows = self._rows.alerts
        sizes = ((BUFFER_ROWS, state.READING_ROW), (BUFFER_ROWS, state.SERIES_ROW), (BUFFER_ROWS, state.NOTICE))
        self._buffers = state.Buffers(*(np.zeros(*size) for size in sizes))
        self._snapshots = Snapshots(region.id, self._sites)
        if snapshot:
            self._clock["now"] = self._snapshots.restore(snapshot)
            orphaned_alerts(snapshot, self.fleet.site_index, self._rows.alerts)
            self._schedule()

    @property
    def now(self) -> int:
        return int(self._clock["now"])

    @property
    def hindsight(self) -> int:
        """Seconds after which a settled row can no longer be revised."""
        return int((self._state.sites["ring"] * self._state.sites["step"]).max())

    def feed(self, batch: Batch) -> Output:
        """Take in the next stretch of the log, and return the rows that it gives."""
        at, why = 0, live.FULL
        while why != live.DONE:
            at, why = live.run(self._state, self._buffers, batch.records, self._places, at)
            self._drain()
            if why == live.SETTLE:
                moment = int(self._clock["due"])
                for number in np.flatnonzero(self._state.sites["settle_at"] <= moment):
                    settle_due(self._sites[number], moment, self._rows)
            elif why == live.OTHER:
                record, at = batch.records[at], at + 1
                site = self._sites[self._places[record["site"]]]
                if record["kind"] == EVENT:
                    events.apply(site, batch.events[record["column"]], self.now, self._rows.rejected)
                else:
                    self._end(site, int(record["time"]))
                self._schedule()
        return self._rows.take()

    def finish(self) -> Output:
        """End the history: close and settle every site up to its last reading."""
        last = [(int(site.record["newest"]) * site.step, self.fleet.site_index[site.id]) for site in self._sites]
        return self.feed(Batch(np.array([(time, np.nan, site, 0, END) for time, site in last], RECORD)))

    def snapshot(self) -> dict[str, bytes]:
        return self._snapshots.take(self.now)

    def open_alerts(self) -> pa.Table:
        rows = [
            site.book.row(alert)
            for site in self._sites
            if site.reported
            for alert in site.book.open()
            if not alert.hidden
        ]
        return small_table("alerts", rows)

    def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        """Azimuth and elevation of the places where the sensor is in a shadow."""
        found = self._sites[self._places[self.fleet.site_index[site]]]
        return shading.cells(found, found.config.sensor_index[sensor])

    def _schedule(self) -> None:
        """Find the next moment at which a step is overdue or a day is to be settled."""
        sites = self._state.sites
        due = np.minimum(sites["next"] * sites["step"] + sites["latency"] + 1, sites["settle_at"])
        self._clock["due"] = due[sites["started"] & ~sites["ended"]].min(initial=state.NEVER)

    def _end(self, site: SiteState, time: int) -> None:
        if site.record["started"] and not site.record["ended"]:
            moment, closed = -(-time // site.step) * site.step + site.config.latency + 1, False
            while not closed:
                closed = live.close_steps(self._state, self._buffers, site.number, moment)
                self._drain()
            settle_due(site, max(self.now, time), self._rows, to_the_end=True)
            site.record["ended"], site.record["settle_at"] = True, state.NEVER

    def _drain(self) -> None:
        clock, buffers, rows = self._clock, self._buffers, self._rows
        if clock["readings"]:
            made = buffers.readings[: clock["readings"]]
            rows.readings.append(
                made.view(np.uint8).copy().view(made.dtype) if self._unsettled else made[made["final"] >= 0]
            )
        if clock["series"]:
            rows.live.append(buffers.series[: clock["series"]].view(np.uint8).copy().view(state.SERIES_ROW))
        for notice in buffers.notices[: clock["notices"]]:
            site = self._sites[notice["site"]]
            if notice["kind"] >= state.TOO_LATE:
                rows.rejected.append(_refused(site, notice))
            else:
                notices.record(site, notice, int(notice["time"]))
        clock["readings"] = clock["series"] = clock["notices"] = 0


def _refused(site: SiteState, notice: Any) -> tuple[Any, ...]:
    time, names = int(notice["since"]), site.names if notice["kind"] % 2 == READING else SATELLITE_COLUMNS
    item = {
        "site": site.id,
        "time": f"{np.datetime64(time, 's')}Z",
        "values": {names[notice["sensor"]]: float(notice["value"])},
    }
    reason = f"older than the site's late_window of {duration_text(site.config.late_window)}; use replay for history"
    if notice["kind"] >= state.UNUSABLE:
        reason = _UNUSABLE[notice["kind"] - state.UNUSABLE]
    return time, site.id, reason, msgspec.json.encode(item).decode()


class FleetEngine:
    """Every region of a fleet, behind the methods of one."""

    def __init__(self, fleet: Fleet, clock: Clock = "wall", snapshot: Chunks | None = None) -> None:
        self.fleet, self._layout, self._data = fleet, Layout(fleet), clock == "data"
        self._engines: dict[str, Engine] = {}
        self._reads: dict[str, np.ndarray] = {}
        for region in self._layout.regions.values():
            # Only the first region is shown the sites that have left, or each would clear their alerts.
            visible = snapshot if not self._engines or not snapshot else _without_leavers(snapshot, fleet)
            self._engines[region.id] = Engine(self._layout, region, clock, visible)
            self._reads[region.id] = np.zeros(len(fleet.sites) + 1, bool)
            self._reads[region.id][[-1, *(fleet.site_index[id_] for id_ in (*region.sites, *region.halo))]] = True

    @property
    def now(self) -> int:
        return max(engine.now for engine in self._engines.values())

    def feed(self, batch: Batch) -> Output:
        if len(self._engines) == 1:
            return next(iter(self._engines.values())).feed(batch)
        records = batch.records
        sites = np.where(records["kind"] == TICK, -1, records["site"])
        # With the data clock, a region must also see each reading from elsewhere that moves time on.
        times = np.maximum.accumulate(np.where((records["kind"] == READING) & self._data, records["time"], 0))
        moves = np.diff(times, prepend=0) > 0
        parts = (Batch(records[self._reads[id_][sites] | moves], batch.events) for id_ in self._engines)
        return Output.join([engine.feed(part) for engine, part in zip(self._engines.values(), parts, strict=True)])

    def finish(self) -> Output:
        return Output.join([engine.finish() for engine in self._engines.values()])

    def snapshot(self) -> dict[str, bytes]:
        return {name: chunk for engine in self._engines.values() for name, chunk in engine.snapshot().items()}

    def open_alerts(self) -> pa.Table:
        return pa.concat_tables([engine.open_alerts() for engine in self._engines.values()])

    def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        return self._engines[self._layout.members[site][0]].shade_map(site, sensor)


def _without_leavers(snapshot: Chunks, fleet: Fleet) -> Chunks:
    return {name: chunk for name, chunk in snapshot.items() if name.split("/")[-2] in fleet.site_index}


def is_compiled() -> bool:
    """Whether the kernels are in the cache already. If not, the first run takes about a minute longer."""
    return any(cache_folder().rglob("redo.redo-*.nbc"))


def warm_up() -> None:
    """Compile the kernels, or load them, by running a few made-up days through every part of the engine."""
    names = ("ghi", "dni", "dhi", "ghi")
    sensors = [{"id": f"s{n}", "quantity": name} for n, name in enumerate(names)]
    site = {"id": "warm-up", "latitude": 0, "longitude": 0, "altitude": 0, "step": "10min", "sensors": sensors}
    engine = FleetEngine(Fleet.model_validate({"sites": [site]}), "data")
    records = np.zeros((2 * 144, len(names)), RECORD)
    steps = np.arange(1, len(records) + 1)[:, None]
    height = np.maximum(0, -np.cos(steps * np.pi / 72))
    records["time"], records["column"] = 20000 * 86400 + 600 * steps, range(len(names))
    records["value"] = np.where(
        steps % 100 == 70, np.nan, np.hstack([900 * height, 800 * (height > 0) + height, 100 * height, 900 * height])
    )
    engine.feed(Batch(records.ravel()))
    engine.finish()
