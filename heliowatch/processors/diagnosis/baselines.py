"""Daily comparisons, kept for two months behind an anchor of its first weeks.

A `history` is references × rows × `pairs.SUMS`. Row 0 is the anchor, and the last row is the latest day.
"""

import numpy as np

from heliowatch.processors.arrays import Bools, Float32s
from heliowatch.processors.fusion.pairs import LEVEL_SUM, LEVEL_WEIGHT, solve3
from heliowatch.processors.fusion.references import Kind, References

DAYS = 60
ROWS = 1 + DAYS
ANCHOR_DAYS = 30
AGEING_DAYS = 1000  # over which the anchor follows the sensor after that
SEASON_DAYS = 10  # over which the live ratio to a model is taken
LATER_PARTS = 20  # later days count this many times less than the oldest
PRIOR_WEIGHT = 100  # of a ratio of 1: an error of 10 %. Less evidence than this is not used
MODELLED = np.array([kind in (Kind.PLANE, Kind.POWER, Kind.SATELLITE, Kind.ENVELOPE) for kind in Kind])


def age(history: Float32s, anchored_days: Float32s, leaving: Bools) -> None:
    """Shift the days along, by one for each of `leaving`. Those that are true in it go into the anchor."""
    passed = len(leaving)
    anchored_days[history[:, 0, LEVEL_WEIGHT] == 0] = 0
    for row in np.flatnonzero(leaving & history[:, 1 : 1 + passed].any(axis=(0, 2))) + 1:
        told = history[:, row, LEVEL_WEIGHT] > 0
        full = (told & (anchored_days >= ANCHOR_DAYS))[:, None]
        history[:, 0] += np.where(full, (ANCHOR_DAYS * history[:, row] - history[:, 0]) / AGEING_DAYS, history[:, row])
        anchored_days += told
    history[:, 1 : ROWS - passed] = history[:, 1 + passed :]
    history[:, -passed:] = 0


def learn_ratios(references: References, history: Float32s, anew: bool = False) -> None:
    """Set the ratios that the live step expects.

    To other instruments it is that of the oldest days, so that a drift can't become normal. Models follow the season.
    If they are learned `anew`, as days have been struck out, older ones stand in for a season that has none left.
    """
    modelled = MODELLED[references.kind[: len(history)], None]
    oldest, recent = history[:, :ANCHOR_DAYS].sum(axis=1), history[:, -SEASON_DAYS:].sum(axis=1)
    whole = oldest + history[:, ANCHOR_DAYS:].sum(axis=1)
    if anew:
        recent = np.where(recent[:, LEVEL_WEIGHT, None] > PRIOR_WEIGHT, recent, whole)
    usual = np.where(modelled, recent, oldest + whole / LATER_PARTS)
    known = usual[:, LEVEL_WEIGHT] > PRIOR_WEIGHT
    level = usual[known, LEVEL_SUM] / (usual[known, LEVEL_WEIGHT] + PRIOR_WEIGHT)
    references.ratio[: len(history)][known] = np.exp(level)
    if references.plane >= 0 and known[references.plane]:
        sums = whole[references.plane].astype(np.float64)
        references.plane_fit[:] = solve3(sums, *sums[LEVEL_SUM:])
