"""What two planes get under the same sky, when neither sensor can be taken on trust. Irradiance is in W/m².

Any sky is taken as a mix of a clear one and of even cloud. That is coarser than a separation model, but it can be
turned round, and the ratio that it gives hardly depends on a sensor that reads low.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel

SUNLESS, SUNNY = 0.35, 0.97  # the clear-sky index of GHI with no beam, and with all of it
LEAST_INDEX = 0.02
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


@kernel
def _sunshine(index: float) -> float:
    return min(1.0, max(0.0, (index - SUNLESS) / (SUNNY - SUNLESS)))


@kernel
def light_on(plane: Plane, step: int, index: float) -> float:
    """What the plane gets when GHI has this clear-sky index."""
    return float(_sunshine(index) * (plane.clear[step] - plane.cloudy[step]) + index * plane.cloudy[step])


@kernel
def index_by(plane: Plane, step: int, level: float) -> float:
    """The clear-sky index of GHI at which the plane gets this much."""
    clear, cloudy = plane.clear[step], plane.cloudy[step]
    lowest, highest = SUNLESS * cloudy, clear - (1 - SUNNY) * cloudy
    sunshine = min(1.0, max(0.0, (level - lowest) / (highest - lowest)))
    return float((level - sunshine * (clear - cloudy)) / cloudy)


@kernel
def _carry(own: Plane, own_level: Floats, other: Plane, other_level: Floats, carried: Floats, doubt: Floats) -> None:
    for step in range(len(carried)):
        by_own, by_other = index_by(own, step, own_level[step]), index_by(other, step, other_level[step])
        if math.isnan(by_own) or math.isnan(by_other):
            continue
        index, cloudy_ratio = max(by_own, by_other, LEAST_INDEX), own.cloudy[step] / other.cloudy[step]
        sunshine = _sunshine(index)
        at_stake = abs(math.log(own.clear[step] / other.clear[step] / cloudy_ratio))
        of_beam = at_stake * (CLEAR_ERROR * sunshine + MIXED_ERROR * 4 * sunshine * (1 - sunshine))
        doubt[step] = math.hypot(of_beam, CLOUDY_ERROR * (1 - sunshine) * math.log(cloudy_ratio))
        carried[step] = other_level[step] * light_on(own, step, index) / light_on(other, step, index)


def carried_over(own: Plane, own_level: Floats, other: Plane, other_level: Floats) -> tuple[Floats, Floats]:
    """What the other's readings come to on the own plane, and the standard deviation of the log of that."""
    carried, doubt = np.full((2, len(own_level)), np.nan)
    _carry(own, np.ascontiguousarray(own_level), other, np.ascontiguousarray(other_level), carried, doubt)
    return carried, doubt


@kernel
def _steady_top(window: Floats, leeway: float) -> float:
    """Its highest index if it is bright and steady throughout, or else NaN."""
    lowest, highest = math.inf, 0.0
    for index in window:
        if not index > LEAST_CLEAR_INDEX:
            return math.nan
        lowest, highest = min(lowest, index), max(highest, index)
    return highest if highest - lowest < leeway * highest else math.nan


@kernel
def _mark_clear(index: Floats, width: int, leeway: float, tops: Floats, clear: Bools) -> None:
    """`tops` is room for a number for each step."""
    starts, count = range(0, len(index) - width + 1, max(1, width // 4)), 0
    for start in starts:
        tops[count] = _steady_top(index[start : start + width], leeway)
        count += not math.isnan(tops[count])
    least = NEAR_THE_BRIGHTEST * median(tops[:count])
    for start in starts:
        if _steady_top(index[start : start + width], leeway) > least:
            for step in range(start, start + width):
                clear[step] = True


def clear_steps(index: Floats, cos_zenith: Floats, minutes: float) -> Bools:
    """The steps of a day with a clear sky, going by the highest `index` that any of the site's sensors gives."""
    width, clear = max(FEWEST_STEADY_STEPS, round(STEADY_MINUTES / minutes)), np.zeros(len(index), bool)
    leeway = STEADY_RANGE + STEADY_RANGE_AN_HOUR * width * minutes / 60
    _mark_clear(np.where(cos_zenith > HIGH_SUN, index, np.nan), width, leeway, np.empty(len(index)), clear)
    return clear
