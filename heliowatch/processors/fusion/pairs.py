"""One day of a sensor against one reference, boiled down to the normal equations of a small regression.

The log of their ratio in each quarter hour is fitted as a level plus the effect of a lean to the east and to the
north. Quarter hours count by how well this pair has agreed under their sky, and outliers don't count.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.fusion.references import BROKEN, CLEAR, CLOSURE, DULL, FLOOR, PLANE
from heliowatch.processors.jit import Record, kernel

# The upper triangle of the 3×3 matrix, then the right-hand side. The unknowns are level, east and north (radians).
SUMS = 9
LEVEL_WEIGHT, LEVEL_SUM = 0, 6
BINS, BIN_COLUMNS = 96, 7
_RATIO, _EAST, _NORTH, _SKY, _WEIGHT, _KEPT, _HEIGHT = range(BIN_COLUMNS)
LOWEST_SUN = 0.17  # cosine of the zenith

# By kind of reference: the standard deviation of a quarter hour's log ratio under each sky until it is learned,
# the number of quarter hours that share one error, and the error that a whole day shares.
PRIOR_NOISE = np.array([
    [0.01, 0.05, 0.03], [0.01, 0.03, 0.03], [0.03, 0.10, 0.06], [0.03, 0.35, 0.35], [0.04, 0.35, 0.35], [0.03, 1, 1],
])  # fmt: skip
_ALIKE = np.array([[3, 1, 2], [3, 2, 3], [6, 4, 6], [4, 8, 12], [6, 8, 12], [8, 1e9, 1e9]], np.float64)
DAY_NOISE = np.array([0.003, 0.008, 0.02, 0.01, 0.025, 0.03])


@kernel
def solve3(sums: Floats, b0: float, b1: float, b2: float) -> tuple[float, float, float]:
    """Solve the symmetric system whose upper triangle is `sums[:6]`, with a weak pull towards no lean."""
    a, b, c, d, e, f = sums[0] + 1e-3, sums[1], sums[2], sums[3] + 100, sums[4], sums[5] + 100
    p, q, r = d * f - e * e, c * e - b * f, b * e - c * d
    s, t, u = a * f - c * c, b * c - a * e, a * d - b * b
    det = a * p + b * q + c * r
    return (p * b0 + q * b1 + r * b2) / det, (q * b0 + s * b1 + t * b2) / det, (r * b0 + t * b1 + u * b2) / det


@kernel
def _beam(index: float, sun: Record) -> float:
    """A rough DNI from the clear-sky index: enough to say how much a lean would matter."""
    return float(sun.clear_dni) * min(1.0, max(0.0, (index - 0.48) / 0.47))


@kernel
def fitted_ratio(fit: Floats, value: float, clear: float, sun: Record) -> float:
    """The ratio that a pair's level and lean give at one step. No plane stands quite as the fleet file says."""
    lean = _beam(value / clear, sun) * (fit[1] * sun.east + fit[2] * sun.north) / max(value, FLOOR)
    return math.exp(fit[0] + min(0.3, max(-0.3, lean)))


