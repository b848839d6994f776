"""One day of a sensor against one reference, boiled down to the normal equations of a small regression.

The log of their ratio in each quarter hour is fitted as a level plus the effect of a lean to the east and to the
north. Quarter hours count by how well this pair has agreed under their sky, and outliers don't count.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.fusion.envelope import DULL_STEADINESS
from heliowatch.processors.fusion.references import FLOOR, PRIOR_SCATTER, Condition, Kind, References
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Table
from heliowatch.processors.sun import Sun

# The upper triangle of the 3×3 matrix, then the right-hand side. The unknowns are level, east and north (radians).
SUMS = 9
LEVEL_WEIGHT, LEVEL_SUM = 0, 6
QUARTERS = 96  # in a day
LOWEST_SUN = 0.17  # cosine of the zenith: 10° up
LEAST_LIGHT, FAINTEST = 0.6 * FLOOR, 10.0  # W/m² that one of the two, and both, must read
BOTH_BRIGHT, ONE_BRIGHT = 0.6, 0.8  # clear-sky indices that both, and one of the two, exceed in sunshine
FEWEST_QUARTERS = 8  # from which a pair's noise is learned

# By kind of reference: the standard deviation of a quarter hour's log ratio under each sky until it is learned,
# the number of quarter hours that share one error, and the error that a whole day shares.
PRIOR_NOISE = np.array([
    [0.01, 0.05, 0.03], [0.01, 0.03, 0.03], [0.03, 0.10, 0.06], [0.02, 0.05, 0.05],
    [0.03, 0.35, 0.35], [0.04, 0.35, 0.35], [0.03, 1, 1],
])  # fmt: skip
_ALIKE = np.array([[3, 1, 2], [3, 2, 3], [6, 4, 6], [4, 2, 4], [4, 8, 12], [6, 8, 12], [8, 1e9, 1e9]], np.float64)
DAY_NOISE = np.array([0.003, 0.008, 0.02, 0.01, 0.01, 0.025, 0.03])


class Pair(NamedTuple):
    """A day's steps, in W/m² and NaN where unknown."""

    own: Floats
    other: Floats
    clear: Floats  # on the sensor's plane
    suns: Table[Sun]
    doubt: Floats  # the standard deviation that a model adds to their log ratio


class Quarter(Record):
    """A quarter hour of a pair, or the fewest whole steps that cover one."""

    log_ratio: float = 0.0
    east: float = 0.0  # how much of that a lean of one radian to the east would give
    north: float = 0.0
    cos_zenith: float = 0.0
    condition: Condition = Condition.CLEAR
    doubt: float = 0.0  # the standard deviation of the log ratio that a model adds
    own_variance: float = 0.0  # from that, and from 2 W/m² of offset
    weight: float = 0.0  # the inverse of its whole variance
    kept: float = 1.0  # from 1 to 0 for an outlier
    squared_miss: float = 0.0  # from the fit, capped for an outlier
    misfit: float = 0.0  # an outlier's miss


def start_afresh(references: References, which: slice) -> None:
    """Give some of a sensor's references the ratio, scatter and noise of their kind before anything is learned."""
    kinds = references.kind[which]
    references.ratio[which] = 1
    references.scatter[which], references.noise[which] = PRIOR_SCATTER[kinds], PRIOR_NOISE[kinds]


@kernel
def solve3(sums: Floats, b0: float, b1: float, b2: float) -> tuple[float, float, float]:
    """Solve the symmetric system whose upper triangle is `sums[:6]`, with a weak pull towards no lean."""
    a, b, c, d, e, f = sums[0] + 1e-3, sums[1], sums[2], sums[3] + 100, sums[4], sums[5] + 100
    p, q, r = d * f - e * e, c * e - b * f, b * e - c * d
    s, t, u = a * f - c * c, b * c - a * e, a * d - b * b
    det = a * p + b * q + c * r
    return (p * b0 + q * b1 + r * b2) / det, (q * b0 + s * b1 + t * b2) / det, (r * b0 + t * b1 + u * b2) / det


@kernel
def _beam(index: float, sun: Sun) -> float:
    """A rough DNI from the clear-sky index: enough to say how much a lean would matter."""
    return sun.clear_dni * min(1.0, max(0.0, (index - 0.48) / 0.47))


@kernel
def lean_effect(east: float, north: float, value: float, clear: float, sun: Sun) -> float:
    """The log ratio by which a lean of these radians changes a reading. Irradiance is in W/m²."""
    effect = _beam(value / clear, sun) * (east * sun.east + north * sun.north) / max(value, FLOOR)
    return min(0.3, max(-0.3, effect))


@kernel
def fitted_ratio(fit: Floats, value: float, clear: float, sun: Sun) -> float:
    """The ratio that a pair's level and lean give at one step. No plane stands quite as the fleet file says."""
    return math.exp(fit[0] + lean_effect(fit[1], fit[2], value, clear, sun))


