"""The sun is at cos Z = 0.8, and its clear sky is 800 = 900 × 0.8 + 80 W/m², unless a test says otherwise."""

from math import exp, hypot, nan

import numpy as np
import pytest

from heliowatch.processors.filling import beam, completion
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from tests.processors.made_up import sun_at

SUN = sun_at(0.8, step=1000)
MEASURED, CLOSURE, SEPARATION, SATELLITE = Source.MEASURED, Source.CLOSURE, Source.SEPARATION, Source.SATELLITE


def estimate(value, source=SATELLITE, sigma=12.0):
    return Estimate(float(value), sigma, int(source))


def completed(known, ghi, on_site, value, sun=SUN):
    ghi = estimate(ghi, MEASURED if on_site else SATELLITE)
    if known == "neither":
        return completion.with_neither(ghi, on_site, estimate(value, SEPARATION, 20.0), sun)
    if known == "dni":
        return completion.with_dni(ghi, on_site, float(value), sun)
    return completion.with_dhi(ghi, on_site, float(value), 0.0, sun)


@pytest.mark.parametrize(
    ("known", "ghi", "value", "values", "sources"),
    [
        ("dni", 600, 500, (600, 500, 200), (MEASURED, MEASURED, CLOSURE)),
        ("dhi", 600, 200, (600, 500, 200), (MEASURED, CLOSURE, MEASURED)),
        ("dhi", 250, 250, (250, 0, 250), (MEASURED, CLOSURE, MEASURED)),
        ("neither", 600, 500, (600, 500, 200), (MEASURED, SEPARATION, SEPARATION)),
        pytest.param(
            "neither", 440, 900, (440, 500, 40), (MEASURED, SEPARATION, SEPARATION), id="leaves diffuse light"
        ),
        pytest.param("neither", 30, 900, (30, 0, 30), (MEASURED, SEPARATION, SEPARATION), id="too dark for a beam"),
    ],
)
def test_from_a_measured_ghi(known, ghi, value, values, sources):
    parts = completed(known, ghi, True, value)
    assert [part.value for part in parts] == pytest.approx(values)
    assert tuple(part.source for part in parts) == sources


@pytest.mark.parametrize(
    ("known", "ghi", "value", "values"),
    [
        pytest.param("dni", 300, 900, (800, 900, 80), id="a full beam is a clear sky, whatever the estimate"),
        pytest.param("dni", 300, 0, (300, 0, 300), id="with no beam the estimate is all diffuse"),
        pytest.param("dni", 800, 0, (360, 0, 360), id="up to 45 % of the clear sky"),
        pytest.param("dni", 300, 450, (550, 450, (80 + 300) / 2), id="half a beam is halfway"),
        pytest.param("dhi", 600, 200, (600, 500, 200), id="the beam is what DHI leaves"),
        pytest.param("dhi", 150, 200, (200, 0, 200), id="GHI is at least DHI"),
    ],
)
def test_from_an_estimated_ghi(known, ghi, value, values):
    parts = completed(known, ghi, False, value)
    assert [part.value for part in parts] == pytest.approx(values, abs=0.5)
    assert [part.source == MEASURED for part in parts] == [False, known == "dni", known == "dhi"]
    assert CLOSURE not in [part.source for part in parts]


@pytest.mark.parametrize("known", ["dni", "dhi", "neither"])
@pytest.mark.parametrize("on_site", [True, False])
def test_the_three_add_up_and_the_beam_is_possible(known, on_site):
    for cos_zenith, index, share in np.random.default_rng(0).uniform([0.005, 0, 0], [1, 1.4, 1], (100, 3)):
        value = share * (1000 * cos_zenith * index if known == "dhi" else 900 * min(index, 1))
        ghi, dni, dhi = completed(known, 1000 * cos_zenith * index, on_site, value, sun_at(cos_zenith))
        assert ghi.value == pytest.approx(dni.value * cos_zenith + dhi.value)
        assert 0 <= dni.value < 1366
        assert dhi.value >= 0


def test_errors_are_carried_through_the_closure_equation():
    assert completed("dni", 600, True, 500).dhi.sigma == pytest.approx(12)
    assert completed("dhi", 600, True, 200).dni.sigma == pytest.approx(12 / 0.8)
    assert completed("neither", 600, True, 500).dhi.sigma == pytest.approx(hypot(12, 20 * 0.8))


@pytest.mark.parametrize(("ghi", "sigma", "expected"), [(0.0, 0.0, 1.5), (500.0, 0.0, 11.5), (500.0, 40.0, 40)])
def test_no_ghi_is_surer_than_a_pyranometer(ghi, sigma, expected):
    assert completion.ground_sigma(ghi, sigma) == pytest.approx(expected)


def mixed(index, minutes_ago=0, index_then=nan, beam_then=nan):
    before = Memory(step=SUN.step - minutes_ago, last=index_then)
    return completion.dni_of_a_mixed_sky(estimate(index * 820), before, beam_then, SUN, 1.0)


@pytest.mark.parametrize(("index", "dni"), [(0.1, 0), (0.35, 0), (0.69, 450), (1.03, 900), (1.3, 900)])
def test_the_beam_of_a_mixed_sky_runs_straight_from_shade_to_sun(index, dni):
    assert (mixed(index).value, mixed(index).source) == pytest.approx((dni, SATELLITE))


@pytest.mark.parametrize(("minutes", "dni"), [(0, 180), (45, 450 - 270 * exp(-1)), (1000, 450)])
def test_early_in_a_gap_the_beam_joins_on_to_the_last_one(minutes, dni):
    assert mixed(0.69, minutes, index_then=0.69, beam_then=180 / 900).value == pytest.approx(dni)


@pytest.mark.parametrize(("ghi", "low", "high"), [(150.0, 0, 20), (800.0, 700, 950)], ids=["overcast", "clear"])
def test_the_published_models_tell_sun_from_cloud(ghi, low, high):
    assert low <= completion.dni_by_separation(estimate(ghi), beam.Sample(), beam.Model(), SUN, 1.0).value < high
    assert low <= completion.dni_by_skartveit(ghi, SUN).value < high


def test_the_sites_own_model_is_used_where_the_step_has_a_sample():
    sample = beam.Sample(known=True, ghi_index=0.7, engerer2_index=0.4, terms=np.zeros(beam.TERMS))
    model = beam.Model(sigma=np.full(beam.KNOTS, 0.1))
    found = completion.dni_by_separation(estimate(600), sample, model, SUN, 1.0)
    assert found == pytest.approx((0.4 * 950, hypot(0.1 * 950, 12 / 0.8), SEPARATION))


@pytest.mark.parametrize(("dhi", "doubt", "dni"), [(258.0, 0.0, 42 / 0.8), (258.0, 0.07, 0), (100.0, 0.07, 200 / 0.8)])
def test_no_beam_is_made_of_a_difference_that_is_in_doubt(dhi, doubt, dni):
    assert completion.with_dhi(estimate(300, MEASURED), True, dhi, doubt, SUN).dni.value == pytest.approx(dni)


def test_an_estimated_ghi_gives_way_when_the_beam_is_capped():
    whole = completion.with_dhi(estimate(1400, SATELLITE), False, 80.0, 0.0, SUN)
    assert whole.dni.value == 1.2 * 900 + 50 and whole.ghi.value == pytest.approx(80 + 0.8 * whole.dni.value)
