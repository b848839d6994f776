"""One solar day of one site, worked through again with hindsight."""

from functools import cached_property

import numpy as np

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.dismissal import waived_by
from heliowatch.engine.alerts.standings import is_corrected_clock, late_steps, places_of, restand
from heliowatch.engine.alerts.wording import named_day
from heliowatch.engine.settlement.second_pass import Copies, Given, PlaneStep, Redone, Watched, take_again
from heliowatch.engine.state import marked_periods
from heliowatch.engine.state.buffers import Filled, Notice, ReadingRow, SeriesRow
from heliowatch.engine.state.ledger import AlertKind, Finding, Slot
from heliowatch.engine.state.site_state import MARGIN, SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Float32s, Floats, Int32s, Ints
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.diagnosis.comparisons import Evidence
from heliowatch.processors.filling import beam, reflection
from heliowatch.processors.filling.training import Fill
from heliowatch.processors.fusion import references
from heliowatch.processors.power import peer_group
from heliowatch.processors.power.inverter_model import Account
from heliowatch.processors.quality import rain_totals
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Lifetime, Sheet, Table, column, restarted, unwritten, zeroed
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.sources import READ, Source
from heliowatch.processors.sun import Sun

# Readings with these flags say nothing about what their sensor sees. Those rejected for other reasons still do.
BLIND = flags.IMPOSSIBLE | flags.STEP | flags.STUCK | flags.SET_ASIDE
NOTICES_A_READING = 2  # the most: one fault opens, and one clears
_IS_READ = np.array([source in READ for source in Source])
_UNWATCHED = Watched(0, 0, zeroed(Notice, 0), zeroed(Filled, 1))


def was_read(rows: Table[SeriesRow] | Sheet[SeriesRow]) -> Bools:
    """Where a value is from the channel's own sensors, as it came or put right."""
    sources = column(rows, SeriesRow.source)
    return np.asarray(_IS_READ[sources])


