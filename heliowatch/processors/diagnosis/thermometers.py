"""A thermometer against its twins. Differences are in kelvin."""

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.quantities import Quantity

FEWEST_MINUTES = 360  # that two must share in a day
DAYS = 2  # in a row that raise the alert, or clear it
MODULE_LEEWAY = 3  # times the limit for air thermometers
STILL_OFF = 0.5  # share of the limit, once it has been reported


def daily_difference(differences: Floats, minutes: float) -> float | None:
    """The day's median, which is deaf to the sun on one screen or one module for a few hours."""
    if np.count_nonzero(~np.isnan(differences)) * minutes < FEWEST_MINUTES:
        return None
    return float(np.nanmedian(differences))


def is_off(differences: list[float], quantity: Quantity, air_limit: float, reported: bool) -> bool:
    """Whether it is beyond the limit on the same side of every twin; once `reported`, whether it is still off."""
    limit, size = air_limit * (MODULE_LEEWAY if quantity == Quantity.TEMP_MODULE else 1), np.median(differences)
    if reported:
        return bool(abs(size) > STILL_OFF * limit)
    return all(kelvin * np.sign(size) > limit for kelvin in differences)
