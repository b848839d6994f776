"""The tests of GHI, DNI and DHI against each other. Limits are worked out from the published formulas."""

import pytest

from heliowatch.processors import flags
from heliowatch.processors.flags import CLOSURE, UNTESTED_CLOSURE
from heliowatch.processors.quality import components

EXTRA, NAN = 1366.0, float("nan")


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
