"""Readings are a minute apart unless a test says otherwise."""

import numpy as np
import pytest

from heliowatch.processors.flags import DEAD, RARE, STEP, STUCK, UNTESTED_STEP
from heliowatch.processors.quality import temporal
from heliowatch.processors.quality.temporal import Grain, Trace
from heliowatch.processors.quantities import Quantity
from tests.processors.made_up import sun_at


def flags_of(values, test, clear=0.0, resolution=1.0):
    """What `test` finds after each reading has been taken in."""
    trace, grain, found = Trace(), Grain(resolution=resolution), []
    for step, (value, light) in enumerate(np.broadcast(values, clear), 100):
        temporal.follow(trace, grain, float(value), step, float(light))
        found.append(test(trace, grain))
    return found


def step_flags(values, test):
    """The step test comes before a reading is taken in. None is a missing one."""
    trace, grain, found = Trace(), Grain(), []
    for step, value in enumerate(values, 100):
        if value is not None:
            found.append(test(trace, float(value), step))
            temporal.follow(trace, grain, float(value), step, 0.0)
    return found


# The WMO's limits: 800 W/m² is suspect and 1000 wrong; for air, 3 K is suspect.
@pytest.mark.parametrize(
    ("quantity", "values", "expected"),
    [
        pytest.param(Quantity.GHI, [100, 850, 20], [0, RARE], id="cloud edges"),
        pytest.param(Quantity.GHI, [100, 1200, 110], [STEP, 0], id="a spike, and the return from it"),
        pytest.param(Quantity.GHI, [100, None, 1200], [UNTESTED_STEP], id="after a gap"),
        pytest.param(Quantity.DNI, [0, 1050], [RARE], id="the whole beam at once"),
    ],
)
def test_steps_of_irradiance(quantity, values, expected):
    found = step_flags(values, lambda trace, *now: temporal.step_irradiance(trace, quantity, *now, 1000.0, 1000.0))
    assert found == [UNTESTED_STEP, *expected]


@pytest.mark.parametrize(
    ("values", "minutes", "expected"),
    [
        pytest.param([20, 22, 26], 1.0, [0, RARE], id="suspect"),
        pytest.param([20, 45, 45, 45, 20], 1.0, [STEP, STEP, STEP, 0], id="wrong until it returns"),
        pytest.param([20, 30], 60.0, [0], id="an hour allows more"),
    ],
)
def test_steps_of_air_temperature(values, minutes, expected):
    found = step_flags(values, lambda trace, *now: temporal.step_wmo(trace, Quantity.TEMP_AIR, *now, minutes))
    assert found == [UNTESTED_STEP, *expected]


MORNING, NOON = np.linspace(400, 520, 31), np.linspace(900, 902, 31)  # half an hour's clear sky


@pytest.mark.parametrize(
    ("values", "clear", "resolution", "expected"),
    [
        pytest.param([432.1] * 31, MORNING, 0.1, STUCK, id="half an hour of one value"),
        pytest.param([432.1] * 6, MORNING[:6], 0.1, 0, id="five minutes"),
        pytest.param(MORNING, MORNING, 0.1, 0, id="moving"),
        pytest.param([432] * 31, MORNING, 1.0, STUCK, id="whole watts while the sun climbs"),
        pytest.param([900] * 31, NOON, 1.0, 0, id="whole watts at noon"),
        pytest.param([432] * 31, 0.0, 1.0, STUCK, id="daylight at night"),
        pytest.param([-1] * 31, 0.0, 0.1, 0, id="a night offset"),
    ],
)
def test_stuck_irradiance(values, clear, resolution, expected):
    assert (
        flags_of(values, lambda *seen: temporal.stuck_irradiance(*seen, 1.0, 15.0), clear, resolution)[-1] == expected
    )


@pytest.mark.parametrize(
    ("quantity", "values", "wind", "expected"),
    [
        pytest.param(Quantity.TEMP_AIR, [20.0, 20.1] * 40, 3.0, 0, id="the least change"),
        pytest.param(Quantity.TEMP_AIR, [20.0, 20.02] * 40, 3.0, RARE, id="less, for over an hour"),
        pytest.param(Quantity.TEMP_AIR, [20.0] * 420, 3.0, STUCK | RARE, id="seven hours of one value"),
        pytest.param(Quantity.WIND_DIRECTION, [90] * 420, 3.0, STUCK | RARE, id="a still vane in wind"),
        pytest.param(Quantity.WIND_DIRECTION, [90] * 420, 0.0, 0, id="in a calm"),
        pytest.param(Quantity.RELATIVE_HUMIDITY, [100] * 420, 3.0, 0, id="fog"),
        pytest.param(Quantity.RAIN, [0] * 420, 3.0, 0, id="a dry spell"),
    ],
)
def test_weather_that_holds_still(quantity, values, wind, expected):
    found = flags_of(values, lambda *seen: temporal.persistence_wmo(*seen, quantity, 1.0, 6.0, wind), resolution=0.1)
    assert found[-1] == expected


@pytest.mark.parametrize(
    ("values", "offset", "cos_zenith", "expected"),
    [
        pytest.param([600, 0], 0.0, 0.8, DEAD, id="from sunshine to nothing"),
        pytest.param([600, 10], 10.0, 0.8, DEAD, id="or to its offset"),
        pytest.param([600, 15], 0.0, 0.8, 0, id="very dull"),
        pytest.param([100, 0], 0.0, 0.1, 0, id="at low sun"),
        pytest.param([600, 100, 20] + [1] * 30, 0.0, 0.8, 0, id="a storm fades"),
        pytest.param([600, 100, 20] + [1] * 240, 0.0, 0.8, DEAD, id="but passes"),
    ],
)
def test_dead(values, offset, cos_zenith, expected):
    def test(trace, _grain):
        return temporal.dead_test(trace, offset, sun_at(cos_zenith, step=trace.previous_step), 1.0, 2.0)

    assert flags_of(values, test)[-1] == expected


@pytest.mark.parametrize(("clear", "expected"), [(NOON[:6], [0, 0, 0, STUCK]), (MORNING[::6], [STUCK] * 4)])
def test_a_few_equal_quarter_hours_on_a_flat_noon_are_chance(clear, expected):
    def test(trace, grain):
        grain.usual_repeats = 0.5
        return temporal.stuck_irradiance(trace, grain, 15.0, 15.0)

    assert flags_of([887.3] * 6, test, clear, 0.1)[2:] == expected
