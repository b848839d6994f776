"""The inverse covariance of a comparison's days, worked out from its structure rather than by a dense solve."""

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import LIKENESS, Evidence
from heliowatch.processors.jit import kernel

_CHAIN = np.ascontiguousarray(np.linalg.inv(LIKENESS))  # tridiagonal, as each row's error follows from the next one's


@kernel
def _invert_wandering(weights: Floats, wandering: float, inverse: Floats, room: Floats) -> None:
    """`precision` with no constant error: W − W (C⁻¹ + W)⁻¹ W, where the inverse of a chain's C is tridiagonal."""
    pivots, factors = room[0], room[1]
    for i in range(ROWS):
        pivots[i] = _CHAIN[i, i] / wandering + weights[i]
        if i:
            factors[i - 1] = _CHAIN[i - 1, i] / wandering / pivots[i - 1]
            pivots[i] -= factors[i - 1] ** 2 * pivots[i - 1]
    inverse[-1, -1] = 1 / pivots[-1]
    for i in range(ROWS - 2, -1, -1):
        for j in range(i + 1, ROWS):
            inverse[i, j] = inverse[j, i] = -factors[i] * inverse[i + 1, j]
        inverse[i, i] = 1 / pivots[i] - factors[i] * inverse[i, i + 1]
    for i in range(ROWS):
        for j in range(ROWS):
            inverse[i, j] *= -weights[i] * weights[j]
        inverse[i, i] += weights[i]


@kernel
def _invert(weights: Floats, constant: Floats, wandering: Floats, inverses: Floats, room: Floats) -> None:
    for e in range(len(weights)):
        inverse, sums, total = inverses[e], room[0], 0.0
        _invert_wandering(weights[e], wandering[e], inverse, room)
        for i in range(ROWS):  # the constant error, by Sherman and Morrison's formula
            sums[i] = inverse[i].sum()
            total += sums[i]
        for i in range(ROWS):
            share = constant[e] * sums[i] / (1 + constant[e] * total)
            for j in range(ROWS):
                inverse[i, j] -= share * sums[j]


def precision(evidence: Evidence, which: list[int], series: int) -> Floats:
    """The inverse covariance of some comparisons' whole series, in which a row of no weight has no say."""
    constant, wandering = evidence.constant[which, series], evidence.wandering[which, series]
    inverses = np.empty((len(which), ROWS, ROWS))
    _invert(evidence.weights[which, series], constant, wandering, inverses, np.empty((2, ROWS)))
    return inverses
