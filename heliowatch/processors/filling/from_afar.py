"""The GHI of a site with no sensor for light. It can't train the blend, so witnesses are weighed by their errors."""

import math
from typing import NamedTuple

from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import left_out
from heliowatch.processors.filling.kriging import Kriged
from heliowatch.processors.filling.left_out import Band
from heliowatch.processors.filling.memory import FLOOR
from heliowatch.processors.filling.sky_field import KM_A_MINUTE, Field, Geometry, cloud_variance, covariance
from heliowatch.processors.filling.training import Fill
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source

SATELLITE_SIGMA = 0.13  # of an unadapted satellite's index, beside the single clouds that it can't see
STALE_MINUTES = 160.0  # at this age, half of the satellite's departure from the typical sky is left
DRIFT_SHARE = 0.7  # of the change at one place in that time, by which a satellite's wider view goes out of date
OLDEST_MINUTES = 360  # after which its value says nothing
UNKNOWN_HAZE = 0.1  # share of the DNI: the deviation of the atlas's clear beam from a day's
SHARED_ERROR = 0.5  # correlation of its error with the neighbours', as neither sees the clouds right overhead


class Sighting(NamedTuple):
    """The satellite's newest index, or NaN."""

    clear_sky_index: float
    minutes_old: float


@kernel
def applies(blended: Source) -> bool:
    """Whether to use this instead of the blend, which knows better just after the site's inverters told the sky."""
    return blended not in (Source.PERSISTENCE, Source.INTERPOLATION)


@kernel
def _by_satellite(seen: Sighting, field: Field, minutes: float) -> tuple[float, float]:
    """Its index and the deviation of that."""
    kept = 1 / (1 + (seen.minutes_old / STALE_MINUTES) ** 2)
    fresh, stale = SATELLITE_SIGMA**2 + cloud_variance(minutes), covariance(field, 0.0, minutes)
    drifted = DRIFT_SHARE * (stale - covariance(field, KM_A_MINUTE * seen.minutes_old, minutes))
    variance = fresh + max(drifted, (1 - kept**2) * (stale - fresh))
    return field.typical + kept * (seen.clear_sky_index - field.typical), math.sqrt(variance)


@kernel
def _share(sigma: float, other: float) -> float:
    """The weight of the first of two estimates."""
    shared = SHARED_ERROR * sigma * other
    return min(1.0, max(0.0, (other**2 - shared) / (sigma**2 + other**2 - 2 * shared)))


@kernel
def estimate(
    kriged: Kriged, seen: Sighting, band: Band, field: Field, geometry: Geometry, model_ghi: float
) -> Estimate:
    """From the neighbours and the satellite; or the typical sky, if neither says anything."""
    index, sigma, source = field.typical, math.sqrt(covariance(field, 0.0, geometry.minutes)), Source.CLIMATOLOGY
    if not math.isnan(kriged.index):
        index, sigma = kriged.index, left_out.sigma(band, kriged, field, geometry)
        source = Source.NEIGHBOURS if kriged.is_fresh else Source.PERSISTENCE
    if not math.isnan(seen.clear_sky_index):
        other, other_sigma = _by_satellite(seen, field, geometry.minutes)
        usual = min(sigma, math.sqrt(kriged.near_variance + kriged.far_variance))  # broken cloud upsets both alike
        share = 0.0 if source == Source.CLIMATOLOGY else _share(usual, other_sigma)
        ours, theirs = share * sigma, (1 - share) * other_sigma
        index, sigma = (
            other + share * (index - other),
            math.sqrt(ours**2 + theirs**2 + 2 * SHARED_ERROR * ours * theirs),
        )
        source = source if share > 1 - share else Source.SATELLITE
    return Estimate(index * (model_ghi + min(FLOOR, model_ghi)), sigma * (model_ghi + FLOOR), source)


@kernel
def with_unknown_haze(dni: Estimate) -> Estimate:
    """A filled DNI at a site that has never measured its clear beam."""
    return Estimate(dni.value, math.hypot(dni.sigma, UNKNOWN_HAZE * dni.value), dni.source)


@kernel
def refill(
    fills: Table[Fill], kriged: Table[Kriged], satellite: Floats, band: Band, field: Field, geometry: Geometry,
    model_ghi: Floats,
) -> None:  # fmt: skip
    """Replace the blend's `fills` of a settled day. `satellite` is its index in each step."""
    for row in range(len(fills)):
        fill, seen = fills[row], Sighting(float(satellite[row]), 0.0)
        if fill.source != Source.MISSING and applies(fill.source):
            fill.ghi, fill.sigma, fill.source = estimate(kriged[row], seen, band, field, geometry, model_ghi[row])
