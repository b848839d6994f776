"""A look at a whole file before anything is known about it: its interval, and a spread of its rows."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.errors import InputError
from heliowatch.inputs.conversion import NEGATIVE_MARKERS, Conversion
from heliowatch.inputs.files import grid
from heliowatch.inputs.files.date_order import Order, decide_order
from heliowatch.inputs.files.numbers import NumberReader, UnclearDecimal
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import Floats, Ints, Table
from heliowatch.inputs.files.times import read_times, unordered_dates
from heliowatch.inputs.stamps import EARLIEST

_KEPT_CELLS, _LEAST_KEPT_ROWS = 1 << 20, 10_000
_UNMARKED = Conversion(markers=NEGATIVE_MARKERS | {7999})


class Survey(NamedTuple):
    """`clock` is in seconds as stamped, which is UTC if `absolute`. `values` has the columns that were asked for."""

    interval: float
    clock: Ints
    absolute: bool
    values: dict[int, Floats]
    order: Order


def survey(
    table: Table, places: Sequence[int] = (), date_order: str | None = None, decimal: str | None = None
) -> Survey:
    latest = int(time.time()) + 86_400
    order = Order(date_order or table.date_order)
    if order.order is None:
        order = decide_order(table.name, set(unordered_dates(table)), latest)
    numbers, draws = NumberReader(decimal, table.decimal), np.random.default_rng(0)
    gaps, absolute = np.zeros(len(grid.INTERVALS), np.int64), True
    kept = np.empty((0, len(places) + 2))  # a random draw, the time, the values
    for chunk in table.read(sorted({*table.time_roles.values(), *places}), Remarks()):
        times, has_offset = read_times(table, chunk, order.order or "dmy")
        timed = (times > EARLIEST * 1000) & (times < latest * 1000)
        absolute &= bool(has_offset[timed].all())
        gaps += grid.count_gaps(np.sort(times[timed]).astype(np.int64))
        try:
            columns = [_UNMARKED.apply(numbers.read(chunk.cells[place], bool)[0]) for place in places]
        except UnclearDecimal as fault:
            raise fault.explained(table.name) from None
        kept = np.r_[kept, np.column_stack([draws.random(len(times)), times, *columns])[timed]]
        if len(kept) > (most := max(_KEPT_CELLS // kept.shape[1], _LEAST_KEPT_ROWS)):
            kept = kept[np.argpartition(kept[:, 0], most)[:most]]
    if not len(kept):
        raise InputError(f"{table.name}: no row has a readable time between 1980 and now")
    kept = kept[np.argsort(kept[:, 1], kind="stable")]
    interval = table.interval or (grid.INTERVALS[np.argmax(gaps)] / 1000 if gaps.any() else 60)
    values = {place: kept[:, number + 2] for number, place in enumerate(places)}
    return Survey(float(interval), (kept[:, 1] // 1000).astype(np.int64), absolute, values, order)
