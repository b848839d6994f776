"""Weakening days that scatter more than they claim to, and any single day that stands out."""

import math

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel

INFORMATIVE = 1 / 0.12**2  # the weight of a day that gives its value to 0.12
SCALE_DAYS = 5  # informative ones, beyond which their scatter is measured
OUTLIER_DAYS = 3  # that it takes to tell that one stands out


@kernel
def _temper(values: Floats, weights: Floats, jumps: Floats, rows: Ints) -> None:
    count = 0
    for row in range(1, len(values)):
        if weights[row] > INFORMATIVE:
            rows[count], count = row, count + 1
    for n in range(1, count):
        variance = 1 / weights[rows[n]] + 1 / weights[rows[n - 1]]
        jumps[n - 1] = abs(values[rows[n]] - values[rows[n - 1]]) / math.sqrt(variance)
    scale = max(1.0, 1.48 * median(jumps[: count - 1])) if count > SCALE_DAYS else 2.0
    for n in range(count if count >= OUTLIER_DAYS else 0):
        at = min(max(n, 1), count - 2)
        a, b, c = values[rows[at - 1]], values[rows[at]], values[rows[at + 1]]
        off = (values[rows[n]] - max(min(a, b), min(max(a, b), c))) * math.sqrt(weights[rows[n]]) / scale
        weights[rows[n]] /= 1 + (off / 3) ** 4
    for row in range(len(values)):
        weights[row] /= scale * scale


@kernel
def temper(values: Floats, weights: Floats, jumps: Floats, rows: Ints) -> None:
    """Lower the `weights` of each series, a row of the first two, in place. The last two are room for one."""
    for series in range(len(values)):
        _temper(values[series], weights[series], jumps, rows)
