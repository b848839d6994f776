"""Stamps that were numbers, and that a spreadsheet has saved with an exponent and without their last digits."""

import re

from heliowatch.errors import InputError
from heliowatch.inputs.files.numbers import is_missing
from heliowatch.inputs.files.table import Table
from heliowatch.inputs.files.time_text import tidy

_EXPONENT = re.compile(r"([1-9](?:[.,]\d*)?)e\+?0*(9|1[0-8])", re.ASCII)
_YEAR_FIRST = re.compile(r"19[7-9]|20")
# The digits that some of a column's stamps need: to reach the hours of 2024060112, or 100 s of 1717243200.
_COMPACT_DIGITS, _EPOCH_DIGITS = 9, 8


def refuse_rounded(table: Table, place: int) -> None:
    """Raises InputError if the column's stamps have too few digits left to tell the time."""
    cells = [cell for cell in table.sample(place) if not is_missing(cell)]
    written = {cell: re.sub(r"\D", "", match[1]) for cell in cells if (match := _EXPONENT.fullmatch(tidy(cell)))}
    if 2 * sum(cell in written for cell in cells) <= len(cells):
        return
    example, digits = max(written.items(), key=lambda pair: len(pair[1]))
    if len(digits) < (_COMPACT_DIGITS if _YEAR_FIRST.match(digits) else _EPOCH_DIGITS):
        raise InputError(
            f"{table.name}: the times in {table.columns[place].name[:60]!r} have lost their last digits, as in "
            f"{example[:30]!r}, which a spreadsheet does to long numbers; use the original file, or format the "
            "column as whole numbers or text before saving"
        )
