import subprocess
import sys

import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose

from heliowatch.processors.adaptation import METHODS, Adaptation, Hours, apply, cross_validate, fit, regional


def sky(days=365, seed=0, first_day=0):
    """Ten hours of each day at 35° N, whose daylight spans midnight UTC."""
    day, hour = np.repeat(np.arange(days) + first_day, 10), np.tile(np.arange(-4.5, 5), days)
    north, declination = np.radians(35), -0.409 * np.cos(2 * np.pi * (day + 10) / 365)
    cosine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour * np.pi / 12)
    index = np.random.default_rng(seed).uniform(0.3, 1.0, len(day))
    hours = Hours(day * 86400 + (hour * 3600).astype(int), 900 * cosine * index, 900 * cosine, cosine, 1361 * cosine)
    return hours.take(cosine > 0.2)


YEAR, LATER = sky(), sky(seed=1, first_day=365)


def wave(hours):
    return np.cos(2 * np.pi * hours.time / (365.25 * 86400))


@pytest.mark.parametrize(
    ("method", "truth", "tolerance"),
    [
        ("none", lambda h: h.satellite, 0),
        ("bias", lambda h: h.satellite - 18.52, 1e-6),
        ("mcp", lambda h: 1.07 * h.satellite, 1e-6),
        ("clear_sky_ratio", lambda h: 1.04 * h.satellite, 1e-6),
        ("linear", lambda h: (h.satellite - 20) / 1.1, 1e-6),
        ("linear_clear", lambda h: np.where(h.satellite > h.extra_horizontal / 2, 1.1, 1) * h.satellite, 1e-6),
        ("linear_bins", lambda h: np.where(h.cos_zenith > 0.5, 1.1, 0.9) * h.satellite, 1e-6),
        ("cubic", lambda h: 0.8 * h.satellite + 5e-4 * h.satellite**2 - 2e-7 * h.satellite**3, 0.5),
        ("quantile", lambda h: h.satellite + 30 * np.sin(h.satellite / 250), 6),
        ("fourier", lambda h: 0.9 * h.satellite + (0.03 + 0.02 * wave(h)) * h.extra_horizontal, 1e-4),
        ("mos", lambda h: 0.8 * h.satellite + (0.1 + 0.05 * h.cos_zenith + 0.03 * wave(h)) * h.clear, 6),
    ],
)
def test_each_method_undoes_the_error_that_it_models(method, truth, tolerance):
    adaptation = fit(method, YEAR, truth(YEAR))
    assert adaptation.method == method
    assert_allclose(apply(adaptation, LATER), truth(LATER), atol=tolerance, rtol=0)


NOISY = 0.9 * YEAR.satellite + 25 + np.random.default_rng(2).normal(0, 15, len(YEAR.time))


def test_the_linear_fit_is_of_satellite_on_ground_and_inverted():
    slope, intercept = np.polyfit(NOISY, YEAR.satellite, 1)
    assert_allclose(apply(fit("linear", YEAR, NOISY), YEAR), (YEAR.satellite - intercept) / slope)


def test_the_clear_sky_ratio_looks_at_clear_hours_only():
    ground = YEAR.satellite * np.where(YEAR.satellite >= 0.9 * YEAR.clear, 1.05, 0.7)
    assert_allclose(apply(fit("clear_sky_ratio", YEAR, ground), YEAR), 1.05 * YEAR.satellite)


def test_the_cubic_is_least_squares_under_the_condition_of_no_bias():
    powers = np.array([(YEAR.satellite / 1000) ** n for n in (1, 2, 3)])
    sums = powers.sum(axis=1)
    lagrange = np.block([[powers @ powers.T, sums[:, None]], [sums, 0]])
    coefficients = np.linalg.solve(lagrange, [*powers @ NOISY, NOISY.sum()])[:3]
    assert_allclose(apply(fit("cubic", YEAR, NOISY), YEAR), coefficients @ powers, atol=1e-3)


