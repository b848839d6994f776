import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from heliowatch.processors.filling import iea
from heliowatch.processors.filling.analogs import analog_weights
from heliowatch.processors.filling.daily_sums import daily_sum

_ = np.nan
DAY = np.array([_, 0.2, _, _, _, 1.0, _])


def test_gf0_takes_the_nearest_index_and_the_earlier_of_two():
    assert_allclose(iea.gf0(DAY), [0.2, 0.2, 0.2, 0.2, 1, 1, 1])


def test_gf1_interpolates():
    assert_allclose(iea.gf1(DAY), [0.2, 0.2, 0.4, 0.6, 0.8, 1, 1])


def test_gf4_keeps_what_was_measured():
    assert_allclose(iea.gf4(DAY, np.array([1, 2, 3, _, 5, 6, 7])), [1, 0.2, 3, _, 5, 1, 7])


def test_live_gf0_is_persistence():
    assert_allclose(iea.live_gf0(DAY), [_, 0.2, 0.2, 0.2, 0.2, 1, 1])


@pytest.mark.parametrize("method", [iea.gf0, iea.gf1, iea.live_gf0])
def test_an_empty_day_stays_empty(method):
    assert np.isnan(method(np.full(4, _))).all()


def test_gf2_averages_the_ten_nearest_days():
    library = np.array([[day / 20, day] for day in range(20)])
    assert_allclose(iea.gf2(np.array([0.41, _]), library), [0.41, np.mean(range(4, 14))])
    assert iea.gf2(np.array([0.41, _]), library[:3])[1] == pytest.approx(1)


def test_gf3_weighs_by_the_kernel():
    far = math.exp(-0.5)  # a difference of 0.12 is a distance of σ²
    filled = iea.gf3(np.array([0.5, _]), np.array([[0.5, 1.0], [0.62, 0.0]]))
    assert filled[1] == pytest.approx(1 / (1 + far), abs=1e-5)


def test_gf3_survives_a_day_unlike_any_other():
    assert iea.gf3(np.array([1.4, _]), np.array([[0.1, 0.3], [0.0, 0.9]]))[1] == pytest.approx(0.3)


@pytest.mark.parametrize(("live", "final"), [(iea.live_gf2, iea.gf2), (iea.live_gf3, iea.gf3)])
def test_live_analogs_match_only_the_past(live, final):
    library = np.repeat([[0.2, 0.2, 0.3, 0.2, 0.2], [0.9, 0.9, 0.8, 0.9, 0.9]], 10, axis=0)
    day = np.array([_, 0.2, _, 0.9, 0.9])
    assert_allclose(live(day, library), [0.55, 0.2, 0.3, 0.9, 0.9])
    assert final(day, library)[2] == pytest.approx(0.8)


def test_weights_of_a_library_in_hundredths():
    today, weights = np.array([0.5, _], np.float32), np.empty(3)
    library = np.array([[50, 1], [62, 2], [50, 3]], np.uint8)
    assert analog_weights(today, library, np.array([True, True, False]), True, weights, 0.01)
    assert_allclose(weights, np.array([1, math.exp(-0.5), 0]) / (1 + math.exp(-0.5)), atol=1e-6)
    assert not analog_weights(today, library, np.zeros(3, bool), True, weights, 0.01)


@pytest.mark.parametrize("known", [0, 1, 40])
@pytest.mark.parametrize("days", [3, 60])
@pytest.mark.parametrize(("use_kernel", "method"), [(False, iea.gf2), (True, iea.gf3)])
def test_the_live_kernel_agrees_with_the_array_forms(use_kernel, method, days, known):
    rng, weights = np.random.default_rng(0), np.empty(days)
    library = rng.integers(40, 80, (days, 96), np.uint8)
    today = np.where(np.arange(96) < known, rng.uniform(0.4, 0.8, 96), _).astype(np.float32)
    assert analog_weights(today, library, np.ones(days, bool), use_kernel, weights, 0.01)
    assert_allclose((weights @ library / 100)[known:], method(today.astype(float), library / 100)[known:])


def test_without_a_library_nothing_is_filled():
    assert_allclose(iea.gf2(DAY, np.empty((0, 7))), DAY)


CLEAR = np.array([0.0, 200, 400, 800, 400, 200, 0, 0])  # steps of three hours
SATELLITE = np.array([0.0, 100, 100, 200, 100, 100, 0, 0])


def day_sum(method, gaps, satellite=SATELLITE, fill=300.0):
    measured = CLEAR / 2
    measured[gaps] = _
    return daily_sum(method, measured, np.nan_to_num(measured, nan=fill), CLEAR, satellite, CLEAR > 0, 3.0)


@pytest.mark.parametrize(
    ("method", "expected"),
    [("filled", 3 * 900), ("dsg0", 24 * 600 / 7), ("dsg1", 3 * 1000), ("dsg2", 3 * 600 * 600 / 400)],
)
def test_daily_sums(method, expected):
    assert day_sum(method, [3]) == (pytest.approx(expected), method)


@pytest.mark.parametrize(
    ("gaps", "name"), [([], "measured"), ([0, 7], "measured"), ([1], "filled"), ([1, 2], "dsg2"), ([1, 2, 3], "filled")]
)
def test_auto_goes_by_the_missing_share(gaps, name):
    assert day_sum("auto", gaps)[1] == name


def test_a_sum_that_lacks_its_inputs_gives_way():
    assert day_sum("dsg2", [3], None) == (2700, "filled")
    assert day_sum("dsg2", [3], np.where(CLEAR == 800, _, SATELLITE)) == (2700, "filled")
    assert day_sum("auto", [3], None, _) == (pytest.approx(3000), "dsg1")
    assert day_sum("dsg0", [1, 2, 3, 4, 5]) == (4500, "filled")
    total, name = day_sum("auto", [1, 2, 3, 4, 5], None, _)
    assert math.isnan(total)
    assert name == "missing"
