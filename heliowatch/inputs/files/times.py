"""A chunk's time cells as milliseconds. Each different date and time of day is parsed once."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa

from heliowatch.inputs.files.clock_numbers import SECONDS
from heliowatch.inputs.files.numbers import NumberReader, UnclearDecimal
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import Chunk, Floats, Mask, Table, as_numpy, distinct
from heliowatch.inputs.files.time_text import (
    DAY,
    Moment,
    needs_order,
    parse_clock,
    parse_date,
    parse_stamp,
    split_stamp,
)

_SPLIT = r"^(?P<date>[^:]*[0-9a-zA-Z])[T ](?P<clock>\d\d?:.*)$"
_PER_MILLISECOND = {"s": 0.001, "ms": 1, "us": 1000, "ns": 1_000_000}
_ENOUGH_NUMBERS = 1000
_Times = tuple[Floats, Mask]  # NaN where unreadable; whether each is UTC and not a local clock's


def read_times(table: Table, chunk: Chunk, order: str) -> _Times:
    cells = {role: chunk.cells[place] for role, place in table.time_roles.items()}
    if "stamp" in cells:
        return _stamps(cells["stamp"], order)
    parts = {role: _numbers(array) for role, array in cells.items() if role not in ("date", "clock")}
    if "date" in cells:
        days = _stamps(cells["date"], order)[0]
    elif table.origin is not None:
        return table.origin + parts["day_minute"] * 60_000, np.zeros(len(chunk.lines), bool)
    else:
        days = _days(parts.get("year", np.full(len(chunk.lines), float(table.year or 0))), parts)
    if "clock" in cells:
        clock, absolute = _each(cells["clock"], parse_clock)
        return days + clock, absolute
    return days + _time_of_day(parts), np.zeros(len(days), bool)


def unordered_dates(table: Table) -> Iterator[str]:
    """The file's dates that don't show which number is the day. Reads it all if its first rows have any."""
    place = table.time_roles.get("stamp", table.time_roles.get("date"))
    if place is None or not any(needs_order(split_stamp(cell)[0]) for cell in table.sample(place)):
        return
    for chunk in table.read([place], Remarks()):
        dates, _, others = _halves(chunk.cells[place].cast(pa.string()))
        texts = {split_stamp(text)[0] for text in distinct(dates)[0] + distinct(others)[0]}
        yield from filter(needs_order, texts)


def distinct_numbers(table: Table, place: int) -> Floats:
    """The different numbers in a column that holds a part of the time."""
    found = np.empty(0)
    for chunk in table.read([place], Remarks()):
        values = _numbers(chunk.cells[place])
        if len(found := np.union1d(found, values[~np.isnan(values)])) > _ENOUGH_NUMBERS:
            break
    return found


def _stamps(cells: pa.Array, order: str) -> _Times:
    if pa.types.is_timestamp(cells.type):
        ticks, null = as_numpy(cells, np.int64)
        size = _PER_MILLISECOND[cells.type.unit]
        times = ticks * 1000.0 if size < 1 else ((ticks + size // 2) // size).astype(np.float64)  # type: ignore[operator]
        return times if null is None else np.where(null, np.nan, times), np.full(len(times), bool(cells.type.tz))
    cells = cells.cast(pa.string())
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        with suppress(pa.ArrowInvalid):
            cells.slice(0, 3).cast(kind)  # fails sooner than the whole does
            return _stamps(cells.cast(kind), order)
    dates, clocks, _ = _halves(cells)
    times, absolute = _each(clocks, parse_clock)
    times += _each(dates, lambda text: None if (day := parse_date(text, order)) is None else Moment(day))[0]
    if len(rest := np.flatnonzero(np.isnan(times))):
        times[rest], absolute[rest] = _each(cells.take(rest), partial(parse_stamp, order=order))
    return times, absolute


def _halves(cells: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
    """The date and the time of day of stamps in the usual form (null for others), and those others."""
    import pyarrow.compute as pc

    halves = pc.extract_regex(cells, _SPLIT)
    dates, clocks = halves.flatten()
    return dates, clocks, cells.filter(halves.is_null())


def _each(cells: pa.Array, parse: Callable[[str], Moment | None]) -> _Times:
    texts, places = distinct(cells)
    moments = np.array([parse(text) or (np.nan, False) for text in texts], np.float64)
    return moments[places, 0], moments[places, 1] > 0


def _numbers(cells: pa.Array) -> Floats:
    try:
        values = NumberReader(None, None).read(cells)[0].astype(np.float64)
    except UnclearDecimal:
        values = NumberReader(".", None).read(cells)[0].astype(np.float64)
    return _within(values, 0, 1e6, whole=False)


def _within(values: Floats, low: float, high: float, whole: bool = True) -> Floats:
    return np.where((values >= low) & (values <= high) & ((values == np.floor(values)) | (not whole)), values, np.nan)


def _days(year: Floats, parts: dict[str, Floats]) -> Floats:
    year = _within(np.where(year < 100, year + np.where(year < 70, 2000, 1900), year), 1900, 2200)
    by_month = "doy" not in parts
    months = (year - 1970) * 12 + (_within(parts["month"], 1, 12) - 1 if by_month else 0)
    day = _within(parts["day" if by_month else "doy"], 1, 366)
    whole = np.nan_to_num(months).astype(np.int64)
    first, after = ((whole + more).astype("M8[M]").astype("M8[D]").astype(float) for more in (0, 1 if by_month else 12))
    return np.where(~np.isnan(months) & (first + day <= after), (first + day - 1) * DAY, np.nan)


def _time_of_day(parts: dict[str, Floats]) -> Floats:
    zero = np.zeros(1)
    seconds = np.round(sum((parts[role] * size for role, size in SECONDS.items() if role in parts), zero))
    minute, second = parts.get("minute", zero), parts.get("second", zero)
    if parts.keys() & {"hhmm", "hhmmss"}:
        packed = _within(parts["hhmm"] * 100 if "hhmm" in parts else parts["hhmmss"], 0, 240_000)
        seconds, minute, second = packed // 10_000 * 3600, packed // 100 % 100, packed % 100
    seconds = seconds + _within(minute, 0, 60) * 60 + _within(second, 0, 60, whole=False)
    return _within(seconds, 0, 86_400, whole=False) * 1000
