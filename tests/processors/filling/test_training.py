import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from heliowatch.processors.filling import blend, training
from heliowatch.processors.filling.blend import SATELLITE, Model, Stage
from heliowatch.processors.filling.memory import NEVER, Memory
from heliowatch.processors.filling.training import SAMPLES, Evidence, Fill, Hidden, Lesson
from heliowatch.processors.filling.witness import Witness
from heliowatch.processors.pace import pace_of
from heliowatch.processors.records import blank, column
from heliowatch.processors.sources import Source
from tests.processors.made_up import Day

_ = np.nan
DAY = Day(15, first_step=960)
PACE, LIT = pace_of(DAY.minutes), DAY.ghi > 15
NOON = 48


def ring(values):
    """The day, with unknown days around it."""
    out = np.full(4 * 96, np.nan, np.float32)
    out[(960 + np.arange(96)) % len(out)] = values
    return out


def evidence(index, satellite=_, delay_seconds=0):
    index = np.where(LIT, index, np.nan)
    before, after = training.memories(index, DAY.ghi, 960, PACE)
    witnesses = Witness(ring(satellite), 960 + 95, 1), Witness(np.empty(0, np.float32), 960 + 95, 1)
    return Evidence(960, before, after, *witnesses, ring(index), 900, delay_seconds, DAY.minutes)


def filled(model, seen, wanted):
    """The fills, and their clear-sky indices."""
    fills = blank(Fill, 96)
    training.estimate(model, seen, DAY.suns, np.array(wanted), np.empty(blend.FEATURES), fills)
    return fills, column(fills, Fill.ghi)[wanted] / (DAY.ghi[wanted] + 20)


def test_each_step_remembers_the_nearest_value_on_either_side():
    before, after = training.memories(np.array([_, 0.2, _, _, 0.8, _]), np.full(6, 800.0), 10, PACE)
    assert column(before, Memory.step).tolist() == [NEVER, NEVER, 11, 11, 11, 14, 14]
    assert column(after, Memory.step).tolist() == [NEVER, 11, 11, 14, 14, 14, NEVER]
    assert (before[3].last, after[3].last) == (0.2, 0.8)


def test_a_gap_is_bridged_from_both_sides_and_is_least_sure_in_its_middle():
    index, gap = np.where(DAY.hours < 12, 0.2, 0.6), list(range(NOON - 4, NOON + 4))
    index[gap] = _
    fills, indices = filled(Model(typical_index=0.4), evidence(index), gap)
    assert (np.diff([0.2, *indices, 0.6]) > 0).all()
    assert_allclose(indices + indices[::-1], 0.8, atol=0.01)
    assert column(fills, Fill.source).tolist() == [Source.INTERPOLATION * (row in gap) for row in range(96)]
    assert fills[NOON].sigma > max(fills[gap[0]].sigma, fills[gap[-1]].sigma)


@pytest.mark.parametrize(("hours", "count"), [((10, 14), 16), ((10, 12), 8), ((10, 11.5), 0), ((0, 5), 0)])
def test_a_day_teaches_if_two_hours_of_its_daylight_were_measured(hours, count):
    assert len(training.telling_steps(np.where(DAY.between(*hours), 0.7, _), DAY.cos_zenith, DAY.minutes)) == count


@pytest.mark.parametrize(
    ("stage", "changed", "changed_satellite", "noticed"),
    [
        pytest.param(Stage.FINAL, [NOON], [], False, id="never the hidden value"),
        pytest.param(Stage.FINAL, range(NOON + 1, 96), [], True, id="at settlement, what came after"),
        pytest.param(Stage.LIVE, range(NOON, 96), [], False, id="live, not"),
        pytest.param(Stage.LIVE, range(NOON), [], True, id="but what came before"),
        pytest.param(Stage.LIVE, [], range(NOON - 1, 96), False, id="no satellite value that is still on its way"),
        pytest.param(Stage.LIVE, [], [NOON - 2], True, id="but the last that has arrived"),
    ],
)
def test_what_a_hidden_step_may_see(stage, changed, changed_satellite, noticed):
    index, satellite = DAY.clouds(0), DAY.clouds(1)
    first = training.hide(Model(), evidence(index, satellite, 1800), DAY.suns, np.array([NOON]), stage)
    index[list(changed)], satellite[list(changed_satellite)] = 0.6, 0.6
    second = training.hide(Model(), evidence(index, satellite, 1800), DAY.suns, np.array([NOON]), stage)
    assert np.isfinite(first.features).all()
    assert (first.features != second.features).any() == noticed


