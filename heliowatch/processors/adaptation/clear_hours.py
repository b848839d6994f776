"""Which hours had no cloud, judged so that a wrong aerosol is not taken for one.

Aerosol dims an hour about as much as it does the hours on either side, and clouds seldom do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.processors.adaptation.hours import Values

HOUR_SECONDS = 3600
LEAST_COSINE = 0.26  # the sun 15° up
SATELLITE_SHARES = (0.85, 1.25)  # of the clear sky with the satellite's own aerosol


class Limits(NamedTuple):
    ground_shares: tuple[float, float]  # of the satellite's value, that another aerosol could explain
    change: float  # in a share, from one hour to the next


LIMITS = {"ghi": Limits((0.7, 1.4), 0.04), "dni": Limits((0.4, 2.5), 0.08)}


def of_satellite(
    quantity: str, time: NDArray[np.int64], satellite: Values, modelled: Values, cosine: Values
) -> NDArray[np.bool_]:
    """The hours in which the satellite stays near its clear sky. `time` is in seconds, and in order."""
    steady = _steady(time, satellite / np.maximum(modelled, 1), SATELLITE_SHARES, LIMITS[quantity].change)
    return steady & (cosine >= LEAST_COSINE)


def of_ground(quantity: str, time: NDArray[np.int64], ground: Values, satellite: Values) -> NDArray[np.bool_]:
    """The hours in which the ground keeps in step with the satellite: clear ones, if they are so for the satellite."""
    return _steady(time, ground / np.maximum(satellite, 1), *LIMITS[quantity])


def _steady(time: NDArray[np.int64], share: Values, limits: tuple[float, float], change: float) -> NDArray[np.bool_]:
    """Whether a share is within the limits, and near that of both the hour before and the hour after."""
    even = (np.diff(time) == HOUR_SECONDS) & (np.abs(np.diff(share)) <= change)
    steady = np.zeros(len(time), bool)
    steady[1:-1] = even[:-1] & even[1:]
    return steady & (share >= limits[0]) & (share <= limits[1])
