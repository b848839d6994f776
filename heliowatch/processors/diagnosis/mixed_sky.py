"""What two planes get under the same sky, when neither sensor can be taken on trust. Irradiance is in W/m².

Any sky is taken as a mix of a clear one and of even cloud. That is coarser than a separation model, but it can be
turned round, and the ratio that it gives hardly depends on a sensor that reads low.
"""

from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats

SUNLESS, SUNNY = 0.35, 0.97  # the clear-sky index of GHI with no beam, and with all of it
FACING = 0.6  # share of the clear-sky GHI that a plane must get, for its reading to tell the sky
# Of what the beam changes in a ratio: under a clear sky, and more under a mixed one.
CLEAR_ERROR, MIXED_ERROR = (0.06, 0.15)
CLOUDY_ERROR = 0.6  # of what the tilt changes in it under cloud, which is never even

# A clear sky, by the brightest of a site's sensors.
LEAST_CLEAR_INDEX = 0.8
STEADY_MINUTES, FEWEST_STEADY_STEPS = 60, 3
STEADY_RANGE, STEADY_RANGE_AN_HOUR = 0.03, 0.015  # of the index over that time; more at long steps
NEAR_THE_BRIGHTEST = 0.93  # share of the day's brightest steady index, under which there is a veil of cloud
HIGH_SUN = 0.25  # cosine of the zenith


class Plane(NamedTuple):
    """By step."""

    clear: Floats  # under a clear sky; NaN where that is unknown
    cloudy: Floats  # under even cloud that gives as much GHI


def plane_of(clear: Floats, clear_ghi: Floats, cos_tilt: Floats | float, albedo: Floats | float) -> Plane:
    cloudy = clear_ghi * (1 + cos_tilt + albedo * (1 - cos_tilt)) / 2
    return Plane(np.where(clear > FACING * clear_ghi, clear, np.nan), cloudy)


def _sunshine(index: Floats) -> Floats:
    return np.asarray(np.clip((index - SUNLESS) / (SUNNY - SUNLESS), 0, 1))


def light_on(plane: Plane, index: Floats) -> Floats:
    """What the plane gets when GHI has this clear-sky index."""
    return _sunshine(index) * (plane.clear - plane.cloudy) + index * plane.cloudy


def index_by(plane: Plane, level: Floats) -> Floats:
    """The clear-sky index of GHI at which the plane gets this much."""
    lowest, highest = SUNLESS * plane.cloudy, plane.clear - (1 - SUNNY) * plane.cloudy
    sunshine = np.clip((level - lowest) / (highest - lowest), 0, 1)
    return np.asarray((level - sunshine * (plane.clear - plane.cloudy)) / plane.cloudy)


def carried_over(own: Plane, own_level: Floats, other: Plane, other_level: Floats) -> tuple[Floats, Floats]:
    """What the other's readings come to on the own plane, and the standard deviation of the log of that."""
    index = np.maximum(index_by(own, own_level), index_by(other, other_level)).clip(0.02)
    sunshine = _sunshine(index)
    at_stake = np.abs(np.log(own.clear / other.clear * other.cloudy / own.cloudy))
    of_beam = at_stake * (CLEAR_ERROR * sunshine + MIXED_ERROR * 4 * sunshine * (1 - sunshine))
    doubt = np.hypot(of_beam, CLOUDY_ERROR * (1 - sunshine) * np.log(own.cloudy / other.cloudy))
    return other_level * light_on(own, index) / light_on(other, index), doubt


def clear_steps(index: Floats, cos_zenith: Floats, minutes: float) -> Bools:
    """The steps of a day with a clear sky, going by the highest `index` that any of the site's sensors gives."""
    width = max(FEWEST_STEADY_STEPS, round(STEADY_MINUTES / minutes))
    stride = max(1, width // 4)
    index = np.where(cos_zenith > HIGH_SUN, index, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(index, width)[::stride]
    lowest, highest = windows.min(axis=1), windows.max(axis=1)
    leeway = STEADY_RANGE + STEADY_RANGE_AN_HOUR * width * minutes / 60
    steady = (lowest > LEAST_CLEAR_INDEX) & (highest - lowest < leeway * highest)
    clear = np.zeros(len(index), bool)
    if steady.any():
        for window in np.flatnonzero(steady & (highest > NEAR_THE_BRIGHTEST * np.median(highest[steady]))):
            clear[window * stride : window * stride + width] = True
    return clear
