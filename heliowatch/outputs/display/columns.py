"""Arrow tables as NumPy arrays and plain rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heliowatch.processors.arrays import Floats, Ints

Row = dict[str, Any]
Integers = NDArray[np.signedinteger]  # as wide as the column is
_Number = TypeVar("_Number", bound=np.number)


def plain(table: pa.Table) -> list[Row]:
    """Rows of a small table, with times in seconds."""
    columns = [
        [time and time // 1_000_000 for chunk in column.chunks for time in chunk.view(pa.int64()).to_pylist()]
        if pa.types.is_timestamp(column.type)
        else column.to_pylist()
        for column in table.columns
    ]
    return [dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True)]


def widened(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """With nulls for the columns that were added after it was written."""
    for field in schema:
        if field.name not in table.column_names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


class Columns:
    """A table's columns as arrays, each converted once. Null is NaN, or -1 in a column of whole numbers.

    It reads Arrow's buffers itself because `to_numpy` loads pandas, which takes longer than a whole report.
    """

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self._floats: dict[str, Floats] = {}
        self._integers: dict[str, Integers] = {}
        self._names: dict[str, tuple[list[str], Integers]] = {}

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, column: str) -> bool:
        return column in self._table.column_names

    def floats(self, column: str) -> Floats:
        if column not in self._floats:
            self._floats[column] = _floats(self._whole(column))
        return self._floats[column]

    def integers(self, column: str) -> Integers:
        """A column of whole numbers, or of dates as days since 1970."""
        if column not in self._integers:
            self._integers[column] = _integers(self._whole(column))
        return self._integers[column]

    @cached_property
    def times(self) -> Ints:
        return self.integers("time").astype(np.int64, copy=False) // 1_000_000

    def names(self, column: str) -> tuple[list[str], Integers]:
        """The distinct texts of a dictionary column, and each row's place among them."""
        if column not in self._names:
            coded = self._whole(column)
            self._names[column] = coded.dictionary.to_pylist(), _integers(coded.indices)
        return self._names[column]

    def places(self, column: str, among: Sequence[str], rows: Ints | slice = slice(None)) -> Ints:
        """The place of each row's text in `among`, or -1."""
        texts, codes = self.names(column)
        known = {name: place for place, name in enumerate(among)}
        return np.array([*(known.get(text, -1) for text in texts), -1], np.int64).take(codes[rows])

    def _whole(self, column: str) -> pa.Array:
        chunks = self._table[column].chunks or [pa.nulls(0, self._table[column].type)]
        return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)


def _integers(array: pa.Array) -> Integers:
    if pa.types.is_floating(array.type):
        raise TypeError(f"a column of {array.type} does not hold integers")
    return _numbers(array, np.dtype(f"i{array.type.bit_width // 8}"), null=-1)


def _floats(array: pa.Array) -> Floats:
    if not pa.types.is_float64(array.type):
        raise TypeError(f"a column of {array.type} does not hold 64-bit floats")
    return _numbers(array, np.dtype(np.float64), null=np.nan)


def _numbers(array: pa.Array, dtype: np.dtype[_Number], null: float) -> NDArray[_Number]:
    if not len(array):
        return np.empty(0, dtype)
    valid, data = array.buffers()
    values = np.frombuffer(data, dtype, len(array), array.offset * dtype.itemsize)
    if not array.null_count:
        return values
    present = np.unpackbits(np.frombuffer(valid, np.uint8), count=array.offset + len(array), bitorder="little")
    return np.where(present[array.offset :].view(bool), values, null)
