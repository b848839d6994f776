"""Gain, soiling and tilt: three explanations of a change in a sensor's daily comparisons, each tried from every onset.

The evidence is `fusion.pairs`' equations for each reference and day. Row 0 is the anchor, the sum of the oldest days,
which keeps a slow drift from becoming the baseline. A sensor is to blame only if "it changed against them all" explains
the evidence clearly better than "one reference changed".
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.fusion.pairs import LEVEL_SUM, LEVEL_WEIGHT, SUMS, solve3
from heliowatch.processors.fusion.references import CLOSURE, TWIN
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel

KINDS = ("gain", "soiling", "tilt")
GAIN, SOILING, TILT = range(3)
# By kind of reference: how far a sound sensor wanders from it over the seasons, as a log ratio and as a lean (radians).
WANDER = np.array([[0.006, 0.012, 0.035, 0.014, 0.035, 0.045], [0.005, 0.010, 0.04, 0.014, 0.04, 0.04]])
SIGNIFICANT = 4.5  # standard deviations
MARGIN = 9.0  # χ² by which blaming the sensor must beat blaming its worst reference
_HANDICAP = np.array([0.0, 2.0, 8.0])  # χ² that each explanation must win by, as it is freer than the one before
RECENT_DAYS = 14
_INFORMATIVE = 1 / 0.12**2


class Drift(NamedTuple):
    kind: int
    onset: int  # row
    size: float  # log ratio now, or radians of lean
    direction: tuple[float, float]  # of the lean: east and north
    blamed: bool  # False: it disagrees with `witness`, and nothing says which is wrong
    witness: int


@kernel
def temper(days: Floats, levels: Floats, rows: Array) -> None:
    """Weaken one reference's days if they scatter more than they claim, and any single day that stands out."""
    count = 0
    for row in range(1, len(days)):
        if days[row, LEVEL_WEIGHT] > _INFORMATIVE:
            rows[count], levels[0, count] = row, days[row, LEVEL_SUM] / days[row, LEVEL_WEIGHT]
            count += 1
    for n in range(1, count):
        variance = 1 / days[rows[n], LEVEL_WEIGHT] + 1 / days[rows[n - 1], LEVEL_WEIGHT]
        levels[1, n - 1] = abs(levels[0, n] - levels[0, n - 1]) / math.sqrt(variance)
    scale = max(1.0, 1.48 * median(levels[1, : count - 1])) if count > 5 else 2.0
    for n in range(count if count >= 3 else 0):
        at = min(max(n, 1), count - 2)
        a, b, c = levels[0, at - 1], levels[0, at], levels[0, at + 1]
        off = (levels[0, n] - max(min(a, b), min(max(a, b), c))) * math.sqrt(days[rows[n], LEVEL_WEIGHT]) / scale
        for column in range(SUMS):
            days[rows[n], column] /= 1 + (off / 3) ** 4
    for row in range(len(days)):
        for column in range(SUMS):
            days[row, column] /= scale * scale


@kernel
def scores(days: Floats, work: Floats, out: Floats) -> None:
    """For each onset, the score and information of each explanation, beyond a constant level and lean.

    A row of `out` is: gain (2), soiling (2), tilt (2 scores, then the 2×2 information's upper triangle).
    `work` is (3, SUMS) of zeros.
    """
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
        for place, sums, own in ((0, after, after[0]), (2, ramp, square)):
            p, q, r = solve3(total, sums[0], sums[1], sums[2])
            out[row, place] = sums[6] - level * sums[0] - east * sums[1] - north * sums[2]
            out[row, place + 1] = max(0.0, own - p * sums[0] - q * sums[1] - r * sums[2])
        out[row, 4] = after[7] - level * after[1] - east * after[3] - north * after[4]
        out[row, 5] = after[8] - level * after[2] - east * after[4] - north * after[5]
        p, q, r = solve3(total, after[1], after[3], after[4])
        out[row, 6] = after[3] - p * after[1] - q * after[3] - r * after[4]
        out[row, 7] = after[4] - p * after[2] - q * after[4] - r * after[5]
        p, q, r = solve3(total, after[2], after[4], after[5])
        out[row, 8] = after[5] - p * after[2] - q * after[4] - r * after[5]