def measured_values(rows: Table[SeriesRow]) -> Floats:
    """A channel's values where they were measured, and NaN elsewhere."""
    return np.where(was_read(rows), column(rows, SeriesRow.value), np.nan)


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
        self.covered = slice(began - self.first, ended - self.first)
        # Those of them that it writes: not the ones from before a change of its step, which have their rows.
        self.lived = slice(min(max(began, timeline.other_step_until + 1), ended) - self.first, ended - self.first)

        count, sensors, channels = self.stop - self.first, len(site.sensors), len(site.channels)
        roles = site.record.spec.roles
        self.given = Given(
            first_step=self.first,
            flags=np.zeros((count, sensors), np.int32),
            waived=np.zeros((count, sensors), np.int32),
            factors=np.ones((count, sensors)),
            late_steps=np.zeros((count, sensors), np.int64),
            columns=np.tile(np.arange(sensors), (count, 1)),
            chosen=np.full((count, channels), -1),
            fills=zeroed(Fill, count),
        )
        self.whole = Redone(
            suns=unwritten(Sun, 1, count)[0],
            readings=unwritten(ReadingRow, count, sensors),
            series=unwritten(SeriesRow, count, channels),
            levels=np.empty((sensors, count)),
            raw_levels=np.empty((sensors, count)),
            responses=np.empty((sensors, count)),
            clear=np.empty((sensors, count)),
            model=np.empty((sensors, count)),
            cos_incidence=np.empty((sensors, count)),
            cos_tilt=np.empty((sensors, count)),
            references=np.empty((sensors, references.MOST, count)),
            conditions=np.empty(count, np.int64),
            ground=np.empty(count),
            samples=unwritten(beam.Sample, 1, count)[0],
            accounts=unwritten(Account, sensors * roles.has_inverters, count),
            planes=unwritten(PlaneStep, channels * roles.has_inverters, count),
            reflections=unwritten(reflection.Sample, channels * roles.has_reflections, count),
        )
        self.suns, self.readings = self.whole.suns[self.rows], self.whole.readings[self.rows]
        self.series, self.conditions = self.whole.series[self.rows], self.whole.conditions[self.rows]
        self.clear, self.references = self.whole.clear[:, self.rows], self.whole.references[..., self.rows]
        self.raw_levels, self.model = self.whole.raw_levels[:, self.rows], self.whole.model[:, self.rows]
        self.cos_incidence, self.cos_tilt = self.whole.cos_incidence[:, self.rows], self.whole.cos_tilt[:, self.rows]
        self.expected = column(self.readings, ReadingRow.expected).T
        self.zenith, self.solar_time = column(self.suns, Sun.zenith), column(self.suns, Sun.solar_time)
        self.model_ghi, self.clear_ghi = column(self.suns, Sun.model_ghi), column(self.suns, Sun.clear_ghi)
        self.in_spell = column(self.series[:, 0], SeriesRow.in_spell)
        self.evidence: dict[tuple[bytes, float], Evidence] = {}  # by what `site_errors` has made it from

    def mask(self) -> bool:
        """Bar, move or exchange each faulty sensor's readings, from onset to end. True if that changed anything."""
        site, given = self.site, self.given
        barred, late, columns = given.flags & ~flags.SUSPECT, 0 * given.late_steps, given.columns.copy()
        columns[:], waived = np.arange(len(site.names)), np.zeros_like(given.waived)
        for alert in site.ledger.alerts:
            first = -(-alert.finding.since // site.step) - self.first
            stop = len(barred) if alert.until is None else alert.until // site.step + 1 - self.first
            rows, places = slice(max(0, first), max(0, stop)), places_of(site, alert)
            if alert.dismissed is not None:
                waived[rows, places] |= waived_by(alert)
            elif alert.finding.masks:
                barred[rows, places] |= flags.SUSPECT
            elif is_corrected_clock(alert):
                late[rows, places] += late_steps(site, alert)
            elif alert.finding.kind == AlertKind.SWAPPED:
                columns[rows, places] = places[::-1]
        pairs = (given.flags, barred), (given.late_steps, late), (given.columns, columns), (given.waived, waived)
        changed = not all(np.array_equal(old, new) for old, new in pairs)
        for old, new in pairs:
            old[:] = new
        return changed

    def redo(self, since: int) -> None:
        """Take the day again after a diagnosis, and have the days before it settled again from the time `since`."""
        restand(self.site)
        self.site.reopen(since)
        self.given.flags[:] = 0
        self.judge()

    def judge(self) -> None:
        """Take the day with what people and the alerts say, and again if it shows what only hindsight can."""
        if self.site.ledger.marks:
            marked_periods.lay_over(self.site, self.first, self.given.flags, self.given.factors)
        self.mask()
        self.run()
        if self.mark_whole_runs() | self.mark_glitches():
            self.run()

    def run(self) -> None:
        """Judge, merge and fill every step."""
        self._run(_UNWATCHED)

    def run_watched(self, places: list[int]) -> list[Notice]:
        """The same, moving some sensors' episodes on as the live step would have. Returns their notices."""
        room = zeroed(Notice, NOTICES_A_READING * self.values.size + 1)
        watched = Watched(self.rows.start, self.rows.stop, room, zeroed(Filled, 1))
        copies = self._run(watched).sensors
        for s in places:
            self.site.sensors[s].episodes = copies[s].episodes
        return [notice for notice in room[: watched.filled[0].notices] if notice.sensor in places]

    def _run(self, watched: Watched) -> Copies:
        site, recent = self.site, Lifetime.RECENT
        copies = Copies(
            restarted(site.table, recent), restarted(site.sensors, recent), restarted(site.channels, recent)
        )
        copies.site[0].hindsight = True
        take_again(site.region, copies, self.given, self.whole, watched)
        for outdated in ("values", "flags", "levels", "ghi", "cos_zenith", "shade_cells", "groups"):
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

    def mark_glitches(self) -> bool:
        """Flag the totals of a rain gauge that dipped and came back. True if there were any."""
        changed = False
        for s, sensor in enumerate(self.site.config.sensors):
            if (
                sensor.cumulative
                and (found := rain_totals.glitches(column(self.whole.readings, ReadingRow.value)[:, s])).any()
            ):
                self.given.flags[found, s] |= flags.STEP
                changed = True
        return changed

    @property
    def name(self) -> str:
        """Its date, in words."""
        return named_day(self.site.config, self.number)

    @cached_property
    def values(self) -> Floats:
        """Readings as they came, or as people have rescaled them; sensors × steps."""
        return np.ascontiguousarray((column(self.readings, ReadingRow.value) * self.given.factors[self.rows]).T)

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

    @cached_property
    def groups(self) -> dict[int, peer_group.Group]:
        """Each plane's inverters against each other, by the channel of its POA."""
        groups, lights = {}, column(self.whole.accounts, Account.light)[:, self.rows]
        for front, places in self.site.inverters.items():
            own = [self.site.sensors[s] for s in places]
            ranks = [each.inverter.rank for each in own]
            trusted = np.array([not each.treatment.no_witness for each in own])
            groups[front] = peer_group.compare(lights[places], ranks, trusted, self.site.minutes)
        return groups

    def measured(self, component: Quantity) -> Floats:
        """The GHI, DNI or DHI that sensors in no doubt measured, and NaN at every other step."""
        c = self.site.channel_of(component)
        return np.full(len(self.suns), np.nan) if c is None else self.measured_in(c)

    def measured_in(self, c: int) -> Floats:
        """The same for any channel."""
        config = self.site.config
        family = [s for s, sensor in enumerate(config.sensors) if sensor.channel == config.channels[c]]
        trusted = [self.sound(s) for s in family if not self.is_doubted(s)]
        if len(trusted) == len(family):
            return measured_values(self.series[:, c])
        return np.where(np.any(trusted, axis=0), measured_values(self.series[:, c]), np.nan)

    def live_faults(self, s: int) -> list[Finding]:
        """Those that the sensor had at any time of the day."""
        own = (
            alert for alert in self.site.ledger.alerts if alert.slot == Slot.LIVE and alert.sensor == self.site.names[s]
        )
        return [alert.finding for alert in own if (alert.until or self.end) > self.start and not alert.dismissed]

    def is_doubted(self, s: int) -> bool:
        """Whether the sensor is used, if at all, in spite of a fault."""
        treatment = self.site.sensors[s].treatment
        corrected = treatment.correction.last_step * self.site.step > self.start
        return corrected or treatment.doubt > 0 or self.site.sensors[s].standing.diagnosed

    def is_broken(self, s: int) -> bool:
        """Whether its signal can't be taken for sunlight, so that no subtler fault is looked for."""
        relapse = self.book.get(Slot.RELAPSE, self.site.names[s])
        in_doubt = relapse and not relapse.dismissed and relapse.finding.evidence.get("in_doubt")
        return self.site.sensors[s].standing.misplaced or bool(in_doubt)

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
