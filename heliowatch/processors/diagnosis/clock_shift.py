"""A clock that is off: found against a twin by the clouds they share, or against the sun by dawn and dusk.

Shifts are in minutes. A positive one means that the readings carry stamps later than the truth.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table, column
from heliowatch.processors.sun import DAY, DEGREES_AN_HOUR, HORIZON, NOON, Sun

# Against a twin. A mismatch runs from 0, for the same changes, to 1.
LONGEST_SHIFT = 130  # minutes that are searched
CHANGE_MINUTES = 3  # over which changes are taken
NIGHT_ZENITH = 100.0  # degrees
FULL_DAYLIGHT = 200.0  # W/m² of clear sky
LEAST_CHANGE = 3.0  # summed over the day, in log irradiance: less tells nothing
IN_STEP, MATCHED = 0.12, 0.6  # mismatches under which two are in step, and under which a shift explains them
BETTER = 0.8  # share of the mismatch without a shift, that one must get under
CLOUD_MINUTES = 4  # a shift under this needn't be better: clouds alone give as much
FEWEST_WITNESSES = 2
SAME_LAG = 0.6  # share of the median lag that every witness must show
CONFIRMING_PARTS = 3  # the sun confirms a twin's lag that it matches to one part in this many

# Against the sun.
LIGHT = 6.0  # W/m² above the night's level: reached with the sun between about −1° and 5°
LIGHT_MINUTES = 10  # of it in a row, that mark the day's start and end
SHORTEST_DAY, LONGEST_DAY = -150, 40  # minutes by which the sensor's day may differ from the sun's
SUN_MINUTES = 30  # the smallest shift that dawn and dusk can show through cloud
PLAIN_MINUTES = 1.5 * SUN_MINUTES  # from which one day can prove a shift
LEAST_STEPS = 0.75  # the smallest shift, in steps
DARK, NEARLY_DARK = -5.0, -2.5  # degrees of elevation: light before this is proof in one day, or in two
PROOF_DAYS = 3  # the most between those two
SAME_SHIFT = 0.5  # share of one shift that another must reach to be the same
SLIGHT_MINUTES, SLIGHT_DAYS, SLIGHT_SCATTER = 10, 3, 0.4  # the least that so many sunny days show, within this share
HINT_MINUTES, LATE_DAWN = 20, 4.5  # a shift, and degrees of elevation at first light, that put the clock in question
STEEP, STEEPEST, SUNNY_MINUTES = 0.001, 0.02, 45  # shares that the sun's light changes by in a minute; on each side
LONG_STEP, SUNNY_DAY = 30, 0.7  # minutes, from which a day has too few steps for a fit; share of the clear sky
RETURN_DAYS = 2  # sunny ones
KEPT_DAYS = 12  # of those measures
USUAL_SLIPS = ((60, 20), (30, 7.5), (5, 5))  # clocks mostly slip by a multiple of the first, if it is within the second


class SunShift(NamedTuple):
    minutes: float
    proof_days: int  # that it took to prove; 0 if it is not proved


def log_changes(irradiance: Floats, zenith: Floats, minutes: float) -> Floats:
    """The changes of its logarithm over a few minutes. Unlike the irradiance itself, these tell a shift from a tilt."""
    apart = max(1, round(CHANGE_MINUTES / minutes))
    logs = np.where(zenith > NIGHT_ZENITH, np.nan, np.log(np.maximum(irradiance, 0) + 10))
    return logs[apart:] - logs[:-apart]


def cloud_changes(irradiance: Floats, clear: Floats, minutes: float) -> Floats:
    """The same of the clear-sky index in full daylight: what sensors on different planes share."""
    index = np.where(clear > FULL_DAYLIGHT, irradiance / clear, np.nan)
    return log_changes(1000 * index, np.zeros(len(index)), minutes)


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
def _longest_night(values: Floats, least: float, needed: int) -> tuple[int, int]:
    """The steps before and after the longest time without `needed` in a row over the `least`; -1 if it has no end."""
    count, run, first, latest, longest = len(values), 0, -1, -1, (0, 0)
    for i in range(count + needed - 1):  # round the clock
        run = run + 1 if values[i if i < count else i - count] > least else 0
        if run >= needed:
            start = i - needed + 1
            if first < 0:
                first = start
            elif start - latest > longest[1] - longest[0]:
                longest = latest, start
            latest = start
    if first + count - latest > longest[1] - longest[0]:
        longest = latest, first
    return ((longest[0] + needed - 1) % count, longest[1]) if first >= 0 else (-1, -1)


def daylight_shift(values: Floats, offset: float, suns: Table[Sun], minutes: float) -> tuple[float, float]:
    """Minutes from solar noon to the middle of the sensor's day, and the sun's elevation (°) at its darker end.

    NaN unless dawn and dusk were both seen, about as far apart as they should be. Its day may run through midnight.
    """
    count, zenith, needed = len(values), column(suns, Sun.zenith), math.ceil(LIGHT_MINUTES / minutes)
    last, first = _longest_night(values, LIGHT + max(0.0, offset), needed)  # an offset that is large also wanders
    if first < 0:
        return math.nan, math.nan
    steps = (last - first) % count + 1
    longer, rounding = (steps - np.count_nonzero(zenith < HORIZON)) * minutes, 2 * minutes
    seen = steps < count and not math.isnan(values[first - 1] + values[(last + 1) % count])
    if not (seen and SHORTEST_DAY - rounding < longer < LONGEST_DAY + rounding):
        return math.nan, math.nan
    middle = suns[first].solar_time + (steps - 1) * minutes / 120
    dawn, dusk = zenith[first] + zenith[(first + 1) % count], zenith[last] + zenith[last - 1]
    return ((middle % 24) - NOON) * 60, float(HORIZON - max(dawn, dusk) / 2)


def is_dawn_odd(values: Floats, zenith: Floats) -> bool:
    """Whether the day's first light was seen to come with the sun well below the horizon, or well above it."""
    lit = np.flatnonzero(values > LIGHT)
    if not len(lit) or lit[0] == 0 or math.isnan(values[lit[0] - 1]):
        return False
    return bool(HORIZON - zenith[lit[0]] < NEARLY_DARK or HORIZON - zenith[lit[0] - 1 : lit[0] + 1].mean() > LATE_DAWN)


