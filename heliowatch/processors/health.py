"""A sensor's day in a few numbers."""

import math
from typing import NamedTuple

from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Int32s
from heliowatch.processors.fusion.pairs import LOWEST_SUN
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table
from heliowatch.processors.sun import Sun

LEARNING_DAYS = 3  # for which a new site's irradiance sensors are `learning`


class Tally(NamedTuple):
    due: int  # steps that should have a reading
    present: int
    kept: int
    rmse_percent: float  # of hourly means against the expected; NaN for weather


@kernel
def tally(
    values: Floats, levels: Floats, expected: Floats, found: Int32s, suns: Table[Sun], irradiance: bool, per_hour: int
) -> Tally:
    """Count a day's steps, with the flags `found` in them. For `irradiance`, only daylight counts."""
    due = present = kept = hours = 0
    own_sum = expected_sum = total = squares = 0.0
    for i in range(len(values)):
        if suns[i].cos_zenith > 0 or not irradiance:
            due, present = due + 1, present + (not math.isnan(values[i]))
            kept += not (math.isnan(values[i]) or found[i] & flags.REJECTING)
        compared = not (found[i] & flags.UNTESTED_PEERS or math.isnan(levels[i] + expected[i]))
        if irradiance and suns[i].cos_zenith > LOWEST_SUN and compared:
            own_sum, expected_sum = own_sum + levels[i], expected_sum + expected[i]
        if (i + 1) % per_hour == 0 and expected_sum > 0:
            total, squares, hours = total + expected_sum, squares + (own_sum - expected_sum) ** 2, hours + 1
            own_sum = expected_sum = 0.0
    return Tally(due, present, kept, 100 * math.sqrt(squares * hours) / total)


def u95_percent(uncertainty: float, bias_percent: float, rmse_percent: float) -> float:
    """2·√[(Uref/2)² + (bias/2)² + (RMSE/2)²], as the GSID paper validates. `uncertainty` is Uref, as a share."""
    return math.hypot(100 * uncertainty, bias_percent, rmse_percent)
