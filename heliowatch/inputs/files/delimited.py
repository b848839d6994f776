"""The rows of delimited text, a block at a time. Arrow parses regular blocks, and Python the others."""

import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Protocol
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from heliowatch.errors import InputError
from heliowatch.inputs.files.header import SPACES, Header, filled_width, header_cells, split_line
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import Chunk, fold

MAX_LINE = 1 << 20
BLOCK = 4 << 20  # characters
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, BadZipFile, UnicodeError)
_PIECE = 1 << 16
_BLOCK_LINES = 100_000
_HEAD = 1 << 18
_QUOTED_LINES = 20  # that one cell may run over


class Text(Protocol):
    def read(self, size: int, /) -> str: ...


Opener = Callable[[], AbstractContextManager[Text]]


def blocks(name: str, opener: Opener, remarks: Remarks, size: int = BLOCK, first: int = 1) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first. Only the file's last line can come without its line end, alone."""
    pieces: list[str] = []
    held = unended = lines = 0
    with opener() as text:
        while True:
            try:
                piece = text.read(_PIECE)
            except DAMAGE as error:
                if first + lines == 1:
                    raise InputError(f"{name}: can't be read: {error}") from None
                remarks.skip(name, first + lines, "the rest of the file, which is damaged or cut off")
                pieces, piece = ["".join(pieces)[: held - unended]], ""
            ends = piece.count("\n")
            if unended + (piece.find("\n") if ends else len(piece)) > MAX_LINE:
                raise InputError(f"{name}, line {first + lines}: a line can be 1 MiB at most; is this a table of text?")
            unended = len(piece) - piece.rfind("\n") - 1 if ends else unended + len(piece)
            pieces.append(piece)
            held, lines = held + len(piece), lines + ends
            if lines and (held >= size or lines >= _BLOCK_LINES or not piece):
                whole, _, rest = "".join(pieces).rpartition("\n")
                yield first, whole + "\n"
                first, pieces, held, lines = first + lines, [rest], len(rest), 0
            if not piece:
                break
    if rest := "".join(pieces):
        yield first, rest


def first_lines(name: str, opener: Opener) -> list[str]:
    """Enough of the start to see the header and some data."""
    lines: list[str] = []
    size = 0
    for _, block in blocks(name, opener, Remarks(), _HEAD):
        lines += block.removesuffix("\n").split("\n")
        size += len(block)
        if len(lines) > 200 or size > 16 * MAX_LINE:
            break
    return lines[:5000]


