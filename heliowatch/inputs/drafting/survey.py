"""A look at a whole file before anything is known about it: its interval, and a spread of its rows."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.errors import InputError
from heliowatch.inputs.conversion import NEGATIVE_MARKERS, Conversion
from heliowatch.inputs.files import grid
from heliowatch.inputs.files.date_order import Order, decide_order
from heliowatch.inputs.files.header import is_unit
from heliowatch.inputs.files.numbers import NumberReader, UnclearDecimal
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_keys import Key, rows_by_key
from heliowatch.inputs.files.row_quality import Qualities
from heliowatch.inputs.files.row_units import change_between, in_one_unit
from heliowatch.inputs.files.table import Chunk, Floats, Ints, Table
from heliowatch.inputs.files.thinning import Thinned
from heliowatch.inputs.files.times import read_times, unordered_dates
from heliowatch.inputs.stamps import EARLIEST

_KEPT_CELLS, _LEAST_KEPT_ROWS = 1 << 20, 10_000
_ROWS_A_SERIES = 500  # that are kept at least, of each station and key
_RUN = 8  # rows that are kept together, so that each has neighbours
_MINUTE = 60_000
_UNMARKED = Conversion(markers=NEGATIVE_MARKERS | {7999})


@dataclass
class Beat:
    """How a series' rows come: the gaps nearest to each of `grid.INTERVALS`, and how many repeat the value before."""

    gaps: Ints = field(default_factory=lambda: np.zeros(len(grid.INTERVALS), np.int64))
    unchanged: int = 0
    last: int | None = None

    def add(self, times: Ints, values: Floats) -> None:
        """Rows in order of time."""
        self.gaps += grid.count_gaps(times if self.last is None else np.r_[self.last, times])
        self.unchanged += int(np.count_nonzero(values[1:] == values[:-1]))
        self.last = int(times[-1])

    @property
    def interval(self) -> float:
        """The commonest gap, in seconds."""
        return float(grid.INTERVALS[np.argmax(self.gaps)] / 1000) if self.gaps.any() else 60.0


class Survey(NamedTuple):
    """`clock` is in seconds as stamped, which is UTC if `absolute`. `values` has the columns that were asked for."""

    interval: float
    clock: Ints
    absolute: bool
    values: dict[int, Floats]
    beats: dict[int, Beat]  # of a long table's columns


def date_order_of(table: Table, given: str | None) -> Order:
    if order := given or table.date_order:
        return Order(order)
    return decide_order(table.name, set(unordered_dates(table)), _latest())


def _latest() -> int:
    return int(time.time()) + 86_400


