import numpy as np
import pytest

from heliowatch.processors.faults.habits import Habit, enough_hold, habit_of, outwaits
from tests.made_up import on_change

MINUTES, RANDOM = np.arange(1440), np.random.default_rng(3)
DAY = np.clip(-900 * np.cos(MINUTES * 2 * np.pi / 1440), 0, None) + RANDOM.normal(0, 0.3, 1440)


def only(kept):
    return np.where(kept, DAY, np.nan)


CASES = {
    "a deadband": (on_change(DAY, 10), Habit.ON_CHANGE),
    "with a heartbeat": (on_change(DAY, 25, heartbeat=30), Habit.ON_CHANGE),
    "every step": (DAY, Habit.STEADY),
    "slower than the step": (only(MINUTES % 10 == 0), Habit.STEADY),
    "some messages lost": (only(RANDOM.random(1440) > 0.3), Habit.UNCLEAR),
    "most messages lost": (only(RANDOM.random(1440) > 0.8), Habit.UNCLEAR),
    "slow, and some lost": (only((MINUTES % 10 == 0) & (RANDOM.random(1440) > 0.3)), Habit.UNCLEAR),
    "nothing": (only(False), Habit.UNHEARD),
}


@pytest.mark.parametrize("case", CASES)
def test_how_a_sensor_sends(case):
    assert habit_of(CASES[case][0]) == CASES[case][1]


def sent(**values):
    found = np.full(700, np.nan)
    found[[int(name[1:]) for name in values]] = list(values.values())
    return found


def test_the_hold_leaves_room_beyond_the_longest_wait_but_for_the_night():
    values = sent(m0=5, m600=15, m610=400, m660=410)
    assert (enough_hold(values, 60, by_the_sun=True), enough_hold(values, 60, by_the_sun=False)) == (7200, 86400)


@pytest.mark.parametrize(("after", "was_a_wait"), [(23, True), (29, False)])
def test_a_long_wait_is_told_from_an_outage_by_the_change_that_ends_it(after, was_a_wait):
    assert outwaits(sent(m0=20, m10=21, m25=22, m200=after), 60, by_the_sun=False) == was_a_wait
