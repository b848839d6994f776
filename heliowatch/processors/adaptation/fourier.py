"""Fourier calibration of the daily clearness index (eq. 5, Vernay et al. 2013).

KT* = α + δ·KT + β·cos + γ·sin, over a year. It is linear, so correcting each interval's clearness
index in the same way gives the day exactly that KT*.
"""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values, least_squares


def fit(hours: Hours, ground: Values) -> Values:
    """α, δ, β and γ. Days weigh by their extraterrestrial irradiation. A short campaign leaves β and γ at 0."""
    day = hours.days()
    terms = np.array([np.bincount(day, term) for term in _terms(hours)[: 4 if hours.covers_seasons() else 2]])
    top = np.sqrt(np.maximum(terms[0], 1e-9))
    parameters = np.array([0.0, 1.0, 0.0, 0.0])
    parameters[: len(terms)] += least_squares(terms / top, np.bincount(day, ground - hours.satellite) / top)
    return parameters


def apply(parameters: Values, hours: Hours) -> Values:
    return np.asarray((parameters[:, None] * _terms(hours)).sum(axis=0))


def _terms(hours: Hours) -> Values:
    top = hours.extra_horizontal
    return np.array([top, hours.satellite, *(top * wave for wave in hours.season())])
