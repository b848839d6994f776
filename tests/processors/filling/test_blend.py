"""Steps are minutes, the clear sky is 800 W/m², and the typical index is 0.7 unless a test says otherwise."""

import numpy as np
import pytest

from heliowatch.processors.filling import blend
from heliowatch.processors.filling.blend import NEIGHBOURS, SATELLITE, Case, EdgeSky, Model, Stage
from heliowatch.processors.filling.library import HIGHEST_INDEX
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.filling.witness import NOW, Witness
from heliowatch.processors.sources import Source
from tests.processors.made_up import sun_at

LIVE, FINAL = Stage
BRIGHT, RESTLESS, DIM = EdgeSky
STEP, RING = 100_000, 4096
SUN, NOTHING = sun_at(step=STEP, step_of_day=720), Memory()
ANALOG = 3  # its place among the features


def edge(minutes, index=0.7, restless=0.0):
    """An even sky, last seen this many minutes from the step."""
    return Memory(step=STEP + minutes, last=index, means=np.full(3, index), trust=1.0, long_restless=restless)


def says(index):
    return Witness(np.full(0 if index is None else RING, index, np.float32), STEP + 2000, 15)


def described(before=NOTHING, after=NOTHING, satellite=None, neighbours=None, model=None, sun=SUN):
    x, own = np.full(blend.FEATURES, np.nan), np.full(RING, np.nan, np.float32)
    model = Model() if model is None else model
    return x, blend.describe(x, model, before, after, sun, (says(satellite), says(neighbours)), own, 1.0)


def untrained(stage, **evidence):
    x, case = described(**evidence)
    return blend.predict(x, Model(), stage, case.pattern)


@pytest.mark.parametrize(
    ("stage", "evidence", "index", "tolerance"),
    [
        pytest.param(LIVE, {}, 0.7, 0, id="nothing known: the typical sky"),
        pytest.param(LIVE, {"before": edge(-1, 0.2)}, 0.2, 0.03, id="a minute on: the dull sky persists"),
        pytest.param(LIVE, {"before": edge(-1, 1.0)}, 1.0, 0.03, id="and so does the clear one"),
        pytest.param(LIVE, {"before": edge(-7200, 0.2)}, 0.7, 0.001, id="five days on: forgotten"),
        pytest.param(FINAL, {"before": edge(-1, 0.2), "after": edge(1, 0.8)}, 0.5, 0.01, id="between two values"),
        pytest.param(FINAL, {"before": edge(-300, 0.2), "after": edge(1, 1.0)}, 1.0, 0.03, id="by the nearer edge"),
        pytest.param(LIVE, {"satellite": 0.2}, 0.7 - 0.7 * 0.5, 1e-6, id="a live witness counts seven tenths"),
        pytest.param(FINAL, {"neighbours": 0.2}, 0.7 - 0.9 * 0.5, 1e-6, id="a final one nine"),
        pytest.param(FINAL, {"satellite": 0.4, "neighbours": 1.0}, 0.7, 1e-6, id="two count alike"),
        pytest.param(LIVE, {"before": edge(-1, 1.0), "satellite": 0.2}, 1.0, 0.03, id="fresh ground beats a witness"),
    ],
)
def test_what_an_untrained_blend_gives(stage, evidence, index, tolerance):
    assert untrained(stage, **evidence) == pytest.approx(index, abs=tolerance)


def test_persistence_fades_steadily_to_the_typical_sky():
    indices = [untrained(LIVE, before=edge(-minutes, 0.2)) for minutes in (1, 3, 10, 30, 100, 300, 1000, 3000)]
    assert (np.diff([0.2, *indices, 0.7]) > 0).all()


@pytest.mark.parametrize(("back", "ahead"), [(1, 1), (5, 20), (200, 40), (10, 10**6)])
def test_the_edges_are_weighted_as_kriging_weights_them(back, ahead):
    x, _ = described(edge(-back, 0.2), edge(ahead, 1.1))
    for scale, minutes in enumerate(blend.SCALES):
        across = np.exp(-(back + ahead) / minutes)
        weights = np.linalg.solve([[1, across], [across, 1]], np.exp(-np.array([back, ahead]) / minutes))
        last = x[blend.CONTEXT + scale * blend.PER_SCALE + blend.LAST]
        assert last == pytest.approx(weights @ [0.2 - 0.7, 1.1 - 0.7], abs=1e-4)


