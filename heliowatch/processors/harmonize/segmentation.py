"""Solargis's segmentation: each stretch of time takes the readings of its most representative sensor.

Solargis names the three criteria but gives no numbers; these are Heliowatch's.
"""

import numpy as np

from heliowatch.processors.arrays import Floats, Ints

SEGMENT_SECONDS = 3600
LEAST_SEGMENT_STEPS = 4  # a shorter segment has no profile
# The least share of valid steps, and the greatest relative distance from the mean: strict, then looser.
CRITERIA = ((0.9, 0.03), (0.5, 0.10))


def segmentation(values: Floats, step_seconds: int) -> tuple[Floats, Ints]:
    """One series from values[steps, sensors], and the sensor that each step came from (-1 and NaN if none).

    `values` is NaN where a reading did not pass. Sensors rank by the strictest criteria they meet, then by
    their distance from the averaged profile. A step takes the best sensor that has a value there.
    """
    steps, sensors = values.shape
    length = max(SEGMENT_SECONDS // step_seconds, LEAST_SEGMENT_STEPS)
    segments = np.pad(values, ((0, -steps % length), (0, 0)), constant_values=np.nan).reshape(-1, length, sensors)
    valid = ~np.isnan(segments)
    profile = np.where(valid, segments, 0).sum(axis=2, keepdims=True) / np.maximum(valid.sum(axis=2, keepdims=True), 1)
    # A sensor is compared over its own valid steps, or a gap at noon would look like a bias.
    difference, count = np.where(valid, segments - profile, 0), valid.sum(axis=1)
    completeness = count / np.clip(steps - length * np.arange(len(segments)), 1, length)[:, None]
    offset, level = np.abs(difference.sum(axis=1)), np.abs((profile * valid).sum(axis=1))
    failed = np.sum([(completeness < share) | (offset > distance * level) for share, distance in CRITERIA], axis=0)
    distance = np.round((difference**2).sum(axis=1) / np.maximum(count, 1), 6)  # two sensors always tie
    rank = np.lexsort((-count, distance, failed), axis=1).argsort(axis=1)
    best = np.where(valid, rank[:, None, :], sensors).argmin(axis=2).ravel()[:steps]
    chosen = values[np.arange(steps), best]
    return chosen, np.where(np.isnan(chosen), -1, best)
