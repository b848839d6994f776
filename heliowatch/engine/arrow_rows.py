"""Rows as the kernels and settlement leave them, turned into Arrow tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heliowatch.engine.state.buffers import UNSETTLED, ReadingRow, SeriesRow
from heliowatch.engine.state.region_state import FLAG_BITS, VERSION_SHIFT
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.tables import EMPTY, NAME, SCHEMAS, TIME, AlertRow, DailyRow, HealthRow, Output, RejectedRow
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats, Int32s, Ints
from heliowatch.processors.records import Table, column, joined, selected
from heliowatch.processors.sources import SOURCES

MICROSECONDS = 10**6
SmallRow = AlertRow | DailyRow | HealthRow | RejectedRow


def arrow_array(values: NDArray[np.generic], type_: pa.DataType, valid: Bools | None = None) -> pa.Array:
    """An Arrow array over NumPy's memory. `pa.array` would do, but imports pandas and checks every value."""
    data = np.ascontiguousarray(values)
    data = np.packbits(data.view(bool), bitorder="little") if type_ == pa.bool_() else data
    bitmap = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(type_, len(values), [bitmap, pa.py_buffer(data)])


def _numbers(values: Floats) -> pa.Array:
    values = np.ascontiguousarray(values)
    return arrow_array(values, pa.float64(), ~np.isnan(values))


def _texts(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    valid = np.packbits(np.array([text is not None for text in texts], bool), bitorder="little")
    return pa.Array.from_buffers(
        pa.string(), len(texts), [pa.py_buffer(part) for part in (valid, ends, b"".join(encoded))]
    )


def _names(codes: Ints | Int32s, names: pa.Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(arrow_array(codes, NAME.index_type), names, safe=False)


def small_table(name: str, rows: Sequence[SmallRow]) -> pa.Table:
    """One of the tables that are made row by row. None and NaN are null."""
    if not rows:
        return EMPTY[name]
    columns = []
    for field, values in zip(SCHEMAS[name], zip(*rows, strict=True), strict=True):
        if field.type == pa.string():
            columns.append(_texts(values))
        elif field.type == pa.float64():
            columns.append(_numbers(np.array(values, np.float64)))
        else:
            whole = np.array([value or 0 for value in values], np.int64)
            stored = whole * MICROSECONDS if field.type == TIME else whole.astype(np.int32)
            columns.append(arrow_array(stored, field.type, np.array([value is not None for value in values])))
    return pa.Table.from_arrays(columns, schema=SCHEMAS[name])


class _Index:
    """The site and the name of each sensor, or each channel, of a region."""

    def __init__(self, names_by_site: list[list[str]]) -> None:
        distinct = {name: code for code, name in enumerate(sorted({name for names in names_by_site for name in names}))}
        self.names = _texts(list(distinct))
        self.name = np.array([distinct[name] for names in names_by_site for name in names], np.int32)
        self.site = np.repeat(np.arange(len(names_by_site), dtype=np.int32), [len(names) for names in names_by_site])


class Rows:
    """The rows made since `take` was last called."""

    def __init__(self, sites: list[SiteState]) -> None:
        self.readings: list[Table[ReadingRow]] = []
        self.live: list[Table[SeriesRow]] = []
        self.final: list[Table[SeriesRow]] = []
        self.alerts: list[AlertRow] = []
        self.daily: list[DailyRow] = []
        self.health: list[HealthRow] = []
        self.rejected: list[RejectedRow] = []
        self._sites, self._sources = _texts([site.id for site in sites]), _texts(SOURCES)
        self._sensors = _Index([site.names for site in sites])
        self._channels = _Index([list(site.config.channels) for site in sites])

    def take(self) -> Output:
        output = Output(
            readings=self._readings(),
            live=self._series("live", self.live),
            final=self._series("final", self.final),
            alerts=small_table("alerts", self.alerts),
            daily=small_table("daily", self.daily),
            health=small_table("health", self.health),
            rejected=small_table("rejected", self.rejected),
        )
        for rows in (self.readings, self.live, self.final, self.alerts, self.daily, self.health, self.rejected):
            rows.clear()
        return output

    def _readings(self) -> pa.Table:
        if not self.readings:
            return EMPTY["readings"]
        rows = joined(self.readings)
        if (absent := np.isnan(column(rows, ReadingRow.value)) | column(rows, ReadingRow.held)).any():
            rows = selected(rows, ~absent)
        mark, final, sensor = (
            np.ascontiguousarray(column(rows, field))
            for field in (ReadingRow.mark, ReadingRow.final_flags, ReadingRow.sensor)
        )
        settled = final != UNSETTLED
        columns = [
            arrow_array(column(rows, ReadingRow.time) * MICROSECONDS, TIME),
            _names(self._sensors.site[sensor], self._sites),
            _names(self._sensors.name[sensor], self._sensors.names),
            _numbers(column(rows, ReadingRow.value)),
            arrow_array(mark & FLAG_BITS, pa.int32()),
            arrow_array(mark & FLAG_BITS & (flags.REJECTING | flags.LATE) == 0, pa.bool_()),
            arrow_array(final, pa.int32(), settled),
            arrow_array(final & flags.REJECTING == 0, pa.bool_(), settled),
            _numbers(column(rows, ReadingRow.expected)),
            _numbers(column(rows, ReadingRow.spread)),
            arrow_array(mark >> VERSION_SHIFT, pa.int32()),
        ]
        return pa.Table.from_arrays(columns, schema=SCHEMAS["readings"])

    def _series(self, name: str, parts: list[Table[SeriesRow]]) -> pa.Table:
        if not parts:
            return EMPTY[name]
        rows = parts[0] if len(parts) == 1 else joined(parts)
        channel = np.ascontiguousarray(column(rows, SeriesRow.channel))
        columns = [
            arrow_array(column(rows, SeriesRow.time) * MICROSECONDS, TIME),
            _names(self._channels.site[channel], self._sites),
            _names(self._channels.name[channel], self._channels.names),
            *(_numbers(column(rows, field)) for field in (SeriesRow.value, SeriesRow.low, SeriesRow.high)),
            _names(column(rows, SeriesRow.source), self._sources),
            arrow_array(column(rows, SeriesRow.sensors_used), pa.int32()),
            _numbers(column(rows, SeriesRow.clear)),
            arrow_array(column(rows, SeriesRow.in_spell), pa.bool_()),
        ]
        if name == "final":
            columns.append(arrow_array(column(rows, SeriesRow.revision), pa.int32()))
        return pa.Table.from_arrays(columns, schema=SCHEMAS[name])
