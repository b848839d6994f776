import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from heliowatch.processors.filling import ridge

RANDOM = np.random.default_rng(0)
X, Y, WEIGHTS = RANDOM.normal(size=(40, 6)), RANDOM.normal(size=40), RANDOM.uniform(0, 2, 40)
X[::3, 2] = WEIGHTS[5] = 0  # zeros take a short cut
PRIOR = np.array([0.5, -1, 0, 2, 0.1, 0.3])


def summed(x, y, weights, columns):
    sums = np.zeros(ridge.shape(len(columns)))
    for features, target, weight in zip(x, y, weights, strict=True):
        ridge.accumulate(sums, features, np.array(columns), target, weight, np.empty(len(sums)))
    return sums


@pytest.mark.parametrize("columns", [[3], [0, 2, 5], [0, 1, 2, 3, 4, 5]], ids=str)
@pytest.mark.parametrize(("samples", "penalty"), [(40, 0.0), (40, 10.0), (2, 0.1), (0, 1.0)])
def test_the_weights_are_numpys_least_squares_with_the_prior_as_extra_samples(columns, samples, penalty):
    x, y, weights, prior = X[:samples], Y[:samples], WEIGHTS[:samples], PRIOR[columns]
    root = np.sqrt(np.r_[weights, [penalty] * len(columns)])
    rows, targets = np.vstack([x[:, columns], np.eye(len(columns))]), np.r_[y, prior]
    expected = np.linalg.lstsq(rows * root[:, None], targets * root)[0]
    assert_allclose(ridge.solve(summed(x, y, weights, columns), prior, penalty), expected, atol=1e-10)


def test_solving_leaves_the_sums_to_be_added_to():
    sums = summed(X, Y, WEIGHTS, range(6))
    ridge.solve(sums, PRIOR, 10.0)
    assert_array_equal(sums, summed(X, Y, WEIGHTS, range(6)))
