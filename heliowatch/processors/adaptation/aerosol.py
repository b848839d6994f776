"""Adaptation of the aerosol (section 3.2.1): every sky changes by the ratio of two modelled clear skies.

One has the satellite's aerosol. The other has the aerosol with which the satellite's clear hours become the
measured ones. As only their ratio is used, a bias of the model itself is not mistaken for aerosol.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from heliowatch.processors.adaptation.bird_sky import HOURLY_SCATTER, Air, irradiance
from heliowatch.processors.adaptation.choice import folds, limited
from heliowatch.processors.adaptation.clear_hours import SATELLITE_SHARES
from heliowatch.processors.adaptation.hours import Hours, Values

SCALE_LIMITS = (0.2, 5.0)
OFFSET_LIMITS = (-0.5, 0.5)
# The expected size of each error. They settle the fit where the aerosol hardly varies.
SCALE_SPREAD = 0.5
OFFSET_SPREAD = 0.05


class Aerosol(NamedTuple):
    """The site's optical depth is `scale` times the satellite's, plus `offset`. `forward` is the model's setting."""

    scale: float
    offset: float
    forward: float

    def depth(self, given: Values) -> Values:
        return np.maximum(self.scale * given + self.offset, 0)


def fit(quantity: str, satellite: Values, ground: Values, air: Air, forward: float) -> Aerosol:
    """The aerosol that takes the satellite's `ghi` or `dni` to the ground's in these hours, which are clear."""
    as_given = irradiance(quantity, air, forward)

    def misfit(guess: Values) -> Values:
        trial = Aerosol(float(guess[0]), float(guess[1]), forward)
        estimate = satellite * _sky(quantity, trial, air) / as_given
        doubts = [(trial.scale - 1) / SCALE_SPREAD, trial.offset / OFFSET_SPREAD]
        return np.append((estimate / ground - 1) / HOURLY_SCATTER, doubts)

    bounds = np.transpose([SCALE_LIMITS, OFFSET_LIMITS])
    scale, offset = least_squares(misfit, [1.0, 0.0], bounds=bounds, loss="soft_l1").x.tolist()
    return Aerosol(scale, offset, forward)


def apply(quantity: str, aerosol: Aerosol, hours: Hours, air: Air) -> Values:
    """The corrected satellite values, of intervals of any length."""
    as_given, adapted = irradiance(quantity, air, aerosol.forward), _sky(quantity, aerosol, air)
    by_ratio = hours.satellite * adapted / np.maximum(as_given, np.finfo(float).eps)
    # In thick dust the model's beam is all but gone, and the ratio can be huge: nothing gains more than a clear sky.
    most = hours.satellite + SATELLITE_SHARES[1] * np.maximum(adapted - as_given, 0)
    return limited(np.minimum(by_ratio, most), hours)


def cross_validate(
    quantity: str, hours: Hours, ground: Values, air: Air, clear: NDArray[np.bool_], forward: float
) -> Values:
    """The estimate of every pair from the `clear` ones of other days, in the folds that all methods share."""
    estimate = hours.satellite.copy()
    for held in folds(hours):
        seen = clear & ~held
        aerosol = fit(quantity, hours.satellite[seen], ground[seen], air.take(seen), forward)
        estimate[held] = apply(quantity, aerosol, hours.take(held), air.take(held))
    return estimate


def _sky(quantity: str, aerosol: Aerosol, air: Air) -> Values:
    return irradiance(quantity, air._replace(depth=aerosol.depth(air.depth)), aerosol.forward)