def test_quantile_mapping_gives_the_grounds_distribution():
    mapped, levels = apply(fit("quantile", YEAR, NOISY), YEAR), [0.05, 0.25, 0.5, 0.75, 0.95]
    assert_allclose(np.quantile(mapped, levels), np.quantile(NOISY, levels), atol=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_fit_applies_to_one_interval_as_to_many(method):
    adaptation = fit(method, YEAR, NOISY)
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(adaptation), type=Adaptation)
    assert apply(stored, LATER.take(slice(77, 78)))[0] == pytest.approx(apply(adaptation, LATER)[77], rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_night_stays_dark_and_a_gap_stays_a_gap(method):
    hours = Hours(np.zeros(2), np.array([0, np.nan]), np.array([0, 500.0]), np.array([-0.2, 0.5]), np.array([0, 680.0]))
    assert_allclose(apply(fit(method, YEAR, NOISY), hours), [0, np.nan])


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_winter_week_does_no_harm_in_summer(method):
    week, summer = sky(7), sky(30, 3, 160)
    ground = week.satellite * np.random.default_rng(4).normal(1, 0.05, len(week.time))
    assert apply(fit(method, week, ground), summer).sum() == pytest.approx(summer.satellite.sum(), rel=0.04)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_feed_of_zeros_gives_finite_values(method):
    blind = YEAR._replace(satellite=np.zeros(len(NOISY)))
    assert np.isfinite(apply(fit(method, blind, NOISY), LATER)).all()


def test_auto_leaves_good_data_alone_and_corrects_bad():
    noise = np.random.default_rng(5).normal(0, 30, len(NOISY))
    assert fit("auto", YEAR, YEAR.satellite + noise).method == "none"
    chosen = fit("auto", YEAR, 1.1 * YEAR.satellite + noise)
    assert chosen.method == "mcp"
    assert chosen.scores["mcp"] == pytest.approx(30, rel=0.05)
    assert set(chosen.scores) == set(METHODS)


def test_cross_validation_never_sees_the_day_that_it_scores():
    day = np.round(YEAR.time / 86400) == 100
    estimates = cross_validate(YEAR, YEAR.satellite + 200.0 * day)
    assert_allclose(estimates["bias"][day], YEAR.satellite[day])


def test_missing_pairs_are_left_out_and_too_few_give_none():
    ground = np.where(np.arange(len(NOISY)) % 2, np.nan, 1.1 * YEAR.satellite)
    assert fit("mcp", YEAR, ground).parameters == [pytest.approx(1.1)]
    assert fit("mcp", sky(3, first_day=150), sky(3, first_day=150).satellite * 2) == Adaptation(hours=30)
    assert fit("auto", YEAR, ground * np.nan) == Adaptation()


def test_an_unknown_method_is_named():
    with pytest.raises(ValueError, match="'best' is not a method"):
        fit("best", YEAR, NOISY)


def test_the_aerosol_method_is_refused_to_the_engine():
    with pytest.raises(ValueError, match="live satellite feeds carry no aerosol"):
        fit("aerosol", YEAR, NOISY)


def test_optimal_interpolation():
    here, year = np.zeros(3), np.array([365.0])
    noise = (0.015**2 + 0.12**2 / 365) / 0.05**2
    east = [0, np.degrees(100 / 6371), 0]
    assert regional.weights(here, np.array([east]), year) == pytest.approx([np.exp(-1) / (1 + noise)])
    assert regional.weights(here, np.array([[0, 0, 1000.0]]), year) == pytest.approx([np.exp(-1) / (1 + noise)])
    twins = regional.weights(here, np.array([east, east]), np.repeat(year, 2))  # they share one station's say
    assert twins == pytest.approx([np.exp(-1) / (2 + noise)] * 2)


def test_the_package_imports_nothing_heavy():
    code = "import sys, heliowatch.processors.adaptation; print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
