import numpy as np
import pytest
from numpy.testing import assert_allclose

from heliowatch.processors.filling import beam
from heliowatch.processors.filling.beam import KNOTS, TERMS, Model, Sample
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.filling.transposition import beam_engerer2
from heliowatch.processors.records import blank, column
from tests.processors.made_up import sun_at

KNOT_INDICES = np.linspace(0.2, 1.3, KNOTS)
COUNT = 2000
CLEAR_DNI = np.full(COUNT, 850.0)  # an index is DNI over this plus 50 W/m²


def random_samples(seed):
    random, samples = np.random.default_rng(seed), blank(Sample, COUNT)
    column(samples, Sample.ghi_index)[:] = random.uniform(0.2, 1.3, COUNT)
    column(samples, Sample.engerer2_index)[:] = random.uniform(0.4, 0.8, COUNT)
    column(samples, Sample.terms)[:] = np.c_[np.ones(COUNT), random.uniform(-1, 1, (COUNT, TERMS - 1))]
    return samples


def trained(samples, correction, days=1):
    model, sums = Model(), np.zeros(beam.SUMS)
    dni = 900 * (column(samples, Sample.engerer2_index) + correction)
    for _ in range(days):
        beam.learn(model, sums, samples, np.arange(COUNT), dni, CLEAR_DNI, 5.0)
    beam.refit(model, sums)
    return model


@pytest.mark.parametrize("ghi", [150.0, 500.0, 800.0])
def test_an_untrained_model_is_engerer2(ghi):
    sample, sun = Sample(), sun_at()
    beam.describe(sample, Memory(last=ghi / 820), ghi, sun, 1.0)
    assert (sample.known, sample.ghi_index) == (True, ghi / 820)
    assert beam.predict(sample, Model())[0] * (900 + 50) == pytest.approx(beam_engerer2(ghi, sun, 1.0))


@pytest.mark.parametrize("index", [0.0, 0.2, 0.47, 0.9, 1.3, 2.0])
def test_the_correction_and_its_band_are_interpolated_between_knots(index):
    random = np.random.default_rng(0)
    weights, terms, model = random.uniform(0, 0.1, (KNOTS, TERMS)), random.uniform(0, 1, TERMS), Model()
    model.weights = weights.ravel()
    expected = 0.5 + np.interp(index, KNOT_INDICES, weights @ terms), np.interp(index, KNOT_INDICES, model.sigma)
    found = beam.predict(Sample(ghi_index=index, engerer2_index=0.5, terms=terms), model)
    assert found == pytest.approx(expected, abs=2e-4)


def test_the_beam_is_never_negative():
    sample = Sample(ghi_index=0.5, engerer2_index=0.1, terms=np.ones(TERMS))
    assert beam.predict(sample, Model(weights=np.full(KNOTS * TERMS, -1.0)))[0] == 0


@pytest.mark.parametrize(
    "planted",
    [
        pytest.param(lambda index, terms: 0 * index, id="none"),
        pytest.param(lambda index, terms: 0 * index - 0.1, id="a hazier site"),
        pytest.param(lambda index, terms: 0.3 * np.abs(index - 0.7), id="a kink at a knot"),
        pytest.param(lambda index, terms: 0.1 * index * terms[:, 2] - 0.05 * terms[:, 9], id="terms that vary by knot"),
    ],
)
def test_a_planted_correction_is_learned_and_holds_on_other_samples(planted):
    def correction(samples):
        return planted(column(samples, Sample.ghi_index), column(samples, Sample.terms))

    seen, unseen = random_samples(0), random_samples(1)[:100]
    model = trained(seen, correction(seen), days=10)
    found = [beam.predict(sample, model)[0] - sample.engerer2_index for sample in unseen]
    assert_allclose(found, correction(unseen), atol=0.005)


def test_the_band_settles_on_the_size_of_the_errors():
    model = trained(random_samples(0), np.random.default_rng(2).choice([-0.07, 0.07], COUNT), days=40)
    assert_allclose(model.sigma, 0.07, rtol=0.01)


def test_only_trusted_samples_under_a_risen_sun_teach():
    samples = blank(Sample, 4)
    column(samples, Sample.known)[:] = True, False, True, True
    trusted, cos_zenith = np.array([True, True, False, True]), np.array([0.5, 0.5, 0.5, 0.01])
    assert beam.telling_steps(samples, trusted, cos_zenith).tolist() == [0]