@kernel
def _scan(history: Floats, work: Floats, levels: Floats, rows: Array, each: Floats, fits: Floats) -> None:
    """Score every reference, and write the χ² of their common change and the best lean for each onset into `fits`."""
    for j in range(len(history)):
        temper(history[j], levels, rows)
        scores(history[j], work[j], each[j + 1])
        for row in range(history.shape[1]):
            for column in range(SUMS):
                each[0, row, column] += each[j + 1, row, column]
    for row in range(1, history.shape[1]):
        s = each[0, row]
        fits[GAIN, row] = s[0] ** 2 / (s[1] + 10)
        fits[SOILING, row] = min(0.0, s[2]) ** 2 / (s[3] + 10)
        a, b, c = s[6] + 100, s[7], s[8] + 100
        fits[3, row], fits[4, row] = (c * s[4] - b * s[5]) / (a * c - b * b), (a * s[5] - b * s[4]) / (a * c - b * b)
        fits[TILT, row] = fits[3, row] * s[4] + fits[4, row] * s[5]


def _changes(history: Floats, onset: int, along: Floats) -> tuple[Floats, Floats]:
    """Score and information of a change `along` (level, east, north) on each day from `onset`, by reference."""
    before, days = history[:, :onset].sum(axis=1), history[:, onset:]
    baseline = np.array([solve3(sums, sums[6], sums[7], sums[8]) for sums in before])
    pull = days[..., [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(*days.shape[:2], 3, 3) @ along
    return days[..., 6:] @ along - np.einsum("jdk,jk->jd", pull, baseline), pull @ along


def _along(kind: int, direction: tuple[float, float]) -> Floats:
    return np.array([0.0, *direction] if kind == TILT else [1.0, 0.0, 0.0])


def find(history: Floats, kinds: Array, least: tuple[float, float], favoured: int | None = None) -> Drift | None:
    """The change in `history` (references × days × SUMS, overwritten), if it is certain and at least `least`.

    `least` is a log ratio and a lean in radians. `favoured` is the kind already reported, which a rival must beat.
    """
    links, rows = history.shape[:2]
    each, fits = np.zeros((links + 1, rows, SUMS)), np.zeros((5, rows))
    _scan(history, np.zeros((links, 3, SUMS)), np.empty((2, rows)), np.empty(rows, np.int64), each, fits)
    merit = fits[:3].max(axis=1) - _HANDICAP
    if merit.max() < SIGNIFICANT**2:
        return None
    if favoured is not None:
        merit[favoured] += 4 + 0.02 * merit.max()
    best = int(merit.argmax())
    found = _judge(history, kinds, least, best, each, fits)
    # A step needs the fewest days to prove. If it fits nearly as well, it need not wait for the others.
    if found is None and best != GAIN and merit[GAIN] > 0.8 * merit[best]:
        return _judge(history, kinds, least, GAIN, each, fits)
    return found


def _judge(
    history: Floats, kinds: Array, least: tuple[float, float], kind: int, each: Floats, fits: Floats
) -> Drift | None:
    """One explanation at its best onset: is it certain, large enough and lasting, and is the sensor to blame?"""
    rows, onset = history.shape[1], int(fits[kind].argmax())
    s, direction = each[1:, onset], (0.0, 0.0)
    if kind == TILT:
        east, north = direction = tuple(fits[3:, onset] / np.hypot(*fits[3:, onset]))
        score, information = s[:, 4] * east + s[:, 5] * north, s[:, 6:] @ [east**2, 2 * east * north, north**2]
    else:
        length = rows - onset if kind == SOILING else 1
        score, information = s[:, 2 * kind] / length, s[:, 2 * kind + 1] / length**2
    effect = score / (information + 1e-6)
    if kind == GAIN and rows - onset > 2:  # its size today: the first day may be partly sound, and it may have grown
        lately = slice(max(1, rows - onset - RECENT_DAYS), None)
        score, recent = (part[:, lately].sum(axis=1) for part in _changes(history, onset, _along(kind, direction)))
        effect, information = score / (recent + 1e-6), np.minimum(information, recent)
    weight = 1 / (1 / (np.maximum(information, 0) + 1e-6) + WANDER[int(kind == TILT), kinds] ** 2)
    size, alone = float(effect @ weight / weight.sum()), effect**2 * weight
    witness, smallest = int(alone.argmax()), least[kind == TILT]
    # Much of the noise is the sensor's own and shared by all its references, so they count as no more than two.
    certain = size**2 * min(weight.sum(), 2 * weight.max()) > SIGNIFICANT**2
    blamed = certain and abs(size) >= smallest and size**2 * weight.sum() - alone[witness] > MARGIN
    if not blamed:
        size = float(effect[witness])
        if kinds[witness] > CLOSURE or alone[witness] < SIGNIFICANT**2 or abs(size) < smallest:
            return None
    if not _lasts(history, onset, _along(kind, direction), size, kind, close=bool(kinds[weight.argmax()] <= CLOSURE)):
        return None
    return Drift(kind, onset, size, direction, bool(blamed), witness)


def _lasts(history: Floats, onset: int, along: Floats, size: float, kind: int, close: bool) -> bool:
    """Whether enough days before the onset set a baseline, and the latest days that can tell all show the change."""
    score, information = (part.sum(axis=0) for part in _changes(history, onset, along))
    telling = information * size**2 > 4
    needed = (2, 4, 3)[kind] + (0 if close else 2)
    shown = (score[telling] / information[telling] / size)[-needed:]
    baseline = history[:, 0, LEVEL_WEIGHT].any() or (history[:, :onset, LEVEL_WEIGHT] > _INFORMATIVE).any(
        axis=0
    ).sum() >= (2 if close else 5)
    return bool(baseline and len(shown) == needed and shown.min() > 0.3)


def standing(history: Floats, kinds: Array, least: float) -> Drift | None:
    """A gain error that was there from the start: off against nearly all of two or more close references."""
    close = history[(kinds <= CLOSURE) & ((history[..., LEVEL_WEIGHT] > 1e4).sum(axis=1) >= 2)]
    if len(close) < 2 or not (kinds == TWIN).any():
        return None
    level = close[..., LEVEL_SUM].sum(axis=1) / close[..., LEVEL_WEIGHT].sum(axis=1)
    if np.abs(level).max() < least:
        return None
    size = float(np.median(level))
    if abs(size) < least or np.mean(level / size > 0.6) < 0.75 or np.abs(level - size).min() > abs(size) / 3:
        return None
    return Drift(GAIN, 0, size, (0.0, 0.0), True, 0)


def recovered(history: Floats, kinds: Array, drift: Drift, least: float) -> int:
    """For how many of the latest days the sensor has been back at its baseline: 0 unless at least two prove it."""
    score, information = _changes(history, drift.onset, _along(drift.kind, drift.direction))
    voters = kinds <= CLOSURE if (information[kinds <= CLOSURE, -5:] > 0).any() else kinds >= 0
    score, information = score[voters].sum(axis=0)[::-1], information[voters].sum(axis=0)[::-1]
    tolerance = max(0.35 * abs(drift.size), 0.5 * least)
    # A lean shows only in sunshine, and a bright veil of cloud can pass for that: it takes more to rule one out.
    certainty, fewest = (30, 4) if drift.kind == TILT else (6, 2)
    telling = np.cumsum(information * tolerance**2 > certainty / 12)
    enough = (np.cumsum(information) * tolerance**2 > certainty) & (telling >= fewest)
    if not enough.any():
        return 0
    days = int(enough.argmax()) + 1
    score, information = score[:days], information[:days]
    each = np.abs(score) <= 1.5 * tolerance * information + 2 * np.sqrt(information)
    return days if each.all() and abs(score.sum() / information.sum()) < tolerance else 0


def unchanged(days: Floats, drift: Drift) -> bool:
    """Whether one reference's `days` show for certain that it had no part in a change of level."""
    score, information = (part.sum() for part in _changes(days[None], drift.onset, _along(GAIN, (0.0, 0.0))))
    known = min(information, days[: drift.onset, LEVEL_WEIGHT].sum()) * drift.size**2 > 50
    return bool(known and abs(score / information) < abs(drift.size) / 5)
