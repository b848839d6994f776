"""Weighing neighbours, and the band from leaving them out. The skies are random fields with known variances."""

import math

import numpy as np
import pytest

from heliowatch.processors.filling import from_afar, kriging, left_out, sky_field
from heliowatch.processors.filling.from_afar import Sighting
from heliowatch.processors.filling.kriging import Kriged, Told
from heliowatch.processors.filling.left_out import Band
from heliowatch.processors.filling.sky_field import HERE, PLACES, Field, Geometry
from heliowatch.processors.sources import Source

_ = math.nan
SQUARE = [(10, 0), (0, 10), (-10, 0), (0, -10)]


def geometry_of(places, altitudes=None):
    """Hourly neighbours at these km east and north of the site."""
    where, rows = np.array([*places, (0, 0)], float), [*range(len(places)), HERE]
    geometry = Geometry(count=len(places), key=1, minutes=60.0, resolution=60.0, their_minutes=np.full(HERE, 60.0))
    heights = np.array([*(altitudes or [0] * len(places)), 0.0])
    geometry.km[np.ix_(rows, rows)] = sky_field.separation(np.linalg.norm(where[:, None] - where, axis=2), heights)
    return geometry


def told_of(rows):
    indices = np.full((len(rows), PLACES), _)
    indices[:, : len(rows[0])] = rows
    return Told(indices, np.full_like(indices, _), np.zeros_like(indices))


def weight_of_first(geometry, field=None, in_doubt=False):
    """By how much of a small change in the first neighbour the estimate moves."""
    told = told_of([[0.7 + 1e-4, *[0.7] * (geometry.count - 1)]])
    if in_doubt:
        told.doubted[0, 0], told.indices[0, 0] = told.indices[0, 0], _
    field = Field() if field is None else field
    return (kriging.sweep(field, geometry, told)[0].index - field.typical) / 1e-4


@pytest.mark.parametrize(
    ("places", "altitudes", "low", "high"),
    [
        (SQUARE, None, 0.249, 0.251),
        ([(2, 0), (-30, 0)], None, 0.8, 1),
        (SQUARE, [1000, 0, 0, 0], 0, 0.1),
        ([(10, 0), (-10, 0), (-10, 0.1), (-10, -0.1)], None, 0.45, 0.5),
    ],
    ids=["alike", "nearer", "on a mountain", "against three at one spot"],
)
def test_a_neighbours_weight(places, altitudes, low, high):
    assert low <= weight_of_first(geometry_of(places, altitudes)) <= high


def test_one_in_slight_doubt_counts_for_less():
    assert 0.1 < weight_of_first(geometry_of(SQUARE), in_doubt=True) < 0.24


def days(count, noise):
    """Twelve hours each: a sky that all four share, and noise of each one's own."""
    rng = np.random.default_rng(0)
    for _day in range(count):
        yield told_of(rng.uniform(0.5, 0.9) + rng.normal(0, noise, (12, 4)))


def learn(field, geometry, told):
    sky_field.note_day(field, geometry, told.indices, np.full(12, 700.0))
    sky_field.refit(field, geometry)


def test_one_that_has_predicted_the_others_badly_loses_weight_until_the_neighbours_change():
    geometry, field = geometry_of(SQUARE), Field()
    for told in days(30, [0.3, 0.05, 0.05, 0.05]):
        learn(field, geometry, told)
    assert field.noise[0] == pytest.approx(0.3**2 - 0.05**2, rel=0.25)
    field.typical = 0.7
    assert weight_of_first(geometry, field) < 0.08
    geometry.key = 2
    assert weight_of_first(geometry, field) == pytest.approx(0.25, abs=0.001)


@pytest.mark.parametrize("noise", [0.03, 0.15])
def test_the_band_comes_to_hold_95_percent_of_a_station_that_it_never_saw(noise):
    geometry, field, band, inside = geometry_of(SQUARE), Field(), Band(), []
    rng = np.random.default_rng(1)
    for _day in range(200):
        five = rng.uniform(0.6, 0.8) + rng.normal(0, noise, (12, 5))
        told = told_of(five[:, :4])
        for one, truth in zip(kriging.sweep(field, geometry, told), five[:, 4], strict=True):
            inside.append(abs(one.index - truth) < 1.96 * left_out.sigma(band, one, field, geometry))
        left_out.calibrate(band, field, geometry, told, told.indices, np.arange(12))
        learn(field, geometry, told)
    assert 0.89 < np.mean(inside[600:]) < 0.98


@pytest.mark.parametrize(
    ("variance", "satellite", "low", "high", "source"),
    [
        (_, _, 0.7, 0.7, Source.CLIMATOLOGY),
        (_, 0.9, 0.9, 0.9, Source.SATELLITE),
        (0.001, _, 0.4, 0.4, Source.NEIGHBOURS),
        (0.001, 0.9, 0.4, 0.45, Source.NEIGHBOURS),
        (0.08, 0.9, 0.8, 0.9, Source.SATELLITE),
    ],
)
def test_the_witness_with_the_smaller_error_leads(variance, satellite, low, high, source):
    kriged = Kriged() if math.isnan(variance) else Kriged(index=0.4, far_variance=variance, is_fresh=True)
    found = from_afar.estimate(kriged, Sighting(satellite, 0.0), Band(), Field(), geometry_of(SQUARE), 980.0)
    assert low - 1e-9 <= found.value / 1000 <= high + 1e-9 and found.source == source
