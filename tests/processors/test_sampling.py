import pytest

from heliowatch.processors import sampling
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sampling import REMEMBERED, Samples


def sampled(readings, quantity=Quantity.GHI, cumulative=False):
    samples = Samples()
    for time, value in readings.items():
        sampling.add(samples, quantity, cumulative, time, float(value))
    return samples


@pytest.mark.parametrize(
    ("earlier", "time", "whole"),
    [
        pytest.param([540], 600, True, id="on the grid"),
        pytest.param([543], 603, True, id="a little late"),
        pytest.param([537], 597, True, id="a little early"),
        pytest.param([570], 630, False, id="off the grid"),
        pytest.param([590], 600, False, id="soon after the last"),
        pytest.param([660], 600, True, id="a whole step, out of order"),
        pytest.param([610, 620], 600, False, id="a sample, out of order"),
    ],
)
def test_whether_a_reading_stands_for_its_whole_minute(earlier, time, whole):
    assert sampling.is_whole_step(sampled(dict.fromkeys(earlier, 0)), time, 60) == whole


@pytest.mark.parametrize(
    ("quantity", "cumulative", "readings", "value"),
    [
        pytest.param(Quantity.GHI, False, {10: 100, 20: 200, 30: 600}, 300, id="the mean"),
        pytest.param(Quantity.RAIN, False, {10: 0.2, 20: 0, 30: 0.4}, 0.6, id="rain adds up"),
        pytest.param(Quantity.RAIN, True, {10: 5.0, 30: 5.4, 20: 5.2}, 5.4, id="the latest running total"),
        pytest.param(Quantity.WIND_DIRECTION, False, {10: 340, 20: 10}, 355, id="across north"),
    ],
)
def test_the_value_of_a_step(quantity, cumulative, readings, value):
    assert sampling.step_value(sampled(readings, quantity, cumulative), quantity) == pytest.approx(value)


def test_a_new_step_starts_afresh_but_still_knows_a_repeat():
    samples = sampled(dict.fromkeys(range(1, 101), 900))
    sampling.begin(samples, 3)
    sampling.add(samples, Quantity.GHI, False, 130, 200.0)
    assert sampling.step_value(samples, Quantity.GHI) == 200
    assert [time for time in range(1, 200) if sampling.is_repeat(samples, time)] == [*range(1, 101), 130][-REMEMBERED:]
