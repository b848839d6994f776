import numpy as np
import pytest
from numpy.testing import assert_array_equal

from heliowatch.processors.harmonize.segmentation import segmentation

_ = np.nan


@pytest.mark.parametrize(
    ("sensors", "expected"),
    [
        pytest.param([[490] * 4, [501] * 4, [510] * 4], [1] * 4, id="nearest the mean"),
        pytest.param([[400, 600] * 2, [505] * 4, [600, 400] * 2], [1] * 4, id="nearest the profile"),
        pytest.param([[490] * 4, [500, 500, 500, _], [510] * 4], [0] * 4, id="complete beats near"),
        pytest.param([[470, 530] * 2, [520] * 4, [510, 450] * 2], [0] * 4, id="mean within 3 % beats profile"),
        pytest.param([[800] * 4, [1000] * 4, [1000] * 4], [1] * 4, id="looser pass"),
        pytest.param([[700] * 4, [1000, 1000, _, 1000], [950, 950, _, _]], [2, 2, 0, 1], id="holes take the next"),
        pytest.param([[500.1] * 4, [503.3] * 4], [0] * 4, id="two tie, and the first wins"),
        pytest.param([[_, 1, _, _], [_] * 4], [-1, 0, -1, -1], id="nothing valid"),
    ],
)
def test_choice(sensors, expected):
    values = np.array(sensors, float).T
    series, chosen = segmentation(values, 900)
    assert chosen.tolist() == expected
    assert_array_equal(series, values[range(4), expected])


def test_each_hour_chooses_anew_and_a_last_part_counts():
    values = np.array([[490.0, 500, 510]] * 60 + [[500, 490, 510]] * 60 + [[510, 490, 500]] * 7)
    series, chosen = segmentation(values, 60)
    assert chosen.tolist() == [1] * 60 + [0] * 60 + [2] * 7
    assert (series == 500).all()
