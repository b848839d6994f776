"""The time of a table without names, where it is split over columns of plain numbers."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from heliowatch.inputs.files.table import Chunk, Table
from heliowatch.inputs.files.times import read_times
from heliowatch.inputs.stamps import EARLIEST, LATEST

_LAYOUTS = (
    "year month day hour minute", "year month day hour", "year month day hhmm", "year doy hour minute",
    "year doy hour", "year doy hhmm", "date hour", "date hhmm",
)  # fmt: skip
_LEADING = 3  # columns, such as a station's number, that may stand before the time
_ROWS, _LEAST_ROWS = 90, 4
_STEADY = 0.8  # share of the rows that must follow the one before by the same time
_HOUR = 3_600_000


def roles_by_position(table: Table) -> dict[str, int]:
    """The layout in which the first rows tick most evenly, by a minute to an hour. Nothing if none does."""
    unnamed = {at for at, column in enumerate(table.columns) if column.name == f"#{at + 1}"}
    best, found = _STEADY, {}
    for first in range(_LEADING + 1):
        for layout in map(str.split, _LAYOUTS):
            roles = {role: first + at for at, role in enumerate(layout)}
            if unnamed.issuperset(roles.values()) and (share := _evenness(replace(table, time_roles=roles))) > best:
                best, found = share, roles
    return found


def _evenness(table: Table) -> float:
    samples = {place: table.sample(place) for place in table.time_roles.values()}
    rows = min(_ROWS, *map(len, samples.values()))
    year = table.time_roles.get("year")
    if rows < _LEAST_ROWS or (year is not None and len(samples[year][0]) != len("yyyy")):
        return 0.0
    cells = {place: pa.array(sample[:rows], pa.string()) for place, sample in samples.items()}
    times = read_times(table, Chunk(np.arange(rows), cells), "ymd")[0]
    gaps = np.diff(np.where((times > EARLIEST * 1000) & (times < LATEST * 1000), times, np.nan))
    counts = np.unique(gaps[(gaps > 0) & (gaps <= _HOUR)], return_counts=True)[1]
    return float(counts.max(initial=0) / len(gaps))
