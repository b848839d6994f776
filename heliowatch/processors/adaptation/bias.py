"""Bias removal (section 3.3.1): add the mean difference."""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values


def fit(hours: Hours, ground: Values) -> Values:
    return np.array([(ground - hours.satellite).mean()])


def apply(parameters: Values, hours: Hours) -> Values:
    return hours.satellite + float(parameters[0])
