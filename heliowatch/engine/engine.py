"""The engine: a pure function from a fleet and its log to the tables."""

from typing import Literal

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine import events, step_change, takeover
from heliowatch.engine.alerts import notices
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.fleet_edits import orphaned_alerts, review_alerts
from heliowatch.engine.arrow_rows import Rows, small_table
from heliowatch.engine.live import loop
from heliowatch.engine.live.loop import Pause
from heliowatch.engine.log import PAUSE, SATELLITE_COLUMNS, Batch, EntryKind, Tick, log_records
from heliowatch.engine.resting import put_to_rest
from heliowatch.engine.settlement.diagnoses.shading_fault import shaded_places
from heliowatch.engine.settlement.schedule import put_after_neighbours, settle_due
from heliowatch.engine.state.buffers import UNSETTLED, ReadingRow, Reason, Refusal, new_buffers
from heliowatch.engine.state.building import build
from heliowatch.engine.state.restoring import restore
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import Chunks, Snapshots
from heliowatch.engine.state.timeline import NEVER, Agenda, Timeline, is_running
from heliowatch.engine.tables import AlertRow, Output, RejectedRow
from heliowatch.engine.takeover import Former, Handover, Published, Takeover
from heliowatch.fleet.model import duration_text
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.records import column, joined