@kernel
def _gather(own: Array, other: Array, clear: Array, suns: Array, steady: float, bins: Floats) -> int:
    """Fill a row of `bins` for each quarter hour in which both have most of their values."""
    width, count = -(-len(own) // len(bins)), 0
    for first in range(0, len(own) - width + 1, width):
        x = r = c = east = north = height = moves = 0.0
        n = pairs = 0
        for i in range(first, first + width):
            if suns[i].cos < LOWEST_SUN or math.isnan(own[i] + other[i]):
                continue
            x, r, c, height, n = x + own[i], r + other[i], c + clear[i], height + suns[i].cos, n + 1
            beam = _beam(max(own[i], other[i]) / clear[i], suns[i])
            east, north = east + beam * suns[i].east, north + beam * suns[i].north
            if i and not math.isnan(own[i - 1] + other[i - 1]):
                mine, theirs = (
                    own[i] / clear[i] - own[i - 1] / clear[i - 1],
                    other[i] / clear[i] - other[i - 1] / clear[i - 1],
                )
                moves, pairs = moves + max(abs(mine), abs(theirs)), pairs + 1
        if 2 * n > width and pairs and min(x, r) > 0.5 * FLOOR * n:
            bright = min(x, r) > 0.6 * c and max(x, r) > 0.8 * c
            bins[count, _SKY] = BROKEN if moves > steady * pairs * (1 if bright else 3) else CLEAR if bright else DULL
            bins[count, _RATIO], bins[count, _HEIGHT] = math.log(x / r), height / n
            bins[count, _EAST], bins[count, _NORTH] = east / max(x, r), north / max(x, r)
            bins[count, _WEIGHT] = (2.0 * n / max(x, r)) ** 2  # the variance that 2 W/m² of offset add
            count += 1
    return count


@kernel
def _accumulate(bins: Floats, sums: Floats) -> None:
    for column in range(SUMS):
        sums[column] = 0.0
    for i in range(len(bins)):
        w, y, u, v = bins[i, _WEIGHT] * bins[i, _KEPT], bins[i, _RATIO], bins[i, _EAST], bins[i, _NORTH]
        for column, term in enumerate((1.0, u, v, u * u, u * v, v * v, y, u * y, v * y)):
            sums[column] += w * term


@kernel
def _share_day_error(sums: Floats, variance: float) -> None:
    """Weaken the equations for errors that last all day, in the level and in the lean alike."""
    shrink = variance / (1 + variance * sums[0])
    a, b, c, y = sums[0], sums[1], sums[2], sums[6]
    for column, term in enumerate((a * a, a * b, a * c, b * b, b * c, c * c, a * y, b * y, c * y)):
        sums[column] -= shrink * term
    if a > 0:
        lean = sums[3] - sums[1] * sums[1] / sums[0] + sums[5] - sums[2] * sums[2] / sums[0]
        drop = 1 - 1 / (1 + variance * lean)
        for column, i, j in ((3, 1, 1), (4, 1, 2), (5, 2, 2), (7, 1, 6), (8, 2, 6)):
            sums[column] -= drop * (sums[column] - sums[i] * sums[j] / sums[0])


@kernel
def compare_day(
    sensor: Record,
    j: int,
    own: Array,
    other: Array,
    clear: Array,
    suns: Array,
    steady: float,
    bins: Floats,
    sums: Floats,
) -> None:
    """Write the day's equations against reference `j` into `sums`, and learn the pair's noise unless it is suspect."""
    kind = sensor.link_kind[j]
    used = bins[: _gather(own, other, clear, suns, steady, bins)]
    height = 0.0
    for i in range(len(used)):
        sky = int(used[i, _SKY])
        used[i, _WEIGHT] = 1 / (_ALIKE[kind, sky] * (sensor.noise[j, sky] ** 2 + used[i, _WEIGHT]))
        used[i, _KEPT], height = 1.0, max(height, used[i, _HEIGHT])
        if not sensor.leans:
            used[i, _EAST] = used[i, _NORTH] = 0.0
    for narrow in (4.0, 2.0, 1.0, 1.0):
        _accumulate(used, sums)
        level, east, north = solve3(sums, sums[6], sums[7], sums[8])
        for i in range(len(used)):
            sky = int(used[i, _SKY])
            off = used[i, _RATIO] - level - east * used[i, _EAST] - north * used[i, _NORTH]
            limit = narrow * (3 * sensor.noise[j, sky] + (0.02 if kind <= CLOSURE else 0.04))
            used[i, _KEPT] = 1 / (1 + (off / limit) ** 4)
            used[i, _HEIGHT] = min(off * off, limit * limit)
    _accumulate(used, sums)
    _share_day_error(sums, (DAY_NOISE[kind] * max(1.0, (0.6 if kind <= PLANE else 0.45) / max(height, 0.1))) ** 2)
    if len(used) >= 8 and not sensor.suspect:
        for i in range(len(used)):
            sky = int(used[i, _SKY])
            variance = sensor.noise[j, sky] ** 2
            sensor.noise[j, sky] = max(0.003, math.sqrt(variance + 0.005 * (1.2 * used[i, _HEIGHT] - variance)))


@kernel
def learn_scatter(sensor: Record, j: int, own: Array, other: Array, conditions: Array, minutes: float) -> None:
    """Follow the step-by-step scatter of the sensor about reference `j`, under each sky."""
    stride = max(1, int(5 / minutes))
    rate = min(0.02, 0.0004 * minutes * stride)
    for i in range(0, len(own), stride):
        expected = other[i] * sensor.ratio[j]
        if own[i] > 0 and expected > 0.5 * FLOOR:
            variance = sensor.scatter[j, conditions[i]] ** 2
            square = min(((own[i] - expected) / max(expected, FLOOR)) ** 2, 16 * variance)
            sensor.scatter[j, conditions[i]] = min(1.5, max(0.005, math.sqrt(variance + rate * (square - variance))))
