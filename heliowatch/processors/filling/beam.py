"""DNI from GHI, learned on site as a correction to Engerer2.

The correction to the beam's clear-sky index is linear in sun height, recent variability and the envelope, with
coefficients that are interpolated between knots of GHI's clear-sky index.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling import memory as m
from heliowatch.processors.filling import ridge
from heliowatch.processors.jit import Record, kernel

KNOTS, TERMS = 12, 10
FIRST_KNOT, KNOT_SPACING = 0.2, 0.1
FLOOR = 50.0  # W/m², added to the clear-sky DNI
SAMPLE = TERMS + 2  # the terms, GHI's index, and Engerer2's beam index
PRIOR_SIGMA = np.array([0.02, 0.04, 0.08, 0.12, 0.16, 0.18, 0.18, 0.16, 0.14, 0.16, 0.2, 0.2])
SUMS = (KNOTS - 1, *ridge.shape(2 * TERMS))  # a sample touches only two knots, so each pair has its own sums
_PENALTY = 10.0  # minutes of full sun that the prior is worth
_KEEP = 1 - 1 / 90  # for each day learned


@kernel
def describe(sample: Floats, memory: Floats, sun: Record, prior: float) -> None:
    """Write the terms of the step that `memory` has just taken in."""
    index = memory[m.LAST]
    sample[0], sample[1] = 1.0, sun.cos - 0.5
    sample[2], sample[3] = 3 * math.sqrt(memory[m.RESTLESS]) - 0.5, 3 * math.sqrt(memory[m.LONG_RESTLESS]) - 0.5
    sample[4], sample[5] = 2 * (memory[m.PEAK] - index), 2 * (index - memory[m.TROUGH])
    sample[6], sample[7] = 2 * (memory[m.MEAN + 1] - index), prior - 0.5
    sample[8] = 3 * ((sun.model_dni + FLOOR) / (sun.clear_dni + FLOOR) - 1)
    sample[9] = 5 * ((sun.model_ghi + FLOOR) / (sun.clear_ghi + FLOOR) - 1)
    sample[TERMS], sample[TERMS + 1] = index, prior


@kernel
def _knot(index: float) -> tuple[int, float]:
    place = min(KNOTS - 1.001, max(0.0, (index - FIRST_KNOT) / KNOT_SPACING))
    return int(place), place - int(place)


@kernel
def predict(sample: Floats, weights: Floats, sigma: Floats) -> tuple[float, float]:
    """The beam's clear-sky index and its standard deviation."""
    knot, part = _knot(sample[TERMS])
    beam = sample[TERMS + 1]
    for term in range(TERMS):
        beam += sample[term] * ((1 - part) * weights[knot * TERMS + term] + part * weights[(knot + 1) * TERMS + term])
    return max(0.0, beam), (1 - part) * sigma[knot] + part * sigma[knot + 1]


@kernel
def _train(
    samples: Floats, beams: Array, worth: Array, weights: Floats, sigma: Floats, sums: Floats, row: Floats
) -> None:
    for i in range(len(beams)):
        sample = samples[i]
        knot, part = _knot(sample[TERMS])
        near = knot + int(part > 0.5)
        error = beams[i] - predict(sample, weights, sigma)[0]
        sigma[near] = math.sqrt(sigma[near] ** 2 + min(0.02, 0.0005 * worth[i]) * (error * error - sigma[near] ** 2))
        for term in range(TERMS):
            row[term], row[TERMS + term] = (1 - part) * sample[term], part * sample[term]
        block = sums[knot]
        for a in range(2 * TERMS):
            scaled = worth[i] * row[a]
            block[-1, a] += scaled * (beams[i] - sample[TERMS + 1])
            for b in range(a + 1):
                block[a, b] += scaled * row[b]


def learn(samples: Floats, beams: Floats, worth: Floats, weights: Floats, sigma: Floats, sums: Floats) -> None:
    """Add a day's measured beam indices to `sums`. `worth` is each sample's weight, in minutes of full sun."""
    sums *= _KEEP
    _train(samples, beams, worth, weights, sigma, sums, np.empty(2 * TERMS))


def refit(sums: Floats) -> Floats:
    whole = np.zeros(ridge.shape(KNOTS * TERMS))
    for knot, block in enumerate(sums):
        span = slice(knot * TERMS, (knot + 2) * TERMS)
        whole[span, span] += block[:-1]
        whole[-1, span] += block[-1]
    return ridge.solve(whole, np.zeros(KNOTS * TERMS), _PENALTY)
