"""The hourly pairs of satellite and ground GHI from which a running site fits its satellite's correction."""

import numpy as np

from heliowatch.processors import adaptation
from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling.library import means
from heliowatch.processors.records import Table, column
from heliowatch.processors.satellite_index import LOWEST_SUN
from heliowatch.processors.sun import Sun

COLUMNS = len(adaptation.Hours._fields) + 1  # those, with the time in hours since 1970, then the ground's GHI
HIGH_SUN = 0.15  # cosine of the zenith above which every satellite gives values
HOUR_SHARE = 0.75  # of an hour's steps, for it to count (IEA SHC 46)
MOST_HOURS = 4800  # that are kept: about a year's daylight
FIRST_HOURS, REFIT_HOURS = 70, 300  # the fewest and the most new ones between two fits
REFIT_PARTS = 4  # between those, it is fitted again when one part in this many is new


def has_arrived(satellite: Floats, cos_zenith: Floats) -> bool:
    """Whether a day's satellite values reach into the last quarter of its daylight."""
    high = np.flatnonzero(cos_zenith > HIGH_SUN)
    return len(high) > 0 and not np.isnan(satellite[high[-len(high) // 4 :]]).all()


def hours_of(start: int, satellite: Floats, ghi: Floats, suns: Table[Sun]) -> Float32s:
    """A row for each daylight hour that has both, of the day that starts at the time `start`."""
    model, cos_zenith = column(suns, Sun.model_ghi), column(suns, Sun.cos_zenith)
    ghi_extra, ghi = column(suns, Sun.dni_extra) * cos_zenith, np.where(model > 0, ghi, 0.0)
    hourly = [means(series, len(suns) // 24, HOUR_SHARE) for series in (satellite, model, cos_zenith, ghi_extra, ghi)]
    rows = np.column_stack([start // 3600 + np.arange(1, 25), *hourly])
    return np.asarray(rows[~np.isnan(rows).any(axis=1) & (hourly[2] > LOWEST_SUN)], np.float32)


def is_due(unfitted_hours: int, kept_hours: int) -> bool:
    return unfitted_hours >= min(REFIT_HOURS, max(FIRST_HOURS, kept_hours // REFIT_PARTS))


def fit(method: str, rows: Float32s) -> adaptation.Adaptation:
    hour, *predictors, ground = rows.T.astype(np.float64)
    return adaptation.fit(method, adaptation.Hours(hour * 3600, *predictors), ground)
