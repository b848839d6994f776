"""A sheet of an xlsx workbook as lines of tab-separated text, so that it is read like any other table."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from heliowatch.errors import InputError
from heliowatch.inputs.files.table import fold

MAX_SHARED = 128 << 20  # bytes of the parts that are held whole, such as shared text; sheets are read row by row
_BREAKS = str.maketrans('\t\n\r"', "   '")


@contextmanager
def _workbook(name: str, path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            parts = ZipFile(file).infolist()
            if sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/")) > MAX_SHARED:
                raise ValueError("it holds more than 128 MiB of text; save the sheet as CSV")
            if any(part.file_size > max(200 * part.compress_size, 16 << 20) for part in parts):
                raise ValueError("it unpacks to hundreds of times its size, as no table does")
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except Exception as error:  # openpyxl lets out whatever its parsing meets
            raise InputError(f"{name}: can't be read as a workbook: {error}") from None
        try:
            yield book
        finally:
            book.close()


def sheet_names(name: str, path: Path, chosen: str | None) -> list[str]:
    """The sheet that was chosen, or else all that are visible."""
    with _workbook(name, path) as book:
        sheets = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    found = [title for title, visible in sheets.items() if (fold(title) == fold(chosen) if chosen else visible)]
    if not found:
        raise InputError(f"{name}: has no sheet {chosen!r}, which `files.sheet` names; it has {', '.join(sheets)}")
    return found


class _SheetText:
    def __init__(self, sheet: Any) -> None:
        sheet.reset_dimensions()  # some writers state them wrongly
        self._rows = islice(sheet.iter_rows(values_only=True), 1 << 20)
        self._width = 0

    def read(self, size: int, /) -> str:
        lines: list[str] = []
        try:
            for row in self._rows:
                self._width = max(self._width, len(row))
                lines.append("\t".join(map(_text, row)) + "\t" * (self._width - len(row)) * bool(row) + "\n")
                if (size := size - len(lines[-1])) <= 0:
                    break
        except Exception as error:
            raise OSError(error) from None
        return "".join(lines)


@contextmanager
def sheet_text(name: str, path: Path, sheet: str) -> Iterator[_SheetText]:
    with _workbook(name, path) as book:
        yield _SheetText(book[sheet])


def _text(cell: Any) -> str:
    if isinstance(cell, float):  # 1.234 gains a 0, so that it can't be taken for thousands
        return text + "0" if (text := repr(cell))[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime) and cell.year > 1900:
        return (cell + timedelta(milliseconds=5)).isoformat(" ", "milliseconds")[:-1]
    if isinstance(cell, datetime):  # 24:00 is a day after the spreadsheet's epoch
        return "24:00:00" if cell.time() == time() else cell.time().isoformat()
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return "" if cell is None else str(cell).translate(_BREAKS)
