"""Tables as CSV, Parquet or Excel workbooks, a piece at a time."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Literal

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from heliowatch.errors import InputError

Format = Literal["csv", "parquet", "xlsx"]
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"
# A spreadsheet that splits on semicolons or tabs starts a new cell inside quoted text.
_FORMULA_WITHIN = r"([;\t\r\n]\s*)([=+\-@＝＋－＠])"


def write_table(pieces: Iterable[pa.Table], schema: pa.Schema, out: Path | None, format_: Format, title: str) -> int:
    """Write to `out`, which appears only when whole, or to standard output. Returns the number of rows."""
    if out is None:
        return write_pieces(pieces, schema, sys.stdout.buffer, format_, title)
    partial = out.with_name(f".{out.name}.partial")
    try:
        with partial.open("wb") as file:
            rows = write_pieces(pieces, schema, file, format_, title)
        partial.replace(out)
    except OSError as error:
        raise InputError(f"{out}: can't be written: {error.strerror or error}") from None
    finally:
        if partial.parent.is_dir():
            partial.unlink(missing_ok=True)
    return rows


def write_pieces(pieces: Iterable[pa.Table], schema: pa.Schema, file: IO[bytes], format_: Format, title: str) -> int:
    """`title` names a workbook's sheet. Returns the number of rows."""
    if format_ == "xlsx":
        from heliowatch.outputs.export.excel_sheets import write_workbook

        return write_workbook(pieces, schema, file, title)

    def prepare(table: pa.Table) -> pa.Table:
        return table if parquet else _for_spreadsheets(table)

    parquet = format_ == "parquet"
    plain, rows = prepare(schema.empty_table()).schema, 0
    with pq.ParquetWriter(file, plain, compression="zstd") if parquet else csv.CSVWriter(file, plain) as writer:
        for piece in pieces:
            writer.write_table(prepare(piece))
            rows += len(piece)
    return rows


def csv_pieces(pieces: Iterable[pa.Table], schema: pa.Schema) -> Iterator[bytes]:
    """The header, and then the lines of each piece."""
    for number, piece in enumerate(chain([schema.empty_table()], pieces)):
        sink = pa.BufferOutputStream()
        csv.write_csv(_for_spreadsheets(piece), sink, csv.WriteOptions(include_header=not number))
        yield bytes(sink.getvalue())


def _as_text(cells: pa.Array) -> pa.Array:
    """Text that no spreadsheet takes for a formula: an apostrophe goes before a sign that would start one."""
    return pc.replace_substring_regex(pc.replace_substring_regex(cells, _FORMULA, r"'\1"), _FORMULA_WITHIN, r"\1'\2")


def _for_spreadsheets(table: pa.Table) -> pa.Table:
    columns = []
    for cells in table.columns:
        if pa.types.is_timestamp(cells.type):
            cells = pc.strftime(cells.cast(pa.timestamp("s"), safe=False), "%Y-%m-%dT%H:%M:%SZ")
        elif pa.types.is_string(cells.type) or pa.types.is_dictionary(cells.type):
            cells = _as_text(cells.cast(pa.string()))
        columns.append(cells)
    return pa.table(columns, names=_as_text(pa.array(table.column_names)).to_pylist())
