"""A clock that is off: found against a twin by the clouds they share, or against the sun by dawn and dusk.

Shifts are in minutes. A positive one means that the readings carry stamps later than the truth.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table
from heliowatch.processors.sun import HORIZON, NOON, Sun

# Against a twin. A mismatch runs from 0, for the same changes, to 1.
LONGEST_SHIFT = 130  # minutes that are searched
CHANGE_MINUTES = 3  # over which changes are taken
NIGHT_ZENITH = 100.0  # degrees
LEAST_CHANGE = 3.0  # summed over the day, in log irradiance: less tells nothing
IN_STEP, MATCHED = 0.12, 0.6  # mismatches under which two are in step, and under which a shift explains them
BETTER, BACK_BETTER = 0.8, 0.7  # share of the other mismatch that a shift, and the return from one, must get under
CLOUD_MINUTES = 4  # a shift under this needn't be better: clouds alone give as much
FEWEST_WITNESSES = 2
SAME_LAG = 0.6  # share of the median lag that every witness must show
CONFIRMING_PARTS = 3  # the sun confirms a twin's lag that it matches to one part in this many

# Against the sun.
LIGHT = 6.0  # W/m² above the night's level: reached with the sun between about −1° and 5°
LIGHT_MINUTES = 10  # of it in a row, that mark the day's start and end
SHORTEST_DAY, LONGEST_DAY = -150, 40  # minutes by which the sensor's day may differ from the sun's
SUN_MINUTES = 30  # the smallest shift that dawn and dusk can show through cloud
RIGHT_MINUTES = SUN_MINUTES / 2  # under which they show the clock to be right
PLAIN_MINUTES = 1.5 * SUN_MINUTES  # from which one day can prove a shift
LEAST_STEPS = 0.75  # the smallest shift, in steps
DARK, NEARLY_DARK = -5.0, -2.5  # degrees of elevation: light before this is proof in one day, or in two
PROOF_DAYS = 3  # the most between those two
SAME_SHIFT = 0.5  # share of one shift that another must reach to be the same
WHOLE_HOUR_MINUTES = 15  # dawn and dusk are good to this, and clocks mostly slip by whole hours


class SunShift(NamedTuple):
    minutes: float
    proof_days: int  # that it took to prove; 0 if it is not proved


def log_changes(irradiance: Floats, zenith: Floats, minutes: float) -> Floats:
    """The changes of its logarithm over a few minutes. Unlike the irradiance itself, these tell a shift from a tilt."""
    apart = max(1, round(CHANGE_MINUTES / minutes))
    logs = np.where(zenith > NIGHT_ZENITH, np.nan, np.log(np.maximum(irradiance, 0) + 10))
    return logs[apart:] - logs[:-apart]


@kernel
def _mismatch(own: Floats, other: Floats, lag: int) -> float:
    total = scale = 0.0
    for i in range(max(0, lag), len(own) + min(0, lag)):
        off = abs(own[i] - other[i - lag])
        if not math.isnan(off):
            total, scale = total + off, scale + abs(own[i]) + abs(other[i - lag])
    return total / scale if scale > LEAST_CHANGE else math.nan


@kernel
def lag_behind(own: Floats, other: Floats, minutes: float) -> float:
    """Minutes by which the `log_changes` of `own` trail: 0 if they are in step, NaN if the day doesn't tell."""
    at_zero = _mismatch(own, other, 0)
    if not at_zero > IN_STEP:
        return 0.0 if at_zero >= 0 else math.nan
    best, least = 0, at_zero
    for lag in range(-int(LONGEST_SHIFT / minutes), int(LONGEST_SHIFT / minutes) + 1):
        mismatch = _mismatch(own, other, lag)
        if mismatch < least:
            best, least = lag, mismatch
    explains = least < MATCHED and (least < BETTER * at_zero or abs(best * minutes) < CLOUD_MINUTES)
    return best * minutes if explains else math.nan


