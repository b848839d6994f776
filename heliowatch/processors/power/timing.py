"""Whether power and irradiance are stamped by the same clock."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import clock_shift
from heliowatch.processors.performance import LEAST_IRRADIANCE, REFERENCE_IRRADIANCE

BORNE_OUT = 0.5  # share of a lag by which the power's day must begin later, and end later


def lag_behind(power: Floats, light: Floats, zenith: Floats, minutes: float) -> float:
    """Minutes by which a day's kW/kWp trail its W/m²: 0 if they are in step, NaN if the day doesn't tell.

    The edge of a shadow matches dawn or dusk at some lag. But only a clock moves both ends of the day.
    """
    by_power = REFERENCE_IRRADIANCE * power
    changes, theirs = (clock_shift.log_changes(each, zenith, minutes) for each in (by_power, light))
    lag = clock_shift.lag_behind(changes, theirs, minutes)
    running, lit = (np.flatnonzero(each > LEAST_IRRADIANCE) for each in (by_power, light))
    if not (abs(lag) > 0 and len(running) and len(lit)):
        return lag
    moved = min((running[end] - lit[end]) * minutes / lag for end in (0, -1))
    return lag if moved >= BORNE_OUT else math.nan
