"""A clock that is off: found against a twin by the clouds they share, or against the sun by dawn and dusk.

A positive shift means that the readings carry stamps later than the truth.
"""

import math

from heliowatch.processors.arrays import Array
from heliowatch.processors.jit import kernel

LONGEST_SHIFT = 130  # minutes that are searched against a twin
LIGHT = 6.0  # W/m² above the night's level: reached with the sun between about −1° and 5°


@kernel
def _mismatch(own: Array, other: Array, lag: int) -> float:
    total = scale = 0.0
    for i in range(max(0, lag), len(own) + min(0, lag)):
        off = abs(own[i] - other[i - lag])
        if not math.isnan(off):
            total, scale = total + off, scale + abs(own[i]) + abs(other[i - lag])
    return total / scale if scale > 3 else math.nan


@kernel
def lag_behind(own: Array, other: Array, minutes: float) -> float:
    """Minutes by which `own` trails `other`: 0 if they are in step, NaN if the day doesn't tell.

    Both are changes of log irradiance over a few minutes. Unlike the irradiance itself, those tell a shift from a tilt.
    """
    at_zero = _mismatch(own, other, 0)
    if not at_zero > 0.12:
        return 0.0 if at_zero >= 0 else math.nan
    best, least = 0, at_zero
    for lag in range(-int(LONGEST_SHIFT / minutes), int(LONGEST_SHIFT / minutes) + 1):
        mismatch = _mismatch(own, other, lag)
        if mismatch < least:
            best, least = lag, mismatch
    return best * minutes if least < 0.6 and (least < 0.8 * at_zero or abs(best * minutes) < 4) else math.nan


def back_in_step(own: Array, other: Array, lag: int) -> bool:
    """Whether the day shows that `own` no longer trails `other` by `lag` steps."""
    return _mismatch(own, other, 0) < 0.7 * _mismatch(own, other, lag)


@kernel
def daylight_shift(value: Array, suns: Array, minutes: float) -> tuple[float, float]:
    """Minutes from solar noon to the middle of the sensor's day, and the sun's elevation (°) at its darker end.

    NaN unless dawn and dusk were both seen, and about as far apart as they should be.
    """
    first = last = -1
    run = sunlit = 0
    for i in range(len(value)):
        sunlit += suns[i].zenith < 90
        run = run + 1 if value[i] > LIGHT else 0
        if run * minutes >= 10:
            first, last = (i - run + 1 if first < 0 else first), i
    if first < 1 or last > len(value) - 2 or math.isnan(value[first - 1] + value[last + 1]):
        return math.nan, math.nan
    if not -150 - 2 * minutes < (last - first + 1 - sunlit) * minutes < 40 + 2 * minutes:
        return math.nan, math.nan
    middle = suns[first].solar_time + (last - first) * minutes / 120
    dawn, dusk = suns[first].zenith + suns[first + 1].zenith, suns[last].zenith + suns[last - 1].zenith
    return ((middle % 24) - 12) * 60, 90 - max(dawn, dusk) / 2
