from math import nan

import numpy as np
import pytest

from heliowatch.processors.diagnosis.thermometers import daily_difference, is_off
from heliowatch.processors.quantities import Quantity

AIR, MODULE = Quantity.TEMP_AIR, Quantity.TEMP_MODULE


@pytest.mark.parametrize(
    ("hourly", "kelvin"),
    [
        pytest.param([3] * 12 + [nan] * 12, 3, id="half a day"),
        pytest.param([0.1] * 20 + [8] * 4, 0.1, id="the sun on one screen"),
        pytest.param([3] * 2 + [nan] * 22, None, id="two hours"),
    ],
)
def test_the_days_difference(hourly, kelvin):
    assert daily_difference(np.array(hourly, float), 60.0) == kelvin


@pytest.mark.parametrize(
    ("differences", "quantity", "reported", "off"),
    [
        pytest.param([3, 3.2], AIR, False, True, id="warmer than both"),
        pytest.param([-3, -3.2], AIR, False, True, id="colder than both"),
        pytest.param([5, 0.1], AIR, False, False, id="it is the twin"),
        pytest.param([4, -3], AIR, False, False, id="between them"),
        pytest.param([3, 3.2], MODULE, False, False, id="modules differ more"),
        pytest.param([9, 9], MODULE, False, True, id="but not so much"),
        pytest.param([1.8, 1.8], AIR, True, True, id="just under the limit, it stays"),
        pytest.param([0.2, 0.1], AIR, True, False, id="repaired"),
    ],
)
def test_a_thermometer_against_its_twins_with_a_limit_of_two_kelvin(differences, quantity, reported, off):
    assert is_off(differences, quantity, 2.0, reported) == off
