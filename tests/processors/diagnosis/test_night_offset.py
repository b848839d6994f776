from math import exp, nan

import numpy as np
import pytest

from heliowatch.processors.diagnosis import night_offset
from heliowatch.processors.diagnosis.night_offset import Night
from heliowatch.processors.pace import pace_of


@pytest.mark.parametrize(
    ("levels", "known", "offset"),
    [
        pytest.param([-5, -6, -7] * 9, 0.0, -6, id="the median"),
        pytest.param([-6] * 20 + [300, nan], 0.0, -6, id="deaf to a lamp and a gap"),
        pytest.param([-2] * 20, -4.0, -6, id="with what was already taken off"),
        pytest.param([-6] * 3 + [nan] * 50, 0.0, None, id="a quarter of an hour"),
    ],
)
def test_the_offset_of_one_night(levels, known, offset):
    assert night_offset.of_one_night(np.array(levels, float), known, 5.0) == offset


@pytest.mark.parametrize(("nights", "low", "high"), [([-6], -6, -6), ([0, -6], -3, -1), ([0] + [-6] * 20, -6, -5.9)])
def test_the_first_night_sets_the_offset_and_later_ones_move_it(nights, low, high):
    night = Night()
    for n, tonight in enumerate(nights):
        night_offset.learn(night, tonight, first_night=n == 0)
    assert low <= night.offset <= high


@pytest.mark.parametrize(
    ("tonight", "reported", "notable"),
    [(-1, False, False), (-8, False, True), (8, False, True),
     (-3.5, False, False), (-3.5, True, True), (-1, True, False)],
)  # fmt: skip
def test_an_offset_near_the_limit_does_not_come_and_go(tonight, reported, notable):
    assert night_offset.is_notable(tonight, reported) == notable


@pytest.mark.parametrize(("zenith", "size"), [(120.0, 3 - 2 * exp(-1)), (60.0, 1)])
def test_the_size_of_readings_is_followed_only_in_the_dark(zenith, size):
    night = Night(recent_size=1.0)
    night_offset.follow(night, -3.0, zenith, pace_of(20.0))
    assert night.recent_size == pytest.approx(size)