class Surveyor:
    """One pass for all of a table's stations. In a long table, the slowest of `leading` sets the interval."""

    def __init__(
        self, table: Table, places: Sequence[int], leading: Sequence[int], station: int | None, stations: int
    ) -> None:
        self._table, self._places, self._leading = table, places, leading
        self._keys = [*([] if station is None else [station]), *table.key_columns]
        self._own = sorted({table.cells_of(place) for place in places})
        self._qualities = Qualities(table, self._own)
        self._wanted = {*self._own, *self._qualities.places, *(at for at in [table.unit_column] if at is not None)}
        self._of_key: dict[Key, list[int]] = {}
        for place in places:
            self._of_key.setdefault(table.keyed[place].key if table.keyed else (), []).append(place)
        width = len(self._own) + 2  # the series' number, the time, the values
        least = max(_LEAST_KEPT_ROWS, _ROWS_A_SERIES * stations * len(self._of_key))
        self._kept = Thinned(width, max(_KEPT_CELLS // width, min(least, 16 * _KEPT_CELLS // width)))
        self._series: dict[tuple[str, Key], tuple[int, Beat]] = {}
        self._absolute, self._bunch = True, 0

    def run(self, order: str | None, decimal: str | None) -> dict[str, Survey]:
        """By station; that of a table without any is empty text."""
        table = self._table
        numbers = NumberReader(decimal, table.decimal)
        for chunk in table.read(sorted({*table.time_roles.values(), *self._wanted, *self._keys}), Remarks()):
            try:
                self._take(chunk, order, numbers)
            except UnclearDecimal as fault:
                raise fault.explained(table.name) from None
        if not len(rows := self._kept.rows()):
            raise InputError(f"{table.name}: no row has a readable time between 1980 and now")
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        bounds = np.searchsorted(rows[:, 0], np.arange(len(self._series) + 1))
        stations: dict[str, dict[Key, tuple[Beat, Floats]]] = {}
        for (station, key), (number, beat) in self._series.items():
            if len(own := rows[bounds[number] : bounds[number + 1], 1:]):
                stations.setdefault(station, {})[key] = beat, own
        return {station: self._survey(series) for station, series in stations.items()}

    def _take(self, chunk: Chunk, order: str | None, numbers: NumberReader) -> None:
        if not len(chunk.lines):
            return
        times, has_offset = read_times(self._table, chunk, order or "dmy")
        timed = np.flatnonzero((times > EARLIEST * 1000) & (times < _latest() * 1000))
        self._absolute &= bool(has_offset[timed].all())
        named = len(self._keys) - len(self._table.key_columns)
        for cells, rows in rows_by_key(chunk, self._keys, timed):
            station, key = "".join(cells[:named]), cells[named:]
            if self._of_key and key not in self._of_key:
                continue
            rows = rows[np.argsort(times[rows], kind="stable")]
            own, clock = chunk.take(rows, self._wanted), times[rows].astype(np.int64)
            columns = [self._values(own, place, key, numbers) for place in self._own]
            number, beat = self._series.setdefault((station, key), (len(self._series), Beat()))
            beat.add(clock, columns[0] if columns else np.empty(0))
            kept = np.column_stack([np.full(len(rows), number), clock, *columns])
            if key:  # its keys will share a clock of whole minutes
                kept = kept[np.r_[True, np.diff(clock // _MINUTE) > 0]]
            self._bunch = self._bunch or _RUN * int(np.clip(beat.interval * 1000, _MINUTE if key else 1, 60 * _MINUTE))
            self._kept.add(kept[:, 1] // self._bunch, kept)

    def _values(self, chunk: Chunk, place: int, key: Key, numbers: NumberReader) -> Floats:
        """One of the file's own columns, in the rows of one key."""
        stated = next(filter(is_unit, self._table.columns[place].others), "")
        values = numbers.read(chunk.cells[place], lambda unit: change_between(unit, stated) or (1.0, 0.0))[0]
        served = _UNMARKED.apply(values)
        if key:
            served = in_one_unit(self._table, chunk, self._of_key[key][0], served)[0]
        unusable = self._qualities.called_bad(chunk, place)
        if (flagged := self._qualities.flagged(chunk, place)) is not None:
            unusable |= flagged
        return np.where(unusable, np.nan, served)

    def _survey(self, series: dict[Key, tuple[Beat, Floats]]) -> Survey:
        if not self._table.key_columns:
            beat, rows = series[()]
            values = {place: rows[:, 1 + at] for at, place in enumerate(self._own)}
            clock = (rows[:, 0] // 1000).astype(np.int64)
            return Survey(float(self._table.interval or beat.interval), clock, self._absolute, values, {})
        beats = {place: beat for key, (beat, _) in series.items() for place in self._of_key.get(key, ())}
        leading = [beats[place].interval for place in self._leading if place in beats]
        usual = Counter(beat.interval for beat, _ in series.values()).most_common(1)[0][0]
        interval = float(self._table.interval or max((one for one in leading if one <= 3600), default=usual))
        return self._side_by_side(series, interval)._replace(beats=beats)

    def _side_by_side(self, series: dict[Key, tuple[Beat, Floats]], interval: float) -> Survey:
        """The keys' rows on one clock, each at the nearest of its times."""
        size = max(interval * 1000, _MINUTE)
        times = np.concatenate([rows[:, 0] for _, rows in series.values()])
        slots = Thinned(2, max(_KEPT_CELLS // len(series), _LEAST_KEPT_ROWS))
        every, first = np.unique((times + size / 2) // size, return_index=True)
        slots.add(every // _RUN, np.column_stack([every, times[first]]))
        kept, clock = slots.rows().T
        values = {}
        for key, (_, rows) in series.items():
            own = (rows[:, 0] + size / 2) // size
            at = np.minimum(np.searchsorted(own, kept), len(own) - 1)
            for place in self._of_key.get(key, ()):
                cells = rows[at, 1 + self._own.index(self._table.cells_of(place))]
                values[place] = np.where(own[at] == kept, cells, np.nan)
        return Survey(interval, (clock // 1000).astype(np.int64), self._absolute, values, {})
