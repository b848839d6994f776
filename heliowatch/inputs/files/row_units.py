"""Readings that each state their unit, after the number or in a column, brought to the unit of their series."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.inputs.conversion import NEGATIVE_MARKERS, POSITIVE_MARKERS
from heliowatch.inputs.files.header import is_unit
from heliowatch.inputs.files.numbers import is_number
from heliowatch.inputs.files.table import Chunk, Column, Floats, Mask, Table, distinct

_AFTER_A_NUMBER = re.compile(r"[+-]?[0-9][0-9.,]* ?([^0-9\s.,:/;|+-].{0,15})")
_MARKERS = list(NEGATIVE_MARKERS | POSITIVE_MARKERS)


def with_cell_unit(column: Column, cells: Iterable[str]) -> Column:
    """The column with the unit that is most often written after its numbers, if most of them have one."""
    filled = [cell for cell in cells if cell]
    if not filled or is_number(filled[0]):
        return column
    units = Counter(match[1] for cell in filled if (match := _AFTER_A_NUMBER.fullmatch(cell)) and is_unit(match[1]))
    if 2 * units.total() <= len(filled):
        return column
    return replace(column, others=(*column.others, units.most_common(1)[0][0]))


@lru_cache(maxsize=1024)
def change_between(stated: str, wanted: str) -> tuple[float, float] | None:
    """The factor and the shift from one unit to another, of whichever quantity has both."""
    for quantity in UNITS:
        unit = find_unit(quantity, wanted.strip("[]()"))
        if change := unit and unit.change_from(find_unit(quantity, stated.strip("[]()"))):
            return change
    return None


def in_one_unit(table: Table, chunk: Chunk, place: int, values: Floats) -> tuple[Floats, Mask]:
    """A key's values in the first unit that its rows state, and the rows that can't be brought to it."""
    foreign = np.zeros(len(values), bool)
    if table.unit_column is None or not (wanted := table.keyed[place].unit):
        return values, foreign
    texts, cells = distinct(chunk.cells[table.unit_column])
    for number, text in enumerate(text.strip() for text in texts):
        if text != wanted and is_unit(text):
            rows = (cells == number) & ~np.isin(values, _MARKERS)
            factor, shift = change_between(text, wanted) or (np.nan, np.nan)
            values = np.where(rows, values * factor + shift, values)
            foreign |= rows & np.isnan(factor)
    return values, foreign
