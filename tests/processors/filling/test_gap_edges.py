"""The blend says 400 W/m² under a clear sky of 780, to which the index adds 20."""

from math import exp

import pytest

from heliowatch.processors.filling.gap_edges import joined_on
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

STEP, BLENDED, NOTHING = 100_000, Estimate(400.0, 50.0, Source.PERSISTENCE), Memory()


def edge(steps, index, restless=0.0, trust=1.0):
    return Memory(step=STEP + steps, last=index, trust=trust, restless=restless)


@pytest.mark.parametrize(
    ("before", "after", "minutes", "wanted"),
    [
        pytest.param(NOTHING, NOTHING, 1, 400, id="nothing known"),
        pytest.param(edge(-1, 1.0), NOTHING, 1, 400 + 400 * exp(-1 / 32), id="a calm sky persists"),
        pytest.param(edge(-4, 1.0, restless=1.0), NOTHING, 1, 400 + 400 * exp(-2), id="a broken one hardly"),
        pytest.param(edge(-1, 1.0), edge(3, 0.6), 1, 400 + 320 * exp(-1 / 32), id="between two edges"),
        pytest.param(edge(-1, 1.0, trust=0.0), NOTHING, 1, 400, id="not from the dawn"),
        pytest.param(edge(-600, 1.0), NOTHING, 1, 400, id="not hours on"),
        pytest.param(edge(-1, 1.0), NOTHING, 10, 400, id="not at long steps"),
    ],
)
def test_a_fill_joins_on_to_the_edges_of_its_gap(before, after, minutes, wanted):
    found = joined_on(BLENDED, before, after, Sun(step=STEP, clear_ghi=780.0), float(minutes))
    assert found == pytest.approx((wanted, 50, Source.PERSISTENCE), abs=0.2)
