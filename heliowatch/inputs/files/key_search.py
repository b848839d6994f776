"""Finding the columns that say whose a row is, so that rows of several sensors or stations never pass for one's."""

import json
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from heliowatch.errors import InputError
from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.numbers import is_missing, is_number
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_keys import MAX_KEYS, keys_of
from heliowatch.inputs.files.table import Chunk, Floats, Ints, Table
from heliowatch.inputs.files.thinning import Thinned
from heliowatch.inputs.files.time_text import ZONES, kind_of
from heliowatch.inputs.files.times import read_times

_CANDIDATES = 10
_EDGE_COLUMNS = 30  # at each end of a row, among which a key without a telling name is looked for
_UNNAMED_NUMBERS = 4  # of them: a code stands near the start of a row
_KEPT_ROWS = 100_000
_HOUR = 3_600_000
_LEAST_SPLIT, _LEAST_SPLITS = 0.1, 3  # the share and number of times that a column without a telling name must split
_LEAST_FILL = 0.5  # share of the times at which each of a column's numbers must come, for them to be codes
_MOST_LEFT = 0.1  # share of the repeats that unnamed columns may leave
_LEAST_TURNS, _LEAST_STEADY = 0.4, 0.7  # shares of rows: with another key than the last, and on their key's own beat
_BEAT = 0.1  # by which a gap may differ from the one before
_LEAST_ROWS = 12
_MOST_BESIDE_A_VALUE = 6  # other columns of numbers, in a table that has one reading in each row
_SHOWN = 3


class Keys(NamedTuple):
    """Places of columns. `value` is None if each row has several readings."""

    station: int | None = None
    sensor: tuple[int, ...] = ()
    value: int | None = None


class KeySearch:
    """Watches a table's rows go by. `known` are its key columns so far, and `used` those that are sensors."""

    def __init__(self, table: Table, known: Sequence[int] = (), used: Collection[int] = ()) -> None:
        self._table, self._known = table, list(known)
        self.value = _value_column(table)
        self._stations = key_names.named(table, (key_names.STATION,))
        self._sensors = key_names.named(table, key_names.SENSOR)
        every = range(len(table.columns) - len(table.keyed))
        own = dict.fromkeys([*every[:_EDGE_COLUMNS], *every[-_EDGE_COLUMNS:], *self._stations, *self._sensors])
        aside = {*known, *used, *table.time_roles.values(), self.value}
        kinds = {place: _kind(table, place) for place in own if place not in aside}
        self._texts = [place for place, kind in kinds.items() if kind == "text"]
        codes = [place for place, kind in kinds.items() if kind == "code"][:_UNNAMED_NUMBERS]
        named = [place for place in (*self._stations, *self._sensors) if kinds.get(place)]
        self._candidates = list(dict.fromkeys([*named, *self._texts, *codes]))[:_CANDIDATES]
        self.places = [*known, *self._candidates] if self._candidates else []
        self._names: dict[int, dict[str, int]] = {place: {} for place in self.places}
        self._rows = Thinned(1 + len(self.places), _KEPT_ROWS)

    def add(self, chunk: Chunk, times: Floats) -> None:
        """`times` are milliseconds, and NaN for rows that don't count."""
        if not self.places or not len(rows := np.flatnonzero(~np.isnan(times))):
            return
        if len(rows) < len(times):
            chunk, times = chunk.take(rows, self.places), times[rows]
        columns = [times]
        for place, names in self._names.items():
            if len(names) > MAX_KEYS:
                columns.append(np.zeros(len(times)))
                continue
            keys, codes = keys_of(chunk, [place])
            columns.append(np.array([names.setdefault(key[0], len(names)) for key in keys], float)[codes])
        self._rows.add(times // _HOUR, np.column_stack(columns))

    def read(self, order: str | None) -> "KeySearch":
        """Make a pass of its own."""
        wanted = sorted({*self.places, *self._table.time_roles.values()})
        for chunk in self._table.read(wanted, Remarks()) if self.places else ():
            if len(chunk.lines):
                self.add(chunk, read_times(self._table, chunk, order or "dmy")[0])
        return self

    def cells(self, place: int) -> list[str]:
        """The different ones of a column that was watched."""
        return [name for name in self._names.get(place, ()) if not is_missing(name)]

    def found(self) -> Keys:
        """The columns, beyond the known, that set rows apart."""
        rows = self._rows.rows().astype(np.int64)
        if not len(rows):
            return Keys(value=self.value)
        times, codes = rows[:, 0], dict(zip(self.places, rows[:, 1:].T, strict=True))
        groups = _joined(np.zeros(len(times), np.int64), *(codes[place] for place in self._known))
        repeats, chosen = len(times) - _count(times, groups), []
        for place in self._candidates:
            if 1 < len(self.cells(place)) <= MAX_KEYS and self._is_key(place, times, groups, codes[place]):
                chosen.append(place)
                groups = _joined(groups, codes[place])
        if len(times) - _count(times, groups) > _MOST_LEFT * repeats:
            chosen = [place for place in chosen if place in (*self._stations, *self._sensors, *self._texts)]
        stations = [place for place in chosen if place in self._stations]
        if self.value is None and not self._known:  # whole rows of readings, of something without a telling name
            stations = stations or [place for place in chosen if not self._names_sensors(place)]
        station = None if len(self._known) > len(self._table.key_columns) else next(iter(stations), None)
        return Keys(station, tuple(sorted(place for place in chosen if place != station)), self.value)

    def _names_sensors(self, place: int) -> bool:
        """By what the column is called, or by what is in it."""
        cells = self.cells(place)[:_LEAST_ROWS] if place in self._texts and place not in self._stations else []
        return place in self._sensors or any(key_names.MEASURED.search(cell) for cell in cells)

    def _is_key(self, place: int, times: Ints, groups: Ints, codes: Ints) -> bool:
        finer, is_text = _joined(groups, codes), place in self._texts
        is_named = place in self._stations or place in self._sensors
        recurs = 2 * _count(codes) <= len(codes)  # as a row's own number doesn't
        if self._names_sensors(place) and self.value is not None:
            is_named_key = is_text or recurs
        else:  # a column of whole numbers that is called Plant may be its power, but then it keeps changing
            changes = int(np.count_nonzero(np.diff(codes)))
            is_named_key = place in self._stations and (is_text or (recurs and changes < _count(codes)))
        if is_named_key:
            is_unseen = _count(codes) == 1  # its other names have too few rows to be in the sample
            return is_unseen or _count(finer) > _count(groups)
        moments = _count(times, groups)
        split = _count(times, finer) - moments
        if is_named and split and (is_text or recurs):
            return True
        if split >= max(_LEAST_SPLIT * moments, _LEAST_SPLITS) and recurs:
            return is_text or moments + split >= _LEAST_FILL * moments * _count(codes)
        if not (is_text or is_named) or len(times) < _LEAST_ROWS or _turns(times, groups, finer) < _LEAST_TURNS:
            return False
        is_about_a_value = key_names.rank(self._table.columns[place].name, key_names.QUALITY) is not None
        return (self.value is not None and recurs and not is_about_a_value) or _steadiness(
            times, finer
        ) >= _LEAST_STEADY

    def refusal(self) -> InputError | None:
        """The error for a table that has a key column which the settings don't name."""
        keys, table = self.found(), self._table
        if keys.station is None and not keys.sensor:
            return None
        first = keys.sensor[0] if keys.station is None else keys.station
        names = self.cells(first)
        listed = ", ".join(repr(name[:60]) for name in names[:_SHOWN]) + ", ..." * (len(names) > _SHOWN)
        settings = (
            [] if keys.station is None else [f"station_column: {self._quoted(first)}", f"station: {names[0][:60]!r}"]
        )
        if keys.sensor:
            columns = [self._quoted(place) for place in sorted((*table.key_columns, *keys.sensor))]
            settings.append(f"sensor_column: {columns[0] if len(columns) == 1 else '[' + ', '.join(columns) + ']'}")
            settings += [] if keys.value is None else [f"value_column: {self._quoted(keys.value)}"]
        each_sensor = " and each sensor's `column` to its name there" * bool(keys.sensor)
        return InputError(
            f"{table.name}: its column {table.columns[first].name!r} ({listed}) sets apart the rows of several "
            f"{'sensors' if keys.station is None else 'stations'}; set the site's `files: {{{', '.join(settings)}}}`"
            f"{each_sensor}, or let `heliowatch init` draft it"
        )

    def _quoted(self, place: int) -> str:
        name = self._table.columns[place].name
        return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)


