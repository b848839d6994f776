"""The engine: a pure function from a fleet and its log to the tables."""

from typing import Literal

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine import events
from heliowatch.engine.alerts import notices
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.fleet_edits import orphaned_alerts, review_alerts
from heliowatch.engine.arrow_rows import Rows, small_table
from heliowatch.engine.live import loop
from heliowatch.engine.live.loop import Pause
from heliowatch.engine.log import SATELLITE_COLUMNS, Batch, EntryKind, LogRecord, log_records
from heliowatch.engine.settlement.diagnoses.shading_fault import shaded_places
from heliowatch.engine.settlement.schedule import settle_due
from heliowatch.engine.state.buffers import UNSETTLED, ReadingRow, Reason, Refusal, new_buffers
from heliowatch.engine.state.building import build
from heliowatch.engine.state.restoring import restore
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import Chunks, Snapshots
from heliowatch.engine.state.timeline import NEVER, Agenda, Timeline
from heliowatch.engine.tables import Output, RejectedRow
from heliowatch.fleet.model import Fleet, duration_text
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.arrays import Bools
from heliowatch.processors.records import column, joined, selected

Clock = Literal["wall", "data"]
BUFFER_ROWS = 16384
_REASONS = {
    Reason.TOO_LATE: "older than the site's late_window of {late_window}; use replay for history",
    Reason.STEP_MADE: "a sample for a step whose mean has already been made",
    Reason.IMPOSSIBLE: "more or less light than any sky gives",
}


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
        self._clock.follows_data = clock == "data"
        self._numbers = np.full(len(self.fleet.sites), -1)  # in the region, of each of the fleet's sites
        for site in self._sites:
            self._numbers[self.fleet.site_index[site.id]] = site.number
            if site.reported:
                site.alert_rows = self._rows.alerts
        self._settle_times = column(column(column(self._state.sites, Site.timeline), Timeline.agenda), Agenda.due_time)
        self._buffers, self._snapshots = new_buffers(BUFFER_ROWS), Snapshots(region.id, self._sites)
        if snapshot:
            for restored in restore(region.id, self._sites, snapshot):
                self._clock.now = max(self._clock.now, restored.now)
                review_alerts(restored)
            orphaned_alerts(snapshot, self.fleet.site_index, self._rows.alerts)
            self._clock.rescheduled = True

    @property
    def now(self) -> int:
        return self._clock.now

    @property
    def hindsight(self) -> int:
        """Seconds after which a settled row can no longer be revised."""
        return max(len(site.values) * site.step for site in self._sites)

    def feed(self, batch: Batch) -> Output:
        """Take in the next stretch of the log, and return the rows that it gives."""
        at, pause = 0, Pause.FULL
        while pause != Pause.DONE:
            at, pause = loop.run(self._state, self._buffers, batch.records, self._numbers, at)
            self._drain()
            if pause == Pause.SETTLE:
                moment = self._clock.due
                for number in np.flatnonzero(self._settle_times <= moment):
                    settle_due(self._sites[number], moment, self._rows)
            elif pause == Pause.OTHER:
                record, at = batch.records[at], at + 1
                site = self._sites[self._numbers[record.site]]
                if record.kind == EntryKind.EVENT:
                    events.apply(site, batch.events[record.column], self.now, self._rows.rejected)
                else:
                    self._end(site, record.time)
                self._clock.rescheduled = True
        return self._rows.take()

    def finish(self) -> Output:
        """End the history: close and settle every site up to its last reading."""
        last = [(site.timeline.newest_step * site.step, self.fleet.site_index[site.id]) for site in self._sites]
        return self.feed(Batch(log_records([(time, np.nan, site, 0, EntryKind.END) for time, site in last])))

    def snapshot(self) -> dict[str, bytes]:
        return self._snapshots.take(self.now)

    def open_alerts(self) -> pa.Table:
        books = (AlertBook.of(site) for site in self._sites if site.reported)
        return small_table("alerts", [book.row(alert) for book in books for alert in book.open() if not alert.hidden])

    def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        """Azimuth and elevation of the places where the sensor is in a shadow."""
        found = self._sites[self._numbers[self.fleet.site_index[site]]]
        return shaded_places(found, found.config.sensor_index[sensor])

    def _end(self, site: SiteState, time: int) -> None:
        if site.timeline.started and not site.timeline.ended:
            settle_due(site, max(self.now, time), self._rows, to_the_end=True)
            site.timeline.ended, site.agenda.due_time = True, NEVER

    def _drain(self) -> None:
        """Move what the kernel has written out of its buffers."""
        buffers, rows, filled = self._buffers, self._rows, self._buffers.filled[0]
        if filled.readings:
            made = buffers.readings[: filled.readings]
            wanted = joined([made]) if self._unsettled else made[column(made, ReadingRow.final_flags) != UNSETTLED]
            rows.readings.append(wanted)
        if filled.series:
            rows.live.append(joined([buffers.series[: filled.series]]))
        if filled.notices:  # all of one step of one site, as the kernel pauses for them
            told = list(buffers.notices[: filled.notices])
            site = self._sites[told[0].site]
            notices.record(site, told, told[0].time)
            if site.reopened(self.now):
                self._clock.rescheduled = True
        for refusal in buffers.refusals[: filled.refusals]:
            rows.rejected.append(_rejected(self._sites[refusal.site], refusal))
        filled.readings = filled.series = filled.notices = filled.refusals = 0


def _rejected(site: SiteState, refusal: Refusal) -> RejectedRow:
    time, names = refusal.time, site.names if refusal.kind == EntryKind.READING else SATELLITE_COLUMNS
    item = {"site": site.id, "time": f"{np.datetime64(time, 's')}Z", "values": {names[refusal.column]: refusal.value}}
    reason = _REASONS[refusal.reason].format(late_window=duration_text(site.config.late_window))
    return RejectedRow(time, site.id, reason, msgspec.json.encode(item).decode())


class FleetEngine:
    """Every region of a fleet, behind the methods of one."""

    def __init__(self, fleet: Fleet, clock: Clock = "wall", snapshot: Chunks | None = None) -> None:
        self.fleet, self._layout, self._data = fleet, Layout(fleet), clock == "data"
        self._engines: dict[str, Engine] = {}
        self._reads: dict[str, Bools] = {}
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
        records, kinds = batch.records, column(batch.records, LogRecord.kind)
        sites = np.where(kinds == EntryKind.TICK, -1, column(records, LogRecord.site))
        # With the data clock, a region must also see each reading from elsewhere that moves time on.
        is_tick = (kinds == EntryKind.READING) & self._data
        times = np.maximum.accumulate(np.where(is_tick, column(records, LogRecord.time), 0))
        moves = np.diff(times, prepend=0) > 0
        parts = (Batch(selected(records, self._reads[id_][sites] | moves), batch.events) for id_ in self._engines)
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
