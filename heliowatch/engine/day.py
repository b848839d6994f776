"""One solar day of one site, worked through again with hindsight."""

from functools import cached_property

import numpy as np

from heliowatch.engine import state
from heliowatch.engine.redo import Given, Redone, redo
from heliowatch.engine.site import MARGIN, SiteState, template
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Bools, Floats
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.filling import beam
from heliowatch.processors.fusion import references
from heliowatch.processors.quantities import GHI

# Readings with these flags say nothing about what their sensor sees. Those rejected for other reasons still do.
BLIND = flags.IMPOSSIBLE | flags.STEP | flags.STUCK | flags.MAINTENANCE
_NO_NOTICES = np.zeros(0, state.NOTICE)
_FRESH = {
    "SITE": [name for name, _, _ in state.SITE_PASS],
    "SENSOR": [name for name, _, _ in state.SENSOR_PASS],
    "CHANNEL": [name for name, _, _ in state.CHANNEL_RUNNING],
}


def _copy(records: Array, kind: str) -> Array:
    """The records as they would be at the start of a pass."""
    copied = records.view(np.uint8).copy().view(records.dtype)  # much quicker than field by field
    for name in _FRESH[kind]:
        copied[name] = template(kind)[name]
    return copied


class Day:
    """`whole` holds the day and a margin on either side; the other attributes hold the day alone."""

    def __init__(self, site: SiteState, number: int, now: int, margin: int = MARGIN) -> None:
        self.site, self.number, self.now = site, number, now
        record, start, steps = site.record, site.first_step(number), margin // site.step
        self.start, self.end = (start - 1) * site.step, (start - 1 + site.steps_per_day) * site.step
        self.first = min(start, max(start - steps, int(record["head"] - record["ring"]) + 1))
        stop = start + site.steps_per_day
        self.stop = max(stop, min(stop + steps, int(record["next"])))
        self.rows = slice(start - self.first, stop - self.first)
        # The rows that the site has had: fewer on its first and last day.
        self.lived = slice(*(min(max(int(record[name]), start), stop) - self.first for name in ("first", "next")))
        count, sensors, channels = self.stop - self.first, len(site.sensors), len(site.channels)
        self.given = Given(np.zeros((count, sensors), np.int32), np.full((count, channels), -1), np.zeros((count, 3)))
        self.whole = Redone(
            np.empty(count, state.SUN), np.empty((count, sensors), state.READING_ROW),
            np.empty((count, channels), state.SERIES_ROW), np.empty((sensors, count)), np.empty((sensors, count)),
            np.empty((sensors, references.MOST, count)), np.empty(count, np.int64), np.empty(count),
            np.empty((count, beam.SAMPLE)),
        )  # fmt: skip
        self.suns, self.readings = self.whole.suns[self.rows], self.whole.readings[self.rows]
        self.series, self.conditions = self.whole.series[self.rows], self.whole.conditions[self.rows]
        self.clear, self.references = self.whole.clear[:, self.rows], self.whole.references[..., self.rows]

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

    def run(self, notices: Array = _NO_NOTICES) -> None:
        """Judge, merge and fill every step. With room for `notices`, episodes are followed as they are live."""
        site = self.site
        copies = (_copy(site.row, "SITE"), _copy(site.sensors, "SENSOR"), _copy(site.channels, "CHANNEL"))
        copies[0]["hindsight"] = True
        watched = (site.number, self.rows.start, self.rows.stop if len(notices) else 0)
        redo(site.arrays, copies, self.first, self.given, self.whole, notices, watched)
        if len(notices):
            for name, _, _ in state.SENSOR_WATCH:
                site.sensors[name] = copies[1][name]
        for name in ("flags", "levels", "cos", "ghi"):
            self.__dict__.pop(name, None)

    def mark_whole_runs(self) -> bool:
        """Flag a run of repeats from its first repeat, not only from the step at which it was known."""
        stuck, values, changed = self.whole.readings["final"] & flags.STUCK > 0, self.whole.readings["value"], False
        for s in np.flatnonzero(stuck.any(axis=0)):
            present = np.flatnonzero(~np.isnan(values[:, s]))
            repeat = np.diff(values[present, s], prepend=np.nan) == 0
            run = np.cumsum(~repeat)
            earlier = present[repeat & np.isin(run, run[stuck[present, s]]) & ~stuck[present, s]]
            self.given.flags[earlier, s] |= flags.STUCK
            changed |= len(earlier) > 0
        return changed

    @cached_property
    def flags(self) -> Array:
        """Final flags, sensors × steps."""
        return np.ascontiguousarray(self.readings["final"].T)

    @cached_property
    def levels(self) -> Floats:
        """Readings less their offsets, sensors × steps; NaN where a sensor was blind."""
        return np.where(self.flags & BLIND, np.nan, self.whole.levels[:, self.rows])

    @cached_property
    def cos(self) -> Floats:
        return np.ascontiguousarray(self.suns["cos"])

    @cached_property
    def shade_cells(self) -> Array:
        """Each step's cell in a row of a shade map."""
        return np.asarray((self.suns["solar_time"] * shading.CELLS / 24).astype(int) % shading.CELLS)

    @cached_property
    def ghi(self) -> Floats:
        return self.measured(GHI)

    def measured(self, quantity: int) -> Floats:
        """The measured GHI, DNI or DHI, and NaN at every other step."""
        c = self.site.record["component"][quantity]
        if c < 0:
            return np.full(len(self.suns), np.nan)
        return np.where(self.series["source"][:, c] == flags.MEASURED, self.series["value"][:, c], np.nan)

    def sound(self, s: int) -> Bools:
        """Where sensor `s` has a reading that is fit to use."""
        return np.asarray((self.flags[s] & flags.REJECTING == 0) & ~np.isnan(self.levels[s]))

    def ring(self, ring: Array, first: int, stop: int) -> Floats:
        """Steps of one of the site's rings of indices; NaN outside what it holds."""
        steps, head = np.arange(first, stop), int(self.site.record["head"])
        if len(ring) == 0:
            return np.full(len(steps), np.nan)
        return np.where((steps > head - len(ring)) & (steps <= head), ring[steps % len(ring)], np.nan).astype(float)

    def satellite(self, column: str) -> Floats:
        """The satellite's own `ghi` or `dni` for each step of `whole`."""
        site = self.site
        if site.config.satellite is None:
            return np.full(self.stop - self.first, np.nan)
        length = site.config.satellite.step
        within = max(1, site.step // length)
        intervals = -(-np.arange(self.first, self.stop)[:, None] * site.step // length) - np.arange(within)
        slots = intervals % len(site.satellite)
        known = site.satellite["time"][slots] == intervals * length
        return np.asarray(np.where(known, site.satellite[column][slots], np.nan).mean(axis=1))
