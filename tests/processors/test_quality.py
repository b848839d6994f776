"""The quality tests, as tables of input and flag. Limits are worked out from the published formulas."""

import numpy as np
import pytest

from heliowatch.processors import flags
from heliowatch.processors.flags import CLOSURE, IMPOSSIBLE, OFFSET, RARE, UNTESTED_CLOSURE
from heliowatch.processors.harmonize import averaging
from heliowatch.processors.quality import components, limits
from heliowatch.processors.quantities import COMPONENTS, Quantity

GHI, DNI, DHI = COMPONENTS

EXTRA, NAN = 1366.0, float("nan")


# At μ = 0.5, E0n·μ^1.2 = 594.6: GHI's limits are 991.9 and 763.5, DHI's 614.9 and 475.9; DNI's rare one is 1139.7.
@pytest.mark.parametrize(
    ("quantity", "value", "expected"),
    [
        (GHI, 763, 0), (GHI, 764, RARE), (GHI, 991, RARE), (GHI, 992, RARE | IMPOSSIBLE),
        (DHI, 475, 0), (DHI, 476, RARE), (DHI, 615, RARE | IMPOSSIBLE),
        (DNI, 1139, 0), (DNI, 1140, RARE), (DNI, 1367, RARE | IMPOSSIBLE),
        (GHI, -2, 0), (GHI, -3, RARE), (GHI, -5, RARE | OFFSET), (GHI, -31, RARE | IMPOSSIBLE),
    ],
)  # fmt: skip
def test_bsrn_limits(quantity, value, expected):
    assert limits.limits_bsrn(quantity, float(value), 0.5, EXTRA) == expected


# Lorenz's upper limit at cos AOI = 0.5 is 0.9 × 594.6 + 300 = 835.1, and the lower 0.01 × 1366 × 0.5 = 6.83.
@pytest.mark.parametrize(
    ("value", "cos_zenith", "expected"),
    [
        (835, 0.5, 0),
        (836, 0.5, RARE),
        (6, 0.5, RARE),
        (7, 0.5, 0),
        (2200, 0.5, RARE | IMPOSSIBLE),
        (200, 0, RARE | IMPOSSIBLE),
    ],
)
def test_poa_limits(value, cos_zenith, expected):
    assert limits.limits_lorenz(float(value), float(cos_zenith), 0.5, EXTRA) == expected


@pytest.mark.parametrize(
    ("quantity", "value", "expected"),
    [
        (Quantity.TEMP_AIR, 60, 0),
        (Quantity.TEMP_AIR, 61, IMPOSSIBLE),
        (Quantity.WIND_SPEED, -1, IMPOSSIBLE),
        (Quantity.PRESSURE, 101.3, IMPOSSIBLE),
        (Quantity.RAIN, 41, IMPOSSIBLE),
    ],
)
def test_weather_limits(quantity, value, expected):
    assert limits.limits_wmo(quantity, float(value), 1.0) == expected


@pytest.mark.parametrize(
    ("ghi", "dni", "dhi", "cos_zenith", "expected"),
    [
        (539, 800, 100, 0.5, 0), (541, 800, 100, 0.5, CLOSURE), (459, 800, 100, 0.5, CLOSURE),
        (114, 300, 40, 0.2, 0), (116, 300, 40, 0.2, CLOSURE),
        (20, 0, 10, 0.5, UNTESTED_CLOSURE), (0, 915, 184, 0.9, CLOSURE), (500, NAN, 100, 0.5, UNTESTED_CLOSURE),
    ],
)  # fmt: skip
def test_closure(ghi, dni, dhi, cos_zenith, expected):
    assert components.closure_bsrn(float(ghi), float(dni), float(dhi), cos_zenith, 8.0, 15.0) == expected


@pytest.mark.parametrize(
    ("ghi", "dhi", "cos_zenith", "expected"),
    [
        (100, 104, 0.5, 0),
        (100, 106, 0.5, flags.DIFFUSE_RATIO),
        (100, 109, 0.2, 0),
        (40, 80, 0.5, flags.UNTESTED_DIFFUSE),
    ],
)
def test_diffuse_ratio(ghi, dhi, cos_zenith, expected):
    assert components.diffuse_ratio_bsrn(float(ghi), float(dhi), cos_zenith) == expected


def test_rayleigh():
    assert components.rayleigh_limit(0.5, 1000.0) == pytest.approx(44.07, abs=0.005)
    assert [components.rayleigh_qcrad(500.0, dhi, 0.5, 1000.0) for dhi in (43.0, 43.2)] == [flags.RAYLEIGH, 0]


@pytest.mark.parametrize(
    ("ghi", "dni", "dhi", "fails"),
    [
        (500, 800, 100, False),
        (300, 700, 50, True),
        (700, 1110, 140, True),
        (930, 900, 480, True),
        (450, 20, 440, True),
        (300, 0, 300, False),
    ],
)
def test_k_tests(ghi, dni, dhi, fails):
    assert bool(components.k_tests_task16(float(ghi), float(dni), float(dhi), 0.5, EXTRA, 0.0)) == fails


def test_seri_qc_allows_three_hundredths_of_the_extraterrestrial():  # 20.49 W/m² here
    assert [components.three_component_seri(ghi, 800.0, 100.0, 0.5, EXTRA) for ghi in (520.0, 521.0)] == [
        0,
        flags.SERI_QC,
    ]


@pytest.mark.parametrize(
    ("ghi", "dni", "dhi", "fails"),
    [(370, 5, NAN, True), (360, 5, NAN, False), (370, 30, NAN, False), (450, NAN, 400, True), (400, NAN, 400, False)],
)
def test_tracker_off(ghi, dni, dhi, fails):
    assert bool(components.tracker_off(float(ghi), float(dni), float(dhi), 0.5, EXTRA, 500.0)) == fails


@pytest.mark.parametrize(
    ("values", "solargis", "robust"),
    [
        ([1000, 1000, 800], 2800 / 3, 1000),
        ([1000, 1010, 990, 1060], 1000, 1000),
        ([500, 700], 600, 600),
        ([412.3], 412.3, 412.3),
    ],
)
def test_averages(values, solargis, robust):
    assert averaging.average_solargis(np.array(values, float))[0] == pytest.approx(solargis)
    assert averaging.average_robust(np.array(values, float), 0.025, 6.0)[0] == pytest.approx(robust)


def test_wind_directions_average_as_vectors():
    assert averaging.average_direction(np.array([350.0, 20.0]))[0] == pytest.approx(5)
