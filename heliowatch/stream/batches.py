"""Long tables as Kafka record batches, with no Python object for each row.

Bytes = NDArray[np.uint8]

A reading gives some twenty rows, so this is most of a worker's work. The JSON is that of
`service.rows.encode`, which still writes each distinct value, except for numbers of few decimals.
"""

import struct
import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from aiokafka.record.util import calc_crc32c
from numpy.typing import NDArray

from heliowatch.outputs.json_rows import encode
from heliowatch.processors.arrays import Ints
from heliowatch.processors.jit import kernel
from heliowatch.stream.publisher import BATCH_BYTES, COMPRESSIONS, FORMAT, FORMAT_HEADER, Compression

Bytes = NDArray[np.uint8]

_SCALE = 10_000
_LARGEST = 1e11  # with four decimals that is 15 digits, which are then the shortest form of the float
_LONGEST_RECORD = 8192
_HEADERS = b"\x02%c%s\x02%d" % (2 * len(FORMAT_HEADER), FORMAT_HEADER.encode(), FORMAT)
_MINUS, _POINT, _ZERO, _COMMA, _OPEN, _CLOSE = b"-.0,{}"


class PackedBatch:
    """Records in Kafka's format 2, behind the methods that aiokafka's producer calls on its own batches."""

    def __init__(self, records: bytes, count: int, compression: Compression) -> None:
        self._records, self._count, self._codec = compression.compress(records), count, compression.codec
        self._stamp, self._producer = int(time.time() * 1000), (-1, -1, 0)

    def record_count(self) -> int:
        return self._count

    def closed(self) -> bool:
        return True

    def _set_producer_state(self, *producer: int) -> None:
        self._producer = producer[0], producer[1], producer[2]

    def _build(self) -> bytes:
        fields = (self._codec, self._count - 1, self._stamp, self._stamp, *self._producer, self._count)
        checked = struct.pack(">hiqqqhii", *fields) + self._records
        return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked


class Packer:
    """A table of ids, times and numbers. Each cell is a piece of text, or a label and a number."""

    def __init__(self, table: pa.Table, keys: list[str], key_of_row: Ints) -> None:
        pieces = [_HEADERS, *(key.encode() for key in keys)]
        self._keys = key_of_row + 1
        self._cells = np.empty((table.num_columns, len(table)), np.int64)  # a piece, or minus that of a label
        self._numbers = np.empty_like(self._cells)
        for name, cells, numbers in zip(table.column_names, self._cells, self._numbers, strict=True):
            column, rest = table[name].combine_chunks(), np.arange(len(table))
            if pa.types.is_floating(column.type):
                values = column.to_numpy(zero_copy_only=False)
                scaled = np.rint(np.where(np.abs(values) < _LARGEST, values, 0) * _SCALE)
                short = (scaled / _SCALE == values) & ~(np.signbit(values) & (values == 0))
                numbers[:], cells[:] = scaled, -len(pieces)
                pieces.append(b'"%s":' % name.encode())
                column = column.take(rest := np.flatnonzero(~short))
            if len(column):
                coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
                texts = [text[1:-1] for text in encode(pa.table({name: coded.dictionary}))]
                cells[rest] = len(pieces) + coded.indices.fill_null(len(texts)).to_numpy()
                pieces += [*texts, b'"%s":null' % name.encode()]
        self._text = np.frombuffer(b"".join(pieces), np.uint8)
        self._starts = np.cumsum([0, *map(len, pieces)])

    def batches(self, rows: Ints, compression: Compression) -> Iterator[PackedBatch]:
        """Those rows, in that order."""
        while len(rows):
            buffer = np.empty(BATCH_BYTES, np.uint8)
            count, size = _fill(buffer, rows, self._keys, self._cells, self._numbers, self._text, self._starts)
            yield PackedBatch(buffer[:size].tobytes(), count, compression)
            rows = rows[count:]


def warm_up() -> None:
    """Compile the kernels, or load them."""
    one = np.zeros(1, np.int64)
    next(Packer(pa.table({"value": [0.0]}), ["site"], one).batches(one, COMPRESSIONS["none"]))


@kernel
def _fill(
    buffer: Bytes, rows: Ints, keys: Ints, cells: Ints, numbers: Ints, text: Bytes, starts: Ints
) -> tuple[int, int]:
    """Write records while there is room. Returns how many, and their size. Each is from 64 to 8191 bytes long."""
    at = count = 0
    while count < len(rows) and at + _LONGEST_RECORD < len(buffer):
        row, record = rows[count], at + 2
        buffer[record] = buffer[record + 1] = 0  # attributes, and time since the first
        at = _varint(buffer, record + 2, count)
        at = _varint(buffer, at, starts[keys[row] + 1] - starts[keys[row]])
        at = value = _copy(buffer, at, text, starts, keys[row]) + 2
        for column in range(len(cells)):
            buffer[at] = _COMMA if column else _OPEN
            at = _copy(buffer, at + 1, text, starts, abs(cells[column, row]))
            if cells[column, row] < 0:
                at = _decimal(buffer, at, numbers[column, row])
        buffer[at] = _CLOSE
        _varint(buffer, value - 2, at + 1 - value)
        at = _copy(buffer, at + 1, text, starts, 0)
        _varint(buffer, record - 2, at - record)
        count += 1
    return count, at


@kernel
def _copy(buffer: Bytes, at: int, text: Bytes, starts: Ints, piece: int) -> int:
    for place in range(starts[piece], starts[piece + 1]):
        buffer[np.uint64(at)] = text[np.uint64(place)]  # unsigned, so that no test for a negative index is compiled
        at += 1
    return at


@kernel
def _varint(buffer: Bytes, at: int, number: int) -> int:
    number *= 2
    while number > 127:
        buffer[at], number, at = number & 127 | 128, number >> 7, at + 1
    buffer[at] = number
    return at + 1


@kernel
def _decimal(buffer: Bytes, at: int, scaled: int) -> int:
    """Write `scaled / _SCALE`, with at least one decimal."""
    if scaled < 0:
        buffer[at], scaled, at = _MINUS, -scaled, at + 1
    whole, fraction = divmod(scaled, _SCALE)
    end, rest = at + 1, whole // 10
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        buffer[place], whole = _ZERO + whole % 10, whole // 10
    buffer[end] = _POINT
    while True:
        end += 1
        buffer[end], fraction = _ZERO + fraction * 10 // _SCALE, fraction * 10 % _SCALE
        if not fraction:
            return end + 1
