"""The arithmetic of `drift`: how well a step, a ramp and a lean explain a history, from each possible onset.

A `history` is references × rows × `pairs.SUMS`, as `baselines` keeps it.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.fusion.pairs import LEVEL_SUM, LEVEL_WEIGHT, SUMS, solve3
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code

INFORMATIVE = 1 / 0.12**2  # the weight of a day that gives the level to 12 %
SCALE_DAYS = 5  # informative ones, beyond which their scatter is measured
OUTLIER_DAYS = 3  # that it takes to tell that one stands out
# Columns of a row of scores: the score and information of a step, those of a ramp, then the two scores of a lean and
# the upper triangle of their information.
STEP, RAMP, LEAN, LEAN_INFORMATION = 0, 2, 4, 6


class Pattern(Code):
    """The labels are kinds of alert."""

    GAIN = 0  # a step
    SOILING = 1  # a ramp downwards
    TILT = 2  # a lean


class Scan(NamedTuple):
    scores: Floats  # references × rows × columns
    chi_squared: Floats  # patterns × rows: of a change against all references together
    lean: Floats  # east and north × rows: the best one, in radians


@kernel
def _temper(days: Floats, levels: Floats, rows: Ints) -> None:
    """Weaken one reference's days if they scatter more than they claim, and any single day that stands out."""
    count = 0
    for row in range(1, len(days)):
        if days[row, LEVEL_WEIGHT] > INFORMATIVE:
            rows[count], levels[0, count] = row, days[row, LEVEL_SUM] / days[row, LEVEL_WEIGHT]
            count += 1
    for n in range(1, count):
        variance = 1 / days[rows[n], LEVEL_WEIGHT] + 1 / days[rows[n - 1], LEVEL_WEIGHT]
        levels[1, n - 1] = abs(levels[0, n] - levels[0, n - 1]) / math.sqrt(variance)
    scale = max(1.0, 1.48 * median(levels[1, : count - 1])) if count > SCALE_DAYS else 2.0
    for n in range(count if count >= OUTLIER_DAYS else 0):
        at = min(max(n, 1), count - 2)
        a, b, c = levels[0, at - 1], levels[0, at], levels[0, at + 1]
        off = (levels[0, n] - max(min(a, b), min(max(a, b), c))) * math.sqrt(days[rows[n], LEVEL_WEIGHT]) / scale
        for column in range(SUMS):
            days[rows[n], column] /= 1 + (off / 3) ** 4
    for row in range(len(days)):
        for column in range(SUMS):
            days[row, column] /= scale * scale


@kernel
def _score(days: Floats, work: Floats, out: Floats) -> None:
    """For each onset, one reference's row of scores, beyond a constant level and lean. `work` is 3 × SUMS zeros."""
    total, after, ramp = work[0], work[1], work[2]
    for row in range(len(days)):
        for column in range(SUMS):
            total[column] += days[row, column]
    level, east, north = solve3(total, total[6], total[7], total[8])
    square = 0.0
    for row in range(len(days) - 1, 0, -1):
        for column in range(SUMS):
            after[column] += days[row, column]
        square += 2 * ramp[0] + after[0]
        for column in range(SUMS):
            ramp[column] += after[column]
        for place, sums, own in ((STEP, after, after[0]), (RAMP, ramp, square)):
            p, q, r = solve3(total, sums[0], sums[1], sums[2])
            out[row, place] = sums[6] - level * sums[0] - east * sums[1] - north * sums[2]
            out[row, place + 1] = max(0.0, own - p * sums[0] - q * sums[1] - r * sums[2])
        out[row, LEAN] = after[7] - level * after[1] - east * after[3] - north * after[4]
        out[row, LEAN + 1] = after[8] - level * after[2] - east * after[4] - north * after[5]
        p, q, r = solve3(total, after[1], after[3], after[4])
        out[row, LEAN_INFORMATION] = after[3] - p * after[1] - q * after[3] - r * after[4]
        out[row, LEAN_INFORMATION + 1] = after[4] - p * after[2] - q * after[4] - r * after[5]
        p, q, r = solve3(total, after[2], after[4], after[5])
        out[row, LEAN_INFORMATION + 2] = after[5] - p * after[2] - q * after[4] - r * after[5]


@kernel
def _scan(history: Floats, work: Floats, levels: Floats, rows: Ints, together: Floats, found: Scan) -> None:
    for j in range(len(history)):
        _temper(history[j], levels, rows)
        _score(history[j], work[j], found.scores[j])
        for row in range(history.shape[1]):
            for column in range(SUMS):
                together[row, column] += found.scores[j, row, column]
    for row in range(1, history.shape[1]):
        total = together[row]
        found.chi_squared[Pattern.GAIN, row] = total[STEP] ** 2 / (total[STEP + 1] + 10)
        found.chi_squared[Pattern.SOILING, row] = min(0.0, total[RAMP]) ** 2 / (total[RAMP + 1] + 10)
        a, b, c = total[LEAN_INFORMATION] + 100, total[LEAN_INFORMATION + 1], total[LEAN_INFORMATION + 2] + 100
        east = found.lean[0, row] = (c * total[LEAN] - b * total[LEAN + 1]) / (a * c - b * b)
        north = found.lean[1, row] = (a * total[LEAN + 1] - b * total[LEAN]) / (a * c - b * b)
        found.chi_squared[Pattern.TILT, row] = east * total[LEAN] + north * total[LEAN + 1]


def scan(history: Floats) -> Scan:
    """Score every pattern from every onset. The history's days are tempered in place."""
    links, rows = history.shape[:2]
    found = Scan(np.zeros((links, rows, SUMS)), np.zeros((len(Pattern), rows)), np.zeros((2, rows)))
    work, levels = np.zeros((links, 3, SUMS)), np.empty((2, rows))
    _scan(history, work, levels, np.empty(rows, np.int64), np.zeros((rows, SUMS)), found)
    return found


def changes(history: Floats, onset: int, pattern: Pattern, direction: tuple[float, float]) -> tuple[Floats, Floats]:
    """Score and information of a change on each day from `onset`, by reference. `direction` is that of a lean."""
    along = np.array([0.0, *direction] if pattern == Pattern.TILT else [1.0, 0.0, 0.0])
    before, days = history[:, :onset].sum(axis=1), history[:, onset:]
    baseline = np.array([solve3(sums, sums[6], sums[7], sums[8]) for sums in before])
    pull = days[..., [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(*days.shape[:2], 3, 3) @ along
    return days[..., LEVEL_SUM:] @ along - np.einsum("jdk,jk->jd", pull, baseline), pull @ along
