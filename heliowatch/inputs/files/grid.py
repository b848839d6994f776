"""A logger's interval, its repeats and corrections, and intervals that are shared out over the steps.

Times here are milliseconds. A row's span is the time that it covers, which is the logger's own interval. Samples
are not averaged here, but by `processors.sampling`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.inputs.files.spool import in_order
from heliowatch.inputs.files.table import Floats, Ints, Mask
from heliowatch.processors.sampling import Combine

LEAST_COVER = 0.75  # of a step, for its mean to count
RUN = 8  # equal gaps in a row that show a logger has changed its interval
INTERVALS = np.array([
    *(10, 20, 50, 100, 200, 250, 500),
    *(1000 * seconds for seconds in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(60_000 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 360, 1440, 10_080)),
])  # fmt: skip
_BOUNDS = np.sqrt(INTERVALS[1:] * INTERVALS[:-1].astype(float))


def nearest_interval(gaps: Ints) -> Ints:
    """The place in INTERVALS of the interval that each gap is nearest to."""
    return np.searchsorted(_BOUNDS, gaps)


def count_gaps(times: Ints) -> Ints:
    """How many of the gaps between ordered times are nearest to each of INTERVALS."""
    gaps = np.diff(times)
    common = gaps[len(gaps) // 2 :][:1]  # usually nearly all of them
    others = gaps[(gaps != common) & (gaps > 0)] if len(gaps) else gaps
    counts = np.bincount(nearest_interval(others), minlength=len(INTERVALS))
    counts[nearest_interval(common[common > 0])] += np.count_nonzero(gaps == common) if len(gaps) else 0
    return counts


def usual_interval(counts: Ints, step: int, default: int) -> int:
    """A logger's interval from its counted gaps. Rows are only taken as slower than the step on good evidence."""
    best = int(np.argmax(counts))
    sparse = counts[best] < max(RUN, 0.6 * counts.sum()) or counts[step >= INTERVALS].sum() > 0.1 * counts.sum()
    if not counts[best] or (INTERVALS[best] > step and sparse):
        return default
    return int(INTERVALS[best])


def spans(times: Ints, usual: int) -> Ints:
    """Each row's span: the usual one, but in a run of other gaps. `times` are distinct and in order."""
    gaps = np.diff(times)
    if np.count_nonzero(gaps != usual) < RUN:
        return np.full(len(times), usual)
    kinds = nearest_interval(gaps)
    starts = np.flatnonzero(np.r_[True, kinds[1:] != kinds[:-1]])
    lengths = np.diff(np.r_[starts, len(kinds)])
    steady = np.where(np.repeat(lengths, lengths) >= RUN, INTERVALS[kinds], 0)
    before, after = np.r_[0, steady], np.r_[steady, 0]
    return np.where(before > 0, before, np.where(after > 0, after, usual))


def snapped(ends: Ints, span: Ints) -> Ints:
    """Ends moved to the grid of their span. One of several minutes stays where it is if a quarter or more off."""
    nearest = (ends + span // 2) // span * span
    return np.where((span <= 60_000) | (4 * np.abs(ends - nearest) < span), nearest, ends)


class Versions(NamedTuple):
    """Rows in which a repeated time is a correction. `source` is the row that each stands in the place of."""

    times: Ints
    values: Floats
    source: Ints


def versions(times: Ints, values: Floats) -> Versions:
    """Rows with the same time merged: a cell's first value in the first row, and each change of it in the next."""
    first = np.r_[True, times[1:] != times[:-1]][: len(times)]
    if first.all():
        return Versions(times, values, np.arange(len(times)))
    start = np.maximum.accumulate(np.where(first, np.arange(len(times)), 0))
    merged = np.full(values.shape, np.nan)
    for column in range(values.shape[1]):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        cells, group = values[rows, column], start[rows]
        changed = np.r_[True, (group[1:] != group[:-1]) | (cells[1:] != cells[:-1])][: len(rows)]
        cells, group = cells[changed], group[changed]
        merged[group + np.arange(len(group)) - np.searchsorted(group, group), column] = cells
    kept = np.flatnonzero(first | ~np.isnan(merged).all(axis=1))
    return Versions(times[kept], merged[kept], kept)


def side_by_side(columns: Sequence[tuple[Ints, Floats]], more: Ints) -> tuple[Ints, Floats]:
    """Columns with times of their own as one table, with rows for `more` times too. Repeats keep their order."""
    ordered = [in_order(*column) for column in columns]
    depth = 1 + max(len(times) for times, _ in ordered)
    keys = [times * depth + np.arange(len(times)) - np.searchsorted(times, times) for times, _ in ordered]
    rows = np.unique(np.concatenate([*keys, more * depth]))
    table = np.full((len(rows), len(columns)), np.nan)
    for place, (own, (_, values)) in enumerate(zip(keys, ordered, strict=True)):
        table[np.searchsorted(rows, own), place] = values
    return rows // depth, table


def latest(times: Ints, values: Floats) -> Floats:
    """Each time's last value in each column, for rows in order of time."""
    starts = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])
    rows = np.where(np.isnan(values), -1, np.arange(len(values))[:, None])
    last = np.maximum.reduceat(rows, starts)
    return np.where(last >= 0, np.take_along_axis(values, last, axis=0), np.nan)


class Averaged(NamedTuple):
    """`short` marks the steps that lost a value to the 25 % rule, and `source` is the first row in each."""

    times: Ints
    values: Floats
    short: Mask
    source: Ints


def averaged(ends: Ints, span: Ints, values: Floats, step: int, combine: Sequence[Combine]) -> Averaged:
    """Rows shared out over the steps that they overlap. A step with more than 25 % missing has no value."""
    first, last = (ends - span) // step + 1, -(-ends // step)
    count = last - first + 1
    rows = np.repeat(np.arange(len(ends)), count)
    steps = (np.repeat(first - (np.cumsum(count) - count), count) + np.arange(len(rows))) * step
    order = np.argsort(steps, kind="stable")
    rows, steps = rows[order], steps[order]
    overlap = np.minimum(ends[rows], steps) - np.maximum(ends[rows] - span[rows], steps - step)
    starts = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1]])
    result, short = np.empty((len(starts), len(combine))), np.zeros(len(starts), bool)
    for column, how in enumerate(combine):
        cells = values[rows, column]
        if how == Combine.LAST:
            result[:, column] = latest(steps, cells[:, None])[:, 0]
            continue
        weight = np.where(np.isnan(cells), 0, overlap / step)
        cover, cells = np.add.reduceat(weight, starts), np.nan_to_num(cells)
        if how == Combine.DIRECTION:
            east, north = (np.add.reduceat(weight * part(np.radians(cells)), starts) for part in (np.sin, np.cos))
            value = np.round(np.degrees(np.arctan2(east, north)), 9) % 360
        elif how == Combine.SUM:
            value = np.add.reduceat(cells * (overlap / span[rows]), starts)
        else:  # about the step's first value, so that the mean of equal values is that value to the last bit
            base = np.repeat(cells[starts], np.diff(np.r_[starts, len(cells)]))
            value = cells[starts] + np.add.reduceat(weight * (cells - base), starts) / np.where(cover > 0, cover, 1)
        enough = cover >= LEAST_COVER - 1e-9
        result[:, column] = np.where(enough, value, np.nan)
        short |= ~enough & (cover > 0)
    return Averaged(steps[starts], result, short, rows[starts])
