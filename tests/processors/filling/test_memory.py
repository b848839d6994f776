import numpy as np
import pytest

from heliowatch.processors.filling.memory import UNKNOWN_RESTLESSNESS, Memory, remember
from heliowatch.processors.pace import LONG, MEAN_MINUTES, MEDIUM, SHORT, pace_of


def memory_of(steps, indices, clear=800.0, minutes=1.0):
    memory, pace = Memory(), pace_of(minutes)
    for step, index, light in np.broadcast(steps, indices, clear):
        remember(memory, pace, int(step), float(index), float(light))
    return memory


def test_the_first_value_is_all_that_is_known():
    memory = memory_of(7, 0.6, clear=50)
    assert [memory.last, memory.peak, memory.trough, *memory.means] == pytest.approx([0.6] * 6)
    assert (memory.step, memory.trust, memory.restless) == (7, 50 / 200, UNKNOWN_RESTLESSNESS)


@pytest.mark.parametrize(
    ("steps", "minutes"),
    [
        pytest.param(np.arange(60), 1.0, id="minutes"),
        pytest.param(np.arange(12), 60.0, id="hours"),
        pytest.param(np.r_[0:20, 50:60], 1.0, id="with a gap"),
        pytest.param(np.arange(60)[::-1], 5.0, id="backwards"),
    ],
)
def test_the_means_are_weighted_by_age_and_by_light(steps, minutes):
    random = np.random.default_rng(0)
    indices, clear = random.uniform(0.2, 1.1, len(steps)), random.uniform(20, 400, len(steps))
    age, trust = np.abs(steps - steps[-1]) * minutes, np.minimum(clear / 200, 1)
    expected = [np.average(indices, weights=trust * np.exp(-age / span)) for span in MEAN_MINUTES]
    assert memory_of(steps, indices, clear, minutes).means == pytest.approx(expected)


def test_only_the_longest_mean_outlasts_a_night():
    means = memory_of(np.r_[0:600, 1440:1450], [0.3] * 600 + [1.0] * 10).means
    assert means[[SHORT, MEDIUM]] == pytest.approx(1, abs=0.01)
    assert means[LONG] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("indices", "restless", "trough", "peak"),
    [
        pytest.param([0.9] * 600, 0, 0.9, 0.9, id="steady"),
        pytest.param([0.4, 1.0] * 300, 0.6, 0.4, 1.0, id="sun and shade"),
        pytest.param([0.4, 1.0] * 30 + [0.7] * 600, 0, 0.7, 0.7, id="long since calm"),
    ],
)
def test_restlessness_and_extremes(indices, restless, trough, peak):
    memory = memory_of(np.arange(len(indices)), indices)
    assert (memory.restless, memory.long_restless) == pytest.approx((restless, restless), abs=1e-4)
    assert (memory.trough, memory.peak) == pytest.approx((trough, peak), abs=0.02)


def test_a_change_across_a_long_gap_is_not_restlessness():
    memory = memory_of([0, 1, 2, 200], [1.0, 1.0, 1.0, 0.2])
    assert (memory.restless, memory.long_restless) == (UNKNOWN_RESTLESSNESS, UNKNOWN_RESTLESSNESS)
    assert (memory.trough, memory.peak) == (0.2, 0.2)
