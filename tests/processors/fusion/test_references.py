from math import inf, nan, sqrt

import pytest

from heliowatch.processors.fusion.references import ClosureSky, Condition, Kind, closure_applies, expect, span
from tests.processors.made_up import references_of

TWIN, CLOSURE, PLANE, POWER, NEIGHBOUR, SATELLITE, ENVELOPE = Kind


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        pytest.param([], nan, id="none"),
        pytest.param([(TWIN, nan, 0.02)], nan, id="none with a value"),
        pytest.param([(SATELLITE, 500, 0.3)], 500, id="one"),
        pytest.param([(TWIN, 500, 0.02), (TWIN, 510, 0.02)], 505, id="equals"),
        pytest.param([(TWIN, 500, 0.02), (PLANE, 520, 0.04)], (4 * 500 + 520) / 5, id="twice the scatter, a quarter"),
        pytest.param([(TWIN, 500, 0.02), (SATELLITE, 601, 0.2)], (100 * 500 + 601) / 101, id="ten times, a hundredth"),
        pytest.param([(TWIN, nan, 0.02), (NEIGHBOUR, 450, 0.1)], 450, id="a missing one is passed over"),
        pytest.param([(TWIN, 250, 0.02), (TWIN, 500, 0.02), (TWIN, 510, 0.02)], 505, id="two outvote one"),
        pytest.param([(TWIN, 250, 0.02), (TWIN, 500, 0.02), (SATELLITE, 500, 0.1)], 500, id="a far one breaks a tie"),
        pytest.param([(NEIGHBOUR, 900, 0.1), (SATELLITE, 900, 0.1), (TWIN, 300, 0.02)], 300, id="a twin beats two far"),
        pytest.param([(TWIN, 1, 0.02), (TWIN, 3, 0.02)], 2, id="in dim light a few watts are no disagreement"),
    ],
)
def test_the_expected_value_is_the_inverse_variance_mean_of_those_that_agree(rows, expected):
    assert expect(references_of(*rows), Condition.CLEAR)[0] == pytest.approx(expected, nan_ok=True)


# A scatter of 2 % of 500 W/m² is a variance of 100: 50 of the sensor's own, and 50 of each twin's, which averages out.
@pytest.mark.parametrize(
    ("values", "sigma"),
    [
        ([500], sqrt(50 + 50)),
        ([500, 500], sqrt(50 + 50 / 2)),
        ([500] * 10, sqrt(50 + 50 / 10)),
        pytest.param([500, 500, 100], sqrt(50 + 50 / 2), id="an outlier adds no certainty"),
        pytest.param([5], 0.02 * 50, id="dim light counts as 50 W/m2"),
    ],
)
def test_more_twins_narrow_the_spread_only_to_the_sensors_own(values, sigma):
    twins = references_of(*[(TWIN, value, 0.02) for value in values])
    assert expect(twins, Condition.CLEAR)[1] == pytest.approx(sigma)


@pytest.mark.parametrize(("sky", "expected"), [(Condition.CLEAR, 502), (Condition.BROKEN, 508), (Condition.DULL, 505)])
def test_the_weights_are_those_of_the_present_sky(sky, expected):
    references = references_of((TWIN, 500, [0.02, 0.2, 0.05]), (TWIN, 510, [0.04, 0.1, 0.05]))
    assert expect(references, sky)[0] == pytest.approx(expected)


def test_a_reference_is_scaled_by_its_learned_ratio():
    references = references_of((TWIN, 500, 0.02), (TWIN, 400, 0.02))
    references.ratio[:2] = 0.96, 1.2
    assert expect(references, Condition.CLEAR)[0] == pytest.approx(480)
    assert span(references, TWIN, TWIN) == pytest.approx((480, 480, 2))


def test_places_beyond_the_count_are_not_read():
    references = references_of((TWIN, 500, 0.02), (TWIN, 510, 0.02))
    references.count = 1
    assert expect(references, Condition.CLEAR)[0] == pytest.approx(500)
    assert span(references, TWIN, ENVELOPE) == (500, 500, 1)


@pytest.mark.parametrize(
    ("nearest", "farthest", "expected"),
    [
        (TWIN, TWIN, (500, 510, 2)),
        (TWIN, CLOSURE, (490, 510, 3)),
        (PLANE, SATELLITE, (300, 700, 2)),
        (TWIN, ENVELOPE, (300, 800, 6)),
        (PLANE, PLANE, (inf, -inf, 0)),
    ],
)
def test_the_span_covers_the_kinds_asked_for(nearest, farthest, expected):
    rows = [(TWIN, 510), (TWIN, 500), (CLOSURE, 490), (PLANE, nan), (NEIGHBOUR, 700), (SATELLITE, 300), (ENVELOPE, 800)]
    assert span(references_of(*[(*row, 0.1) for row in rows]), nearest, farthest) == expected


@pytest.mark.parametrize(("dni", "in_force"), [(0.0, ClosureSky.CLOUD), (800.0, ClosureSky.SUNSHINE)])
def test_one_closure_reference_is_in_force_at_a_time(dni, in_force):
    assert [sky for sky in ClosureSky if closure_applies(sky, dni)] == [in_force]
