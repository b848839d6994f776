import numpy as np
import pytest

from heliowatch.processors.diagnosis import shading
from tests.processors.made_up import Day

DAY = Day()  # a step for each cell
THRESHOLD = 12.0
POLE = DAY.between(9, 9.34)
SHADOW = np.where(POLE, 0.2, 1.0)


def mapped(indices, witness=np.nan):
    row = np.zeros(shading.CELLS, np.float32)
    for index in indices:
        shading.observe(row, index * DAY.ghi, witness * DAY.ghi, DAY.ghi, DAY.suns, THRESHOLD)
    return row


@pytest.mark.parametrize(
    ("indices", "witness", "found"),
    [
        pytest.param([SHADOW] * 7, np.nan, True, id="a week of sun"),
        pytest.param([SHADOW] * 2, 1.0, True, id="two days beside a sunlit twin"),
        pytest.param([SHADOW], 1.0, False, id="one day may be a cloud"),
        pytest.param([SHADOW] * 7 + [0.3] * 7, np.nan, True, id="overcast days change nothing"),
        pytest.param([SHADOW] * 7 + [1.0] * 3, np.nan, False, id="the pole was taken down"),
        pytest.param([0.5] * 7, 1.0, False, id="a sensor that is dim all day"),
        pytest.param([DAY.clouds(seed) for seed in range(30)], np.nan, False, id="a month of broken cloud"),
    ],
)
def test_a_shadow_is_mapped_where_it_falls(indices, witness, found):
    steps = shading.shadowed_steps(mapped(indices, witness), DAY.zenith, THRESHOLD, 300)
    assert steps.tolist() == np.flatnonzero(POLE & found).tolist()


def test_a_wide_shadow_is_mapped_from_its_edge_without_a_witness():
    wall = DAY.between(14.5, 24)
    row = mapped([np.where(wall, 0.2, 0.8 + 0.1 * (DAY.hours < 12))] * 12)
    steps = shading.shadowed_steps(row, DAY.zenith, THRESHOLD, 300)
    assert wall[steps].all() and DAY.hours[steps[0]] < 14.6 and len(steps) >= 9


@pytest.mark.parametrize(("level", "hour", "shaded"), [(150.0, 9.2, True), (700.0, 9.2, False), (150.0, 11.0, False)])
def test_a_reading_is_shaded_if_it_is_dim_in_a_known_shadow(level, hour, shaded):
    assert shading.in_shadow(mapped([SHADOW] * 7), level, 700.0, hour, THRESHOLD) == shaded


# At noon the sun is 90° − |latitude − declination| up, towards the equator.
@pytest.mark.parametrize(
    ("day", "latitude", "azimuth", "elevation"),
    [(171, 50.0, 180, 63.4), (354, 50.0, 180, 16.6), (171, -35.0, 360, 31.6)],
    ids=["June", "December", "June in the south"],
)
def test_a_shadow_at_noon_is_placed_in_the_sky(day, latitude, azimuth, elevation):
    shade_map = np.zeros((shading.ROWS, shading.CELLS), np.uint8)
    shade_map[shading.row_of(day), shading.cell_of(12.0)] = THRESHOLD
    assert shading.shaded_places(shade_map, THRESHOLD, latitude) == [pytest.approx((azimuth, elevation), abs=2)]
