"""One solar day of one site, worked through again with hindsight."""

from functools import cached_property

import numpy as np

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.settlement.second_pass import Copies, Given, Redone, Watched, take_again
from heliowatch.engine.state.buffers import Filled, Notice, ReadingRow, SeriesRow
from heliowatch.engine.state.site_state import MARGIN, SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Float32s, Floats, Int32s, Ints
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.filling import beam
from heliowatch.processors.filling.training import Fill
from heliowatch.processors.fusion import references
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Lifetime, Table, column, restarted, unwritten, zeroed
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

# Readings with these flags say nothing about what their sensor sees. Those rejected for other reasons still do.
BLIND = flags.IMPOSSIBLE | flags.STEP | flags.STUCK | flags.MAINTENANCE
NOTICES_A_READING = 2  # the most: one fault opens, and one clears
_UNWATCHED = Watched(0, 0, zeroed(Notice, 0), zeroed(Filled, 1))


def measured_values(rows: Table[SeriesRow]) -> Floats:
    """A channel's values where they were measured, and NaN elsewhere."""
    return np.where(column(rows, SeriesRow.source) == Source.MEASURED.plain, column(rows, SeriesRow.value), np.nan)


class Day:
    """`whole` holds the day and a margin on either side; the other arrays hold the day alone.

    `start`, `end` and `now` are times. `first` and `stop` are the steps of `whole`, and `rows` is the day's part of it.
    """

    def __init__(self, site: SiteState, number: int, now: int, margin: int = MARGIN) -> None:
        self.site, self.number, self.now, self.book = site, number, now, AlertBook.of(site)
        timeline, start, extra = site.timeline, site.first_step(number), margin // site.step
        stop = start + site.steps_per_day
        self.start, self.end = (start - 1) * site.step, (stop - 1) * site.step
        self.first = min(start, max(start - extra, timeline.head_step - len(site.values) + 1))
        self.stop = max(stop, min(stop + extra, timeline.open_step))
        self.rows = slice(start - self.first, stop - self.first)
        # The rows that the site has had: fewer on its first and last day.
        began, ended = (min(max(step, start), stop) for step in (timeline.first_step, timeline.open_step))
        self.lived = slice(began - self.first, ended - self.first)

        count, sensors, channels = self.stop - self.first, len(site.sensors), len(site.channels)
        self.given = Given(
            first_step=self.first,
            flags=np.zeros((count, sensors), np.int32),
            chosen=np.full((count, channels), -1),
            fills=zeroed(Fill, count),
        )
        self.whole = Redone(
            suns=unwritten(Sun, 1, count)[0],
            readings=unwritten(ReadingRow, count, sensors),
            series=unwritten(SeriesRow, count, channels),
            levels=np.empty((sensors, count)),
            clear=np.empty((sensors, count)),
            references=np.empty((sensors, references.MOST, count)),
            conditions=np.empty(count, np.int64),
            ground=np.empty(count),
            samples=unwritten(beam.Sample, 1, count)[0],
        )
        self.suns, self.readings = self.whole.suns[self.rows], self.whole.readings[self.rows]
        self.series, self.conditions = self.whole.series[self.rows], self.whole.conditions[self.rows]
        self.clear, self.references = self.whole.clear[:, self.rows], self.whole.references[..., self.rows]
        self.zenith, self.solar_time = column(self.suns, Sun.zenith), column(self.suns, Sun.solar_time)
        self.model_ghi, self.clear_ghi = column(self.suns, Sun.model_ghi), column(self.suns, Sun.clear_ghi)
        self.in_spell = column(self.series[:, 0], SeriesRow.in_spell)

    def mask(self) -> bool:
        """Bar each faulty sensor from its fault's onset to its end. True if that changed anything."""
        site, barred = self.site, self.given.flags & ~flags.SUSPECT
        for alert in site.ledger.alerts:
            if alert.finding.masks:
                first = -(-alert.finding.since // site.step) - self.first
                stop = len(barred) if alert.until is None else alert.until // site.step + 1 - self.first
                places = [site.config.sensor_index[alert.sensor]] if alert.sensor else site.irradiance
                barred[max(0, first) : max(0, stop), places] |= flags.SUSPECT
        changed = not np.array_equal(barred, self.given.flags)
        self.given.flags[:] = barred
        return changed

    def run(self) -> None:
        """Judge, merge and fill every step."""
        self._run(_UNWATCHED)

    def run_watched(self) -> Table[Notice]:
        """The same, moving the sensors' episodes on as the live step would have. Returns their notices."""
        room = zeroed(Notice, NOTICES_A_READING * self.values.size + 1)
        watched = Watched(self.rows.start, self.rows.stop, room, zeroed(Filled, 1))
        for sensor, copy in zip(self.site.sensors, self._run(watched).sensors, strict=True):
            sensor.episodes = copy.episodes
        return room[: watched.filled[0].notices]

    def _run(self, watched: Watched) -> Copies:
        site, recent = self.site, Lifetime.RECENT
        copies = Copies(
            restarted(site.table, recent), restarted(site.sensors, recent), restarted(site.channels, recent)
        )
        copies.site[0].hindsight = True
        take_again(site.region, copies, self.given, self.whole, watched)
        for outdated in ("flags", "levels", "ghi"):
            self.__dict__.pop(outdated, None)
        return copies

    def mark_whole_runs(self) -> bool:
        """Flag a run of repeats from its first repeat, not only from the step at which it was known."""
        stuck = column(self.whole.readings, ReadingRow.final_flags) & flags.STUCK > 0
        if not stuck.any():
            return False
        values, changed = column(self.whole.readings, ReadingRow.value), False
        for s in np.flatnonzero(stuck.any(axis=0)):
            present = np.flatnonzero(~np.isnan(values[:, s]))
            repeat = np.diff(values[present, s], prepend=np.nan) == 0
            run = np.cumsum(~repeat)
            earlier = present[repeat & np.isin(run, run[stuck[present, s]]) & ~stuck[present, s]]
            self.given.flags[earlier, s] |= flags.STUCK
            changed |= len(earlier) > 0
        return changed

    @cached_property
    def values(self) -> Floats:
        """Readings as they came, sensors × steps."""
        return np.ascontiguousarray(column(self.readings, ReadingRow.value).T)

    @cached_property
    def flags(self) -> Int32s:
        """Final flags, sensors × steps."""
        return np.ascontiguousarray(column(self.readings, ReadingRow.final_flags).T, np.int32)

    @cached_property
    def levels(self) -> Floats:
        """Readings less their offsets, sensors × steps; NaN where a sensor was blind."""
        return np.where(self.flags & BLIND, np.nan, self.whole.levels[:, self.rows])

    @cached_property
    def cos_zenith(self) -> Floats:
        return np.ascontiguousarray(column(self.suns, Sun.cos_zenith))

    @cached_property
    def shade_cells(self) -> Ints:
        """Each step's cell in a row of a shade map."""
        return shading.cells_of(self.solar_time)

    @cached_property
    def ghi(self) -> Floats:
        return self.measured(Quantity.GHI)

    def measured(self, component: Quantity) -> Floats:
        """The measured GHI, DNI or DHI, and NaN at every other step."""
        c = self.site.channel_of(component)
        return np.full(len(self.suns), np.nan) if c is None else measured_values(self.series[:, c])

    def sound(self, s: int) -> Bools:
        """Where sensor `s` has a reading that is fit to use."""
        return np.asarray((self.flags[s] & flags.REJECTING == 0) & ~np.isnan(self.levels[s]))

    def indices(self, ring: Float32s, first: int | None = None) -> Floats:
        """The day's steps of one of the site's rings; or those from `first` to the margin's end. NaN if not held."""
        day = self.site.first_step(self.number)
        steps = np.arange(day, day + len(self.suns)) if first is None else np.arange(first, self.stop)
        if len(ring) == 0:
            return np.full(len(steps), np.nan)
        head = self.site.timeline.head_step
        return np.where((steps > head - len(ring)) & (steps <= head), ring[steps % len(ring)], np.nan).astype(float)

    def satellite(self, component: Quantity) -> Floats:
        """The satellite's own GHI or DNI for each step of `whole`."""
        site, stored = self.site, self.site.satellite_values
        if site.config.satellite is None:
            return np.full(self.stop - self.first, np.nan)
        length = site.config.satellite.step
        within = max(1, site.step // length)
        intervals = -(-np.arange(self.first, self.stop)[:, None] * site.step // length) - np.arange(within)
        slots = intervals % len(stored)
        known = column(stored, SatelliteValue.time)[slots] == intervals * length
        values = column(stored, SatelliteValue.dni if component == Quantity.DNI else SatelliteValue.ghi)
        return np.asarray(np.where(known, values[slots], np.nan).mean(axis=1))
