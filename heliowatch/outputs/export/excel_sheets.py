"""A table as an Excel workbook, written a piece at a time. Text stays text, whatever it looks like."""

import math
import re
from collections.abc import Callable, Iterable
from typing import IO

import pyarrow as pa
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._write_only import WriteOnlyWorksheet

from heliowatch.errors import InputError

SHEET_ROWS = 1_048_575  # under the heading
SHEET_COLUMNS = 16_384
_ROWS_AT_ONCE = 5000  # as Python's objects
_TIME_FORMAT = 'yyyy-mm-dd hh:mm:ss "UTC"'  # Excel's times have no zone, so each cell shows it
_TIME_WIDTH, _LEAST_WIDTH = 24, 12  # characters
# What XML can't hold is written like _x0007_ (ECMA-376, ST_Xstring), as is the underscore of text that looks like that.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_MEANS_MORE = ("=", "+", "-", "@", "#", "'")


def write_workbook(pieces: Iterable[pa.Table], schema: pa.Schema, file: IO[bytes], title: str) -> int:
    """Rows that a sheet has no room for go on in another. Returns the number of rows."""
    if len(schema) > SHEET_COLUMNS:
        raise InputError(f"Excel holds {SHEET_COLUMNS:,} columns, and this has {len(schema):,}; choose fewer sites")
    book = Workbook(write_only=True)  # which keeps the rows in a temporary file
    sheet, written = _add_sheet(book, title, schema), 0
    makers = [_cell_maker(field.type) for field in schema]
    for batch in (batch for piece in pieces for batch in piece.to_batches(_ROWS_AT_ONCE)):
        for row in zip(*map(_values, batch.columns), strict=True):
            if written and not written % SHEET_ROWS:
                sheet = _add_sheet(book, f"{title} {written // SHEET_ROWS + 1}", schema)
            sheet.append(
                [None if value is None else make(sheet, value) for make, value in zip(makers, row, strict=True)]
            )
            written += 1
    book.save(file)
    return written


def _add_sheet(book: Workbook, title: str, schema: pa.Schema) -> WriteOnlyWorksheet:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    headings = []
    for number, field in enumerate(schema, 1):
        least = _TIME_WIDTH if pa.types.is_timestamp(field.type) else _LEAST_WIDTH
        sheet.column_dimensions[get_column_letter(number)].width = max(least, len(field.name) + 2)
        headings.append(_text_cell(sheet, field.name))
        headings[-1].font = Font(bold=True)
    sheet.append(headings)
    return sheet


def _values(column: pa.Array) -> list[object]:
    plain = column.cast(pa.timestamp(column.type.unit)) if pa.types.is_timestamp(column.type) else column
    return list(plain.to_pylist())


def _cell_maker(kind: pa.DataType) -> Callable[..., object]:
    if pa.types.is_timestamp(kind):
        return _time_cell
    if pa.types.is_string(kind) or pa.types.is_dictionary(kind):
        return _text_cell
    if pa.types.is_floating(kind):
        return lambda _, number: number if math.isfinite(number) else None
    return lambda _, value: value


def _time_cell(sheet: WriteOnlyWorksheet, time: object) -> WriteOnlyCell:
    cell = WriteOnlyCell(sheet, time)
    cell.number_format = _TIME_FORMAT
    return cell


def _text_cell(sheet: WriteOnlyWorksheet, text: str) -> WriteOnlyCell:
    cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    cell.data_type = "s"  # not a formula or an error code
    if text.lstrip().startswith(_MEANS_MORE):
        cell.quotePrefix = True  # nor once someone has edited the cell
    return cell