@kernel
def _gather(pair: Pair, steady: float, quarters: Table[Quarter]) -> int:
    """Describe each quarter hour in which both have most of their values, and count them."""
    own, other, clear, suns, doubt = pair
    width, count = -(-len(own) // len(quarters)), 0
    for first in range(0, len(own) - width + 1, width):
        own_sum = other_sum = clear_sum = east = north = height = moves = unsure = 0.0
        steps = changes = 0
        for i in range(first, first + width):
            if suns[i].cos_zenith < LOWEST_SUN or math.isnan(own[i] + other[i]):
                continue
            own_sum, other_sum, clear_sum = own_sum + own[i], other_sum + other[i], clear_sum + clear[i]
            height, unsure, steps = height + suns[i].cos_zenith, unsure + doubt[i], steps + 1
            beam = _beam(max(own[i], other[i]) / clear[i], suns[i])
            east, north = east + beam * suns[i].east, north + beam * suns[i].north
            if i and not math.isnan(own[i - 1] + other[i - 1]):
                mine = own[i] / clear[i] - own[i - 1] / clear[i - 1]
                theirs = other[i] / clear[i] - other[i - 1] / clear[i - 1]
                moves, changes = moves + max(abs(mine), abs(theirs)), changes + 1
        lesser, greater = min(own_sum, other_sum), max(own_sum, other_sum)
        if steps > width - steps and changes and greater > LEAST_LIGHT * steps and lesser > FAINTEST * steps:
            quarter, count = quarters[count], count + 1
            bright = lesser > BOTH_BRIGHT * clear_sum and greater > ONE_BRIGHT * clear_sum
            if moves > steady * changes * (1 if bright else DULL_STEADINESS):
                quarter.condition = Condition.BROKEN
            else:
                quarter.condition = Condition.CLEAR if bright else Condition.DULL
            quarter.log_ratio, quarter.cos_zenith = math.log(own_sum / other_sum), height / steps
            quarter.east, quarter.north = east / greater, north / greater
            quarter.doubt, quarter.own_variance = unsure / steps, (2.0 * steps / lesser) ** 2 + (unsure / steps) ** 2
    return count


@kernel
def _accumulate(quarters: Table[Quarter], sums: Floats) -> None:
    for column in range(SUMS):
        sums[column] = 0.0
    for quarter in quarters:
        weight, y, u, v = quarter.weight * quarter.kept, quarter.log_ratio, quarter.east, quarter.north
        for column, term in enumerate((1.0, u, v, u * u, u * v, v * v, y, u * y, v * y)):
            sums[column] += weight * term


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
def _unsure(quarters: Table[Quarter], kind: Kind) -> float:
    """What a day's fit is in doubt by: a model errs the same way all day, and hours that fit nothing taint the rest."""
    total = weights = 0.0
    for quarter in quarters:
        total += quarter.weight * (quarter.doubt + (quarter.misfit if kind == Kind.CLOSURE else 0.0))
        weights += quarter.weight
    return total / (weights + 1e-9)


@kernel
def compare_day(
    pair: Pair,
    kind: Kind,
    noise: Floats,
    steady: float,
    can_lean: bool,
    learn_noise: bool,
    quarters: Table[Quarter],
    sums: Floats,
) -> None:
    """Write the day's equations into `sums`. `noise` is the pair's, by sky; `quarters` is room for QUARTERS."""
    used = quarters[: _gather(pair, steady, quarters)]
    height = 0.0
    for quarter in used:
        quarter.weight = 1 / (_ALIKE[kind, quarter.condition] * (noise[quarter.condition] ** 2 + quarter.own_variance))
        quarter.kept, height = 1.0, max(height, quarter.cos_zenith)
        if not can_lean:
            quarter.east = quarter.north = 0.0
    for leeway in (4.0, 2.0, 1.0, 1.0):
        _accumulate(used, sums)
        level, east, north = solve3(sums, sums[6], sums[7], sums[8])
        for quarter in used:
            off = quarter.log_ratio - level - east * quarter.east - north * quarter.north
            limit = leeway * (3 * noise[quarter.condition] + (0.02 if kind <= Kind.CLOSURE else 0.04))
            quarter.kept, quarter.squared_miss = 1 / (1 + (off / limit) ** 4), min(off * off, limit * limit)
            quarter.misfit = abs(off) if abs(off) > limit else 0.0
    _accumulate(used, sums)
    low_sun = max(1.0, (0.6 if kind <= Kind.POWER else 0.45) / max(height, 0.1))
    _share_day_error(sums, (DAY_NOISE[kind] * low_sun) ** 2 + _unsure(used, kind) ** 2)
    if learn_noise and len(used) >= FEWEST_QUARTERS:
        for quarter in used:
            variance = noise[quarter.condition] ** 2
            noise[quarter.condition] = max(0.003, math.sqrt(variance + 0.005 * (1.2 * quarter.squared_miss - variance)))


@kernel
def learn_scatter(scatter: Floats, ratio: float, own: Floats, other: Floats, conditions: Ints, minutes: float) -> None:
    """Follow the step-by-step `scatter` of a sensor about a reference, under each sky."""
    stride = max(1, int(5 / minutes))
    rate = min(0.02, 0.0004 * minutes * stride)
    for i in range(0, len(own), stride):
        expected = other[i] * ratio
        if own[i] > 0 and expected > FLOOR / 2:
            variance = scatter[conditions[i]] ** 2
            square = min(((own[i] - expected) / max(expected, FLOOR)) ** 2, 16 * variance)
            scatter[conditions[i]] = min(1.5, max(0.005, math.sqrt(variance + rate * (square - variance))))
