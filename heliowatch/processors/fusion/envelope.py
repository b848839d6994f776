"""A site's own clear sky: the physical model times a factor learned in clear spells, by sun height and half of day."""

import math

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.fusion.references import BROKEN, CLEAR, DULL
from heliowatch.processors.jit import kernel

KNOTS = 11  # evenly spaced in the square root of the cosine of the zenith
SHAPE = (2, KNOTS)  # morning and afternoon
SPELL_MINUTES = 15
BRIGHT = 0.8  # clear-sky index above which a steady sky counts as clear
_RATE = 0.15  # share of the way that one wholly clear day moves the factor


@kernel
def steady_limit(minutes: float) -> float:
    """The mean change of the clear-sky index from step to step under which the sky is steady."""
    return 0.008 * math.pow(minutes, 0.45)


@kernel
def condition(index: float, restless: float, steady: float) -> int:
    if index > BRIGHT:
        return CLEAR if restless < steady else BROKEN
    return DULL if restless < 3 * steady else BROKEN


@kernel
def factor(factors: Floats, cos_zenith: float, solar_time: float) -> float:
    """Interpolated between the knots; the two halves of the day merge towards noon."""
    place = math.sqrt(cos_zenith) * (KNOTS - 1.001)
    knot = int(place)
    part, afternoon = place - knot, min(1.0, max(0.0, (solar_time - 10.5) / 3))
    before = factors[0, knot] + part * (factors[0, knot + 1] - factors[0, knot])
    return float(before + afternoon * (factors[1, knot] + part * (factors[1, knot + 1] - factors[1, knot]) - before))


def learn(factors: Floats, ratio: Floats, cos_zenith: Array, solar_time: Array, minutes: float) -> None:
    """Move the factors towards `ratio`, the measured over the modelled irradiance in a day's clear steps."""
    cell = np.rint(np.sqrt(cos_zenith) * (KNOTS - 1)).astype(np.int64) + KNOTS * (solar_time > 12)
    count = np.bincount(cell, minlength=2 * KNOTS).reshape(SHAPE)
    total = np.bincount(cell, np.clip(ratio, 0.7, 2.5), 2 * KNOTS).reshape(SHAPE)
    factors += _RATE * (total - count * factors) / np.maximum(count, 30 / minutes)
    # Heights that the sun has not reached this season follow the highest one that it has.
    top = int(np.rint(np.sqrt(cos_zenith.max()) * (KNOTS - 1)))
    if top >= 5 and np.abs(solar_time - 12).min() < 1:
        factors[:, top + 1 :] += _RATE * (factors[:, top : top + 1] - factors[:, top + 1 :])
