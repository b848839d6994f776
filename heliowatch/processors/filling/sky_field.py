"""How alike the clear-sky index is at two places and times, and what a site's neighbours have shown of that.

The index is taken as the sum of three random fields: single clouds, cloud fields and weather systems. Each loses its
likeness exponentially with distance. Height and time count as distance too.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling.training import FULL_SUN
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record

MOST_NEIGHBOURS = 8
HERE = MOST_NEIGHBOURS  # the site's own place, after those of its neighbours
PLACES = MOST_NEIGHBOURS + 1
KM_A_MINUTE = 0.5  # at which clouds drift
KM_A_METRE = 0.05  # a station 1,000 m higher is as foreign as one 50 km away

CLOUD_KM, FIELD_KM, SYSTEM_KM = 1.5, 40.0, 500.0  # over which the likeness of each falls to 1/e
CLOUD_VARIANCE, FIELD_VARIANCE, SYSTEM_VARIANCE = 0.025, 0.02, 0.045  # of the index at an instant
CLOUD_MINUTES = 20.0  # a mean over this long has half the variance of single clouds
SMEAR = 0.15  # share of their drift in a step, by which single clouds seem larger in its mean
INSTRUMENT_VARIANCE = 0.03**2  # between sound pyranometers under one sky

MEMORY_DAYS = 30
PRIOR_HOURS = 10.0  # of full sun that the starting values are worth
SOUND_SHARE = 0.35  # the pairs at this quantile set the scale, so that a bad station can't
OWN_SHARE = 0.7  # of what a neighbour's likeness to the site itself adds to the rest
LEAST_SCALE = 0.1  # of the starting variances


class Geometry(Record):
    """Where a site's neighbours are, and how finely they measure."""

    count: int = 0
    key: int = 0  # another for any other set of neighbours
    km: Floats = np.zeros((PLACES, PLACES))  # between the places, with their heights
    minutes: float = 1.0  # the site's step
    their_minutes: Floats = np.ones(MOST_NEIGHBOURS)  # their steps, or the site's if that is longer
    resolution: float = 1.0  # minutes: the step at which most of them show the sky


class Field(Record):
    """What has been learned. The arrays are by place, and hold only for the neighbours of `key`."""

    key: int = 0
    typical: float = 0.7  # the mean index of the season
    local_scale: float = 1.0  # of the variances of single clouds and cloud fields
    system_scale: float = 1.0
    noise: Floats = np.zeros(MOST_NEIGHBOURS)  # the variance that is each one's alone
    kinship: Floats = np.zeros(MOST_NEIGHBOURS)  # covariance with the site, beyond that of its distance
    hours: Floats = np.zeros((PLACES, PLACES))  # of full sun, that two have both measured
    squares: Floats = np.zeros((PLACES, PLACES))  # the sums of half their squared differences over those
    moments: Floats = np.zeros(3)  # the hours of all, and the sums of their indices and of the squares


def separation(level_km: Floats, altitudes: Floats) -> Floats:
    """`Geometry.km`, from the distances on the map and the altitudes in metres."""
    return np.asarray(np.hypot(level_km, KM_A_METRE * (altitudes[:, None] - altitudes)))


@kernel
def cloud_variance(minutes: float) -> float:
    """What is left of that of single clouds, in a mean over so long."""
    return CLOUD_VARIANCE / (1 + minutes / CLOUD_MINUTES)


@kernel
def _local(km: float, minutes: float) -> float:
    cloud_km = CLOUD_KM + SMEAR * KM_A_MINUTE * minutes
    return cloud_variance(minutes) * math.exp(-km / cloud_km) + FIELD_VARIANCE * math.exp(-km / FIELD_KM)


@kernel
def covariance(field: Field, km: float, minutes: float) -> float:
    """Of the true indices of two places, as means over `minutes`."""
    return field.local_scale * _local(km, minutes) + field.system_scale * SYSTEM_VARIANCE * math.exp(-km / SYSTEM_KM)


@kernel
def note_day(field: Field, geometry: Geometry, indices: Floats, clear: Floats) -> None:
    """Add a day's measured `indices`, steps × places, under a clear sky of `clear` W/m²."""
    keep = 1 - 1 / MEMORY_DAYS
    kept = keep if field.key == geometry.key else 0.0
    for i in range(PLACES):
        for j in range(PLACES):
            field.hours[i, j] *= kept
            field.squares[i, j] *= kept
    for power in range(len(field.moments)):
        field.moments[power] *= keep
    field.key = geometry.key
    for row in range(len(clear)):
        hours = (clear[row] / FULL_SUN) ** 2 * geometry.minutes / 60
        for i in range(PLACES if hours > 0 else 0):
            index = indices[row, i]
            if math.isnan(index):
                continue
            field.moments[0] += hours
            field.moments[1] += hours * index
            field.moments[2] += hours * index * index
            for j in range(i):
                if not math.isnan(indices[row, j]):
                    field.hours[i, j] += hours
                    field.squares[i, j] += hours * (index - indices[row, j]) ** 2 / 2


def refit(field: Field, geometry: Geometry) -> None:
    """Scale the three fields to the differences between the stations, and lay what is left on single stations."""
    hours, squares = field.hours + field.hours.T, field.squares + field.squares.T
    paired, minutes = hours > 0, geometry.resolution
    seen, trust = squares / np.where(paired, hours, 1), hours / (hours + PRIOR_HOURS)
    if paired.any():
        ratios = seen[paired] / _semivariances(Field(), geometry)[paired]
        ratio = max(LEAST_SCALE, _sound(ratios))
        field.local_scale = ratio ** float(trust[paired].mean())
    if (weight := field.moments[0]) > 0:
        mean, share = field.moments[1] / weight, weight / (weight + PRIOR_HOURS)
        wide = field.moments[2] / weight - mean**2 - field.local_scale * _local(0.0, minutes)
        field.typical = share * mean + (1 - share) * Field().typical
        field.system_scale = 1 + share * (max(LEAST_SCALE, wide / SYSTEM_VARIANCE) - 1)
    excess = trust * (seen - _semivariances(field, geometry))
    for n in range(MOST_NEIGHBOURS):
        field.noise[n] = max(0.0, 2 * _sound(excess[n, paired[n]])) if paired[n].any() else 0.0
    unexplained, known = excess[HERE, :HERE] - field.noise / 2, paired[HERE, :HERE]
    field.kinship[:] = np.where(known, OWN_SHARE * (unexplained[known].mean() - unexplained), 0) if known.any() else 0


def _sound(values: Floats) -> float:
    return float(np.sort(values)[round(SOUND_SHARE * (len(values) - 1))])


def _semivariances(field: Field, geometry: Geometry) -> Floats:
    """Half the mean squared difference that is expected between sound stations at each two places."""
    expected = np.empty((PLACES, PLACES))
    _expect(field, geometry, expected)
    return expected


@kernel
def _expect(field: Field, geometry: Geometry, expected: Floats) -> None:
    whole = covariance(field, 0.0, geometry.resolution) + INSTRUMENT_VARIANCE
    for i in range(PLACES):
        for j in range(PLACES):
            expected[i, j] = whole - covariance(field, geometry.km[i, j], geometry.resolution)
