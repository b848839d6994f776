"""Opening a file of any kind as a table. Its content says what it is; its name says nothing."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from glob import glob
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from heliowatch.errors import InputError
from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.files import typed, workbook
from heliowatch.inputs.files.delimited import DAMAGE, Opener, Rows, first_lines
from heliowatch.inputs.files.dialects import recognise
from heliowatch.inputs.files.header import find_separator, with_whole_names
from heliowatch.inputs.files.numbers import decimal_mark
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_units import with_cell_unit
from heliowatch.inputs.files.table import SAMPLE_ROWS, Chunk, Table
from heliowatch.inputs.files.time_columns import with_time_columns
from heliowatch.text_encoding import find_encoding

_PACKED: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    b'"TOB': "a binary Campbell file; convert it to TOA5",
    b"\x89HDF": "HDF5 or NetCDF; save the table as Parquet or CSV",
    b"CDF\x01": "NetCDF; save the table as Parquet or CSV",
    b"%PDF": "a PDF document, not a table",
    b"PAR1": "Parquet packed again; unpack it first",
    b"PK\x03\x04": "an archive within an archive; unpack it first",
    b"<": "a web page or XML, not a table; export it as CSV",
    b'{"': "JSON, not a table; post it to /v1/readings, or save it as CSV",
    b'[{"': "JSON, not a table; post it to /v1/readings, or save it as CSV",
}


def exists(name: str) -> bool:
    with suppress(OSError):
        return Path(name).exists()
    return False


def matching_files(pattern: str) -> list[str]:
    """A file's name, or the files that it matches as a pattern: a shell leaves `SITE=*.csv` alone."""
    return [pattern] if exists(pattern) else sorted(glob(pattern)) or [pattern]  # noqa: PTH207


def open_table(name: str, settings: FileSettings, remarks: Remarks) -> Table:
    """The file at the path `name`, with its time columns found."""
    path = Path(name)
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"{name}: is {'a folder; name the files in it' if path.is_dir() else 'not a regular file'}"
            )
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    if start.startswith(b"PAR1"):
        return with_time_columns(typed.parquet_table(name, path), settings.time_column)
    unpack = next((opener for mark, opener in _PACKED.items() if start.startswith(mark)), _as_it_is)
    try:
        if start.startswith(b"PK\x03\x04"):
            with ZipFile(path) as archive:
                members = [one for one in archive.namelist() if not one.endswith("/") and "__MACOSX" not in one]
            if "xl/workbook.xml" in members:
                return _workbook_table(name, path, settings, remarks)
            if len(members) != 1:
                raise InputError(f"{name}: is an archive of {len(members)} files; unpack it, or save it as xlsx or CSV")
            unpack = partial(_member, member=members[0])
        with unpack(path) as file:
            start = file.read(1 << 14)
            start += file.read(1 << 18) if unpack not in _PACKED.values() else b""
    except (*DAMAGE, RuntimeError) as error:
        raise InputError(f"{name}: can't be unpacked: {error}") from None
    encoding = text_encoding(name, start, settings)

    @contextmanager
    def opener() -> Iterator[IO[str]]:
        with unpack(path) as file:
            yield io.TextIOWrapper(file, encoding, "replace")

    table = text_table(name, opener, settings)
    table.format += "" if encoding == "utf-8" else f", {encoding}"
    return table


def text_encoding(name: str, start: bytes, settings: FileSettings) -> str:
    """The encoding of a file that begins with `start`. Refuses one that isn't a table of text."""
    for mark, kind in _OTHER_KINDS.items():
        if start.startswith(mark) and not re.match(rb"<\w+>[,;\t]", start):
            raise InputError(f"{name}: is {kind}")
    encoding = find_encoding(start, settings.encoding)
    text = start[:2048].decode(encoding, "replace").rstrip("\x00")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) / 20:
        raise InputError(f"{name}: is not text, Parquet or xlsx")
    return encoding


def text_table(
    name: str,
    opener: Opener,
    settings: FileSettings,
    separator: str | None = None,
    first: int = 1,
    roles: dict[str, int] | None = None,
) -> Table:
    """Text in any of the formats. `first` is the number to give its first line.

    `roles` are the time columns of the file that these lines are from, as a few without names can't show them.
    """
    lines = with_whole_names(first_lines(name, opener))
    if re.match(r"\s*\*[UC]0001", "".join(lines[:3])):
        with opener() as text:
            try:
                return with_time_columns(typed.bsrn_table(name, text.read(typed.MAX_BSRN + 1)))
            except DAMAGE as error:
                raise InputError(f"{name}: is damaged or cut off: {error}") from None
    if not separator or not any(separator in line for line in lines):  # a sheet may hold CSV in its first column
        separator = find_separator(lines)
    format_, header, facts = recognise(name, lines, separator)
    data = [line for line in lines[header.start :] if line.strip() and not line.startswith("#")]
    kept = max(8, min(SAMPLE_ROWS, 20_000 // len(header.columns)))
    rows = [header.cells(line) for line in data[: kept // 2] + data[kept // 2 :: 2 * len(data) // kept + 1]]

    def read(wanted: Sequence[int], remarks: Remarks) -> Iterator[Chunk]:
        return Rows(name, header, lines, wanted, remarks).chunks(opener, first)

    def sample(place: int) -> list[str]:
        return [row[place].strip() for row in rows if place < len(row)]

    columns = [with_cell_unit(column, sample(place)) for place, column in enumerate(header.columns)]
    if roles and header.names is None:
        facts = {"time_roles": roles, **facts}
    table = with_time_columns(Table(name, format_, columns, read, sample, **facts), settings.time_column)
    timed = set(table.time_roles.values())
    table.decimal = decimal_mark(cell for row in rows for place, cell in enumerate(row) if place not in timed)
    table.header_lines = header.start
    for place in timed:
        if stated := re.search(r"(?i)\b(d)d.(m)m.(y)y|\b(m)m.(d)d.(y)y|\b(y)y.(m)m.(d)d", repr(table.columns[place])):
            table.date_order = "".join(filter(None, stated.groups())).lower()
    return table


def _as_it_is(path: Path) -> Any:
    return path.open("rb")


@contextmanager
def _member(path: Path, member: str) -> Iterator[IO[bytes]]:
    with ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _workbook_table(name: str, path: Path, settings: FileSettings, remarks: Remarks) -> Table:
    """The first sheet that holds a table with times."""
    sheets = workbook.sheet_names(name, path, settings.sheet)
    faults = []
    for sheet in sheets:
        try:
            table = text_table(name, partial(workbook.sheet_text, name, path, sheet), settings, "\t")
        except InputError as fault:
            faults.append(fault)
            continue
        table.format = f"{table.format.replace('text separated by tabs', 'table')} in xlsx, sheet {sheet!r}"
        if len(sheets) > 1:
            remarks.note(f"{name}: only the sheet {sheet!r} is read; `files: {{sheet: ...}}` chooses another")
        return table
    raise faults[0]