@kernel
def daylight_shift(value: Floats, suns: Table[Sun], minutes: float) -> tuple[float, float]:
    """Minutes from solar noon to the middle of the sensor's day, and the sun's elevation (°) at its darker end.

    NaN unless dawn and dusk were both seen, and about as far apart as they should be.
    """
    first = last = -1
    run = sunlit = 0
    for i in range(len(value)):
        sunlit += suns[i].zenith < HORIZON
        run = run + 1 if value[i] > LIGHT else 0
        if run * minutes >= LIGHT_MINUTES:
            first, last = (i - run + 1 if first < 0 else first), i
    if first < 1 or last + 1 >= len(value) or math.isnan(value[first - 1] + value[last + 1]):
        return math.nan, math.nan
    longer, rounding = (last - first + 1 - sunlit) * minutes, 2 * minutes
    if not SHORTEST_DAY - rounding < longer < LONGEST_DAY + rounding:
        return math.nan, math.nan
    middle = suns[first].solar_time + (last - first) * minutes / 120
    dawn, dusk = suns[first].zenith + suns[first + 1].zenith, suns[last].zenith + suns[last - 1].zenith
    return ((middle % 24) - NOON) * 60, HORIZON - max(dawn, dusk) / 2


def is_suspicious(shift: float, darkest: float, minutes: float) -> bool:
    """Whether what `daylight_shift` found is more than cloud could do."""
    return abs(shift) >= max(SUN_MINUTES, LEAST_STEPS * minutes) and darkest < NEARLY_DARK


def proof(shift: float, darkest: float, earlier: float, days_ago: int) -> SunShift:
    """A suspicious shift is proved by an `earlier` one like it, or by light in plain darkness."""
    if days_ago <= PROOF_DAYS and earlier / shift > SAME_SHIFT:
        return SunShift((shift + earlier) / 2, days_ago + 1)
    return SunShift(shift, int(darkest < DARK and abs(shift) >= PLAIN_MINUTES))


def logger_is_right(told: list[SunShift]) -> bool:
    """Whether the site's sensors together show that its clock is right."""
    return bool(told) and abs(statistics.median(shift.minutes for shift in told)) < RIGHT_MINUTES


def logger_shift(told: list[SunShift], asked: int) -> SunShift | None:
    """The shift of the whole logger, if one sensor proves it and all agree that told anything, of those `asked`."""
    proven = next((shift for shift in told if shift.proof_days), None)
    alone = len(told) == 1 and asked > 1
    if not proven or alone or not all(shift.minutes / proven.minutes > SAME_SHIFT for shift in told):
        return None
    return SunShift(statistics.median(shift.minutes for shift in told), proven.proof_days)


def has_returned(shift: float, own: Floats, witnesses: list[Floats], by_sun: SunShift | None, minutes: float) -> bool:
    """Whether a sensor has lost its `shift`: against all its witnesses, or with none, against the sun."""
    if not witnesses:
        return by_sun is not None and abs(shift) >= SUN_MINUTES and abs(by_sun.minutes) < RIGHT_MINUTES
    lag = round(shift / minutes)
    return all(_mismatch(own, other, 0) < BACK_BETTER * _mismatch(own, other, lag) for other in witnesses)


def witnesses_prove(lags: list[float], shift: float, least: float) -> bool:
    """Whether the `lags` against them, whose median is `shift`, prove one of at least `least` minutes."""
    return len(lags) >= FEWEST_WITNESSES and abs(shift) >= least and all(lag / shift > SAME_LAG for lag in lags)


def sun_proves(by_sun: SunShift, shift: float, least: float) -> bool:
    """Whether dawn and dusk do, alone or with the witnesses' `shift`, which is NaN if they tell nothing."""
    confirms = abs(shift) >= SUN_MINUTES and abs(by_sun.minutes - shift) < abs(shift) / CONFIRMING_PARTS
    return (confirms or by_sun.proof_days > 0) and not abs(shift) < least


def is_undecidable(shift: float, least: float) -> bool:
    """Whether two sensors are apart, but by too little for the sun to say which is right."""
    return least <= abs(shift) < SUN_MINUTES


def likely_shift(by_sun: float) -> int:
    """A shift that only dawn and dusk have shown, no more exact than they are."""
    hours = round(by_sun / 60) * 60
    return hours if abs(by_sun - hours) <= WHOLE_HOUR_MINUTES else round(by_sun / 5) * 5
