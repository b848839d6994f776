"""Daily comparisons, kept for two months behind an anchor of its first weeks.

A `history` is references × rows × `pairs.SUMS`. Row 0 is the anchor, and the last row is the latest day.
"""

import numpy as np

from heliowatch.processors.arrays import Bools, Float32s
from heliowatch.processors.fusion.pairs import LEVEL_SUM, LEVEL_WEIGHT, SUMS, solve3
from heliowatch.processors.fusion.references import Kind, References
from heliowatch.processors.jit import kernel

DAYS = 60
ROWS = 1 + DAYS
ANCHOR_DAYS = 30
AGEING_DAYS = 1000  # over which the anchor follows the sensor after that
SEASON_DAYS = 10  # over which the live ratio to a model is taken
LATER_PARTS = 20  # later days count this many times less than the oldest
PRIOR_WEIGHT = 100  # of a ratio of 1: an error of 10 %. Less evidence than this is not used
MODELLED = np.array([kind in (Kind.PLANE, Kind.POWER, Kind.SATELLITE, Kind.ENVELOPE) for kind in Kind])


@kernel
def _add_to_anchor(anchor: Float32s, day: Float32s, is_full: bool) -> None:
    for n in range(len(day)):
        anchor[n] += (np.float32(ANCHOR_DAYS) * day[n] - anchor[n]) / np.float32(AGEING_DAYS) if is_full else day[n]


@kernel
def age(history: Float32s, anchored_days: Float32s, leaving: Bools) -> None:
    """Shift the days along, by one for each of `leaving`. Those that are true in it go into the anchor."""
    passed = len(leaving)
    for j in range(len(history)):
        days = history[j]
        if days[0, LEVEL_WEIGHT] == 0:
            anchored_days[j] = 0
        for row in range(1, 1 + passed):
            if leaving[row - 1]:
                told = days[row, LEVEL_WEIGHT] > 0
                _add_to_anchor(days[0], days[row], told and anchored_days[j] >= ANCHOR_DAYS)
                anchored_days[j] += told
        for row in range(1, ROWS):
            for n in range(SUMS):
                days[row, n] = days[row + passed, n] if row + passed < ROWS else 0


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
