"""The band of a kriged index, calibrated by leaving out each neighbour in turn and predicting it from the others."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import kriging
from heliowatch.processors.filling.kriging import Kriged, Told
from heliowatch.processors.filling.sky_field import Field, Geometry, cloud_variance
from heliowatch.processors.filling.training import BAND_RATE, OUTSIDE_SHARE
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Table
from heliowatch.processors.served import Z95

SPREADS = (0.05, 0.3, 1.0)  # between the classes of how far the neighbours differ
INDICES = (0.35, 0.6, 0.85)  # and of how bright they are
SAMPLE_MINUTES = 20  # between the errors that are counted
ASTRAY_SHARE = 0.6  # of its day outside the band, from which the fault is taken to be the station's
FIRST_RATE, FIRST_SAMPLES = 0.3, 60  # a factor moves so fast at first, and half as fast after so many errors
LEAST_SIGMA = 0.01  # of the index
NARROWEST, WIDEST = 0.05, 4.0  # of a factor
_STARTING = np.array([[0.7, 1.1, 0.9, 0.5], [0.9, 1.15, 1.1, 0.9], [1.2, 1.3, 1.25, 1.2], [1.3, 1.45, 1.45, 1.45]])


class Band(Record):
    """Factors on the deviation that kriging gives."""

    near: Floats = _STARTING  # by spread and index
    far: float = 1.15
    near_samples: Floats = np.zeros(_STARTING.shape)
    far_samples: float = 0.0


@kernel
def _sky_class(kriged: Kriged) -> tuple[int, int]:
    spread = index = 0
    for edge in SPREADS:
        spread += kriged.spread > edge
    for edge in INDICES:
        index += kriged.index > edge
    return spread, index


@kernel
def _variance(band: Band, kriged: Kriged) -> float:
    near = float(band.near[_sky_class(kriged)])
    return near**2 * kriged.near_variance + band.far**2 * kriged.far_variance + LEAST_SIGMA**2


@kernel
def sigma(band: Band, kriged: Kriged, field: Field, geometry: Geometry) -> float:
    """Of the index. Neighbours with longer steps than the site's hide the single clouds that it will see."""
    hidden = field.local_scale * (cloud_variance(geometry.minutes) - cloud_variance(geometry.resolution))
    return math.sqrt(_variance(band, kriged) + hidden)


@kernel
def _is_outside(band: Band, kriged: Kriged, truth: float) -> bool:
    return (truth - kriged.index) ** 2 > Z95**2 * _variance(band, kriged)


@kernel
def _moved(factor: float, samples: float, is_outside: bool) -> float:
    rate = max(BAND_RATE, FIRST_RATE / (1 + samples / FIRST_SAMPLES))
    return min(WIDEST, max(NARROWEST, factor * math.exp(rate * (is_outside - OUTSIDE_SHARE))))


@kernel
def _follow(band: Band, kriged: Table[Kriged], truth: Floats, rows: Ints) -> None:
    """Widen the band for each error outside it and narrow it for each inside, so that it settles at 95 %."""
    known = outside = 0
    for row in rows:
        if not math.isnan(truth[row] + kriged[row].index):
            known, outside = known + 1, outside + _is_outside(band, kriged[row], truth[row])
    if outside > ASTRAY_SHARE * known:
        return
    for row in rows:
        one = kriged[row]
        if math.isnan(truth[row] + one.index):
            continue
        is_outside, sky = _is_outside(band, one, truth[row]), _sky_class(one)
        if one.near_variance > one.far_variance:
            band.near[sky] = _moved(band.near[sky], band.near_samples[sky], is_outside)
            band.near_samples[sky] += 1
        else:
            band.far = _moved(band.far, band.far_samples, is_outside)
            band.far_samples += 1


def calibrate(band: Band, field: Field, geometry: Geometry, told: Told, truths: Floats, sunny: Ints) -> None:
    """Fit the band to a day: `told` is what was known live, `truths` what each measured, `sunny` the rows to count."""
    rows = np.ascontiguousarray(sunny[:: max(1, int(SAMPLE_MINUTES / geometry.minutes))])
    for n in range(geometry.count if geometry.count > 1 else 0):
        if geometry.their_minutes[n] <= geometry.resolution:
            _follow(band, kriging.sweep(field, geometry, told, n), np.ascontiguousarray(truths[:, n]), rows)
