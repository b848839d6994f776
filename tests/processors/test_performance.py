"""The performance ratio, by arithmetic."""

import numpy as np
import pytest

from heliowatch.processors.performance import Sunlight, of_day, over_their_intervals

nan = np.nan
POA = np.array([10.0, 500.0, 1000.0])  # an hour each; the first is under the standard's 20 W/m²
LIGHT = Sunlight(POA, 0.9 * POA, 1.25 * POA, np.array([True, False, True]))
CAPACITIES = np.array([10.0, 30.0])


def test_it_is_the_final_over_the_reference_yield():
    heat = np.array([[1.0, 0.96, 0.9]] * 2)
    found = of_day(np.array([[0.1, 4, 8], [0.1, 12, 24]]), CAPACITIES, heat, LIGHT, 1.0)
    corrected = 1.2 / (0.5 * 0.96 + 1.0 * 0.9)
    assert found == pytest.approx((48 / 40, 1.5, 0.8, 0.8 / 1.25, 0.8 / 0.9, corrected, 2 / 3))


def test_an_inverter_that_sends_nothing_is_left_out_but_one_that_gives_nothing_counts():
    heat = np.full((2, 3), nan)
    silent = of_day(np.array([[nan, 4, nan], [0, 12, 24]]), CAPACITIES, heat, LIGHT, 1.0)
    dead = of_day(np.array([[0, 4, 0], [0, 12, 24]]), CAPACITIES, heat, LIGHT, 1.0)
    assert (silent.pr, dead.pr) == pytest.approx((0.8, 40 / 60))
    assert np.isnan(silent.pr_corrected)


def test_a_slow_inverter_s_reading_stands_for_its_interval_but_not_for_a_gap():
    slow, fast = [nan, 1, nan, 2, nan, 3, nan, nan, nan, 4, nan], [1, 2, 3, nan, nan, 4, 5, 6, 7, nan, nan]
    found = over_their_intervals(np.array([slow, fast]))
    np.testing.assert_array_equal(found, [[1, 1, 2, 2, 3, 3, nan, nan, 4, 4, nan], fast])


@pytest.mark.parametrize("light", [LIGHT, Sunlight(0 * POA, 0 * POA, 0 * POA, POA > 0)])
def test_a_day_with_too_few_readings_or_no_light_has_none(light):
    kilowatts = np.array([[0, 4, nan], [0, 12, nan]])
    assert np.isnan(of_day(kilowatts, CAPACITIES, np.ones((2, 3)), light, 1.0)).all()
