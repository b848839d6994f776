"""One pass over a table: its rows are given their site, their time in UTC and their served values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import chain

import numpy as np
import pyarrow as pa

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet, Site
from heliowatch.inputs.files.key_search import KeySearch
from heliowatch.inputs.files.local_time import second_pass, zone_offsets
from heliowatch.inputs.files.logger_rows import LoggerRows
from heliowatch.inputs.files.matching import Match, match_columns, no_match
from heliowatch.inputs.files.numbers import NumberReader, UnclearDecimal, is_missing
from heliowatch.inputs.files.remarks import NothingToUse, Remarks
from heliowatch.inputs.files.row_keys import Key, rows_by_key
from heliowatch.inputs.files.row_quality import Qualities
from heliowatch.inputs.files.row_units import in_one_unit
from heliowatch.inputs.files.table import Chunk, Floats, Ints, Mask, Table, distinct
from heliowatch.inputs.files.time_text import DAY
from heliowatch.inputs.files.times import read_times
from heliowatch.inputs.stamps import AHEAD, EARLIEST, LATEST, offsets

MAX_HELD_CELLS = 1 << 23  # of repeated autumn hours, which wait for the end of the file
_SITE_ROWS, _GATHERED_CELLS = 400, 1 << 21


@dataclass
class Source:
    """A table to be read for one site, or for those that its column `site_column` names."""

    table: Table
    site: Site | None
    satellite: bool = False
    site_column: int | None = None
    date_order: str | None = None
    local: bool = False  # whether it turned out to have stamps without an offset
    matches: list[Match] | None = None  # columns to read in place of those of the sensors


def stations_of(site: Site) -> tuple[str, ...]:
    """What a station column may call the site."""
    return site.files.station or (site.id,)


@dataclass
class _Target:
    site: Site
    matches: list[Match]
    series: LoggerRows
    held: list[tuple[Ints, Ints, Ints, Floats, Ints]] = field(default_factory=list)  # clock, offsets, values, lines
    trend: int = 0  # above zero if the file runs forwards
    rows: int = 0


class TablePass:
    """`series` gives the series that a site's rows with these columns go to. `now` is in seconds."""

    def __init__(
        self, fleet: Fleet, source: Source, series: Callable[[Source, Site, list[Match]], LoggerRows], remarks: Remarks,
        now: int | None,
    ) -> None:  # fmt: skip
        self._fleet, self._source, self._table, self._series = fleet, source, source.table, series
        self._remarks, self._latest = remarks, (LATEST if now is None else now + AHEAD) * 1000
        self._numbers = NumberReader((source.site or fleet.sites[0]).files.decimal, source.table.decimal)
        self._keys: list[int] = []  # the columns that name a row's station and sensor
        self._targets: dict[Key, list[_Target]] = {}
        self._idle: set[str] = set()  # stations that are asked for, but have no sensor in the table
        self._qualities = Qualities(source.table, ())
        self._beside: set[int] = set()  # the columns that give a reading's quality and unit
        self._held = 0
        self._readable: dict[int, bool] = {}  # for each column with anything in it, whether some of it is numbers

    def run(self, sites: Sequence[Site], progress: Callable[[int], None]) -> list[tuple[Site, list[Match]]]:
        """Read the rows of `sites`, and say which had any. Raises if there is nothing to use."""
        table = self._table
        found = [(site, matches) for site in sites if (matches := self._matches(site))]
        stations = [] if self._source.site_column is None else [self._source.site_column]
        self._keys = [*stations, *table.key_columns]
        values = {table.cells_of(match.source) for _, matches in found for match in matches}
        search = KeySearch(table, self._keys, values)
        if not found:
            raise search.read(self._source.date_order).refusal() or no_match(table, sites[0], self._source.satellite)
        targets = [target for site, matches in found for target in self._targets_of(site, matches)]
        self._idle = {name for site in sites for name in stations_of(site)} - {key[0] for key in self._targets if key}
        self._qualities = Qualities(table, values)
        self._beside = self._qualities.places | {place for place in [table.unit_column] if place is not None}
        wanted = sorted({*table.time_roles.values(), *values, *self._beside, *self._keys, *search.places})
        for chunk in _gathered(table.read(wanted, self._remarks), _SITE_ROWS * len(targets)):
            self._take(chunk, search)
            progress(len(chunk.lines))
        if refusal := search.refusal():
            raise refusal
        self._qualities.tell(self._remarks)
        for target in targets:
            self._release(target)
        causes = [one for one in self._remarks.skipped if one.file == self._table.name]
        if not any(target.rows for target in targets) or (self._readable and not any(self._readable.values())):
            worst = max(causes, key=lambda one: one.count, default=None)
            raise NothingToUse(f"{worst}, which leaves nothing to use" if worst else f"{self._table.name}: has no rows")
        read = {(target.site.id, match.target) for target in targets if target.rows for match in target.matches}
        found = [(site, [match for match in matches if (site.id, match.target) in read]) for site, matches in found]
        return [(site, matches) for site, matches in found if matches]

    def _matches(self, site: Site) -> list[Match]:
        return self._source.matches or match_columns(self._table, site, self._source.satellite, self._remarks)

    def _targets_of(self, site: Site, matches: list[Match]) -> Iterator[_Target]:
        """Each key of a long table has times of its own, and so is a series of its own."""
        by_key: dict[Key, list[Match]] = {}
        for match in matches:
            keyed = self._table.keyed.get(match.source)
            by_key.setdefault(keyed.key if keyed else (), []).append(match)
        for key, own in by_key.items():
            target = _Target(site, own, self._series(self._source, site, own))
            for station in [()] if self._source.site_column is None else [(name,) for name in stations_of(site)]:
                self._targets.setdefault((*station, *key), []).append(target)
            yield target

    def _take(self, chunk: Chunk, search: KeySearch) -> None:
        if not len(chunk.lines):
            return
        times, absolute = read_times(self._table, chunk, self._source.date_order or "dmy")
        usable = (times > EARLIEST * 1000 - DAY) & (times < self._latest + DAY)
        if not usable.all():
            self._untimed(chunk, np.isnan(times))
            self._out_of_range(chunk.lines[~usable], times[~usable])
        search.add(chunk, np.where(usable, times, np.nan))
        clock = np.where(usable, times, 0).astype(np.int64)
        columns: dict[tuple[int, str], np.ndarray] = {}
        bad = cache(partial(self._qualities.called_bad, chunk))
        for target, rows in self._by_key(chunk, usable):
            values = np.empty((len(target.matches), len(clock[rows])))
            for place, match in enumerate(target.matches):
                if self._table.key_columns and not isinstance(rows, slice):
                    cells = self._own_values(chunk, match, rows, bad(self._table.cells_of(match.source)))
                else:
                    if (key := (match.source, match.unit.name)) not in columns:
                        columns[key] = self._values(chunk, match, usable, bad(match.source))
                    cells = columns[key][rows]
                values[place] = match.conversion.apply(cells)
            self._place(target, clock[rows], absolute[rows], values.T, chunk.lines[rows])

    def _own_values(self, chunk: Chunk, match: Match, rows: Ints, bad: Mask) -> np.ndarray:
        """A key's values in a long table, whose other rows may hold anything."""
        own = chunk.take(rows, {self._table.cells_of(match.source), *self._beside})
        values = self._values(own, match, np.ones(len(rows), bool), bad[rows])
        values, foreign = in_one_unit(self._table, own, match.source, values)
        if foreign.any():
            keyed, name = self._table.keyed[match.source], self._table.columns[match.source].name
            cause = f"a reading of {name[:60]!r} whose unit can't be converted to {keyed.unit} (export those apart)"
            unit = _shown(own.cells[self._table.unit_column or 0], int(foreign.argmax()))
            self._remarks.skip(self._table.name, own.lines[foreign], cause, unit)
        return values

    def _untimed(self, chunk: Chunk, untimed: Mask) -> None:
        """Report the rows without a time, but for those that are empty."""
        if not untimed.any():
            return
        rows = np.flatnonzero(untimed)
        filled = np.zeros(len(rows), bool)
        for cells in chunk.cells.values():
            texts, places = distinct(cells.take(rows).cast(pa.string()))
            filled |= np.array([not is_missing(text) for text in texts])[places]
        if len(rows := rows[filled]):
            stamp = " ".join(_shown(chunk.cells[place], rows[0]) for place in self._table.time_roles.values())
            self._remarks.skip(self._table.name, chunk.lines[rows], "a row whose time can't be read", stamp)

    def _out_of_range(self, lines: Ints, times: Floats | Ints) -> None:
        self._remarks.skip(self._table.name, lines[times < EARLIEST * 1000], "a row from before 1980")
        self._remarks.skip(self._table.name, lines[times > self._latest], "a row more than 70 minutes in the future")

    def _by_key(self, chunk: Chunk, usable: Mask) -> Iterator[tuple[_Target, Ints | slice]]:
        if not self._keys:
            yield self._targets[()][0], slice(None) if usable.all() else np.flatnonzero(usable)
            return
        for key, rows in rows_by_key(chunk, self._keys, np.flatnonzero(usable)):
            yield from ((target, rows) for target in self._targets.get(key, ()))
            if key not in self._targets and (cause := self._why_unused(key)):
                self._remarks.skip(self._table.name, chunk.lines[rows], cause, key[0])

    def _why_unused(self, key: Key) -> str | None:
        """Nothing for the rows of other sites, and for keys that are no sensor's: they are as unused columns."""
        is_station = self._source.site_column is not None
        if is_station and key[0] in self._idle:
            return "a row of a site with no sensor in the file"
        if is_station and key[0] not in self._stations:
            return "a row of a site that isn't in the fleet"
        return "a row that names no sensor" if self._table.key_columns and not any(key[is_station:]) else None

    @cached_property
    def _stations(self) -> set[str]:
        return {name for site in self._fleet.sites for name in stations_of(site)}

    def _values(self, chunk: Chunk, match: Match, usable: Mask, bad: Mask) -> np.ndarray:
        cells, name = chunk.cells[self._table.cells_of(match.source)], self._table.columns[match.source].name
        try:
            values, unreadable = self._numbers.read(cells, match.from_unit)
        except UnclearDecimal as fault:
            raise fault.explained(self._table.name) from None
        if unreadable is not None and len(rows := np.flatnonzero(unreadable & usable & ~bad)):
            cause = f"a cell of {name[:60]!r} that isn't a number"
            self._remarks.skip(self._table.name, chunk.lines[rows], cause, _shown(cells, rows[0]))
            self._readable.setdefault(match.source, False)
        if not self._readable.get(match.source) and not np.isnan(values).all():
            self._readable[match.source] = True
        if (flagged := self._qualities.flagged(chunk, self._table.cells_of(match.source))) is not None:
            values = np.where(flagged, np.nan, values)
        if bad.any():
            self._remarks.skip(self._table.name, chunk.lines[bad & usable], "a reading whose quality is bad")
            values = np.where(bad, np.nan, values)
        return values

    def _place(self, target: _Target, clock: Ints, absolute: Mask, values: Floats, lines: Ints) -> None:
        if absolute.all():
            return self._add(target, clock, values, lines)
        self._source.local, zone = True, self._table.zone or target.site.timezone
        if zone is None:
            raise InputError(
                f"{self._table.name}, line {lines[~absolute][0]}: the time has no offset from UTC; set `timezone` "
                f"for site {target.site.id}, such as Europe/Paris, or UTC-7 for a logger that ignores summer time"
            )
        before, after = (np.where(absolute, 0, offset) for offset in zone_offsets(zone, clock))
        target.trend += int(np.sign(np.diff(clock)).sum())
        self._remarks.skip(
            self._table.name, lines[before < after],
            f"a time that the clocks of {zone} skip (if the logger ignores summer time, set `timezone` to its offset)",
        )  # fmt: skip
        if (twice := before > after).any():
            target.held.append((clock[twice], before[twice], after[twice], values[twice], lines[twice]))
            self._held += values[twice].size
            if self._held > MAX_HELD_CELLS:
                self._release(target)
        once = before == after
        return self._add(target, (clock - before)[once], values[once], lines[once])

    def _release(self, target: _Target) -> None:
        """Place the rows of repeated hours, now that their order is known."""
        if not target.held:
            return
        direction = slice(None, None, -1 if target.trend < 0 else 1)
        clock, before, after, values, lines = (
            np.concatenate(part)[direction] for part in zip(*target.held, strict=True)
        )
        target.held.clear()
        self._held -= values.size
        zone = self._table.zone or target.site.timezone or "UTC"
        nights = (clock + DAY // 2) // DAY
        for night in set(nights.tolist()):
            rows = np.flatnonzero(nights == night)
            ends = np.array([len(set(offsets(zone, time // 1000))) == 1 for time in clock[rows].tolist()])
            later, sure = second_pass(clock[rows], int(before[rows[0]] - after[rows[0]]), ends)
            if not sure:
                self._remarks.note(
                    f"{self._table.name}, line {lines[rows].min()}: the hour that repeats in {zone} isn't there "
                    "twice in order; a time's first row is taken as summer time. If the logger ignores summer time, "
                    "set `timezone` to its offset"
                )
            self._add(target, clock[rows] - np.where(later, after[rows], before[rows]), values[rows], lines[rows])

    def _add(self, target: _Target, times: Ints, values: Floats, lines: Ints) -> None:
        inside = (times >= EARLIEST * 1000) & (times <= self._latest)
        if not inside.all():
            self._out_of_range(lines, times)
            times, values, lines = times[inside], values[inside], lines[inside]
        target.rows += len(times)
        target.series.add(self._table.name, times, values, lines)


def _gathered(chunks: Iterable[Chunk], rows: int) -> Iterator[Chunk]:
    """Chunks joined up to about that many rows, so that each of many sites gets more than a few at a time."""
    held: list[Chunk] = []
    for chunk in chain(chunks, [None]):
        held += [chunk] if chunk else []
        count = sum(len(one.lines) for one in held)
        if held and (chunk is None or count >= min(rows, _GATHERED_CELLS // len(chunk.cells))):
            if len(held) > 1:
                cells = {place: pa.concat_arrays([one.cells[place] for one in held]) for place in held[0].cells}
                held = [Chunk(np.concatenate([one.lines for one in held]), cells)]
            yield held.pop()


def _shown(cells: pa.Array, row: int) -> str:
    return cells.slice(row, 1).cast(pa.string())[0].as_py() or ""
