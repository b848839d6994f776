"""GF0 to GF4 of report IEA-PVPS T16-03:2023, for one day.

`index` is the day's clear-sky index at any regular step, NaN where missing or dark. Each function
returns a copy in which every step that the method can estimate is filled. A `library` has a row
for each complete past day at the same step, without NaN (see `gf1`). The `live_` forms use only
the steps before the one they fill.
"""

import numpy as np

from heliowatch.processors.filling.analogs import analog_weights
from heliowatch.processors.jit import Array, Floats, Ints


def nearest_known(index: Floats) -> Ints:
    """The place of the nearest value (eq. 4), the earlier of two. There must be one."""
    known = np.flatnonzero(~np.isnan(index))
    return known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(len(index)))]


def gf0(index: Floats) -> Floats:
    """The nearest index (eq. 5)."""
    return index.copy() if np.isnan(index).all() else index[nearest_known(index)]


def gf1(index: Floats) -> Floats:
    """The index interpolated linearly (eq. 8), and held before the first value and after the last."""
    known = np.flatnonzero(~np.isnan(index))
    return np.interp(np.arange(len(index)), known, index[known]) if len(known) else index.copy()


def gf2(index: Floats, library: Array) -> Floats:
    """The mean of the ten most similar days (eq. 12)."""
    return np.where(np.isnan(index), _analog_day(index, library, False), index)


def gf3(index: Floats, library: Array) -> Floats:
    """The mean of all days, weighted by a Gaussian kernel of their distance (eq. 14)."""
    return np.where(np.isnan(index), _analog_day(index, library, True), index)


def gf4(values: Floats, satellite: Floats) -> Floats:
    """The satellite's value (eq. 16). Both are irradiances, or both indices."""
    return np.where(np.isnan(values), satellite, values)


def live_gf0(index: Floats) -> Floats:
    """Persistence of the last index. This is also all that GF1 can do without the future."""
    return index[np.maximum.accumulate(np.where(np.isnan(index), 0, np.arange(len(index))))]


def live_gf2(index: Floats, library: Array) -> Floats:
    return _live_analogs(index, library, False)


def live_gf3(index: Floats, library: Array) -> Floats:
    return _live_analogs(index, library, True)


def live_gf4(index: Floats, satellite_index: Floats, lag: int) -> Floats:
    """The satellite's index of `lag` steps ago, or else persistence."""
    seen = np.concatenate([np.full(lag, np.nan), satellite_index])[: len(index)]
    return gf4(gf4(index, seen), live_gf0(index))


def _analog_day(index: Floats, library: Array, use_kernel: bool) -> Floats:
    days, weights = np.ascontiguousarray(library, np.float32), np.empty(len(library))
    if not analog_weights(index.astype(np.float32), days, np.ones(len(days), np.bool_), use_kernel, weights, 1.0):
        return np.full(len(index), np.nan)
    return np.asarray(weights @ library)


def _live_analogs(index: Floats, library: Array, use_kernel: bool) -> Floats:
    filled, steps = index.copy(), np.arange(len(index))
    edges = np.flatnonzero(np.diff(np.isnan(index), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):  # nothing new is learned during a gap
        filled[start:end] = _analog_day(np.where(steps < start, index, np.nan), library, use_kernel)[start:end]
    return filled
