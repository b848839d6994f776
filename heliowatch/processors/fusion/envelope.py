"""A site's own clear sky: the physical model times a factor learned in clear spells, by sun height and half of day."""

import math

import numpy as np

from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.fusion.references import Condition
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Table, column
from heliowatch.processors.sun import NOON, Sun

KNOTS = 11  # evenly spaced in the square root of the cosine of the zenith
SHAPE = (2, KNOTS)  # morning and afternoon
SPELL_MINUTES = 15  # of clear sky that make a clear spell
BRIGHT = 0.8  # clear-sky index above which a steady sky counts as clear
DULL_STEADINESS = 3  # times a clear sky's restlessness, up to which a dim one is still steady
RATE = 0.15  # share of the way that one wholly clear day moves the factor
LOWEST_SUN = 0.03  # cosine of the zenith under which nothing is learned
LEAST_SHARE = 0.3  # of the model's irradiance: less than this in a clear spell is a shadow
CLEAR_DAY_MINUTES = 60  # in clear spells, that show that the envelope can still be reached
HAZY_DAYS = 10  # without such a day, after which a steady, fairly bright sky is taken to be the site's clear one
HAZY_INDEX, HAZY_SUN = 0.62, 0.3  # the least clear-sky index and cosine of the zenith of that sky
HIGH_KNOT = 5  # the sun at about 15°: from here up, the factor at noon says what it is for a higher sun


class Envelope(Record):
    """The factors on the model's clear sky."""

    ghi: Floats = np.ones(SHAPE)
    dni: Floats = np.ones(SHAPE)


@kernel
def condition(index: float, restless: float, steady: float) -> Condition:
    """The kind of sky, from its clear-sky index and the mean change of that from step to step."""
    if index > BRIGHT:
        return Condition.CLEAR if restless < steady else Condition.BROKEN
    return Condition.DULL if restless < DULL_STEADINESS * steady else Condition.BROKEN


@kernel
def factor(factors: Floats, cos_zenith: float, solar_time: float) -> float:
    """Interpolated between the knots; the two halves of the day merge towards noon."""
    place = math.sqrt(cos_zenith) * (KNOTS - 1.001)
    knot = int(place)
    part, afternoon = place - knot, min(1.0, max(0.0, (solar_time - 10.5) / 3))
    before = factors[0, knot] + part * (factors[0, knot + 1] - factors[0, knot])
    return float(before + afternoon * (factors[1, knot] + part * (factors[1, knot + 1] - factors[1, knot]) - before))


def clear_steps(in_spell: Bools, cos_zenith: Floats) -> Bools:
    """The steps of a day that show its clear sky."""
    return in_spell & (cos_zenith > LOWEST_SUN)


def is_clear_day(clear: Bools, minutes: float) -> bool:
    return bool(clear.sum() * minutes >= CLEAR_DAY_MINUTES)


def hazy_steps(conditions: Ints, ghi: Floats, suns: Table[Sun]) -> Bools:
    """The steps that stand in for them after `HAZY_DAYS`."""
    bright = ghi > HAZY_INDEX * column(suns, Sun.clear_ghi)
    return np.asarray((conditions == Condition.DULL) & bright & (column(suns, Sun.cos_zenith) > HAZY_SUN))


def learn(factors: Floats, measured: Floats, model: Floats, clear: Bools, suns: Table[Sun], minutes: float) -> None:
    """Move the factors towards the measured over the modelled irradiance in a day's `clear` steps."""
    use = np.flatnonzero(clear & (measured > LEAST_SHARE * model))
    if not len(use):
        return
    cos_zenith, solar_time = column(suns, Sun.cos_zenith)[use], column(suns, Sun.solar_time)[use]
    cell = np.rint(np.sqrt(cos_zenith) * (KNOTS - 1)).astype(np.int64) + KNOTS * (solar_time > NOON)
    count = np.bincount(cell, minlength=2 * KNOTS).reshape(SHAPE)
    total = np.bincount(cell, np.clip(measured[use] / model[use], 0.7, 2.5), 2 * KNOTS).reshape(SHAPE)
    factors += RATE * (total - count * factors) / np.maximum(count, 30 / minutes)
    # Heights that the sun has not reached this season follow the highest one that it has.
    top = int(np.rint(np.sqrt(cos_zenith.max()) * (KNOTS - 1)))
    if top >= HIGH_KNOT and np.abs(solar_time - NOON).min() < 1:
        factors[:, top + 1 :] += RATE * (factors[:, top : top + 1] - factors[:, top + 1 :])
