import numpy as np
import pytest

from heliowatch.processors.diagnosis.wrong_scale import FACTORS, days_to_clear, scale_factor
from tests.processors.made_up import Day

DAY = Day()


@pytest.mark.parametrize(
    ("unit", "one_watt"),
    [
        ("kW/m²", 1e-3), ("mW/m²", 1e3), ("tenths of W/m²", 10), ("µW/cm²", 1e6 / 1e4), ("J/m² per minute", 60),
        ("J/cm² per minute", 60 / 1e4), ("Wh/m² per minute", 60 / 3600), ("kJ/m² per hour", 3600 / 1e3),
    ],
)  # fmt: skip
def test_a_clear_day_in_another_unit_is_named(unit, one_watt):
    factor = scale_factor(0.95 * one_watt * DAY.ghi, DAY.ghi, DAY.minutes)
    assert (FACTORS[factor], factor) == (unit, pytest.approx(one_watt))


@pytest.mark.parametrize(
    ("values", "factor"),
    [
        pytest.param(DAY.clouds() * DAY.ghi, 1, id="broken cloud"),
        pytest.param(0.15 * DAY.ghi, 1, id="overcast"),
        pytest.param(DAY.clouds() * DAY.ghi / 1000, 0.001, id="kilowatts under broken cloud"),
        pytest.param(10 * DAY.clouds() * DAY.ghi, 10, id="tenths under broken cloud"),
        pytest.param(0.25 * 60 * DAY.ghi, 60, id="a dull day is not in a smaller unit"),
        pytest.param(0.05 * DAY.ghi, None, id="a storm"),
        pytest.param(0.017 * DAY.clouds() * DAY.ghi, None, id="snow on the dome"),
        pytest.param(0 * DAY.ghi, None, id="dead"),
        pytest.param(np.full(288, 9999.0), None, id="a constant"),
        pytest.param(np.where(DAY.between(11, 12), DAY.ghi / 1000, np.nan), None, id="only an hour"),
    ],
)
def test_what_other_days_tell(values, factor):
    assert scale_factor(values, DAY.ghi, DAY.minutes) == factor


@pytest.mark.parametrize(
    ("factor", "sunny", "days"), [(10, True, 1), (10, False, 3), (60, False, 1), (0.001, False, 1)]
)
def test_only_a_sunny_day_ends_a_small_factor_at_once(factor, sunny, days):
    values = DAY.ghi * (1 if sunny else np.random.default_rng(0).uniform(0.2, 1.2, len(DAY.ghi)))
    assert days_to_clear(factor, values, DAY.ghi) == days
