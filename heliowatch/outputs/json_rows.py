"""Tables as JSON rows: the one form used by the HTTP API, its stream and the Kafka topics.

Times are written like `2020-10-07T08:43:00Z`, dates like `2020-10-07`, and an alert's `evidence` as an object.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine.tables import SCHEMAS

_encode = msgspec.json.Encoder().encode


def records(table: pa.Table) -> list[dict[str, Any]]:
    """Each row as a dictionary of plain JSON values."""
    names = table.column_names
    return [dict(zip(names, row, strict=True)) for row in zip(*_columns(table), strict=True)]


def encode(table: pa.Table) -> list[bytes]:
    """Each row as a JSON object on one line."""
    if not len(table):
        return []
    return list(map(_encode, map(_row_type(tuple(table.column_names)), *_columns(table))))


def decode(name: str, payloads: Iterable[bytes]) -> pa.Table:
    """The inverse of `encode` for the table of that name. Raises ValueError if a payload is not such a row."""
    rows = [msgspec.json.decode(payload, type=dict[str, Any]) for payload in payloads]
    columns = []
    for field in SCHEMAS[name]:
        values = [row.get(field.name) for row in rows]
        if field.name == "evidence":
            values = [None if value is None else _encode(value).decode() for value in values]
        try:
            written_as = pa.string() if pa.types.is_temporal(field.type) else field.type
            columns.append(pa.array(values, written_as).cast(field.type))
        except (pa.ArrowException, OverflowError) as error:
            raise ValueError(f"{name}.{field.name}: {error}") from error
    return pa.table(columns, schema=SCHEMAS[name])


def stamp(seconds: int) -> str:
    """Seconds since 1970 as the rows write a time."""
    return f"{np.datetime64(seconds, 's')}Z"


@cache
def _row_type(names: tuple[str, ...]) -> type[msgspec.Struct]:
    return msgspec.defstruct("Row", names, gc=False)


def _columns(table: pa.Table) -> list[list[Any]]:
    return [_values(name, table[name].combine_chunks()) for name in table.column_names]


def _values(name: str, column: pa.Array) -> list[Any]:
    if pa.types.is_temporal(column.type):
        column = column.dictionary_encode()  # rows share few times, so each is formatted once
    if pa.types.is_dictionary(column.type):
        distinct = column.dictionary
        if pa.types.is_temporal(distinct.type):
            unit = "D" if pa.types.is_date(distinct.type) else "s"
            moments = distinct.to_numpy(zero_copy_only=False).astype(f"datetime64[{unit}]")
            distinct = pa.array(np.datetime_as_string(moments, timezone="UTC").tolist(), pa.string())
        column = distinct.take(column.indices)
    values: list[Any] = column.to_pylist()
    if name == "evidence":
        return [None if text is None else msgspec.json.decode(text) for text in values]
    return values
