from math import inf, nan

import pytest

from heliowatch.processors.flags import DEAD, RARE, SHADED
from heliowatch.processors.fusion.outvote import Lookback, compare, is_outvoted, reviewed
from heliowatch.processors.fusion.references import Condition, Span
from heliowatch.processors.quantities import Quantity

CLEAR, BROKEN, DULL = Condition
SHARE = 0.2
NONE = Span(inf, -inf, 0)


def twins(*values):
    return Span(float(min(values)), float(max(values)), len(values))


def departures(own, twin, minutes=1.0):
    lookback, spans = Lookback(), [NONE if value is None else twins(value) for value in twin]
    steps = enumerate(zip(own, spans, strict=True), 1000)
    return [compare(lookback, float(value), close, step, minutes, SHARE) for step, (value, close) in steps]


# With 20 % and 15 W/m² allowed, 500 to 600 admits 500 × 0.8 − 15 = 385 to 600 / 0.8 + 15 = 765.
@pytest.mark.parametrize(("value", "outside"), [(384, 1), (386, 0), (550, 0), (764, 0), (766, 1), (nan, 0)])
def test_how_far_a_reading_may_be_from_its_references(value, outside):
    assert compare(Lookback(), float(value), twins(500, 600), 1000, 1.0, SHARE).steps_outside == outside


@pytest.mark.parametrize(
    ("own", "twin", "minutes", "outside"),
    [
        pytest.param([800, 300, 300, 800, 300], [800] * 5, 1.0, [0, 1, 2, 0, 1], id="counted in a row"),
        pytest.param([800, 800, 800, 300], [800, 300, 300, 300], 1.0, [0, 0, 0, 0], id="the cloud came there first"),
        pytest.param([800] * 6, [800] + [300] * 5, 1.0, [0, 0, 0, 0, 1, 2], id="but not by over three minutes"),
        pytest.param([800] * 3, [800, 300, 300], 5.0, [0, 1, 2], id="a long step has no lag"),
        pytest.param([800, 0, 800], [None] * 3, 1.0, [0, 0, 0], id="nothing to compare with"),
    ],
)
def test_steps_outside(own, twin, minutes, outside):
    assert [step.steps_outside for step in departures(own, twin, minutes)] == outside


@pytest.mark.parametrize(
    ("own", "twin", "confirmed"),
    [
        pytest.param([800, 300] + [800] * 8, [800] * 10, [4], id="a spike, three minutes later"),
        pytest.param([800] + [300] * 9, [800] * 10, [4], id="a lasting drop is one jump"),
        pytest.param([800, 300, 800, 300] + [800] * 6, [800] * 10, [4, 6], id="two spikes"),
        pytest.param([800] + [300] * 9, [800] * 3 + [300] * 7, [], id="the twin follows in time"),
        pytest.param([900, 180] + [900] * 8, [900, 300] * 5, [], id="a deeper trough under wild cloud"),
    ],
)
def test_a_jump_is_confirmed_once_the_references_have_had_time_to_follow(own, twin, confirmed):
    assert [n for n, step in enumerate(departures(own, twin)) if step.jumped] == confirmed


@pytest.mark.parametrize(
    ("steps_outside", "close", "sky", "jumps", "rejected"),
    [
        pytest.param(0, twins(800, 810), CLEAR, 9.0, False, id="inside"),
        pytest.param(1, twins(800, 810), CLEAR, 0.0, True, id="at once under a clear sky"),
        pytest.param(1, twins(200, 205), DULL, 0.0, True, id="or a dull one"),
        pytest.param(1, twins(800, 810), BROKEN, 0.0, False, id="one step may be a cloud"),
        pytest.param(2, twins(800, 810), BROKEN, 0.0, True, id="two are not"),
        pytest.param(1, twins(800, 810), BROKEN, 3.0, True, id="nor is a habit"),
        pytest.param(9, twins(800), CLEAR, 0.0, False, id="one against one"),
        pytest.param(9, twins(680, 800), CLEAR, 0.0, False, id="voters that disagree"),
        pytest.param(9, NONE, CLEAR, 0.0, False, id="no voters"),
    ],
)
def test_who_is_outvoted(steps_outside, close, sky, jumps, rejected):
    assert is_outvoted(steps_outside, close, SHARE, sky, jumps) == rejected


@pytest.mark.parametrize(
    ("found", "quantity", "level", "close", "expected"),
    [
        pytest.param(SHADED | RARE, Quantity.GHI, 195, twins(200), RARE, id="as dim as its twin is cloud"),
        pytest.param(SHADED, Quantity.GHI, 200, twins(200, 800), SHADED, id="dimmer than one is shadow"),
        pytest.param(SHADED, Quantity.GHI, 200, NONE, SHADED, id="no twin, no review"),
        pytest.param(RARE, Quantity.GHI, 1, twins(300), RARE | DEAD, id="dark beside a lit twin"),
        pytest.param(0, Quantity.GHI, 1, twins(5, 300), 0, id="not if another is dark too"),
        pytest.param(0, Quantity.GHI, 1, NONE, 0, id="nor alone"),
        pytest.param(0, Quantity.GHI, 30, twins(300), 0, id="dim is not dead"),
        pytest.param(0, Quantity.DNI, 0, twins(300), 0, id="no beam is not dead"),
    ],
)
def test_close_references_review_shadow_and_death(found, quantity, level, close, expected):
    assert reviewed(found, quantity, float(level), close, 2.0) == expected


def test_references_from_before_skipped_steps_do_not_count():
    lookback = Lookback()
    for step in range(100, 108):
        compare(lookback, 200.0, Span(200.0, 200.0, 2), step, 1.0, 0.2)
    assert compare(lookback, 200.0, Span(800.0, 800.0, 2), 1000, 1.0, 0.2).steps_outside == 1
