"""DNI from GHI, learned on site as a correction to Engerer2.

The correction to the beam's clear-sky index is linear in sun height and recent variability, with
coefficients that are interpolated between knots of GHI's clear-sky index.
"""

import math

import numpy as np

from heliowatch.processors.filling import memory as m
from heliowatch.processors.filling import ridge
from heliowatch.processors.jit import Array, Floats, kernel

KNOTS, TERMS = 12, 8
FIRST_KNOT, KNOT_SPACING = 0.2, 0.1
FLOOR = 50.0  # W/m², added to the clear-sky DNI
SAMPLE = TERMS + 2  # the terms, GHI's index, and Engerer2's beam index
PRIOR_SIGMA = np.array([0.02, 0.04, 0.08, 0.12, 0.16, 0.18, 0.18, 0.16, 0.14, 0.16, 0.2, 0.2])
_PENALTY = 10.0  # minutes of full sun that the prior is worth
_KEEP = 1 - 1 / 150  # for each day learned


@kernel
def describe(sample: Floats, memory: Floats, cos_zenith: float, prior: float) -> None:
    """Write the terms of the step that `memory` has just taken in."""
    index = memory[m.LAST]
    sample[0], sample[1] = 1.0, cos_zenith - 0.5
    sample[2], sample[3] = 3 * math.sqrt(memory[m.RESTLESS]) - 0.5, 3 * math.sqrt(memory[m.LONG_RESTLESS]) - 0.5
    sample[4], sample[5] = 2 * (memory[m.PEAK] - index), 2 * (index - memory[m.TROUGH])
    sample[6], sample[7] = 2 * (memory[m.MEAN + 1] - index), prior - 0.5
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
        first = knot * TERMS
        for a in range(2 * TERMS):
            sums[-1, first + a] += worth[i] * row[a] * (beams[i] - sample[TERMS + 1])
            for b in range(a + 1):
                sums[first + a, first + b] += worth[i] * row[a] * row[b]


def learn(samples: Floats, beams: Floats, worth: Floats, weights: Floats, sigma: Floats, sums: Floats) -> None:
    """Add a day's measured beam indices to `sums`. `worth` is each sample's weight, in minutes of full sun."""
    sums *= _KEEP
    _train(samples, beams, worth, weights, sigma, sums, np.empty(2 * TERMS))


def refit(sums: Floats) -> Floats:
    return ridge.solve(sums, np.zeros(KNOTS * TERMS), _PENALTY)
