"""The range tests, as tables of input and flag. Limits are worked out from the published formulas."""

import pytest

from heliowatch.processors.flags import IMPOSSIBLE, OFFSET, RARE
from heliowatch.processors.quality import limits
from heliowatch.processors.quantities import COMPONENTS, Quantity

GHI, DNI, DHI = COMPONENTS
EXTRA = 1366.0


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
