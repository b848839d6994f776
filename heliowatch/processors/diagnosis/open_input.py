"""An open input: a signal that ignores the sun. Irradiance is in W/m², as it came."""

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis.night_offset import NIGHT_ZENITH
from heliowatch.processors.records import Code

FEWEST_MINUTES = 120  # of the night, and of the day, that it takes to tell
RESTLESS, RESTLESS_SHARE = 40.0, 0.06  # the range of a night's readings, and that as a share of the day's peak
QUIET, QUIET_MINUTES = 15.0, 240  # a sensor whose clock or place is wrong is as dark as this, for this long on end
LIFTED = 15.0  # a sensor that reads less than this all day is dead instead
LARGE_OFFSET = 60.0  # a sensor that reads more than this in the dark is sound only if it plainly follows the sun
SUNLIT = 200.0  # that others must see, for one that stays flat to be wrong
FLAT_SHARE, FLAT_ALONE_SHARE = 0.1, 0.03  # of what they see, or with no others of the clear sky, by which it rises
BARRED_DAYS = 2  # sound ones, after which the sensor is used again


class Signal(Code):
    UNKNOWN = 0
    SOUND = 1
    RESTLESS = 2  # it wanders in the dark
    FLAT = 3  # it is no higher by day


def _longest_run(true: Bools) -> int:
    """Round the clock."""
    breaks = np.flatnonzero(~true)
    return int(np.diff(breaks, append=breaks[0] + len(true)).max()) - 1 if len(breaks) else len(true)


def signal_of(values: Floats, zenith: Floats, others: Floats, clear: Floats, minutes: float) -> Signal:
    """One day of a sensor. `others` is what the site's other sensors saw of the same light, or NaN."""
    known = ~np.isnan(values)
    night, day = values[known & (zenith > NIGHT_ZENITH)], known & (clear > SUNLIT / 2)
    if len(night) * minutes < FEWEST_MINUTES or day.sum() * minutes < FEWEST_MINUTES:
        return Signal.UNKNOWN
    if np.abs(night).max() < LIFTED:
        return Signal.SOUND
    low, level, high = np.quantile(night, (0.1, 0.5, 0.9))
    peak = np.quantile(values[day], 0.9)
    rests = _longest_run(np.abs(values) < QUIET) * minutes > QUIET_MINUTES
    if not rests and _longest_run(~(np.abs(values) >= QUIET)) * minutes > QUIET_MINUTES:
        return Signal.UNKNOWN  # it may have been dark while it sent nothing
    seen, rise = others[day & ~np.isnan(others)], peak - level - (high - low)
    light, flat = (np.quantile(seen, 0.9), FLAT_SHARE) if len(seen) else (clear[day].max(), FLAT_ALONE_SHARE)
    is_flat = abs(level) >= LIFTED and rise < flat * light
    if high - low > max(RESTLESS, RESTLESS_SHARE * peak) and not rests:
        return Signal.FLAT if is_flat else Signal.RESTLESS
    if is_flat:
        return Signal.FLAT if light > SUNLIT and np.ptp(values[known]) > 0 and not rests else Signal.UNKNOWN
    return Signal.SOUND if abs(level) < LARGE_OFFSET or rise > light / 2 else Signal.UNKNOWN
