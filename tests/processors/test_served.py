from math import nan

import pytest

from heliowatch.processors.quantities import Quantity
from heliowatch.processors.served import Served, put, put_night, rounded, withhold
from heliowatch.processors.sources import Source


def fields(served):
    return served.low, served.value, served.high, served.source


@pytest.mark.parametrize(
    ("quantity", "value", "expected"),
    [
        (Quantity.GHI, 500, (495, 500, 505)),
        (Quantity.DNI, 2, (0, 2, 7)),
        (Quantity.POA, -3, (0, 0, 5)),
        (Quantity.WIND_SPEED, -0.2, (0, 0, 5)),
        (Quantity.RAIN, 1, (0, 1, 6)),
        (Quantity.TEMP_AIR, -3, (-8, -3, 2)),
        (Quantity.RELATIVE_HUMIDITY, 98, (93, 98, 100)),
        (Quantity.RELATIVE_HUMIDITY, 102, (95, 100, 100)),
    ],
)
def test_a_value_and_its_interval_stay_inside_what_the_quantity_can_be(quantity, value, expected):
    served = Served()
    put(served, quantity, float(value), 5.0, Source.MEASURED)
    assert fields(served) == (*expected, Source.MEASURED)


@pytest.mark.parametrize(("zenith", "high"), [(92.0, 3), (100.0, 0)], ids=["twilight", "night"])
def test_the_night_is_zero(zenith, high):
    served = Served()
    put_night(served, Quantity.GHI, zenith)
    assert fields(served) == (0, 0, high, Source.NIGHT)


def test_a_withheld_value_leaves_nothing_behind():
    served = Served(value=5.0, low=4.0, high=6.0, source=Source.MEASURED, sensors_used=2)
    withhold(served)
    assert (*fields(served), served.sensors_used) == pytest.approx((nan, nan, nan, Source.MISSING, 0), nan_ok=True)


@pytest.mark.parametrize(
    ("value", "text"), [(1.234, "1.23"), (1.236, "1.24"), (-1.236, "-1.24"), (-0.001, "0.0"), (nan, "nan")]
)
def test_rounding_keeps_the_text_short(value, text):
    assert str(rounded(value)) == text
