"""The albedo, and the limits of light from the ground."""

import numpy as np
import pytest

from heliowatch.processors import albedo, flags
from heliowatch.processors.quality import limits
from heliowatch.processors.quantities import Quantity


@pytest.mark.parametrize(
    ("rhi", "ghi", "cos_zenith", "wanted"),
    [
        (100, 500, 0.6, 0.2),
        (8, 40, 0.6, np.nan),
        (30, 100, 0.1, np.nan),
        (300, 200, 0.5, np.nan),
        (0, 500, 0.6, np.nan),
    ],
)
def test_a_pair_gives_it_only_in_good_light(rhi, ghi, cos_zenith, wanted):
    assert albedo.of_pair(float(rhi), float(ghi), cos_zenith) == pytest.approx(wanted, nan_ok=True)


def test_the_last_measured_gives_way_to_the_stated_one_within_days():
    ground = albedo.Albedo()
    assert albedo.presumed(ground, 0.2, 5, 60.0)[0] == 0.2
    albedo.follow(ground, 0.8, 10, 60.0)
    (now, narrow), (later, wide) = (albedo.presumed(ground, 0.2, step, 60.0) for step in (10, 10 + 96))
    assert (now, later) == pytest.approx((0.8, 0.2 + 0.6 / np.e)) and narrow < 0.05 < 0.6 - 0.6 / np.e < wide


@pytest.mark.parametrize(
    ("value", "cos_incidence", "wanted"),
    [(600, -0.5, 0), (700, -0.5, flags.RARE), (800, -0.5, flags.RARE | flags.IMPOSSIBLE), (800, 0.2, 0)],
)
def test_reflected_light_has_bsrn_s_limits(value, cos_incidence, wanted):
    """1366 × 0.5^1.2 is 595: rare from 645, and impossible from 764, unless the sun is behind the plane."""
    assert limits.limits_reflected(float(value), 0.5, cos_incidence, 1366.0) == wanted


@pytest.mark.parametrize(
    ("level", "ghi", "wanted"), [(0, 600, flags.DEAD), (1, 30, 0), (20, 600, 0), (300, 200, flags.RARE), (0, np.nan, 0)]
)
def test_it_is_dead_only_while_the_ground_is_lit(level, ghi, wanted):
    assert limits.against_incoming(Quantity.RHI, float(level), float(ghi), float(ghi)) == wanted