def noon_shift(values: Floats, expected: Floats, rise: Floats, minutes: float) -> float:
    """Minutes by which readings trail what is `expected` of them, which rises by the share `rise` in a minute.

    NaN unless there are enough of them on both sides of noon.
    """
    use = np.isfinite(rise + expected) & (values > LIGHT) & (np.abs(rise) < STEEPEST)
    if min(np.count_nonzero(use & (side * rise > STEEP)) for side in (1, -1)) * minutes < SUNNY_MINUTES:
        return math.nan
    off = np.log(values[use] / expected[use])
    slope, level = np.polyfit(rise[use], off, 1)
    miss = np.abs(off - slope * rise[use] - level)
    return -float(np.polyfit(rise[use], off, 1, w=1 / (miss + np.median(miss) + 1e-4))[0])


def centre_shift(values: Floats, clear: Floats, minutes: float) -> float:
    """The same for long steps, by the middle of the day's energy. NaN unless the day is whole and mostly sunny."""
    light, steps = np.where(clear > 0, values, np.nan_to_num(values)).clip(0), np.arange(len(values))
    if not light.sum() > SUNNY_DAY * clear.sum() > 0:
        return math.nan
    return float(steps @ light / light.sum() - steps @ clear / clear.sum()) * minutes


def kept(days: list[tuple[float, float]], by_dawn: float, by_noon: float) -> list[tuple[float, float]]:
    """The latest days' `daylight_shift` and `noon_shift`, with today's. The second is 0 if the day did not tell."""
    return [*days, (by_dawn, 0.0 if math.isnan(by_noon) else by_noon)][-KEPT_DAYS:]


def slight_shift(days: list[tuple[float, float]], minutes: float) -> SunShift | None:
    """A shift too small for one day to prove. Hills move dawn and dusk, and a lean noon: only a clock moves both."""
    sunny = [n for n, (_, by_noon) in enumerate(days) if by_noon][-SLIGHT_DAYS:]
    if len(sunny) < SLIGHT_DAYS or sunny[-1] < len(days) - 1:
        return None
    by_dawn, by_noon = (
        statistics.median(by_dawn for by_dawn, _ in days[sunny[0] :]),
        np.array([days[n][1] for n in sunny]),
    )
    shift = (by_dawn + float(np.median(by_noon))) / 2
    alike = (np.abs(np.append(by_noon, by_dawn) - shift) < SLIGHT_SCATTER * abs(shift)).all()
    least = max(SLIGHT_MINUTES, LEAST_STEPS * minutes)
    large = abs(by_dawn) >= min(least, SUN_MINUTES) and abs(np.median(by_noon)) >= least
    return SunShift(shift, len(days) - sunny[0]) if alike and large else None


def has_returned(days: list[tuple[float, float]], known: float) -> SunShift | None:
    """The end of a `known` shift, which takes less proof: fewer sunny days, or dawn and dusk alone."""
    sunny = [n for n, (_, by_noon) in enumerate(days) if by_noon][-RETURN_DAYS:]
    if len(sunny) == RETURN_DAYS and all(
        is_undone(known, days[n][1]) and days[n][0] / -known > SAME_SHIFT for n in sunny
    ):
        return SunShift(-known, len(days) - sunny[0])
    latest = days[-SLIGHT_DAYS:]
    by_dawns = (
        abs(known) >= SUN_MINUTES
        and len(latest) == SLIGHT_DAYS
        and all(each / -known > SAME_SHIFT for each, _ in latest)
    )
    return (
        SunShift(-known, SLIGHT_DAYS)
        if by_dawns and is_undone(known, statistics.median(each for each, _ in latest))
        else None
    )


