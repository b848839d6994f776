"""Long tables as Kafka record batches, with no Python object for each row.

A reading gives some twenty rows, so this is most of a worker's work. The JSON is that of
`json_rows.encode`, which still writes each distinct value, except for numbers of few decimals.
"""

import struct
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from aiokafka.record.util import calc_crc32c
from numpy.typing import NDArray

from heliowatch.outputs.json_rows import encode
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.jit import kernel
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.publisher import BATCH_BYTES, COMPRESSIONS, FORMAT, FORMAT_HEADER, Compression

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]

_SCALE = 10_000
_LARGEST = 1e11  # with four decimals that is 15 digits, which are then the shortest form of the float
_LONG = 0  # in the place of a piece: a number that has more digits
_LONGEST_RECORD = 8192
_WORD = 8  # bytes that are copied at once. What goes beyond a piece is overwritten by the next
# For each fraction: its point and decimals as a word, and their length.
_FRACTIONS = [b"." + ((b"%04d" % fraction).rstrip(b"0") or b"0") for fraction in range(_SCALE)]
_DECIMALS = np.array([np.array(_FRACTIONS, f"S{_WORD}").view(np.uint64), [*map(len, _FRACTIONS)]], np.uint64)
_HEADERS = b"\x02%c%s\x02%d" % (2 * len(FORMAT_HEADER), FORMAT_HEADER.encode(), FORMAT)
_MINUS, _ZERO, _COMMA, _OPEN, _CLOSE = b"-0,{}"


class PackedBatch:
    """Records in Kafka's format 2, behind the methods that aiokafka's producer calls on its own batches."""

    def __init__(self, records: bytes, count: int, compression: Compression) -> None:
        self._records, self._count, self._codec = compression.compress(records), count, compression.codec
        self._stamp, self._producer = CLOCK.stamp(), (-1, -1, 0)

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
            column, label = table[name].combine_chunks(), b'"%s":' % name.encode()
            rest: Ints | slice = slice(None)
            if pa.types.is_floating(column.type):
                if _scale(column.to_numpy(zero_copy_only=False), len(pieces), cells, numbers):
                    column = column.take(rest := np.flatnonzero(cells == _LONG))
                else:
                    column = column[:0]
                pieces += [label, label + b"null"]
            if len(column):
                coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
                texts = [text[1:-1] for text in encode(pa.table({name: coded.dictionary}))]
                places = coded.indices.fill_null(len(texts)) if coded.null_count else coded.indices
                cells[rest] = len(pieces) + places.to_numpy()
                pieces += [*texts, label + b"null"]
        self._text = _words(np.frombuffer(b"".join([*pieces, bytes(_WORD)]), np.uint8))
        self._starts = np.cumsum([0, *map(len, pieces)])

    def batches(self, rows: Ints, compression: Compression) -> Iterator[PackedBatch]:
        """Those rows, in that order."""
        buffer = np.empty(BATCH_BYTES, np.uint8)
        content = (self._keys, self._cells, self._numbers, self._text, self._starts, _DECIMALS)
        while len(rows):
            count, size = _fill(buffer, _words(buffer), rows, *content)
            yield PackedBatch(buffer[:size].tobytes(), count, compression)
            rows = rows[count:]


def _words(text: Bytes) -> Words:
    """The word that begins at each byte."""
    return np.ndarray(len(text) - _WORD + 1, np.uint64, text, strides=(1,))


def warm_up() -> None:
    """Compile the kernels, or load them."""
    one = np.zeros(1, np.int64)
    next(
        Packer(pa.table({"whole": [0.0], "with_nulls": pa.nulls(1, pa.float64())}), ["site"], one).batches(
            one, COMPRESSIONS["none"]
        )
    )


@kernel
def _scale(values: Floats, label: int, cells: Ints, numbers: Ints) -> int:
    """Make the cells of a column whose label is that piece, and whose null is the next. Returns how many are long."""
    long = 0
    for row in range(len(values)):
        value = values[row]
        scaled = np.rint(value * _SCALE)
        if np.isnan(value):
            cells[row] = label + 1
        elif abs(value) < _LARGEST and scaled / _SCALE == value and not (value == 0 and np.signbit(value)):
            cells[row], numbers[row] = -label, int(scaled)
        else:
            cells[row], long = _LONG, long + 1
    return long


@kernel
def _fill(
    buffer: Bytes, words: Words, rows: Ints, keys: Ints, cells: Ints, numbers: Ints, text: Words, starts: Ints,
    decimals: Words,
) -> tuple[int, int]:  # fmt: skip
    """Write records while there is room. Returns how many, and their size. Each is from 64 to 8191 bytes long."""
    at = count = 0
    while count < len(rows) and at + _LONGEST_RECORD < len(buffer):
        row, record = rows[count], at + 2
        buffer[record] = buffer[record + 1] = 0  # attributes, and time since the first
        at = _varint(buffer, record + 2, count)
        at = _varint(buffer, at, starts[keys[row] + 1] - starts[keys[row]])
        at = value = _copy(words, at, text, starts, keys[row]) + 2
        for column in range(len(cells)):
            buffer[at] = _COMMA if column else _OPEN
            at = _copy(words, at + 1, text, starts, abs(cells[column, row]))
            if cells[column, row] < 0:
                at = _decimal(buffer, words, at, numbers[column, row], decimals)
        buffer[at] = _CLOSE
        _varint(buffer, value - 2, at + 1 - value)
        at = _copy(words, at + 1, text, starts, 0)
        _varint(buffer, record - 2, at - record)
        count += 1
    return count, at


@kernel
def _copy(words: Words, at: int, text: Words, starts: Ints, piece: int) -> int:
    start, done = starts[piece], 0
    length: int = starts[piece + 1] - start
    while done < length:
        words[np.uint64(at + done)] = text[np.uint64(start + done)]  # unsigned, which spares a test of the sign
        done += _WORD
    return at + length


@kernel
def _varint(buffer: Bytes, at: int, number: int) -> int:
    number *= 2
    while number > 127:
        buffer[at], number, at = number & 127 | 128, number >> 7, at + 1
    buffer[at] = number
    return at + 1


@kernel
def _decimal(buffer: Bytes, words: Words, at: int, scaled: int, decimals: Words) -> int:
    """Write `scaled / _SCALE`, with at least one decimal."""
    if scaled < 0:
        buffer[at], scaled, at = _MINUS, -scaled, at + 1
    whole, ten = np.uint64(scaled) // np.uint64(_SCALE), np.uint64(10)
    fraction, end, rest = np.uint64(scaled) % np.uint64(_SCALE), at + 1, whole // ten
    while rest:
        end, rest = end + 1, rest // ten
    for place in range(end - 1, at - 1, -1):
        buffer[np.uint64(place)], whole = np.uint64(_ZERO) + whole % ten, whole // ten
    words[end] = decimals[0, fraction]
    return end + int(np.int64(decimals[1, fraction]))
