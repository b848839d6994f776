"""Rows as bytes. Every form names its columns, so rows stored before a column was added still open."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from heliowatch.engine.tables import KEYS, SCHEMAS
from heliowatch.processors.arrays import Ints

DAY = 86400
SERIES = ("readings", "live", "final")
NAME_COLUMN = {"readings": "sensor", "live": "channel", "final": "channel", "daily": "channel", "health": "sensor"}
COMPRESS_FROM = 200  # rows; below this compression costs more than it saves
_PLAIN = pa.ipc.IpcWriteOptions(use_threads=False)
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)


def day_of(time: int) -> int:
    """The UTC day in which the step that ends at `time` began."""
    return (time - 1) // DAY


def seconds(rows: pa.Table) -> Ints:
    times: Ints = rows["time"].cast(pa.int64()).to_numpy() // 1_000_000
    return times


def spelled_out(rows: pa.Table) -> pa.Table:
    """Names as text, so that a few rows don't carry the dictionary of the whole fleet."""
    columns = [column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column for column in rows.columns]
    return pa.table(columns, names=rows.column_names)


def split(rows: pa.Table) -> Iterator[tuple[str, int, pa.RecordBatch]]:
    """The rows of each site and day, in their order."""
    sites, days = _codes(rows, "site"), (seconds(rows) - 1) // DAY
    order = np.lexsort((days, sites))
    starts = np.flatnonzero(np.r_[True, (np.diff(sites[order]) != 0) | (np.diff(days[order]) != 0)]).tolist()
    [batch] = spelled_out(rows).take(order).combine_chunks().to_batches()
    for start, end in zip(starts, [*starts[1:], len(order)], strict=True):
        yield batch["site"][start].as_py(), int(days[order[start]]), batch.slice(start, end - start)


def pack_part(rows: pa.Table | pa.RecordBatch) -> bytes:
    """Quick to write: an Arrow stream."""
    return _streamed(rows, _COMPRESSED if len(rows) >= COMPRESS_FROM else _PLAIN)


def pack_plain(rows: pa.Table) -> bytes:
    """The same, never compressed."""
    return _streamed(rows.combine_chunks(), _PLAIN)


def _streamed(rows: pa.Table | pa.RecordBatch, options: pa.ipc.IpcWriteOptions) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write(rows)
    return bytes(sink.getvalue())


def pack_block(rows: pa.Table) -> bytes:
    """Small, and quick to read by column: a Parquet file."""
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows,
        sink,
        compression="zstd",
        write_statistics=False,
        use_dictionary=[field.name for field in rows.schema if pa.types.is_dictionary(field.type)],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
    )
    return bytes(sink.getvalue())


def unpack_part(schema: pa.Schema, data: bytes) -> pa.Table:
    return _conform(pa.ipc.open_stream(data).read_all(), schema)


def merge(table: str, block: bytes | None, parts: Sequence[bytes], columns: Iterable[str] | None = None) -> pa.Table:
    """A site's day from its block and later parts: the last row for each key, by time. Keys are always included."""
    wanted = set(SCHEMAS[table].names if columns is None else (*columns, *KEYS[table]))
    schema = pa.schema([field for field in SCHEMAS[table] if field.name in wanted])
    pieces = []
    if block is not None:
        file = pq.ParquetFile(pa.BufferReader(block))
        pieces.append(_conform(file.read(schema.names, use_threads=False), schema))
        if not parts:
            return pieces[0]
    loose = pa.concat_tables([pa.ipc.open_stream(part).read_all() for part in parts], promote_options="default")
    rows = pa.concat_tables([*pieces, _conform(loose.combine_chunks(), schema)]).combine_chunks()
    keys = [_codes(rows, NAME_COLUMN[table]), seconds(rows)]
    if "version" in KEYS[table]:
        keys.insert(0, rows["version"].to_numpy())
    order = np.lexsort(keys)  # stable, so the last of equal keys is the newest
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return rows.take(order[np.r_[changes, True]])


def plain_rows(rows: pa.Table) -> list[dict[str, Any]]:
    """Rows as the small tables store them: times in microseconds, dates in days."""
    whole = {pa.date32(): pa.int32(), SCHEMAS["live"].field("time").type: pa.int64()}
    columns = [column.cast(whole.get(column.type, column.type)) for column in rows.columns]
    found: list[dict[str, Any]] = pa.table(columns, names=rows.column_names).to_pylist()
    return found


def from_json(table: str, stored: Iterable[tuple[bytes]]) -> pa.Table:
    """The inverse of `plain_rows`, from a query for the column `row`."""
    return pa.Table.from_pylist([msgspec.json.decode(row) for (row,) in stored], SCHEMAS[table])


def _codes(rows: pa.Table, name: str) -> Ints:
    codes: Ints = rows[name].combine_chunks().dictionary_encode().indices.to_numpy()
    return codes


def _conform(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    if rows.schema == schema:
        return rows
    present = set(rows.column_names)
    columns = [rows[f.name].cast(f.type) if f.name in present else pa.nulls(len(rows), f.type) for f in schema]
    return pa.table(columns, schema=schema)
