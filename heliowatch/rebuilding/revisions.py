"""A rebuilt site's rows against the stored ones. A day that differs gets a new revision; the rest stay."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heliowatch.engine.arrow_rows import MICROSECONDS, arrow_array
from heliowatch.engine.tables import EMPTY, SCHEMAS, TIME, Output
from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns, Row
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.sources import SOURCES, Source
from heliowatch.rebuilding import irreplaceable
from heliowatch.rebuilding.stored_readings import Cells, find, key_of, superseded, with_columns
from heliowatch.store import Store
from heliowatch.store.blocks import DAY, NAME_COLUMN, plain_rows

TABLES = ("readings", "final", "daily", "health")
_Days = dict[int, dict[str, Row]]  # rows by day, and by channel or sensor
_NOTHING = Output(**EMPTY)


class Reviser:
    """For one site. Days are its solar days. `seen` has the revision that each had in the store, or -1."""

    def __init__(self, store: Store, site: Site) -> None:
        self._store, self._site = store, site
        self._held = {name: EMPTY[name] for name in TABLES}
        self.seen: dict[int, int] = {}
        self.revised: set[int] = set()
        self.left: Counter[str] = Counter()  # days that stay as they are, by the reason
        self.other_step_until = 0  # the end of the last that is stored at another step
        self.without_satellite = 0  # days on which the satellite had filled a gap, and now has no values

    def add(self, tables: dict[str, pa.Table]) -> None:
        for name in tables.keys() & TABLES:
            own = tables[name].filter(pc.equal(tables[name]["site"], self._site.id))
            self._held[name] = pa.concat_tables([self._held[name], own])

    def take(self, until: int | None) -> Output:
        """The rows to store for the days that end by that time; or for all that are left."""
        last_day = np.iinfo(np.int32).max if until is None else self.day_of(until + 1) - 1
        new = {name: self._release(name, last_day) for name in TABLES}
        times = np.concatenate([Columns(new[name]).times for name in ("final", "readings")])
        if not len(times):
            return _NOTHING
        first, last = self.day_of(int(times.min())), self.day_of(int(times.max()))
        stored = {
            name: self._store.read(name, self._site.id, None, self.start_of(first), self.start_of(last + 1))
            for name in ("final", "readings")
        }
        output = self._revised(new, Columns(stored["final"]), Columns(stored["readings"]), first, last)
        return replace(output, readings=self._rejudged(new["readings"], stored["readings"]))

    def start_of(self, day: int) -> int:
        return day * DAY - self._site.solar_offset

    def day_of(self, time: int) -> int:
        return (time - 1 + self._site.solar_offset) // DAY

    def days_of(self, rows: Columns) -> Ints:
        return (rows.times - 1 + self._site.solar_offset) // DAY

    def _release(self, name: str, last_day: int) -> pa.Table:
        held = self._held[name]
        if "date" in held.column_names:
            ready = pc.less_equal(held["date"].cast(pa.int32()), last_day + self._site.date_shift)
        else:
            end = min(self.start_of(last_day + 1), np.iinfo(np.int64).max // MICROSECONDS)
            ready = pc.less_equal(held["time"], pa.scalar(end * MICROSECONDS, TIME))
        self._held[name] = held.filter(pc.invert(ready))
        return held.filter(ready).combine_chunks()

    def _revised(self, new: dict[str, pa.Table], theirs: Columns, readings: Columns, first: int, last: int) -> Output:
        """The rows of `final`, `daily` and `health`. `theirs` and `readings` are the stored ones of these days."""
        ours, site = Columns(new["final"]), self._site
        days, their_days, channels = self.days_of(ours), self.days_of(theirs), ours.places("channel", site.channels)
        sums, old_sums = self._by_day("daily", new["daily"]), self._stored_days("daily", first - 1, last)
        health, old_health = self._by_day("health", new["health"]), self._stored_days("health", first, last)
        differs, written, revisions = (
            self._differs(ours, theirs),
            np.zeros(len(ours), bool),
            np.zeros(len(ours), np.int32),
        )
        new_sums: list[Row] = []
        new_health: list[Row] = []
        for day in np.unique(days).tolist():
            stored, rebuilt = their_days == day, sums.get(day, {})
            seen = self.seen[day] = int(theirs.integers("revision")[stored].max(initial=-1))
            if self._is_irreplaceable(day, theirs.times[stored], old_sums, rebuilt):
                continue
            orphans = irreplaceable.orphaned_channels(site, theirs, stored, readings)
            self.left[irreplaceable.GONE] += bool(orphans)
            own = (days == day) & ~np.isin(channels, orphans)
            rebuilt = {name: row for name, row in rebuilt.items() if site.channels.index(name) not in orphans}
            if differs[own].any() or not _holds(old_sums.get(day, {}), rebuilt):
                written[own], revisions[own] = True, seen + 1
                new_sums += [row | {"revision": seen + 1} for row in rebuilt.values()]
                self.revised.add(day)
                self.without_satellite += self._has_lost_satellite(theirs, stored, day)
            new_health += [row for name, row in health.get(day, {}).items() if old_health.get(day, {}).get(name) != row]
        return replace(
            _NOTHING,
            final=with_columns(new["final"], revision=arrow_array(revisions, pa.int32())).filter(written),
            daily=pa.Table.from_pylist(new_sums, SCHEMAS["daily"]),
            health=pa.Table.from_pylist(new_health, SCHEMAS["health"]),
        )

    def _differs(self, ours: Columns, theirs: Columns) -> Bools:
        """Where a row of `final` is not in the store as it is."""
        if not len(theirs):
            return np.ones(len(ours), bool)
        channels = self._site.channels
        own, stored = (each.times * (len(channels) + 1) + each.places("channel", channels) for each in (ours, theirs))
        order = np.argsort(stored, kind="stable")
        found = find(own, stored[order])
        rows, differs = order[found], found < 0
        for name in ("value", "low", "high", "clear_sky"):
            differs |= ~_equal(ours.floats(name), theirs.floats(name)[rows])
        differs |= ours.integers("sensors_used") != theirs.integers("sensors_used")[rows]
        return np.asarray(differs | (ours.places("source", SOURCES) != theirs.places("source", SOURCES)[rows]))

    def _is_irreplaceable(self, day: int, stored_times: Ints, old_sums: _Days, rebuilt: dict[str, Row]) -> bool:
        if irreplaceable.is_other_step(self._site, stored_times):
            self.left[irreplaceable.OTHER_STEP] += 1
            self.other_step_until = self.start_of(day + 1)
            return True
        is_cut = day - 1 in old_sums and self.start_of(day) + self._site.step not in stored_times
        is_lost = is_cut and irreplaceable.has_lost_measurements(old_sums.get(day, {}), rebuilt)
        self.left[irreplaceable.EXPIRED] += is_lost
        return is_lost

    def _has_lost_satellite(self, theirs: Columns, stored: Bools, day: int) -> bool:
        if not (self._site.satellite and (theirs.places("source", SOURCES)[stored] == Source.SATELLITE).any()):
            return False
        return not len(self._store.satellite(self._site.id, self.start_of(day), self.start_of(day + 1)).times)

    def _stored_days(self, name: str, first: int, last: int) -> _Days:
        start, end = ((day + self._site.date_shift) * DAY for day in (first, last + 1))
        return self._by_day(name, self._store.read(name, self._site.id, None, start, end))

    def _by_day(self, name: str, table: pa.Table) -> _Days:
        found: _Days = {}
        for row in plain_rows(table):
            found.setdefault(row["date"] - self._site.date_shift, {})[row[NAME_COLUMN[name]]] = row
        return found

    def _rejudged(self, new: pa.Table, table: pa.Table) -> pa.Table:
        """The stored readings whose settled verdict has changed. Their value, version and live verdict stay."""
        site, ours = self._site, Columns(new)
        theirs, stored = Columns(table), Cells.of(site, table)
        newest = stored.chosen(stored.is_newest)
        found = find(key_of(site, ours.times, ours.places("sensor", list(site.sensor_index))), newest.keys)
        is_stored = ours.floats("value") == np.append(newest.values, np.nan)[found]  # not corrected since, nor a mean
        own = np.flatnonzero(is_stored & (ours.times > self.other_step_until))
        rows = newest.rows[found[own]]
        verdicts = ours.integers("flags_final")[own] | theirs.integers("flags")[rows] & flags.LATE
        differs = verdicts != theirs.integers("flags_final")[rows]
        for name in ("expected", "spread"):
            differs |= ~_equal(ours.floats(name)[own], theirs.floats(name)[rows])
        settled = new.select(["ok_final", "expected", "spread"]).take(own[differs])
        columns = dict(zip(settled.column_names, settled.columns, strict=True))
        changed = with_columns(
            table.take(rows[differs]), flags_final=arrow_array(verdicts[differs], pa.int32()), **columns
        )
        older = stored.rows[~stored.is_newest]
        final = theirs.integers("flags_final")[older]
        return pa.concat_tables([superseded(table.take(older[(final < 0) | (final & flags.SUPERSEDED == 0)])), changed])


def _equal(values: Floats, others: Floats) -> Bools:
    return np.asarray((values == others) | (np.isnan(values) & np.isnan(others)))


def _holds(stored: dict[str, Row], rows: dict[str, Row]) -> bool:
    """Whether a day's sums are in the store, under whatever revision."""
    return all(name in stored and stored[name] | {"revision": 0} == row | {"revision": 0} for name, row in rows.items())
