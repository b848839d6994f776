from math import exp, log, nan

import pytest

from heliowatch.processors.fusion.plane_correction import HIGHEST_RATIO, LOWEST_RATIO, corrected, follow_miss
from heliowatch.processors.fusion.references import PRIOR_SCATTER, Condition, Kind, References
from heliowatch.processors.pace import FAST_MINUTES, SLOW_MINUTES, pace_of
from heliowatch.processors.served import Served
from heliowatch.processors.sources import Source
from tests.processors.made_up import references_of, sun_at

SUN, PACE = sun_at(east=0.6), pace_of(1.0)


def plane(value=500.0, gain=1.0, east=0.0):
    references = references_of((Kind.TWIN, 123, 0.01), (Kind.PLANE, value, 0.04))
    references.plane, references.plane_fit = 1, (log(gain), east, 0)
    return references


@pytest.mark.parametrize(
    ("references", "miss", "value", "scatter"),
    [
        pytest.param(References(), 1.1, 800, PRIOR_SCATTER[Kind.PLANE, Condition.CLEAR], id="never compared"),
        pytest.param(plane(), 1.0, 800, 0.04, id="as described"),
        pytest.param(plane(gain=1.05), 1.0, 840, 0.04, id="reads high"),
        pytest.param(plane(gain=1.05), 0.9, 756, 0.04, id="and lately lower"),
        pytest.param(plane(east=0.01), 1.0, 800 + 900 * 0.6 * 0.01, 0.04, id="leans to the sun"),
    ],
)
def test_a_transposed_value_is_corrected(references, miss, value, scatter):
    found = corrected(800.0, references, miss, 800.0, SUN, Condition.CLEAR)
    assert found == pytest.approx((value, scatter * value), rel=1e-4)


@pytest.mark.parametrize(
    ("references", "value", "source", "target", "minutes"),
    [
        pytest.param(plane(), 450, Source.MEASURED, 0.9, FAST_MINUTES, id="follows the miss"),
        pytest.param(plane(gain=0.9), 450, Source.MEASURED, 1, FAST_MINUTES, id="that the fit leaves"),
        pytest.param(plane(), 100, Source.MEASURED, LOWEST_RATIO, FAST_MINUTES, id="not into a cloud"),
        pytest.param(plane(), 1000, Source.MEASURED, HIGHEST_RATIO, FAST_MINUTES, id="nor out of one"),
        pytest.param(plane(), 450, Source.TRANSPOSITION, 1, SLOW_MINUTES, id="fades in a gap"),
        pytest.param(plane(nan), 450, Source.MEASURED, 1, SLOW_MINUTES, id="and without the other planes"),
        pytest.param(plane(20.0), 18, Source.MEASURED, 1, SLOW_MINUTES, id="and at dusk"),
        pytest.param(References(), 450, Source.MEASURED, 1.1, FAST_MINUTES, id="stays if never compared"),
    ],
)
def test_the_recent_miss_decays_towards_its_target(references, value, source, target, minutes):
    miss = 1.1
    for _ in range(10):
        miss = follow_miss(miss, Served(value=value, source=source), references, 800.0, SUN, PACE)
    assert miss == pytest.approx(target + (1.1 - target) * exp(-10 / minutes))


def test_a_short_gap_joins_on_to_the_last_measurement():
    references, miss = plane(700.0, gain=1.05, east=0.02), 1.0
    for _ in range(120):
        miss = follow_miss(miss, Served(value=680.0, source=Source.MEASURED), references, 800.0, SUN, PACE)
    assert corrected(700.0, references, miss, 800.0, SUN, Condition.CLEAR)[0] == pytest.approx(680)
