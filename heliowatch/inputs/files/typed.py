"""Tables whose cells already have types: Parquet files, DataFrames, and BSRN archives as pvlib reads them."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from heliowatch.errors import InputError
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import SAMPLE_ROWS, Chunk, Column, Place, Table, fold

_CHUNK_CELLS = 1 << 20
MAX_BSRN = 64 << 20  # characters; a file holds one month


def parquet_table(name: str, path: Path) -> Table:
    import pyarrow.parquet as pq

    def batches(names: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            yield from file.iter_batches(rows, columns=names, use_threads=False)

    try:
        with pq.ParquetFile(path) as file:
            return _table(name, "Parquet", file.schema_arrow, batches)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name}: the Parquet file is damaged or cut off: {error}") from None


def frame_table(name: str, frame: Any) -> Table:
    """A DataFrame with its time in the index or in a column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: must be a DataFrame with a column for each sensor, not {type(frame).__name__}")
    columns = [(str(title), frame.iloc[:, place]) for place, title in enumerate(frame.columns)]
    if not isinstance(frame.index, pd.RangeIndex):
        index = frame.index.to_frame(index=False)
        titles = [str(title) if title else "time" * ("time" not in frame) or "index" for title in frame.index.names]
        columns = [(title, index.iloc[:, place]) for place, title in enumerate(titles) if title not in frame] + columns
    arrays = []
    for _, cells in columns:
        try:
            arrays.append(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            arrays.append(pa.array(cells.map(str, na_action="ignore"), from_pandas=True))
    table = pa.table(arrays, names=[title for title, _ in columns])
    return _table(name, "DataFrame", table.schema, lambda names, rows: table.select(names).to_batches(rows))


def bsrn_table(name: str, text: str) -> Table:
    """A station-to-archive file's basic measurements (record 0100). Its stamps are UTC and mark the start."""
    from pvlib.iotools import read_bsrn

    if len(text) > MAX_BSRN:
        raise InputError(f"{name}: is too large for a BSRN file, which holds one month")
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    cut_off = not text.endswith("\n") and len(lines) > 2 and len(lines[-1]) < len(lines[-3])
    lines = lines[: len(lines) - cut_off]
    start = next((at + 1 for at, line in enumerate(lines) if line[:6] in ("*C0100", "*U0100")), len(lines))
    end = next((at for at in range(start, len(lines)) if lines[at].startswith("*")), len(lines))
    kept = end - (end - start) % 2  # a minute takes two lines
    if kept == start:
        raise InputError(f"{name}: the BSRN file has no measurements (logical record 0100)")
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, about = read_bsrn(io.StringIO("".join(f"{line:<80}\n" for line in lines[:kept])))
    except Exception as error:  # pvlib lets out whatever its parsing meets
        raise InputError(f"{name}: the BSRN file is damaged: {error}") from None
    table = frame_table(name, frame)
    read = table.read

    def numbered(wanted: Sequence[int], remarks: Remarks) -> Iterator[Chunk]:
        if kept < end or cut_off:
            remarks.skip(name, kept + 1, "the last line, which is cut off")
        return (Chunk(start - 1 + 2 * chunk.lines, chunk.cells) for chunk in read(wanted, remarks))

    table.read, table.format, table.stamp, table.fixed_units = numbered, "BSRN station-to-archive", "start", True
    table.place = Place(round(about["latitude"], 3), round(about["longitude"], 3), about["altitude"])
    table.station = f"bsrn-{about['station identification number']}"
    return table


def _table(
    name: str, format_: str, schema: pa.Schema, batches: Callable[[list[str], int], Iterable[pa.RecordBatch]]
) -> Table:
    fields = [field for field in schema if not pa.types.is_nested(field.type)]
    names = [field.name for field in fields]
    if len(set(names)) < len(names):
        raise InputError(f"{name}: two columns are called {max(names, key=names.count)!r}")

    def read(wanted: Sequence[int], remarks: Remarks, most: int = 1 << 17) -> Iterator[Chunk]:
        done = 0
        try:
            for batch in batches([names[place] for place in wanted], min(most, _CHUNK_CELLS // len(wanted) + 1)):
                cells = {place: _plain(batch.column(names[place])) for place in wanted}
                yield Chunk(np.arange(done + 1, done + 1 + len(batch)), cells)
                done += len(batch)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{name}: can't be read past row {done}: {error}") from None

    @cache
    def sample(place: int) -> list[str]:
        if pa.types.is_timestamp(fields[place].type):
            return []
        try:
            chunk = next(read([place], Remarks(), SAMPLE_ROWS), None)
        except InputError:
            if pa.types.is_primitive(fields[place].type) or pa.types.is_string(fields[place].type):
                raise
            return []  # bytes that are no text do no harm unless they are used
        return [cell or "" for cell in chunk.cells[place].cast(pa.string()).to_pylist()] if chunk else []

    stamps = [place for place, field in enumerate(fields) if pa.types.is_timestamp(field.type)]
    best = max(stamps, key=lambda place: (fold(names[place]) == "time", bool(fields[place].type.tz)), default=None)
    clocks = [place for place, field in enumerate(fields) if pa.types.is_time(field.type)]
    roles = {} if best is None else {"date": best, "clock": clocks[0]} if clocks else {"stamp": best}
    return Table(name, format_, [Column(title) for title in names], read, sample, roles)


def _plain(cells: pa.Array) -> pa.Array:
    """Cells as numbers, stamps or checked text."""
    kind = cells.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        return cells
    cells.validate(full=True)
    return cells.cast(pa.string())