class Rows:
    """One pass over a text's data. If the header comes again with other columns, the rows after it follow that one."""

    def __init__(self, name: str, header: Header, head: list[str], wanted: Sequence[int], remarks: Remarks) -> None:
        self._name, self._header, self._remarks = name, header, remarks
        self._places: dict[int, int | None] = {place: place for place in wanted}
        self._width = len(header.columns)
        self._cells = len(split_line(head[header.start], header.separator)) if header.start < len(head) else 0
        self._first_cells = self._cells
        self._above = {line.strip() for line in head[: header.start] if re.search(r"\w", line)}
        self._names = [] if header.names is None else header_cells(head[header.names], header.separator)
        self._known = {fold(name) for name in self._names if re.search(r"[^\W\d]", name)}
        named = [name for name in self._names if fold(name) in self._known]
        self._probes = {named[0], max(named, key=len)} if named else set()
        self._previous = ""

    def chunks(self, opener: Opener, first: int = 1) -> Iterator[Chunk]:
        """`first` is the number to give the text's first line."""
        data = first + self._header.start
        for number, block in blocks(self._name, opener, self._remarks, BLOCK, first):
            if number < data:
                number, block = data, "".join(block.split("\n", data - number)[data - number :])
            if block and not block.endswith("\n"):
                block = self._last_line(number, block)
            if block:
                self._previous = block[-_PIECE:]
                yield self._regular(number, block) or self._irregular(number, block)

    def _last_line(self, number: int, line: str) -> str:
        """A last line without a line end, unless it was cut off."""
        separator = self._header.separator
        cells = split_line(line.rstrip("\x1a\x00"), separator)
        earlier = [split_line(other, separator) for other in self._previous.split("\n")[-21:-1][1:] if other.strip()]
        decimals = [len(re.sub(r"^[^.,]*", "", row[-1])) for row in (*earlier, cells) if row]
        if not filled_width(cells):
            return ""
        short = len(cells) < min(map(len, earlier), default=min(self._width, self._cells))
        clipped = len(earlier) >= 5 and len(set(decimals[:-1])) == 1 and cells[-1] and decimals[-1] < decimals[0]
        if short or clipped or line.count('"') % 2:
            self._remarks.skip(self._name, number, "the last line, which is cut off", line)
            return ""
        return line.rstrip("\x1a\x00") + "\n"

    def _regular(self, number: int, block: str) -> Chunk | None:
        from pyarrow import csv

        separator = self._header.separator
        if separator == SPACES or self._cells != self._width or None in self._places.values():
            return None
        if any(probe in block for probe in self._probes) or f'{separator} "' in block or "#" in block[:1]:
            return None
        wanted = sorted({str(place) for place in self._places.values()})
        try:
            table = csv.read_csv(
                pa.py_buffer(block.encode(errors="replace")),
                csv.ReadOptions(use_threads=False, block_size=8 * BLOCK, column_names=[*map(str, range(self._width))]),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, null_values=[""],
                    strings_can_be_null=True, check_utf8=False,
                ),
            )  # fmt: skip
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count("\n"):
            return None
        cells = {place: table[str(source)].combine_chunks() for place, source in self._places.items()}
        return Chunk(np.arange(number, number + len(table)), cells)

    def _irregular(self, first: int, block: str) -> Chunk:
        numbers: list[int] = []
        columns: dict[int, list[str | None]] = {place: [] for place in self._places}
        faults: dict[str, list[int]] = {}
        for number, line, cells in self._records(first, block.split("\n")[:-1]):
            if self._is_header(line) or line.strip() in self._above:
                faults.setdefault("a repeated header row", []).append(number)
            elif line.startswith("#"):
                continue
            elif len(cells) > self._width and filled_width(cells) > self._width:
                faults.setdefault("a row with more cells than the header has names", []).append(number)
            elif len(cells) < self._width and self._header.separator == SPACES:
                faults.setdefault("a row with fewer cells than the header has names", []).append(number)
            else:
                if 1 < len(cells) < self._width:
                    self._remarks.note(f"{self._name}: some rows are short; their last columns are taken as empty")
                numbers.append(number)
                for place, source in self._places.items():
                    columns[place].append(cells[source] or None if source is not None and source < len(cells) else None)
        for cause, lines in faults.items():
            self._remarks.skip(self._name, lines, cause)
        return Chunk(
            np.array(numbers, np.int64), {place: pa.array(cells, pa.string()) for place, cells in columns.items()}
        )

    def _records(self, first: int, lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
        """Each line that isn't empty and its cells. A quoted cell may run over a few lines."""
        separator, taken = self._header.separator, 0
        for place, line in enumerate(lines):
            if place < taken or not (line := line.strip("\x00\x1a\ufeff")).strip():
                continue
            if line.count('"') % 2 and f'{separator}"' in f"{separator}{line}":
                for end in range(place + 1, min(place + _QUOTED_LINES, len(lines))):
                    if lines[end].count('"') % 2:
                        whole = " ".join(lines[place : end + 1])
                        if len(split_line(whole, separator)) == self._cells:
                            line, taken = whole, end + 1
                        break
            yield first + place, line, self._header.cells(line)

    def _is_header(self, line: str) -> bool:
        """Whether the line names the columns again. If so, they are followed to their new places."""
        if not any(probe in line for probe in self._probes):
            return False
        names = [fold(name) for name in header_cells(line, self._header.separator)]
        if len(self._known.intersection(names)) < min(2, len(self._known)):
            return False
        old = [fold(name) for name in self._names]
        if names[: filled_width(names)] == old[: filled_width(old)]:
            self._places, self._width = {place: place for place in self._places}, len(self._header.columns)
            self._cells = self._first_cells
        else:
            self._remarks.note(f"{self._name}: the columns change within the file, and are followed by name")
            old += [""] * len(self._header.columns)
            self._places = {place: names.index(old[place]) if old[place] in names else None for place in self._places}
            self._width = self._cells = len(names)
        return True
