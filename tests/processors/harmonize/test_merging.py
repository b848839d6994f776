from math import hypot

import numpy as np
import pytest

from heliowatch.processors.harmonize.merging import is_dark, merge
from heliowatch.processors.methods import Harmonizer
from heliowatch.processors.quantities import Quantity

ROBUST, AVERAGING, _ = Harmonizer


def merged(values, quantity=Quantity.GHI, method=ROBUST, percent=2.5, uncertainty=0.0):
    return merge(np.array(values, float), quantity, method, percent, uncertainty)


@pytest.mark.parametrize(
    ("values", "quantity", "method", "value", "used"),
    [
        pytest.param([412.3], Quantity.GHI, ROBUST, 412.3, 1, id="one"),
        pytest.param([500, 510, 496], Quantity.GHI, ROBUST, 502, 3, id="three that agree"),
        pytest.param([500, 400, 510], Quantity.GHI, ROBUST, 505, 2, id="an outlier is left out"),
        pytest.param([500, 400, 510], Quantity.GHI, AVERAGING, 470, 3, id="but drags the mean of averaging"),
        pytest.param([400, 600], Quantity.POA, ROBUST, 500, 2, id="two that differ"),
        pytest.param([1, 2, 6], Quantity.DHI, ROBUST, 3, 3, id="in dim light a few watts are agreement"),
        pytest.param([20, 20.4, 23], Quantity.TEMP_AIR, ROBUST, 20.2, 2, id="a warm screen"),
        pytest.param([1000, 1001, 1010], Quantity.PRESSURE, ROBUST, 1000.5, 2, id="1 % is far for a barometer"),
        pytest.param([9, 10, 11.6], Quantity.WIND_SPEED, ROBUST, 10.2, 3, id="16 % is near for an anemometer"),
        pytest.param([350, 20], Quantity.WIND_DIRECTION, AVERAGING, 5, 2, id="across north"),
    ],
)
def test_the_merged_value(values, quantity, method, value, used):
    found = merged(values, quantity, method)
    assert (found.value, found.sensors_used) == pytest.approx((value, used))


@pytest.mark.parametrize(("percent", "used"), [(1.0, 1), (2.5, 2), (5.0, 3)])
def test_the_fleet_file_sets_how_near_is_near(percent, used):
    assert merged([960, 1000, 1020], percent=percent).sensors_used == used


# The instrument's error, and 1.96 standard errors of the mean. Two readings 2d apart have a standard error of d.
@pytest.mark.parametrize(
    ("values", "quantity", "uncertainty", "half_width"),
    [
        ([500], Quantity.GHI, 0.02, 3 + 10),
        ([-50], Quantity.GHI, 0.02, 3 + 1),
        ([500, 500, 500], Quantity.GHI, 0.02, 3 + 10),
        ([490, 510], Quantity.GHI, 0.02, hypot(3 + 10, 1.96 * 10)),
        ([490, 500, 510], Quantity.GHI, 0.0, hypot(3, 1.96 * 10 / 3**0.5)),
        ([20], Quantity.TEMP_AIR, 0.0, 0.5),
        ([350, 20], Quantity.WIND_DIRECTION, 0.0, hypot(5, 1.96 * 15)),
    ],
)
def test_the_interval(values, quantity, uncertainty, half_width):
    assert merged(values, quantity, uncertainty=uncertainty).half_width == pytest.approx(half_width)


# Civil twilight ends at 96°, and the sun moves by up to 7.5° in half an hour.
@pytest.mark.parametrize(
    ("zenith", "minutes", "dark"), [(95.0, 1.0, False), (96.2, 1.0, True), (103.0, 60.0, False), (104.0, 60.0, True)]
)
def test_a_step_is_dark_only_if_all_of_it_is(zenith, minutes, dark):
    assert is_dark(zenith, minutes) == dark
