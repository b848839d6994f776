import numpy as np
import pytest
from numpy.testing import assert_allclose

from heliowatch.processors.filling.schwandt import fill_irradiance, fill_weather
from heliowatch.processors.sources import Source

_ = np.nan
EXTRA = 1400.0
ZENITHS = np.array([120.0] * 6 + [80, 70, 60, 60, 60, 45, 45, 60, 60, 60, 70, 80] + [120] * 6)


class Days:
    """Hourly days. On day d the clearness index is 0.3 + 0.01·d, and that of the beam is 0.1 + 0.01·d."""

    def __init__(self, count):
        self.zenith = np.tile(ZENITHS, count)
        self.cosine = np.maximum(np.cos(np.radians(self.zenith)), 0)
        rise = np.repeat(np.arange(count), 24) / 100
        self.ghi = (0.3 + rise) * EXTRA * self.cosine
        self.dni = (0.1 + rise) * EXTRA * (self.cosine > 0)
        self.dhi = self.ghi - self.dni * self.cosine
        self.truth = np.array([self.ghi, self.dni, self.dhi])

    def lose(self, start, end):
        self.ghi[start:end] = self.dni[start:end] = self.dhi[start:end] = _

    def fill(self, satellite=None):
        extra = np.full(len(self.ghi), EXTRA)
        *values, self.sources = fill_irradiance(self.ghi, self.dni, self.dhi, self.zenith, extra, 3600, satellite)
        return np.array(values)


@pytest.mark.parametrize(("row", "name"), list(enumerate(["ghi", "dni", "dhi"])))
def test_one_component_by_closure(row, name):
    days = Days(1)
    getattr(days, name)[:] = _
    assert_allclose(days.fill(), days.truth)
    assert days.sources[:, 9].tolist() == [Source.CLOSURE if at == row else Source.MEASURED for at in range(3)]
    assert days.sources[row, 0] == Source.NIGHT


@pytest.mark.parametrize(("around", "kt", "fraction"), [(0.5, 0.5, 0.6589), (0.35 + 0.3 * 0.7374, 0.35, 0.8439)])
def test_two_components_by_skartveit(around, kt, fraction):
    days = Days(1)
    days.ghi[8:11] = 700 * np.array([around, kt, around])
    days.dni[9] = days.dhi[9] = _
    assert_allclose(days.fill()[:, 9], 700 * kt * np.array([1, 2 * (1 - fraction), fraction]), atol=0.1)
    assert days.sources[:, 9].tolist() == [Source.MEASURED, Source.SKARTVEIT, Source.SKARTVEIT]


def test_two_components_from_the_satellites_dni():
    days = Days(1)
    days.dni[8:10] = days.dhi[8:10] = _
    filled = days.fill(np.where(np.arange(24) == 8, 100.0, 900.0))
    assert_allclose(filled[:, 8], [210, 100, 160])
    assert_allclose(filled[:, 9], [210, 420, 0], atol=1e-9)  # no more beam than the measured GHI allows
    assert days.sources[1, 8] == Source.SATELLITE


def test_a_short_gap_interpolates_the_clearness_indices():
    days = Days(2)
    days.ghi[13], days.dni[13] = 0.6 * 700, 0.4 * EXTRA
    days.lose(11, 13)
    top = EXTRA * np.sqrt(0.5)
    assert_allclose(days.fill()[:, 11:13], [[0.4 * top, 0.5 * top], [280, 420], [0.2 * top, 0.2 * top]])
    assert (days.sources[:, 11:13] == Source.SCHWANDT).all()


def test_three_hours_come_from_the_day_before():
    days = Days(3)
    days.lose(33, 36)
    assert_allclose(days.fill()[:, 33:36], days.truth[:, 9:12])


def test_a_logger_that_sleeps_and_wakes_late_has_a_short_gap():
    days = Days(2)
    days.lose(18, 31)
    assert days.fill()[0, 30] == pytest.approx(days.truth[0, 30], rel=0.005)


def test_ten_days_come_half_from_each_side():
    days = Days(12)
    days.lose(24, 264)
    filled = days.fill()
    assert_allclose(filled[:, 24:144], np.tile(days.truth[:, :24], 5))
    assert_allclose(filled[:, 144:264], np.tile(days.truth[:, 264:], 5))


def test_eleven_days_stay_missing():
    days = Days(13)
    days.lose(24, 288)
    assert np.isnan(days.fill()[:, 36:288:24]).all()
    assert (days.sources[:, 36:288:24] == Source.MISSING).all()


def test_a_lone_measured_component_is_kept_and_the_rest_agree_with_it():
    days = Days(2)
    days.ghi[32:40] = days.dhi[32:40] = _
    ghi, dni, dhi = days.fill()
    assert_allclose(dni, days.truth[1])
    assert_allclose(ghi[32:40], days.truth[0, 8:16])
    assert_allclose(ghi, dhi + dni * days.cosine)


def test_weather():
    values = np.arange(72.0)
    values[[5, 6]] = values[30:34] = _
    filled = fill_weather(values, 3600)
    assert_allclose(filled[4:8], [4, 5, 6, 7])
    assert_allclose(filled[30:34], [6, 7, 8, 9])
    assert np.isnan(fill_weather(np.full(24, _), 3600)).all()


def test_wind_direction_turns_the_short_way():
    assert_allclose(fill_weather(np.array([340, _, _, 10.0, _, 330]), 3600, True), [340, 350, 0, 10, 350, 330])
