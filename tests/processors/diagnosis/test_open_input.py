import numpy as np
import pytest

from heliowatch.processors.diagnosis.open_input import Signal, signal_of
from tests.processors.made_up import Day

DAY = Day()
SHIFTED = np.roll(DAY.ghi, 96)
NOISE = np.random.default_rng(0).uniform(-1, 1, len(DAY.ghi))


@pytest.mark.parametrize(
    ("values", "signal"),
    [
        pytest.param(DAY.ghi + NOISE, Signal.SOUND, id="sound"),
        pytest.param(DAY.ghi + 35 + 10 * NOISE, Signal.SOUND, id="an offset"),
        pytest.param(60 * (DAY.ghi + NOISE), Signal.SOUND, id="another unit"),
        pytest.param(SHIFTED, Signal.UNKNOWN, id="a clock that is eight hours off"),
        pytest.param(np.where(SHIFTED > 20, SHIFTED, np.nan), Signal.UNKNOWN, id="and whose night is missing"),
        pytest.param(0 * DAY.ghi + NOISE, Signal.SOUND, id="dead, which is another fault"),
        pytest.param(40 + 5 * NOISE, Signal.FLAT, id="a steady open input"),
        pytest.param(150 + 100 * NOISE, Signal.FLAT, id="a wandering one"),
        pytest.param(DAY.ghi + 100 + 80 * NOISE, Signal.RESTLESS, id="on top of the sun"),
        pytest.param(np.where(DAY.ghi > 0, 40, np.nan), Signal.UNKNOWN, id="no night"),
    ],
)
def test_whether_a_signal_follows_the_sun(values, signal):
    assert signal_of(values, DAY.zenith, DAY.ghi, DAY.ghi, DAY.minutes) == signal