def test_the_hidden_steps_cover_the_day_and_gaps_of_every_age():
    known = np.flatnonzero(DAY.between(8, 16))
    hidden = training.hide(Model(), evidence(0.7), DAY.suns, known, Stage.LIVE).hidden
    assert_array_equal(column(hidden, Hidden.row), np.repeat(known, SAMPLES // len(known)))
    assert set(column(hidden, Hidden.age)) == {2, 3, 4, 5, 6}  # a step of 15 minutes is itself of class 2


@pytest.mark.parametrize("pattern", range(blend.PATTERNS))
def test_a_refit_is_the_ridge_regression_of_the_samples_that_had_its_witnesses(pattern):
    random, model, hidden = np.random.default_rng(0), Model(), blank(Hidden, SAMPLES)
    rows, patterns, index = random.integers(30, 66, SAMPLES), random.integers(0, 4, SAMPLES), DAY.clouds()
    column(hidden, Hidden.row)[:], column(hidden, Hidden.pattern)[:] = rows, patterns
    features, sums = random.normal(size=(SAMPLES, blend.FEATURES)), np.zeros(training.sums_shape(pattern))
    training.absorb(model, Lesson(Stage.FINAL, features, hidden), index, DAY.suns, pattern, sums)
    training.refit(model, Stage.FINAL, pattern, sums)

    had = np.isin(patterns, [[0, 1, 2, 3], [1, 3], [2, 3], [3]][pattern])
    x, weights = features[had], (DAY.ghi[rows[had]] / training.FULL_SUN) ** 2
    for bit, part in enumerate(np.split(x[:, blend.GROUND :], 2, axis=1)):
        part *= pattern >> bit & 1
    expected = blend.PRIOR.copy()
    left = index[rows[had]] - 0.7 - x @ expected[Stage.FINAL, pattern]
    matrix = x.T * weights @ x + training.PENALTY * np.eye(blend.FEATURES)
    expected[Stage.FINAL, pattern] += np.linalg.solve(matrix, x.T * weights @ left)
    assert_allclose(model.weights, expected, atol=1e-9)


@pytest.mark.parametrize("start", [0.02, 0.3])
def test_the_band_settles_on_the_size_of_the_errors(start):
    random, model, hidden = np.random.default_rng(0), Model(), blank(Hidden, SAMPLES)
    column(hidden, Hidden.row)[:] = np.arange(SAMPLES) % 96
    lesson, sums = Lesson(Stage.LIVE, np.zeros((SAMPLES, blend.FEATURES)), hidden), np.zeros(training.sums_shape(0))
    model.sigma[:], sigmas = start, []
    for _day in range(40):
        training.absorb(model, lesson, random.normal(0.7, 0.1, 96), DAY.suns, 0, sums)
        sigmas.append(model.sigma[Stage.LIVE, 0, 0, 0])
    assert np.mean(sigmas[10:]) == pytest.approx(0.1, rel=0.1)
    assert np.count_nonzero(model.sigma != start) == 1


@pytest.mark.parametrize("truthful", [True, False], ids=["a true satellite is followed", "a random one is ignored"])
def test_training_finds_what_a_witness_is_worth(truthful):
    model, sums = Model(), np.zeros(training.sums_shape(SATELLITE))
    for seed in range(20):
        index = DAY.clouds(seed)
        seen = evidence(index, index if truthful else DAY.clouds(100 + seed))
        lesson = training.hide(model, seen, DAY.suns, np.flatnonzero(DAY.between(7, 17)), Stage.FINAL)
        training.absorb(model, lesson, index, DAY.suns, SATELLITE, sums)
    training.refit(model, Stage.FINAL, SATELLITE, sums)

    gap, satellite = np.flatnonzero(DAY.between(9, 15)), DAY.clouds(50)
    _fills, indices = filled(model, evidence(np.where(DAY.between(9, 15), _, DAY.clouds(50)), satellite), gap)
    assert np.polyfit(satellite[gap], indices, 1)[0] == pytest.approx(1 if truthful else 0, abs=0.15)


@pytest.mark.parametrize(
    ("measured", "days", "share"),
    [
        pytest.param([0, 1, 2, 3], 1, 1 / 5, id="the first day, against a prior of four"),
        pytest.param([0, 1, 2, 3], 500, 1 / 30, id="one day of a season"),
        pytest.param([0, 1], 1, 1 / 10, id="half a day counts half"),
    ],
)
def test_the_typical_index_moves_towards_the_days_share_of_its_clear_sky(measured, days, share):
    model, index, clear = Model(), np.array([1.0, 0.2, 1.0, 0.2]), np.array([200.0, 600, 200, 600])
    training.learn_typical(model, index, np.array(measured), clear, np.full(4, 0.5), days)
    assert model.typical_index == pytest.approx(0.7 + share * ((200 + 120) / 800 - 0.7))
