import numpy as np
import pytest

from heliowatch.processors.harmonize import averaging


@pytest.mark.parametrize(
    ("values", "solargis", "robust"),
    [
        ([1000, 1000, 800], 2800 / 3, 1000),
        ([1000, 1010, 990, 1060], 1000, 1000),
        ([500, 700], 600, 600),
        ([412.3], 412.3, 412.3),
    ],
)
def test_averages(values, solargis, robust):
    assert averaging.average_solargis(np.array(values, float))[0] == pytest.approx(solargis)
    assert averaging.average_robust(np.array(values, float), 0.025, 6.0)[0] == pytest.approx(robust)


def test_wind_directions_average_as_vectors():
    assert averaging.average_direction(np.array([350.0, 20.0]))[0] == pytest.approx(5)
