"""Rows as the kernels and settlement leave them, turned into Arrow tables."""

from typing import Any

import numpy as np
import pyarrow as pa

from heliowatch.engine import state
from heliowatch.engine.site import SiteState
from heliowatch.engine.tables import EMPTY, NAME, SCHEMAS, TIME, Output
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array


def column(values: Array, type_: pa.DataType, valid: Array | None = None) -> pa.Array:
    """An Arrow array over NumPy's memory. `pa.array` would do, but imports pandas and checks every value."""
    data = np.packbits(values, bitorder="little") if type_ == pa.bool_() else np.ascontiguousarray(values)
    bitmap = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(type_, len(values), [bitmap, pa.py_buffer(data)])


def _numbers(values: Array) -> pa.Array:
    values = np.ascontiguousarray(values)
    return column(values, pa.float64(), ~np.isnan(values))


def _texts(texts: list[str | None] | tuple[str | None, ...]) -> pa.Array:
    encoded = [(text or "").encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    valid = np.packbits(np.array([text is not None for text in texts], bool), bitorder="little")
    return pa.Array.from_buffers(
        pa.string(), len(texts), [pa.py_buffer(part) for part in (valid, ends, b"".join(encoded))]
    )


def _names(codes: Array, names: pa.Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(column(codes, NAME.index_type), names, safe=False)


def small_table(name: str, rows: list[tuple[Any, ...]]) -> pa.Table:
    """A table from tuples in its columns' order. Times are in seconds, dates in days; None and NaN are null."""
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
            whole = whole * 10**6 if field.type == TIME else whole.astype(np.int32)
            columns.append(column(whole, field.type, np.array([value is not None for value in values])))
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
        self.readings: list[Array] = []
        self.live: list[Array] = []
        self.final: list[Array] = []
        self.alerts: list[tuple[Any, ...]] = []
        self.daily: list[tuple[Any, ...]] = []
        self.health: list[tuple[Any, ...]] = []
        self.rejected: list[tuple[Any, ...]] = []
        self._sites, self._sources = _texts([site.id for site in sites]), _texts(flags.SOURCES)
        self._sensors = _Index([site.names for site in sites])
        self._channels = _Index([list(site.config.channels) for site in sites])

    def take(self) -> Output:
        small = {name: small_table(name, getattr(self, name)) for name in ("alerts", "daily", "health", "rejected")}
        output = Output(readings=self._readings(), live=self._series("live"), final=self._series("final"), **small)
        for name in SCHEMAS:
            getattr(self, name).clear()
        return output

    def _readings(self) -> pa.Table:
        if not self.readings:
            return EMPTY["readings"]
        rows = _joined(self.readings)
        if (absent := np.isnan(rows["value"])).any():
            rows = rows.view(f"V{rows.itemsize}")[~absent].view(rows.dtype)
        mark, final, sensor = (np.ascontiguousarray(rows[name]) for name in ("mark", "final", "sensor"))
        settled = final >= 0
        columns = [
            column(rows["time"] * 10**6, TIME),
            _names(self._sensors.site[sensor], self._sites),
            _names(self._sensors.name[sensor], self._sensors.names),
            _numbers(rows["value"]),
            column(mark & state.FLAG_BITS, pa.int32()),
            column(mark & (flags.REJECTING | flags.LATE) == 0, pa.bool_()),
            column(final, pa.int32(), settled),
            column(final & flags.REJECTING == 0, pa.bool_(), settled),
            _numbers(rows["expected"]),
            _numbers(rows["spread"]),
            column(mark >> state.VERSION_SHIFT, pa.int32()),
        ]
        return pa.Table.from_arrays(columns, schema=SCHEMAS["readings"])

    def _series(self, name: str) -> pa.Table:
        if not getattr(self, name):
            return EMPTY[name]
        rows = _joined(getattr(self, name))
        channel = np.ascontiguousarray(rows["channel"])
        columns = [
            column(rows["time"] * 10**6, TIME),
            _names(self._channels.site[channel], self._sites),
            _names(self._channels.name[channel], self._channels.names),
            *(_numbers(rows[field]) for field in ("value", "low", "high")),
            _names(rows["source"], self._sources),
            column(rows["used"], pa.int32()),
            _numbers(rows["clear"]),
            column(np.ascontiguousarray(rows["spell"]), pa.bool_()),
        ]
        if name == "final":
            columns.append(column(rows["revision"], pa.int32()))
        return pa.Table.from_arrays(columns, schema=SCHEMAS[name])


def _joined(parts: list[Array]) -> Array:
    """Records end to end. As bytes, which NumPy copies many times faster than fields."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
