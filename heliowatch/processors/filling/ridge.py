"""Ridge regression on running sums, pulled towards a prior instead of towards zero."""

import numpy as np

from heliowatch.processors.jit import Floats, Ints, kernel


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


def solve(sums: Floats, prior: Floats, penalty: Floats | float) -> Floats:
    """The weights that minimise the squared error plus `penalty` times their squared distance from `prior`."""
    gram = sums[:-1] + sums[:-1].T
    diagonal = np.arange(len(prior))
    gram[diagonal, diagonal] = sums[diagonal, diagonal] + penalty
    return np.asarray(np.linalg.solve(gram, sums[-1] + penalty * prior), np.float64)
