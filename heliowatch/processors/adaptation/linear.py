"""The linear fit (eq. 2): satellite = a·ground + b, inverted so that it applies where there is no ground value."""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values

LEAST_SLOPE = 0.3  # below it the two hardly agree, and the inverse would magnify noise


def fit(hours: Hours, ground: Values) -> Values:
    """a and b."""
    anomaly = ground - ground.mean()
    variance = float(anomaly @ anomaly)
    slope = float(anomaly @ hours.satellite) / variance if variance > 0 else 1.0
    slope = slope if slope >= LEAST_SLOPE else 1.0
    return np.array([slope, hours.satellite.mean() - slope * ground.mean()])


def apply(parameters: Values, hours: Hours) -> Values:
    return (hours.satellite - float(parameters[1])) / float(parameters[0])
