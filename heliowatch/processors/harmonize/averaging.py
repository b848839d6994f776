"""The value of one step from the readings of several instruments. Each function takes those that passed."""

import math

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel

SOLARGIS_TOLERANCE = 0.03
GAP_GROWTH = 3


@kernel
def sort(values: Floats) -> None:
    """In place, by Shell's method. For a handful that is plain insertion, and it stays quick for a thousand."""
    gap = 1
    while GAP_GROWTH * gap + 1 < len(values) // GAP_GROWTH:
        gap = GAP_GROWTH * gap + 1
    while gap:
        for i in range(gap, len(values)):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= GAP_GROWTH


@kernel
def median(values: Floats) -> float:
    """The median, or NaN of none. Sorts `values` in place."""
    sort(values)
    count = len(values)
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else math.nan


@kernel
def _mean_within(values: Floats, centre: float, tolerance: float) -> tuple[float, int]:
    total, count = 0.0, 0
    for value in values:
        if abs(value - centre) <= tolerance:
            total, count = total + value, count + 1
    return total / count, count


@kernel
def average_solargis(values: Floats) -> tuple[float, int]:
    """The mean of those within 3 % of the mean of all; if there are none, the mean of all. Also how many were used."""
    mean, count = _mean_within(values, 0.0, math.inf)
    near, used = _mean_within(values, mean, SOLARGIS_TOLERANCE * abs(mean))
    return (near, used) if used else (mean, count)


@kernel
def average_robust(values: Floats, share: float, floor: float) -> tuple[float, int]:
    """The mean of those within `share` of the median, or within `floor`; if there are none, the median."""
    centre = median(values)
    near, used = _mean_within(values, centre, max(share * abs(centre), floor))
    return (near, used) if used else (centre, 2)


@kernel
def average_direction(degrees: Floats) -> tuple[float, int]:
    """The direction of the sum of unit vectors."""
    if len(degrees) == 1:
        return degrees[0], 1
    east = north = 0.0
    for angle in degrees:
        east, north = east + math.sin(math.radians(angle)), north + math.cos(math.radians(angle))
    return (math.degrees(math.atan2(east, north)) + 360) % 360, len(degrees)
