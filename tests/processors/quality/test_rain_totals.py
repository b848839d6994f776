from math import nan

import pytest

from heliowatch.processors.quality.rain_totals import RainTotal, fallen


@pytest.mark.parametrize(
    ("totals", "rain"),
    [
        pytest.param([50, 50, 50.4, 51], [nan, 0, 0.4, 0.6], id="a shower"),
        pytest.param([50, 50, 0.2, 0.6], [nan, 0, 0.2, 0.4], id="a reset"),
        pytest.param([50, 50, 0, 50.2, 50.4], [nan, 0, 0, 0.2, 0.2], id="a drop that was a glitch"),
        pytest.param([50, 50, 9999, 50.2], [nan, 0, 9949, 0.2], id="a leap, which is left to the range test"),
    ],
)
def test_rain_from_running_totals(totals, rain):
    gauge = RainTotal()
    assert [fallen(gauge, float(total), 1.0) for total in totals] == pytest.approx(rain, nan_ok=True)
