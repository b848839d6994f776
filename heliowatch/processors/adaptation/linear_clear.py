"""The linear fit on a clear-sky subset (section 3.3.1, after Polo et al. 2015). Other hours stay as they are."""

import numpy as np
from numpy.typing import NDArray

from heliowatch.processors.adaptation import linear
from heliowatch.processors.adaptation.hours import Hours, Values

LEAST_CLEARNESS = 0.5
LEAST_IRRADIANCE = 50.0  # W/m²
LEAST_HOURS = 12


def fit(hours: Hours, ground: Values) -> Values:
    chosen = _subset(hours)
    return linear.fit(hours.take(chosen), ground[chosen]) if chosen.sum() >= LEAST_HOURS else np.array([1.0, 0.0])


def apply(parameters: Values, hours: Hours) -> Values:
    return np.where(_subset(hours), linear.apply(parameters, hours), hours.satellite)


def _subset(hours: Hours) -> NDArray[np.bool_]:
    """Judged by the interval's own clearness index, since live the day's is not yet known."""
    return hours.satellite > np.maximum(LEAST_CLEARNESS * hours.extra_horizontal, LEAST_IRRADIANCE)
