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
        self.left: Counter[str] = Counter()  # days that differ but stay as they are, by the reason
        self.without_satellite = 0  # days on which the satellite had filled a gap, and now has no values

    def add(self, tables: dict[str, pa.Table]) -> None:
        for name in tables.keys() & TABLES:
            own = tables[name].filter(pc.equal(tables[name]["site"], self._site.id))
            self._held[name] = pa.concat_tables([self._held[name], own])

    def take(self, until: int | None) -> Output:
        """The rows to store for the days that end by that time; or for all that are left."""
        last_day = np.iinfo(np.int32).max if until is None else self.day_of(until + 1) - 1
        new = {name: self._release(name, last_day) for name in TABLES}
        final, daily, health = self._revised(new) if len(new["final"]) else (EMPTY[name] for name in TABLES[1:])
        readings = self._rejudged(new["readings"]) if len(new["readings"]) else EMPTY["readings"]
        return replace(_NOTHING, readings=readings, final=final, daily=daily, health=health)

    def day_of(self, time: int) -> int:
        return (time - 1 + self._site.solar_offset) // DAY

    def days_of(self, rows: Columns) -> Ints:
        return (rows.times - 1 + self._site.solar_offset) // DAY

    def _release(self, name: str, last_day: int) -> pa.Table:
        held = self._held[name]
        if "date" in held.column_names:
            ready = pc.less_equal(held["date"].cast(pa.int32()), last_day)
        else:
            end = min((last_day + 1) * DAY - self._site.solar_offset, np.iinfo(np.int64).max // MICROSECONDS)
            ready = pc.less_equal(held["time"], pa.scalar(end * MICROSECONDS, TIME))
        self._held[name] = held.filter(pc.invert(ready))
        return held.filter(ready).combine_chunks()

    def _revised(self, new: dict[str, pa.Table]) -> tuple[pa.Table, pa.Table, pa.Table]:
        ours, site = Columns(new["final"]), self._site
        days = self.days_of(ours)
        first, last = int(days.min()), int(days.max())
        period = first * DAY - site.solar_offset, (last + 1) * DAY - site.solar_offset
        theirs = Columns(self._store.read("final", site.id, None, *period))
        sums, old_sums = self._by_day("daily", new["daily"]), self._stored_days("daily", first - 1, last)
        differing, their_days = set(np.unique(days[self._differs(ours, theirs)]).tolist()), self.days_of(theirs)
        written, kept = np.zeros(last - first + 1, bool), set()
        for day in np.unique(days).tolist():
            stored = their_days == day
            self.seen[day] = int(theirs.integers("revision")[stored].max(initial=-1))
            if day in differing or not _holds(old_sums.get(day, {}), sums.get(day, {})):
                if reason := self._to_leave(day, theirs.times[stored], old_sums, sums):
                    self.left[reason] += 1
                    kept.add(day)
                    continue
                written[day - first] = True
                self.revised.add(day)
                self.without_satellite += self._has_lost_satellite(theirs, stored, day)
        revisions = np.array([self.seen.get(day, -1) + 1 for day in range(first, last + 1)], np.int32)
        final = with_columns(new["final"], revision=arrow_array(revisions[days - first], pa.int32()))
        daily = [
            row | {"revision": self.seen[day] + 1}
            for day, rows in sums.items()
            if day in self.revised
            for row in rows.values()
        ]
        old_health = self._stored_days("health", first, last)
        health = [
            row
            for day, rows in self._by_day("health", new["health"]).items()
            for name, row in rows.items()
            if day not in kept and old_health.get(day, {}).get(name) != row
        ]
        return (
            final.filter(written[days - first]),
            pa.Table.from_pylist(daily, SCHEMAS["daily"]),
            pa.Table.from_pylist(health, SCHEMAS["health"]),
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

    def _to_leave(self, day: int, stored_times: Ints, old_sums: _Days, sums: _Days) -> str | None:
        """Why a day's stored rows are better than the rebuilt ones, if they are."""
        step, gaps = self._site.step, np.diff(np.unique(stored_times))
        if (stored_times % step).any() or (len(gaps) and gaps.min() > step):
            return "stored at another step"
        is_cut = day - 1 in old_sums and day * DAY - self._site.solar_offset + step not in stored_times
        if is_cut and _measured(sums.get(day, {})) < _measured(old_sums.get(day, {})):
            return "whose readings have expired"
        return None

    def _has_lost_satellite(self, theirs: Columns, stored: Bools, day: int) -> bool:
        if not (self._site.satellite and (theirs.places("source", SOURCES)[stored] == Source.SATELLITE).any()):
            return False
        start = day * DAY - self._site.solar_offset
        return not len(self._store.satellite(self._site.id, start, start + DAY).times)

    def _stored_days(self, name: str, first: int, last: int) -> _Days:
        return self._by_day(name, self._store.read(name, self._site.id, None, first * DAY, (last + 1) * DAY))

    @staticmethod
    def _by_day(name: str, table: pa.Table) -> _Days:
        found: _Days = {}
        for row in plain_rows(table):
            found.setdefault(row["date"], {})[row[NAME_COLUMN[name]]] = row
        return found

    def _rejudged(self, new: pa.Table) -> pa.Table:
        """The stored readings whose settled verdict has changed. Their value, version and live verdict stay."""
        site, ours = self._site, Columns(new)
        table = self._store.read("readings", site.id, None, int(ours.times.min()) - 1, int(ours.times.max()))
        theirs, stored = Columns(table), Cells.of(site, table)
        newest = stored.chosen(stored.is_newest)
        found = find(key_of(site, ours.times, ours.places("sensor", list(site.sensor_index))), newest.keys)
        own = np.flatnonzero(ours.floats("value") == np.append(newest.values, np.nan)[found])  # or corrected since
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


def _measured(sums: dict[str, Row]) -> float:
    return sum(row["measured_share"] or 0 for row in sums.values())
