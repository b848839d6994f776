"""Model output statistics (section 3.3.2): a multilinear regression of the satellite's error.

Every term is the clear-sky irradiance times a function of the clear-sky index, the sun's height or the
season. So the correction fades with the light, and stays in proportion in seasons that the fit never saw.
"""

import numpy as np

from heliowatch.processors.adaptation.hours import Hours, Values, least_squares

RIDGE_HOURS = 2.0
_PLAIN_PARAMETERS = 9  # without the seasonal terms


def fit(hours: Hours, ground: Values) -> Values:
    """The lowest and highest cosine seen, a gain, then a coefficient for each term."""
    limits = np.array([hours.cos_zenith.min(), hours.cos_zenith.max()])
    terms, error = _terms(hours, limits, hours.covers_seasons()), ground - hours.satellite
    coefficients = least_squares(terms, error, RIDGE_HOURS)
    gain = 1 + (error - coefficients @ terms).sum() / max(hours.satellite.sum(), 1.0)  # leaves no bias
    return np.concatenate([limits, [gain], coefficients])


def apply(parameters: Values, hours: Hours) -> Values:
    terms = _terms(hours, parameters[:2], len(parameters) > _PLAIN_PARAMETERS)
    return np.asarray(parameters[2] * hours.satellite + (parameters[3:, None] * terms).sum(axis=0))


def _terms(hours: Hours, limits: Values, seasonal: bool) -> Values:
    index, height = hours.clear_sky_index, np.clip(hours.cos_zenith, limits[0], limits[1])
    terms = [np.ones(len(index)), index, index * index, height, index * height, index * height * height]
    if seasonal:
        cosine, sine = hours.season()
        terms += [cosine, sine, index * cosine, index * sine]
    return np.array(terms) * hours.clear
