"""DNI from GHI, learned on site as a correction to Engerer2.

The correction to the beam's clear-sky index is linear in sun height, recent variability and the envelope, with
coefficients that are interpolated between knots of GHI's clear-sky index.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.filling import ridge
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.filling.transposition import beam_engerer2
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import MEDIUM
from heliowatch.processors.records import Record, Table, column
from heliowatch.processors.sun import Sun

KNOTS, TERMS = 12, 10
FIRST_KNOT, KNOT_SPACING = 0.2, 0.1
HALFWAY = 0.5  # from one knot to the next
FLOOR = 50.0  # W/m², added to the clear-sky DNI
FULL_SUN = 900.0  # W/m² of DNI
LOWEST_SUN = 0.06  # cosine of the zenith under which nothing is learned
SUMS = (KNOTS - 1, *ridge.shape(2 * TERMS))  # a sample touches only two knots, so each pair has its own sums
_PENALTY = 10.0  # minutes of full sun that the prior is worth
_KEEP = 1 - 1 / 90  # for each day learned


class Sample(Record):
    """What the model looks at in one step."""

    known: bool = False
    ghi_index: float = math.nan
    engerer2_index: float = math.nan  # the beam's clear-sky index before the correction
    terms: Floats = np.full(TERMS, np.nan)


class Model(Record):
    weights: Floats = np.zeros(KNOTS * TERMS)
    # By knot: the standard deviation of the beam's clear-sky index.
    sigma: Floats = np.array([0.02, 0.04, 0.08, 0.12, 0.16, 0.18, 0.18, 0.16, 0.14, 0.16, 0.2, 0.2])


@kernel
def describe(sample: Sample, memory: Memory, ghi: float, sun: Sun, minutes: float) -> None:
    """Write the sample of the step that `memory` has just taken in, whose GHI is in W/m²."""
    index, prior, terms = memory.last, beam_engerer2(ghi, sun, minutes) / (sun.clear_dni + FLOOR), sample.terms
    terms[0], terms[1] = 1.0, sun.cos_zenith - 0.5
    terms[2], terms[3] = 3 * math.sqrt(memory.restless) - 0.5, 3 * math.sqrt(memory.long_restless) - 0.5
    terms[4], terms[5] = 2 * (memory.peak - index), 2 * (index - memory.trough)
    terms[6], terms[7] = 2 * (memory.means[MEDIUM] - index), prior - 0.5
    terms[8] = 3 * ((sun.model_dni + FLOOR) / (sun.clear_dni + FLOOR) - 1)
    terms[9] = 5 * ((sun.model_ghi + FLOOR) / (sun.clear_ghi + FLOOR) - 1)
    sample.known, sample.ghi_index, sample.engerer2_index = True, index, prior


@kernel
def _knot(index: float) -> tuple[int, float]:
    place = min(KNOTS - 1.001, max(0.0, (index - FIRST_KNOT) / KNOT_SPACING))
    return int(place), place - int(place)


@kernel
def predict(sample: Sample, model: Model) -> tuple[float, float]:
    """The beam's clear-sky index and its standard deviation."""
    knot, part = _knot(sample.ghi_index)
    beam = sample.engerer2_index
    for term in range(TERMS):
        below, above = model.weights[knot * TERMS + term], model.weights[(knot + 1) * TERMS + term]
        beam += sample.terms[term] * ((1 - part) * below + part * above)
    return max(0.0, beam), (1 - part) * model.sigma[knot] + part * model.sigma[knot + 1]


@kernel
def _train(
    model: Model, sums: Floats, samples: Table[Sample], steps: Ints, beams: Floats, worth: Floats, row: Floats
) -> None:
    sigma = model.sigma
    for i in range(len(steps)):
        sample = samples[steps[i]]
        knot, part = _knot(sample.ghi_index)
        near = knot + int(part > HALFWAY)
        error = beams[i] - predict(sample, model)[0]
        sigma[near] = math.sqrt(sigma[near] ** 2 + min(0.02, 0.0005 * worth[i]) * (error * error - sigma[near] ** 2))
        for term in range(TERMS):
            row[term], row[TERMS + term] = (1 - part) * sample.terms[term], part * sample.terms[term]
        block = sums[knot]
        for a in range(2 * TERMS):
            scaled = worth[i] * row[a]
            block[-1, a] += scaled * (beams[i] - sample.engerer2_index)
            for b in range(a + 1):
                block[a, b] += scaled * row[b]


def telling_steps(samples: Table[Sample], trusted: Bools, cos_zenith: Floats) -> Ints:
    """The steps of a day to learn from, among those whose GHI and DNI are `trusted`."""
    return np.flatnonzero(trusted & column(samples, Sample.known) & (cos_zenith > LOWEST_SUN))


def learn(
    model: Model, sums: Floats, samples: Table[Sample], steps: Ints, dni: Floats, clear_dni: Floats, minutes: float
) -> None:
    """Add these `steps` of a day to `sums`, and fit the model's band to them. Irradiance is in W/m²."""
    scale = clear_dni[steps] + FLOOR
    worth = (scale / FULL_SUN) ** 2 * minutes
    sums *= _KEEP
    _train(model, sums, samples, steps, dni[steps] / scale, worth, np.empty(2 * TERMS))


def refit(model: Model, sums: Floats) -> None:
    whole = np.zeros(ridge.shape(KNOTS * TERMS))
    for knot, block in enumerate(sums):
        span = slice(knot * TERMS, (knot + 2) * TERMS)
        whole[span, span] += block[:-1]
        whole[-1, span] += block[-1]
    model.weights = ridge.solve(whole, np.zeros(KNOTS * TERMS), _PENALTY)
