from math import nan

import numpy as np
import pytest

from heliowatch.processors.quality.rain_totals import RainTotal, fallen, glitches


@pytest.mark.parametrize(
    ("totals", "rain"),
    [
        pytest.param([50, 50, 50.4, 51], [nan, 0, 0.4, 0.6], id="a shower"),
        pytest.param([50, 50, 0.2, 0.6], [nan, 0, 0.2, 0.4], id="a reset"),
        pytest.param([50, 50, 0, 50.2, 50.4], [nan, 0, 0, 0.2, 0.2], id="a drop that was a glitch"),
        pytest.param([23, 23, 9.8, 23], [nan, 0, 0, 0], id="a glitch too large for a shower"),
        pytest.param([12, 12, 11.9, 12, 12.2], [nan, 0, 0, 0, 0.2], id="a counter that wavers"),
        pytest.param([50, 50, 9999, 50.2], [nan, 0, 9949, 0.2], id="a leap, which is left to the range test"),
    ],
)
def test_rain_from_running_totals(totals, rain):
    gauge = RainTotal()
    assert [fallen(gauge, float(total), 1.0, False) for total in totals] == pytest.approx(rain, nan_ok=True)


@pytest.mark.parametrize(
    ("totals", "found"),
    [
        pytest.param([23, 0.4, 23], [1], id="one"),
        pytest.param([23, 9.8, nan, 9.8, 23.2], [1, 3], id="several, with rain meanwhile"),
        pytest.param([23, 0.4, 0.6, 3], [], id="a reset"),
        pytest.param([0.4, 0, 0.2, 0.4, 0.6], [], id="a reset in rain that soon passes the old total"),
    ],
)
def test_hindsight_tells_a_glitch_from_a_reset(totals, found):
    assert np.flatnonzero(glitches(np.array(totals, float))).tolist() == found
