"""The bias-free cubic of Mieslinger et al. (eq. 4): least squares, through zero, with the ground's mean."""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values, least_squares, ratio


def fit(hours: Hours, ground: Values) -> Values:
    """The coefficients of x, x² and x³, and the largest x seen."""
    x = hours.satellite
    # The mean fixes the linear coefficient. What is left of each higher power has a mean of zero.
    gain, square, cube = ratio(ground, x), ratio(x * x, x), ratio(x * x * x, x)
    second, third = least_squares(np.array([x * (x - square), x * (x * x - cube)]), ground - gain * x)
    return np.array([gain - second * square - third * cube, second, third, x.max()])


def apply(parameters: Values, hours: Hours) -> Values:
    first, second, third, largest = parameters.tolist()
    x = np.minimum(hours.satellite, largest)  # a cubic runs wild beyond its data, so the last correction holds
    return np.asarray(x * (first + x * (second + x * third)) + hours.satellite - x)