def _value_column(table: Table) -> int | None:
    """The column with a name such as `value`, or with none, in a table with one reading in each row."""
    named = key_names.named(table, key_names.VALUE)
    companions = (*key_names.BESIDE_A_VALUE, *key_names.QUALITY, *key_names.SENSOR, key_names.STATION)
    aside = {*named, *table.time_roles.values(), *key_names.named(table, (*companions, key_names.BOOKKEEPING))}
    own = range(len(table.columns) - len(table.keyed))
    others = list(islice((at for at in own if at not in aside and _has_numbers(table, at)), _MOST_BESIDE_A_VALUE + 1))
    if not named:
        is_bare = len(others) == 1 and key_names.NO_NAME.fullmatch(key_names.letters(table.columns[others[0]].name))
        return others[0] if is_bare else None
    best = next((at for at in named if _has_numbers(table, at)), named[0])  # the first rows may all be of a switch
    is_plain = key_names.rank(table.columns[best].name, key_names.VALUE) == key_names.PLAIN_VALUE
    return best if len(others) <= _MOST_BESIDE_A_VALUE * is_plain else None


def _has_numbers(table: Table, place: int) -> bool:
    return any(map(is_number, table.sample(place)))


def _kind(table: Table, place: int) -> str | None:
    """`text` or `code` for a column that could be a key, going by its first rows."""
    if key_names.BOOKKEEPING.fullmatch(key_names.letters(table.columns[place].name)):
        return None
    sample = table.sample(place)
    cells = [cell for cell in dict.fromkeys(sample) if not is_missing(cell)][:_LEAST_ROWS]
    if not cells or all(cell.lower() in ZONES for cell in cells):
        return None
    if all(cell.removesuffix(".0").isdigit() for cell in cells):
        return "code"
    readings = sum(is_number(cell) or bool(kind_of(cell[:100])) for cell in cells)
    return "text" if 2 * readings <= len(cells) else None


def _joined(*codes: Ints) -> Ints:
    """One code for each different combination."""
    joined = np.unique(codes[0], return_inverse=True)[1]
    for more in codes[1:]:
        joined = np.unique(joined * (more.max() + 1) + more, return_inverse=True)[1]
    return joined


def _count(*codes: Ints) -> int:
    return int(_joined(*codes).max()) + 1


def _turns(times: Ints, groups: Ints, finer: Ints) -> float:
    """The share of rows that are of another of the finer groups than the row before, in order of time."""
    return float((np.diff(finer[np.lexsort((times, groups))]) != 0).mean())


def _steadiness(times: Ints, groups: Ints) -> float:
    """The share of rows that come on their group's own beat."""
    order = np.lexsort((times, groups))
    gaps, within = np.diff(times[order]), np.diff(groups[order]) == 0
    return float(((np.abs(np.diff(gaps)) <= _BEAT * gaps[1:]) & (gaps[1:] > 0) & within[1:] & within[:-1]).mean())
