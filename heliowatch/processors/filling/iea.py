"""GF0 to GF4 of report IEA-PVPS T16-03:2023, for one day.

`index` is the day's clear-sky index at any regular step, NaN where missing or dark. Each function
returns a copy in which every step that the method can estimate is filled. A `library` has a row
for each complete past day at the same step, without NaN (see `gf1`). The `live_` forms use only
the steps before the one they fill.
"""

from collections.abc import Callable

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling.analogs import NEAREST_DAYS, SIGMA_SQUARED

SUN_UP = 85.0  # degrees of zenith within which the report uses the clear-sky index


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


def gf2(index: Floats, library: Floats, nearest: int = NEAREST_DAYS) -> Floats:
    """The mean of the most similar days (eq. 12), or of all while nothing is known."""
    if not len(library):
        return index.copy()
    order = np.argsort(_distances(index, library), kind="stable")
    return np.where(np.isnan(index), library[order if np.isnan(index).all() else order[:nearest]].mean(axis=0), index)


def gf3(index: Floats, library: Floats, sigma_squared: float = SIGMA_SQUARED) -> Floats:
    """The mean of all days, weighted by a Gaussian kernel of their distance (eq. 14)."""
    if not len(library):
        return index.copy()
    exponent = -0.5 * (_distances(index, library) / sigma_squared) ** 2
    weights = np.exp(exponent - exponent.max())  # or every one of them could underflow
    return np.where(np.isnan(index), weights @ library / weights.sum(), index)


def gf4(values: Floats, satellite: Floats) -> Floats:
    """The satellite's value (eq. 16). Both are irradiances, or both indices."""
    return np.where(np.isnan(values), satellite, values)


def live_gf0(index: Floats) -> Floats:
    """Persistence of the last index. This is also all that GF1 can do without the future."""
    return index[np.maximum.accumulate(np.where(np.isnan(index), 0, np.arange(len(index))))]


def live_gf2(index: Floats, library: Floats, nearest: int = NEAREST_DAYS) -> Floats:
    return _from_the_past(index, lambda past: gf2(past, library, nearest))


def live_gf3(index: Floats, library: Floats, sigma_squared: float = SIGMA_SQUARED) -> Floats:
    return _from_the_past(index, lambda past: gf3(past, library, sigma_squared))


def _distances(index: Floats, library: Floats) -> Floats:
    """Each day's mean square difference over the known steps (eq. 10)."""
    known = ~np.isnan(index)
    return np.asarray(((library[:, known] - index[known]) ** 2).sum(axis=1) / max(known.sum(), 1))


def _from_the_past(index: Floats, method: Callable[[Floats], Floats]) -> Floats:
    filled, steps = index.copy(), np.arange(len(index))
    edges = np.flatnonzero(np.diff(np.isnan(index), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):  # nothing new is learned during a gap
        filled[start:end] = method(np.where(steps < start, index, np.nan))[start:end]
    return filled
