"""Ridge regression on running sums, pulled towards a prior instead of towards zero."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.jit import kernel


@kernel
def accumulate(sums: Floats, features: Floats, columns: Ints, target: float, weight: float, row: Floats) -> None:
    """Add one sample. `sums` holds the lower triangle of X'X for `columns`, and X'y as a last row."""
    count = len(columns)
    for i in range(count):
        row[i] = features[columns[i]]
    row[count] = target
    for i in range(count + 1):
        scaled = weight * row[i]
        if scaled != 0:
            line = sums[i]
            for j in range(min(i + 1, count)):
                line[j] += scaled * row[j]


def shape(count: int) -> tuple[int, int]:
    """Of the sums for this many features."""
    return count + 1, count


@kernel
def factorise(system: Floats) -> None:
    """Cholesky's, in place. Any rows below the square are right-hand sides, and are solved for the lower triangle."""
    count = system.shape[1]
    for j in range(count):  # by columns, whose sums don't wait for each other
        for i in range(j, len(system)):
            rest = system[i, j]
            for k in range(j):
                rest -= system[i, k] * system[j, k]
            system[i, j] = math.sqrt(rest) if i == j else rest / system[j, j]


@kernel
def solve_in_place(system: Floats) -> None:
    """Solve in place, leaving the weights in the last row. LAPACK's rounding would vary with its number of threads."""
    count = system.shape[1]
    factorise(system)
    for j in range(count - 1, -1, -1):
        system[-1, j] /= system[j, j]
        for k in range(j):
            system[-1, k] -= system[-1, j] * system[j, k]


def solve(sums: Floats, prior: Floats, penalty: float) -> Floats:
    """The weights that minimise the squared error plus `penalty` times their squared distance from `prior`."""
    system, diagonal = sums.copy(), np.arange(len(prior))
    system[diagonal, diagonal] += penalty
    system[-1] += penalty * prior
    solve_in_place(system)
    return np.asarray(system[-1])
