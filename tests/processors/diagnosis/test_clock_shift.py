from math import nan

import numpy as np
import pytest

from heliowatch.processors.diagnosis import clock_shift
from heliowatch.processors.diagnosis.clock_shift import SunShift
from tests.processors.made_up import Day

DAY = Day()
CLOUDY = DAY.clouds() * DAY.ghi


def late(values, minutes):
    return np.roll(values, minutes // 5)


def changes(values):
    return clock_shift.log_changes(values, DAY.zenith, DAY.minutes)


@pytest.mark.parametrize(
    ("own", "lag"),
    [
        pytest.param(CLOUDY, 0, id="in step"),
        pytest.param(late(CLOUDY, 10), 10, id="late"),
        pytest.param(0.8 * late(CLOUDY, -60), -60, id="an hour early, and dirty"),
        pytest.param(DAY.clouds() * DAY.leaning(east=5), 0, id="a tilt is no shift"),
        pytest.param(DAY.clouds(1) * DAY.ghi * DAY.clouds(2), nan, id="other clouds"),
        pytest.param(CLOUDY * nan, nan, id="no readings"),
    ],
)
def test_the_lag_behind_a_twin(own, lag):
    assert clock_shift.lag_behind(changes(own), changes(CLOUDY), DAY.minutes) == pytest.approx(lag, nan_ok=True)


@pytest.mark.parametrize(
    ("values", "shift", "suspicious"),
    [
        pytest.param(CLOUDY, 0, False, id="right"),
        pytest.param(late(CLOUDY, 60), 60, True, id="summer time"),
        pytest.param(late(CLOUDY, -120), -120, True, id="the wrong zone"),
        pytest.param(late(CLOUDY, 480), 480, True, id="a day that runs through midnight"),
        pytest.param(CLOUDY * (DAY.hours > 6.5), 40, False, id="a hill to the east gives no light in the dark"),
        pytest.param(np.where(DAY.hours < 8, nan, CLOUDY), nan, False, id="dawn was not seen"),
    ],
)
def test_the_shift_by_dawn_and_dusk(values, shift, suspicious):
    found, darkest = clock_shift.daylight_shift(values, 0.0, DAY.suns, DAY.minutes)
    assert found == pytest.approx(shift, abs=5, nan_ok=True)
    assert clock_shift.is_suspicious(found, darkest, DAY.minutes) == suspicious


@pytest.mark.parametrize(
    ("darkest", "earlier", "days_ago", "days"),
    [(-10.0, nan, 99, 1), (-3.0, nan, 99, 0), (-3.0, 55.0, 1, 2), (-3.0, -55.0, 1, 0), (-3.0, 55.0, 30, 0)],
)
def test_an_hour_is_proved_by_light_in_darkness_or_by_a_second_day(darkest, earlier, days_ago, days):
    assert clock_shift.proof(60.0, darkest, earlier, days_ago).proof_days == days


@pytest.mark.parametrize(
    ("told", "expected"),
    [
        pytest.param([(58, 1), (60, 0), (65, 0)], (58, 1), id="all agree"),
        pytest.param([(58, 1), (60, 1), (0, 0)], None, id="one is on time"),
        pytest.param([(58, 0), (60, 0), (65, 0)], None, id="none proves it"),
        pytest.param([(58, 1)], None, id="only one told"),
    ],
)
def test_the_shift_of_a_logger_with_three_sensors(told, expected):
    assert clock_shift.logger_shift([SunShift(*shift) for shift in told], 3) == expected


@pytest.mark.parametrize(("lags", "proved"), [([10, 10], True), ([10], False), ([0, 10, 10], False)])
def test_it_takes_two_witnesses_and_no_dissent(lags, proved):
    assert clock_shift.witnesses_prove(lags, 10.0, 5.0) == proved


@pytest.mark.parametrize("minutes", [-15, 0, 20])
def test_the_shift_of_a_clear_day_about_noon(minutes):
    rise = np.gradient(DAY.ghi) / DAY.minutes / np.maximum(DAY.ghi, 1)
    clear = np.where(DAY.cos_zenith > 0.3, DAY.ghi, nan)
    assert clock_shift.noon_shift(0.9 * late(DAY.ghi, minutes), clear, rise, 5.0) == pytest.approx(minutes, abs=1.5)


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        pytest.param([(-14, -15), (-18, 0), (-12, -16), (-15, -14)], (-14.75, 4), id="a quarter of an hour"),
        pytest.param([(-1, -15), (2, -16), (0, -14)], None, id="a lean moves noon alone"),
        pytest.param([(-15, -1), (-16, 1), (-14, -2)], None, id="a hill moves dawn alone"),
        pytest.param([(-15, -15), (-15, -15)], None, id="two days"),
    ],
)
def test_a_slight_shift_must_move_both_dawn_and_noon(days, expected):
    assert clock_shift.slight_shift(days, 5.0) == expected


@pytest.mark.parametrize(("residual", "returned"), [(15, True), (5, False), (-15, False)])
def test_a_clock_that_was_put_right(residual, returned):
    assert bool(clock_shift.has_returned([(residual, residual)] * 2, -15.0)) == returned


# At 45° N, a stamp that is 30 minutes late looks like a lean of 7.5° × cos 45° = 5.3° to the west.
@pytest.mark.parametrize(("by_dawn", "passes"), [([28, 33], True), ([2, -3], False), ([-30], False), ([], False)])
def test_a_lean_that_dawn_and_dusk_explain_is_a_clock(by_dawn, passes):
    assert clock_shift.passes_for_lean(by_dawn, np.radians(-5.3), 45.0) == passes


@pytest.mark.parametrize(("by_sun", "reported"), [(53.0, 60), (-127.0, -120), (88.0, 90)])
def test_a_shift_near_a_whole_hour_is_reported_as_one(by_sun, reported):
    assert clock_shift.likely_shift(by_sun) == reported
