import numpy as np
import pytest

from heliowatch.processors.diagnosis import mixed_sky
from tests.processors.made_up import Day

# A clear sky of 600 W/m² gives a plane of 60° 900 W/m²; even cloud gives it (1 + ½)/2 + 0.2 × (1 − ½)/2 = 0.8 of GHI.
LEVEL = mixed_sky.plane_of(np.array([600.0]), np.array([600.0]), 1.0, 0.2)
STEEP = mixed_sky.plane_of(np.array([900.0]), np.array([600.0]), 0.5, 0.2)


@pytest.mark.parametrize(("ghi", "poa"), [(600.0, 900.0), (120.0, 96.0)])
@pytest.mark.parametrize("gain", [1.0, 0.6])
def test_a_sensor_that_reads_low_does_not_change_what_it_should_read(ghi, poa, gain):
    carried, _ = mixed_sky.carried_over(LEVEL, np.array([gain * ghi]), STEEP, np.array([poa]))
    assert carried[0] == pytest.approx(ghi, rel=0.02)


@pytest.mark.parametrize("index", [0.2, 0.5, 0.8, 1.1])
def test_the_model_can_be_turned_round(index):
    assert mixed_sky.index_by(STEEP, 0, mixed_sky.light_on(STEEP, 0, index)) == pytest.approx(index)


def test_a_clear_sky_is_bright_and_steady():
    day = Day()
    index = np.where(day.between(0, 10), 1.0, np.where(day.between(10, 14), day.clouds(), 0.5))
    hours = day.hours[mixed_sky.clear_steps(index, day.cos_zenith, day.minutes)]
    assert 6 < hours.min() < 7 and 9.5 < hours.max() < 10.5
