"""Series for analysis: pandas Series indexed by the end of each interval in seconds, and their sky."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from heliowatch.fleet.model import SatelliteFeed, Site
from heliowatch.processors import atlas
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.clearsky import clear_sky
from heliowatch.processors.sun import solar_position

HOUR, DAY = 3600, 86400
VALID_SHARE = 0.75  # of an hour, for its mean to count (IEA SHC Task 46)


class Sky(NamedTuple):
    """Means over each interval. Irradiances are in W/m²."""

    cos_zenith: Floats
    extra_horizontal: Floats
    extra_normal: Floats
    clear_ghi: Floats
    clear_dni: Floats


def altitude(site: Site) -> float:
    return atlas.altitude(site.latitude, site.longitude) if site.altitude is None else site.altitude


def feed_of(site: Site) -> SatelliteFeed:
    return site.satellite or SatelliteFeed.model_validate({})


def sky(site: Site, ends: Ints, step: int) -> Sky:
    """The sun and the clear sky, sampled at least every quarter of an hour."""
    parts = math.ceil(step / 900)
    times = (ends - (np.arange(parts)[:, None] + 0.5) * step / parts).T.ravel()
    zenith, _, extra = solar_position(times, site.latitude, site.longitude)
    ghi, dni, _ = clear_sky(times, site.latitude, site.longitude, altitude(site), site.clear_sky)
    cosine = np.maximum(np.cos(np.radians(zenith)), 0)
    return Sky(*(column.reshape(-1, parts).mean(axis=1) for column in (cosine, extra * cosine, extra, ghi, dni)))


def means(series: pd.Series, step: int, longer: int, least_share: float = VALID_SHARE) -> pd.Series:
    """Means over the `longer` steps of which at least that share is known.

    An interval that lies across two of them, as an hour that ends at half past does, counts in each by its overlap.
    """
    series = series.dropna()
    ends, values = series.index.to_numpy(np.int64), series.to_numpy(np.float64)
    last = -(-ends // longer) * longer
    inside = np.minimum(ends - (last - longer), step)
    seconds = np.concatenate([inside, step - inside])
    parts = pd.DataFrame({"seconds": seconds, "energy": seconds * np.tile(values, 2)})
    sums = parts.groupby(np.concatenate([last, last - longer])).sum()
    return (sums.energy / sums.seconds)[sums.seconds >= least_share * longer]


def stamps(seconds: Ints | pd.Index) -> pd.DatetimeIndex:
    return pd.to_datetime(np.asarray(seconds), unit="s", utc=True).rename("time")


def seconds_of(times: pd.Series) -> Ints:
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8, np.int64)