def passes_for_lean(by_dawn: list[float], east: float, latitude: float) -> bool:
    """Whether dawn and dusk have lately been off by much of the time that would look like a lean of `east` radians."""
    needed = -math.degrees(east) / math.cos(math.radians(latitude)) * 60 / DEGREES_AN_HOUR
    return bool(by_dawn) and abs(needed) >= SLIGHT_MINUTES and statistics.median(by_dawn) / needed > SAME_SHIFT


def is_suspicious(shift: float, darkest: float, minutes: float) -> bool:
    """Whether what `daylight_shift` found is more than cloud could do."""
    return abs(shift) >= max(SUN_MINUTES, LEAST_STEPS * minutes) and darkest < NEARLY_DARK


def proof(shift: float, darkest: float, earlier: float, days_ago: int) -> SunShift:
    """A suspicious shift is proved by an `earlier` one like it, or by light in plain darkness."""
    if days_ago <= PROOF_DAYS and earlier / shift > SAME_SHIFT:
        return SunShift((shift + earlier) / 2, days_ago + 1)
    return SunShift(shift, int(darkest < DARK and abs(shift) >= PLAIN_MINUTES))


def logger_shift(told: list[SunShift], asked: int) -> SunShift | None:
    """The shift of the whole logger, if one sensor proves it and all agree that told anything, of those `asked`."""
    proven = next((shift for shift in told if shift.proof_days), None)
    alone = len(told) == 1 and asked > 1
    if not proven or alone or not all(shift.minutes / proven.minutes > SAME_SHIFT for shift in told):
        return None
    return SunShift(statistics.median(shift.minutes for shift in told if shift.proof_days), proven.proof_days)


def is_undone(known: float, change: float) -> bool:
    """Whether a change of the clock is its return from a `known` shift."""
    return change / -known > SAME_SHIFT and abs(known + change) < max(abs(known) / CONFIRMING_PARTS, SUN_MINUTES)


def fits_longitude(shift: float, longitude: float) -> bool:
    """Whether a shift is also what the wrong sign of this stated longitude would give."""
    implied = math.remainder(2 * longitude, 360) / DEGREES_AN_HOUR * 60
    return abs(implied) >= SUN_MINUTES and abs(math.remainder(shift - implied, DAY / 60)) <= HINT_MINUTES


def lag_across_planes(own: Floats, other: Floats, minutes: float) -> float:
    """The `lag_behind` of two `cloud_changes`. Planes may lie far apart, so a few minutes are only the wind."""
    lag = lag_behind(own, other, minutes)
    return 0.0 if abs(lag) < SLIGHT_MINUTES else lag


def witnesses_prove(lags: list[float], shift: float, least: float) -> bool:
    """Whether the `lags` against them, whose median is `shift`, prove one of at least `least` minutes."""
    return len(lags) >= FEWEST_WITNESSES and abs(shift) >= least and all(lag / shift > SAME_LAG for lag in lags)


def sun_proves(by_sun: SunShift, shift: float, least: float) -> bool:
    """Whether dawn and dusk do, alone or with the witnesses' `shift`, which is NaN if they tell nothing."""
    confirms = abs(shift) >= 2 * SLIGHT_MINUTES and abs(by_sun.minutes - shift) < abs(shift) / CONFIRMING_PARTS
    return (confirms or by_sun.proof_days > 0) and not abs(shift) < least


def dawns_bear_out(by_dawn: list[float], shift: float, least: float) -> bool:
    """Whether the latest days' dawn and dusk all lean the way of a slight `shift` against the witnesses."""
    latest = by_dawn[-SLIGHT_DAYS:]
    return (
        abs(shift) >= max(SLIGHT_MINUTES, least)
        and len(latest) == SLIGHT_DAYS
        and all(each / shift > SAME_SHIFT for each in latest)
    )


def is_undecidable(shift: float, least: float) -> bool:
    """Whether two sensors are apart, but by too little for the sun to say which is right."""
    return least <= abs(shift) < SUN_MINUTES


def likely_shift(by_sun: float) -> int:
    """A shift that only dawn and dusk have shown, no more exact than they are."""
    nearest = ((round(by_sun / unit) * unit, leeway) for unit, leeway in USUAL_SLIPS)
    return next((shift for shift, leeway in nearest if shift and abs(by_sun - shift) <= leeway), 0)