@pytest.mark.parametrize(
    ("satellite", "neighbours", "pattern"),
    [(None, None, 0), (np.nan, np.nan, 0), (0.5, None, SATELLITE), (np.nan, 0.5, NEIGHBOURS), (0.5, 0.5, 3)],
)
def test_the_pattern_names_the_witnesses_that_have_a_value(satellite, neighbours, pattern):
    x, case = described(edge(-30), NOTHING, satellite, neighbours)
    assert case.pattern == pattern
    assert np.isfinite(x).all()
    assert [part.any() for part in np.split(x[blend.GROUND :], 2)] == [bool(pattern & 1), bool(pattern & 2)]


def test_a_witness_is_rescaled_to_the_sites_own_clear_sky():
    x, _ = described(satellite=0.5, sun=sun_at(step=STEP, model_ghi=780.0, clear_ghi=980.0))
    assert x[blend.GROUND + NOW] == pytest.approx(0.5 * 800 / 1000 - 0.7)


@pytest.mark.parametrize(
    ("before", "index"),
    [(NOTHING, 0.6), (edge(-60, 0.6), 0.6), (edge(-60, 0.2), 0.2), (edge(-60, 1.0), 1.0), (edge(-1440, 1.0), 0.6)],
    ids=["no edge", "between them", "dull", "clear", "yesterday's edge"],
)
def test_analog_days_count_by_their_likeness_at_the_edge(before, index):
    model = Model(typical_index=0.0)
    model.library.days[:3], model.library.usable[:2] = [[20], [100], [150]], 1
    assert described(before, model=model)[0][ANALOG] == pytest.approx(index * 800 / 820, abs=0.01)


@pytest.mark.parametrize(
    ("steps", "minutes", "age"),
    [(1, 1, 0), (2, 1, 0), (3, 1, 1), (8, 1, 1), (9, 1, 2), (27, 1, 3),
     (728, 1, 5), (729, 1, 6), (10**6, 1, 6), (1, 60, 3)],
)  # fmt: skip
def test_each_class_of_age_is_three_times_as_long_as_the_last(steps, minutes, age):
    assert blend.classify(0, edge(-steps), NOTHING, STEP, float(minutes)).age == age


@pytest.mark.parametrize(
    ("before", "after", "age", "sky"),
    [
        (edge(-1, 1.0), edge(30, 0.3), 0, BRIGHT),
        (edge(-30, 1.0), edge(4, 0.3), 1, DIM),
        (edge(-10, 1.0, restless=0.1), NOTHING, 2, RESTLESS),
    ],
)
def test_the_nearer_edge_classes_the_step(before, after, age, sky):
    assert blend.classify(SATELLITE, before, after, STEP, 1.0) == (SATELLITE, age, sky)


@pytest.mark.parametrize(
    ("pattern", "age", "stage", "source"),
    [
        (0, 0, LIVE, Source.PERSISTENCE), (0, 5, LIVE, Source.PERSISTENCE), (0, 5, FINAL, Source.INTERPOLATION),
        (0, 6, LIVE, Source.CLIMATOLOGY), (0, 6, FINAL, Source.CLIMATOLOGY),
        (SATELLITE, 1, LIVE, Source.PERSISTENCE), (NEIGHBOURS, 1, FINAL, Source.INTERPOLATION),
        (SATELLITE, 2, LIVE, Source.SATELLITE), (SATELLITE, 6, FINAL, Source.SATELLITE),
        (NEIGHBOURS, 2, LIVE, Source.NEIGHBOURS), (SATELLITE | NEIGHBOURS, 4, FINAL, Source.NEIGHBOURS),
    ],
)  # fmt: skip
def test_the_source_is_the_best_of_what_went_in(pattern, age, stage, source):
    assert blend.source_of(Case(pattern, age, DIM), stage) == source


# An index is GHI over the clear sky plus 20 W/m².
@pytest.mark.parametrize(
    ("weight", "clear", "ghi", "sigma"),
    [
        pytest.param(-0.2, 780.0, 0.5 * 800, 80, id="by day"),
        pytest.param(5.0, 780.0, HIGHEST_INDEX * 800, 80, id="never brighter than any sky"),
        pytest.param(-5.0, 780.0, 0.02 * 800, 80, id="never black"),
        pytest.param(-0.2, 0.0, 0, 2, id="but for the night"),
    ],
)
def test_the_estimate_uses_the_weights_and_the_band_of_its_case(weight, clear, ghi, sigma):
    model, x = Model(), np.eye(blend.FEATURES)[-1]
    model.weights[FINAL, NEIGHBOURS, -1], model.sigma[FINAL, NEIGHBOURS, 3, DIM] = weight, 0.1
    found = blend.estimate(x, model, FINAL, Case(NEIGHBOURS, 3, DIM), clear)
    assert found == pytest.approx((ghi, sigma, Source.NEIGHBOURS))
