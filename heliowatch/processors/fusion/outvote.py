"""Step-by-step comparison with close references. A cloud may reach them a few minutes apart."""

import math

import numpy as np

from heliowatch.processors.jit import Record, kernel

KEPT = 8  # steps
CLOUD_LAG_MINUTES = 3
MARGIN = 15.0  # W/m²

RECENT = [
    ("recent", (np.float64, (KEPT, 3)), np.nan),  # the reading, and the lowest and highest close reference
    ("outside", np.int64, 0),  # steps in a row outside the references
    ("jumping", np.bool_, False),
]


@kernel
def _outside(sensor: Record, value: float, last: int, steps: int, share: float, wary: bool) -> bool:
    low, high = math.inf, -math.inf
    for step in range(last - steps, last + 1):
        if not math.isnan(sensor.recent[step % KEPT, 1]):
            low, high = min(low, sensor.recent[step % KEPT, 1]), max(high, sensor.recent[step % KEPT, 2])
    if wary and high > 2 * low:  # under fast broken cloud, sensors a minute apart catch different peaks and troughs
        share = max(share, 0.5)
    return low <= high and (value < low * (1 - share) - MARGIN or value > high / (1 - share) + MARGIN)


@kernel
def compare(
    sensor: Record, value: float, low: float, high: float, step: int, minutes: float, share: float
) -> tuple[bool, bool]:
    """Whether the reading is outside all that its references read lately, and whether a jump has just been confirmed.

    A jump is confirmed only once the references have had time to follow it, and have not.
    """
    row = step % KEPT
    sensor.recent[row, 0] = value
    sensor.recent[row, 1] = low if low <= high else math.nan
    sensor.recent[row, 2] = high
    lag = int(CLOUD_LAG_MINUTES / minutes)
    outside = _outside(sensor, value, step, lag, share, False)
    sensor.outside = sensor.outside + 1 if outside else 0
    was, sensor.jumping = (
        sensor.jumping,
        _outside(sensor, sensor.recent[(step - lag) % KEPT, 0], step, 2 * lag, share, True),
    )
    return outside, sensor.jumping and not was
