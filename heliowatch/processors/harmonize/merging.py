"""The measured value of a channel in one step, with its 95 % interval."""

import math
from typing import NamedTuple

from heliowatch.processors.arrays import Floats
from heliowatch.processors.harmonize.averaging import average_direction, average_robust, average_solargis
from heliowatch.processors.jit import kernel
from heliowatch.processors.methods import Harmonizer
from heliowatch.processors.quantities import IRRADIANCES, PLAUSIBLE, REFLECTED, Quantity
from heliowatch.processors.served import DARK_ZENITH, Z95, ZERO_ERROR
from heliowatch.processors.sun import SECONDS_A_DEGREE

GUSTY_SHARE = 0.2  # of the median, within which sound anemometers or rain gauges at one site agree
PATCHY_SHARE = 0.5  # the same for sensors that face down, each over its own patch of sunlit or shaded ground


class Merged(NamedTuple):
    value: float
    half_width: float  # of the 95 % interval
    sensors_used: int


@kernel
def merge(values: Floats, quantity: Quantity, method: Harmonizer, robust_percent: float, uncertainty: float) -> Merged:
    """Average one or more readings, which may be reordered. `uncertainty` is the instruments', as a share."""
    error = ZERO_ERROR if quantity in IRRADIANCES else PLAUSIBLE[quantity].uncertainty
    if quantity == Quantity.WIND_DIRECTION:
        value, used = average_direction(values)
    elif method == Harmonizer.AVERAGING:
        value, used = average_solargis(values)
    else:
        share = GUSTY_SHARE if quantity in (Quantity.WIND_SPEED, Quantity.RAIN) else 0.0
        share = PATCHY_SHARE if quantity in REFLECTED else robust_percent / 100 if quantity in IRRADIANCES else share
        value, used = average_robust(values, share, 2 * error)
    squares, count = 0.0, len(values)
    for reading in values:
        apart = reading - value
        squares += ((apart + 180) % 360 - 180 if quantity == Quantity.WIND_DIRECTION else apart) ** 2
    disagreement = Z95 * math.sqrt(squares / max(1, count - 1) / count)
    return Merged(value, math.hypot(error + uncertainty * abs(value), disagreement), used)


@kernel
def is_dark(zenith: float, minutes: float) -> bool:
    """Whether all of a step with this zenith at its middle is night, when any irradiance reading is an offset."""
    swing = 60 * minutes / (2 * SECONDS_A_DEGREE)  # degrees that the sun can move in half a step
    return zenith > DARK_ZENITH + swing