Clock = Literal["wall", "data"]
BUFFER_ROWS = 16384
_REASONS = {
    Reason.TOO_LATE: "older than the site's late_window of {late_window}",
    Reason.STEP_MADE: "a sample for a step whose mean has already been made",
    Reason.OTHER_STEP: "for a time that was served before the site's step was changed",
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
        put_after_neighbours(self._sites)
        self._clock, self._rows = self._state.clock[0], Rows(self._sites)
        self._clock.follows_data = clock == "data"
        self._numbers = np.full(len(self.fleet.sites), -1)  # in the region, of each of the fleet's sites
        for site in self._sites:
            self._numbers[self.fleet.site_index[site.id]] = site.number
            if site.reported:
                site.alert_rows = self._rows.alerts
        self._settle_times = column(column(column(self._state.sites, Site.timeline), Timeline.agenda), Agenda.due_time)
        self._buffers, self._snapshots = new_buffers(BUFFER_ROWS), Snapshots(region.id, self._sites)
        self._owed: list[Output] = []  # rows that were made before the first input
        if snapshot:
            self._restore(layout, snapshot)

    def _restore(self, layout: Layout, snapshot: Chunks) -> None:
        every = restore(self.region.id, self._sites, snapshot)
        steps = {each.site.id: each.step for each in every if each.step != each.site.step}
        for restored in every:
            self._clock.now = max(self._clock.now, restored.now)
            if restored.site.id not in steps:
                review_alerts(restored)
        if steps:
            self._change_steps(Engine(step_change.at_steps(layout, steps), self.region, snapshot=snapshot), [*steps])
        orphaned_alerts(snapshot, self.fleet.site_index, self._rows.alerts)
        self._clock.rescheduled = True

    def _change_steps(self, former: "Engine", ids: list[str]) -> None:
        """Have an engine with their `former` steps settle these sites, and go on from what it has then."""
        running = [site for site in map(former._site, ids) if is_running(site.timeline)]
        ends = {site.id: max(site.timeline.newest_step, site.timeline.open_step - 1) * site.step for site in running}
        self._owed.append(former._end_at(ends).of_sites(ids))
        for restored in restore(self.region.id, [self._site(id_) for id_ in ids], former.snapshot()):
            review_alerts(restored)
        for site in running:
            step_change.go_on(self._site(site.id), step_change.day_so_far(site))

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
                minute = -(-moment // 60) * 60  # which its alerts are dated by
                for number in np.flatnonzero(self._settle_times <= moment):
                    settle_due(self._sites[number], minute, self._rows)
            elif pause == Pause.OTHER:
                record, at = batch.records[at], at + 1
                site = self._sites[self._numbers[record.site]]
                if record.kind == EntryKind.EVENT:
                    events.apply(site, batch.events[record.column], self.now, self._rows.rejected)
                else:
                    self._end(site, record.time, for_good=record.column != PAUSE)
                self._clock.rescheduled = True
        if self._owed:
            owed, self._owed = self._owed, []
            return Output.join([*owed, self._rows.take()])
        return self._rows.take()

    def finish(self) -> Output:
        """End the history: close and settle every site up to its last reading, or else its neighbours'."""
        ends = {site.id: site.timeline.newest_step * site.step for site in self._sites}
        for site in self._sites:
            ends |= {reader.id: max(ends[reader.id], ends[site.id]) for reader in site.readers if not reader.names}
        return self._end_at(ends)

    def _end_at(self, ends: dict[str, int]) -> Output:
        in_turn = sorted(ends, key=lambda id_: not self._site(id_).names)
        last = [(ends[id_], self.fleet.site_index[id_]) for id_ in in_turn]
        return self.feed(Batch(log_records([(time, np.nan, site, 0, EntryKind.END) for time, site in last])))

    def rest(self, site: str) -> None:
        """Settle what is left of a site that has been away for long, and let it start again with its next reading."""
        found = self._site(site)
        self._end(found, (found.timeline.open_step - 1) * found.step, for_good=False)

    def presume(self, site: str, alerts: list[AlertRow]) -> None:
        """Before a rebuild: these alerts were open when its history begins."""
        takeover.presume_drifts(self._site(site), alerts)

    def has_started(self, site: str) -> bool:
        return self._site(site).timeline.started

    def name_alerts(self, site: str, published: dict[str, AlertRow]) -> None:
        takeover.name_alerts(self._site(site), published)

    def hand_over(self, site: str, published: Published) -> Handover:
        """A rebuilt site, for `take_over`."""
        return takeover.hand_over(self._site(site), self.now, published)

    def take_over(self, rebuilt: Takeover) -> Output:
        """Replace sites by rebuilt ones, and bring those up to the present. No step is served again."""
        formers: dict[str, Former] = {}
        outputs, handovers = [], [each for each in rebuilt.sites if self._can_take(each)]
        for handover in handovers:
            site = self._site(handover.site)
            former = formers[site.id] = Former.of(site)
            takeover.adopt(site, handover, former, self.now)
            takeover.close_unfound(site, former, rebuilt.alerts, self.now)
            self._clock.rescheduled = True
            after = max(handover.history_until, self.now - site.config.late_window)
            records = takeover.satellite_records(self.fleet.site_index[site.id], former, after)
            outputs.append(self.feed(Batch(log_records(records))))
        self._clock.rescheduled = True
        meanwhile = [event for event in rebuilt.events if event.site in formers]
        outputs.append(self.feed(Batch.of(self.fleet, [*meanwhile, Tick(self.now)])))
        for handover in handovers:
            site, former = self._site(handover.site), formers[handover.site]
            self._snapshots.forget(site)
            if former.record.timeline.started:
                self._clock.fed_site = site.number  # which closes its complete steps
                outputs.append(self.feed(Batch(log_records([]))))
                takeover.skip_served(site, former)
                takeover.take_readings(site, former, handover.history_until)
        self._clock.rescheduled = True
        return takeover.without_repeats(Output.join(outputs), formers)

    def _can_take(self, handover: Handover) -> bool:
        """A site that rests can't replace one that runs."""
        is_read = self._numbers[self.fleet.site_index[handover.site]] >= 0
        return is_read and not (handover.resting and self._site(handover.site).timeline.started)

    def snapshot(self) -> dict[str, bytes]:
        return self._snapshots.take(self.now)

    def open_alerts(self) -> pa.Table:
        books = (AlertBook.of(site) for site in self._sites if site.reported)
        return small_table("alerts", [book.row(alert) for book in books for alert in book.shown()])

    def shade_map(self, site: str, sensor: str) -> list[tuple[float, float]]:
        """Azimuth and elevation of the places where the sensor is in a shadow."""
        found = self._site(site)
        return shaded_places(found, found.config.sensor_index[sensor])

    def _site(self, id_: str) -> SiteState:
        return self._sites[int(self._numbers[self.fleet.site_index[id_]])]

    def _end(self, site: SiteState, time: int, for_good: bool) -> None:
        if site.timeline.started and not site.timeline.ended:
            settle_due(site, max(self.now, time), self._rows, to_the_end=True)
            site.timeline.ended, site.agenda.due_time = True, NEVER
            if not for_good:
                put_to_rest(site, time)
                self._snapshots.forget(site)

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
