"""A line for each bin of sun height and clear-sky index (section 3.3.1, after the ENDORSE project).

A bin is narrow in the satellite's value, so the ground is regressed on it: the inverted fit is unstable there.
"""

import numpy as np
from numpy.typing import NDArray

from heliowatch.processors.adaptation.hours import Hours, Values, ratio

COSINE_EDGES = np.sin(np.radians([15.0, 30.0, 50.0]))
INDEX_EDGES = np.array([0.4, 0.8])
LEAST_HOURS = 24  # a bin with fewer takes the ratio of all hours
_BINS = (len(COSINE_EDGES) + 1) * (len(INDEX_EDGES) + 1)


def fit(hours: Hours, ground: Values) -> Values:
    """The slope of every bin, then the intercept of every bin."""
    bins, x = _bins(hours), hours.satellite
    count = np.bincount(bins, minlength=_BINS)
    mean_x, mean_y, mean_xx, mean_xy = (
        np.bincount(bins, series, _BINS) / np.maximum(count, 1) for series in (x, ground, x * x, x * ground)
    )
    variance, enough = mean_xx - mean_x**2, count >= LEAST_HOURS
    slope = np.full(_BINS, ratio(ground, x))
    np.divide(mean_xy - mean_x * mean_y, variance, out=slope, where=enough & (variance > 1))
    return np.concatenate([slope, np.where(enough, mean_y - slope * mean_x, 0)])


def apply(parameters: Values, hours: Hours) -> Values:
    bins = _bins(hours)
    return parameters[bins] * hours.satellite + parameters[_BINS + bins]


def _bins(hours: Hours) -> NDArray[np.intp]:
    height = np.searchsorted(COSINE_EDGES, hours.cos_zenith)
    return height * (len(INDEX_EDGES) + 1) + np.searchsorted(INDEX_EDGES, hours.clear_sky_index)
