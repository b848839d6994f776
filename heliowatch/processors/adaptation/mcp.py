"""Measure-correlate-predict (eq. 6): the ratio of the means in the campaign holds in the long term."""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values, ratio


def fit(hours: Hours, ground: Values) -> Values:
    return np.array([ratio(ground, hours.satellite)])


def apply(parameters: Values, hours: Hours) -> Values:
    return hours.satellite * float(parameters[0])
