"""The clear-sky ratio (eq. 1): a factor found under clear skies corrects every sky.

The review takes the true clear sky from a model fed with measured aerosol. Here it is measured.
"""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values, ratio

CLEAR_SHARE = 0.9  # of the clear-sky irradiance, which both satellite and ground must reach
LEAST_HOURS = 12


def fit(hours: Hours, ground: Values) -> Values:
    clear = np.minimum(ground, hours.satellite) >= CLEAR_SHARE * hours.clear
    return np.array([ratio(ground[clear], hours.satellite[clear]) if clear.sum() >= LEAST_HOURS else 1.0])


def apply(parameters: Values, hours: Hours) -> Values:
    return float(parameters[0]) * hours.satellite
