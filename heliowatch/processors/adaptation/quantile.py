"""Quantile mapping (section 3.3.4): a satellite value becomes the ground value of the same rank."""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values

# The extremes are left out, as one stray value would set them.
LEVELS = np.arange(1, 200) / 200


def fit(hours: Hours, ground: Values) -> Values:
    """The satellite's quantiles, then the ground's."""
    ranks, wanted = np.arange(len(ground)), LEVELS * (len(ground) - 1)
    return np.concatenate([np.interp(wanted, ranks, np.sort(series)) for series in (hours.satellite, ground)])


def apply(parameters: Values, hours: Hours) -> Values:
    satellite, ground = parameters.reshape(2, -1)
    correction = np.interp(hours.satellite, np.append(0.0, satellite), np.append(0.0, ground - satellite))
    return np.asarray(hours.satellite + correction)
