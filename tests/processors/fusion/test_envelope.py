import numpy as np
import pytest
from numpy.testing import assert_allclose

from heliowatch.processors.fusion import envelope
from heliowatch.processors.fusion.envelope import RATE, SHAPE
from heliowatch.processors.fusion.references import Condition
from tests.processors.made_up import Day

CLEAR, BROKEN, DULL = Condition
DAY = Day()
DAYLIGHT = DAY.cos_zenith > 0.05


def learned(share, days, clear=DAYLIGHT):
    factors = np.ones(SHAPE)
    for _ in range(days):
        envelope.learn(factors, share * DAY.ghi, DAY.ghi, clear, DAY.suns, DAY.minutes)
    return factors


@pytest.mark.parametrize(
    ("index", "restless", "expected"),
    [(1.0, 0.002, CLEAR), (1.0, 0.02, BROKEN), (0.3, 0.002, DULL), (0.3, 0.02, DULL), (0.3, 0.1, BROKEN)],
)
def test_the_kind_of_sky(index, restless, expected):
    assert envelope.condition(index, restless, 0.01) == expected


@pytest.mark.parametrize("cos_zenith", [0.0, 0.02, 0.25, 0.6, 1.0])
@pytest.mark.parametrize(("hour", "afternoon"), [(7.0, 0), (12.0, 0.5), (17.0, 1)])
def test_the_factor_is_interpolated_in_the_root_of_the_suns_height(cos_zenith, hour, afternoon):
    factors = np.random.default_rng(0).uniform(0.8, 1.2, SHAPE)
    halves = [np.interp(np.sqrt(cos_zenith), np.linspace(0, 1, SHAPE[1]), half) for half in factors]
    expected = np.average(halves, weights=[1 - afternoon, afternoon])
    assert envelope.factor(factors, cos_zenith, hour) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("share", "days", "morning", "afternoon"),
    [
        pytest.param(1.1, 1, 1 + 0.1 * RATE, 1 + 0.1 * RATE, id="one day goes part of the way"),
        pytest.param(1.1, 60, 1.1, 1.1, id="a brighter site"),
        pytest.param(np.where(DAY.hours < 12, 1.05, 0.85), 60, 1.05, 0.85, id="hazy afternoons"),
        pytest.param(np.where(DAY.between(8, 9), 0.1, 0.9), 60, 0.9, 0.9, id="a shadow is not the sky"),
        pytest.param(np.where(DAY.between(8, 9), np.nan, 0.9), 60, 0.9, 0.9, id="nor is a gap"),
    ],
)
def test_the_envelope_learns_a_planted_sky(share, days, morning, afternoon):
    factors = learned(share, days)
    assert [envelope.factor(factors, 0.64, hour) for hour in (9.0, 15.0)] == pytest.approx(
        [morning, afternoon], abs=1e-3
    )


def test_only_clear_steps_teach():
    assert_allclose(learned(0.8, 5, clear=np.zeros_like(DAYLIGHT)), 1)
    mornings = learned(0.8, 60, clear=DAY.between(6, 10))
    assert [envelope.factor(mornings, 0.64, hour) for hour in (9.0, 15.0)] == pytest.approx([0.8, 1], abs=1e-3)


@pytest.mark.parametrize(("seen", "overhead"), [((6, 18), 1.1), ((6, 9), 1.0)], ids=["noon was seen", "it was not"])
def test_a_sun_higher_than_any_yet_follows_that_of_noon(seen, overhead):
    winter = DAY.between(*seen) & (DAY.cos_zenith < 0.9)  # which leaves the last knot untaught
    assert envelope.factor(learned(1.1, 90, winter), 1.0, 9.0) == pytest.approx(overhead, abs=1e-3)


@pytest.mark.parametrize(("hours", "expected"), [((11, 12), True), ((11, 11.5), False), ((0, 4), False)])
def test_a_clear_day_takes_an_hour_of_clear_daylight(hours, expected):
    assert envelope.is_clear_day(envelope.clear_steps(DAY.between(*hours), DAY.cos_zenith), DAY.minutes) == expected


@pytest.mark.parametrize(
    ("sky", "index", "hour", "expected"),
    [(DULL, 0.7, 12, True), (DULL, 0.4, 12, False), (BROKEN, 0.7, 12, False), (DULL, 0.7, 6, False)],
)
def test_haze_is_a_steady_fairly_bright_sky_under_a_high_sun(sky, index, hour, expected):
    assert envelope.hazy_steps(np.full(len(DAY.ghi), sky), index * DAY.ghi, DAY.suns)[hour * 12] == expected
