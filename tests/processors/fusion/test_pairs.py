import numpy as np
import pytest

from heliowatch.processors.fusion import pairs
from heliowatch.processors.fusion.pairs import DAY_NOISE, LEVEL_SUM, LEVEL_WEIGHT, PRIOR_NOISE, Pair, Quarter
from heliowatch.processors.fusion.references import Condition, Kind
from heliowatch.processors.pace import pace_of
from heliowatch.processors.records import blank
from tests.processors.made_up import Day, sun_at

DAY = Day()
SYMMETRIC = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]  # places in the upper triangle


def compared(own, other, day=DAY, kind=Kind.TWIN, can_lean=True, noise=None):
    """The day's equations. A `noise` that is given is also learned."""
    sums, pair, learn = np.full(pairs.SUMS, np.nan), Pair(own, other, day.ghi, day.suns, 0 * day.ghi), noise is not None
    noise, steady = noise if learn else PRIOR_NOISE[kind].copy(), pace_of(day.minutes).steady_change
    pairs.compare_day(pair, kind, noise, steady, can_lean, learn, blank(Quarter, pairs.QUARTERS), sums)
    return sums


def gain_and_lean(sums):
    level, *lean = np.linalg.solve(sums[SYMMETRIC], sums[LEVEL_SUM:])
    return np.exp(level), np.degrees(lean)


@pytest.mark.parametrize("seed", range(3))
def test_solve3_agrees_with_numpy_when_the_evidence_is_strong(seed):
    random = np.random.default_rng(seed)
    x, right = random.normal(0, 1e4, (20, 3)), random.normal(0, 1e9, 3)
    matrix = x.T @ x
    assert pairs.solve3(matrix[np.triu_indices(3)], *right) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-6)


def test_solve3_finds_no_lean_without_evidence_of_one():
    assert pairs.solve3(np.zeros(6), 0.0, 0.0, 0.0) == (0, 0, 0)
    assert pairs.solve3(np.array([1e4, 0, 0, 0, 0, 0]), 500.0, 0.0, 0.0) == pytest.approx((0.05, 0, 0))


@pytest.mark.parametrize("minutes", [1, 5, 10, 60])
@pytest.mark.parametrize(
    ("gain", "east", "north"), [(1, 0, 0), (0.95, 0, 0), (1.3, 0, 0), (1, 2, 0), (1, 0, -2), (1.04, -1.5, 1)]
)
def test_a_clear_day_gives_back_a_planted_gain_and_lean(gain, east, north, minutes):
    day = Day(minutes)
    found_gain, lean = gain_and_lean(compared(gain * day.leaning(east, north), day.ghi, day))
    assert found_gain == pytest.approx(gain, abs=0.005)
    assert lean == pytest.approx([east, north], abs=0.25)


@pytest.mark.parametrize(
    ("sky", "mishap"),
    [
        pytest.param(DAY.clouds(), 1, id="broken cloud"),
        pytest.param(0.3, 1, id="overcast"),
        pytest.param(1, np.where(DAY.between(9, 10), 0.3, 1), id="an hour of shadow"),
        pytest.param(1, np.where(DAY.between(9, 13), np.nan, 1), id="a gap"),
        pytest.param(1, np.where(DAY.cos_zenith < 0.15, 2, 1), id="nonsense at low sun"),
    ],
)
def test_the_gain_is_found_in_spite_of(sky, mishap):
    sums = compared(0.95 * mishap * sky * DAY.ghi, sky * DAY.ghi, can_lean=False)
    assert np.exp(sums[LEVEL_SUM] / sums[LEVEL_WEIGHT]) == pytest.approx(0.95, abs=0.001)


@pytest.mark.parametrize(("index", "can_lean"), [(0.3, True), (1, False)], ids=["no beam", "a sensor that can't lean"])
def test_nothing_is_said_of_a_lean_with(index, can_lean):
    sums = compared(index * DAY.leaning(east=2), index * DAY.ghi, can_lean=can_lean)
    assert np.flatnonzero(sums).tolist() == [LEVEL_WEIGHT, LEVEL_SUM]


@pytest.mark.parametrize("own", [np.nan, 0.0, 10.0], ids=["missing", "dead", "too dim"])
def test_a_day_without_light_says_nothing(own):
    assert compared(np.full_like(DAY.ghi, own), DAY.ghi).tolist() == [0] * pairs.SUMS


@pytest.mark.parametrize("kind", Kind)
def test_a_day_is_never_surer_than_the_error_that_it_shares(kind):
    clear, broken = (compared(sky * DAY.ghi, sky * DAY.ghi, kind=kind)[LEVEL_WEIGHT] for sky in (1, DAY.clouds()))
    assert 0 < broken < clear < 1 / DAY_NOISE[kind] ** 2


@pytest.mark.parametrize("planted", [0.005, 0.02])
def test_the_noise_of_a_quarter_hour_is_learned_for_the_sky_that_was_seen(planted):
    day, random, noise = Day(60), np.random.default_rng(0), PRIOR_NOISE[Kind.TWIN].copy()
    for _ in range(100):
        compared(day.ghi * np.exp(random.normal(0, planted, 24)), day.ghi, day, noise=noise)
    assert noise[Condition.CLEAR] == pytest.approx(planted, rel=0.15)
    assert noise[Condition.DULL] == PRIOR_NOISE[Kind.TWIN, Condition.DULL]


@pytest.mark.parametrize("minutes", [1.0, 15.0])
def test_the_scatter_of_a_step_is_learned_under_each_sky(minutes):
    random, planted, scatter = np.random.default_rng(0), np.array([0.01, 0.2, 0.05]), np.full(3, 0.1)
    skies, other = random.integers(0, 3, 100_000), random.uniform(200, 900, 100_000)
    own = 0.9 * other * random.normal(1, planted[skies])
    own[::7], own[::11] = np.nan, 0  # neither a gap nor a dead sensor is scatter
    pairs.learn_scatter(scatter, 0.9, own, other, skies, minutes)
    assert scatter == pytest.approx(planted, rel=0.15)


# A lean of 0.01 rad towards a sun whose direction has 0.6 of east adds 900 × 0.6 × 0.01 = 5.4 W/m² of beam to 800.
@pytest.mark.parametrize(
    ("fit", "value", "ratio"),
    [
        pytest.param((np.log(1.05), 0, 0), 800, 1.05, id="level"),
        pytest.param((0, 0.01, 0), 800, 805.4 / 800, id="towards the sun"),
        pytest.param((0, -0.01, 0), 800, 794.6 / 800, id="away"),
        pytest.param((0, 0, 0.01), 800, 1, id="across"),
        pytest.param((0, 0.01, 0), 200, 1, id="no beam"),
    ],
)
def test_the_ratio_that_a_fit_gives(fit, value, ratio):
    found = pairs.fitted_ratio(np.array(fit, float), float(value), 800.0, sun_at(east=0.6))
    assert found == pytest.approx(ratio, abs=1e-4)
