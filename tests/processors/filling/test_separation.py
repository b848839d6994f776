"""The expected values were computed from the published formulas, apart from this code."""

import math

import numpy as np
import pytest

from heliowatch.processors.filling.separation import engerer2, skartveit, skartveit_rho, skartveit_sigma3

NAN = math.nan


@pytest.mark.parametrize(("ghi", "expected"), [(300.0, 0.9825), (800.0, 0.1869), (1100.0, 0.2329)])
def test_engerer2_for_one_minute(ghi, expected):
    assert engerer2(ghi, 40.0, 12.0, 1366.1, 789.2, 1.0) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("minutes", "c", "betas"),
    [
        (2.0, 0.10562, (-4.1332, 8.2578, 0.010087, 0.00088801, -4.9302)),
        (4.0, 0.093936, (-4.5771, 8.4641, 0.010012, 0.003975, -4.3921)),
        (12.0, 0.079965, (-4.8539, 8.4764, 0.018849, 0.0051497, -4.1457)),
        (20.0, 0.065972, (-4.7211, 8.3294, 0.0095444, 0.0053493, -4.169)),
        (30.0, 0.032675, (-4.8681, 8.1867, 0.015829, 0.0059922, -4.0304)),
        (60.0, -0.0097539, (-5.3169, 8.5084, 0.013241, 0.0074356, -3.0329)),
    ],
)
def test_engerer2_takes_the_set_nearest_the_step(minutes, c, betas):
    exponent = np.dot(betas, [1, 0.5, 10, 60, 0.2])  # 350 and a clear 490 under 700 W/m²
    assert engerer2(350.0, 60.0, 10.0, 1400.0, 490.0, minutes) == pytest.approx(c + (1 - c) / (1 + math.exp(exponent)))


def test_darkness_is_all_diffuse():
    assert engerer2(0.0, 40.0, 12.0, 1366.1, 789.2, 1.0) == 1
    assert engerer2(5.0, 91.0, 12.0, 1366.1, 0.0, 1.0) == 1
    assert skartveit(0.5, -1.0, 0.1) == 1


@pytest.mark.parametrize(
    ("kt", "elevation", "sigma3", "expected"),
    [
        (0.20, 30.0, 0.2, 0.9917),
        (0.35, 30.0, 0.3, 0.8439),
        (0.50, 30.0, 0.0, 0.6589),
        (0.75, 45.0, 0.0, 0.1331),
        (0.75, 45.0, 0.2, 0.3008),
        (0.90, 60.0, 0.1, 0.2128),
        (0.50, 30.0, NAN, 0.6530),
    ],
)
def test_skartveit(kt, elevation, sigma3, expected):
    assert skartveit(kt, elevation, sigma3) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("sigma3", [0.0, 0.5, NAN])
@pytest.mark.parametrize("elevation", [3.0, 30.0, 90.0])
def test_skartveit_has_no_jump_between_its_branches(elevation, sigma3):
    fractions = [skartveit(kt, elevation, sigma3) for kt in np.arange(0, 1.4, 0.0005)]
    assert np.abs(np.diff(fractions)).max() < 0.01


def test_variability_index():
    assert skartveit_rho(0.5, 30.0) == pytest.approx(0.5 / 0.7374, abs=1e-4)
    assert skartveit_sigma3(0.5, 0.6, 1.2) == pytest.approx(0.5)
    assert skartveit_sigma3(0.5, NAN, 0.8) == skartveit_sigma3(0.5, 0.8, NAN) == pytest.approx(0.3)
    assert math.isnan(skartveit_sigma3(0.5, NAN, NAN))
