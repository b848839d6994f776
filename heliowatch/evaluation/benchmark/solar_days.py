"""A site's record as a row for each solar day, and its split into training, validation and test days."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.evaluation.interval_series import DAY, HOUR, feed_of, means, sky, stamps
from heliowatch.fleet.model import Site, duration_text, seconds
from heliowatch.processors.arrays import Bools, Floats, Ints

DAYLIGHT_COSINE = float(np.cos(np.radians(85)))  # the clear-sky index is noise at a lower sun
LARGEST_INDEX = 1.5
USUAL_STEP = 900  # that of the report's results
SHARES = (0.30, 0.15)  # for training and validation; the rest is for the test
TRAIN, VALIDATION, TEST = range(3)
YEARS_TO_SPLIT = 4
DAYS_OF_A_YEAR = 100  # complete ones, for a year to count among those
SATELLITE_COVER = 0.9  # of a day's daylight


@dataclass(frozen=True)
class Days:
    """Arrays of [day, step] in W/m², NaN where unknown. `satellite_seen` is the index known live at each step."""

    site: Site
    step: int
    feed: pd.Series  # the satellite's GHI as it was given
    ends: Ints
    ghi: Floats
    clear: Floats
    daylight: Bools
    satellite: Floats
    satellite_seen: Floats

    @cached_property
    def index(self) -> Floats:
        return self.as_index(self.ghi)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return stamps(self.ends[:, 0] + DAY // 2 + self.site.date_offset).normalize()

    @cached_property
    def complete(self) -> Bools:
        return np.asarray(~(np.isnan(self.ghi) & self.daylight).any(axis=1) & (self.daylight.sum(axis=1) >= 3))

    @cached_property
    def with_satellite(self) -> Bools:
        covered = (~np.isnan(self.satellite) & self.daylight).sum(axis=1)
        return np.asarray(self.complete & (covered >= SATELLITE_COVER * self.daylight.sum(axis=1)))

    def as_index(self, ghi: Floats) -> Floats:
        return np.where(self.daylight, np.clip(ghi / np.maximum(self.clear, 1), 0, LARGEST_INDEX), np.nan)


def common_step(sites: list[Site], wanted: str | None) -> int:
    """The step asked for, in seconds; by default the shortest from 15 minutes up that suits every site."""
    steps = [
        step for step in range(60, HOUR + 1, 60) if not HOUR % step and not any(step % site.step for site in sites)
    ]
    if wanted is None:
        return next(step for step in steps if step >= USUAL_STEP)
    with suppress(ValueError):
        if seconds(wanted) in steps:
            return seconds(wanted)
    choices = ", ".join(map(duration_text, steps))
    raise InputError(f"--step must divide an hour and be a multiple of each site's step: one of {choices}")


def as_days(site: Site, ghi: pd.Series, satellite: pd.Series, step: int) -> Days:
    """From checked GHI at the site's step. A longer step is missing if any of its parts is."""
    ghi, ahead = means(ghi, site.step, step, 1), round(site.longitude / 15) * HOUR
    first, last = ((end + ahead - 1) // DAY for end in ghi.index[[0, -1]]) if len(ghi) else (0, 0)
    ends = np.arange(first * DAY + step, (last + 1) * DAY + 1, step) - ahead
    above, both = sky(site, ends, step), np.full((2, len(ends)), np.nan)
    if len(satellite):
        both[:] = _satellite(site, satellite, feed_of(site).step, feed_of(site).delay, ends, step)
    columns = ends, ghi.reindex(ends).to_numpy(), above.clear_ghi, above.cos_zenith > DAYLIGHT_COSINE, *both
    return Days(site, step, satellite, *(np.reshape(column, (-1, DAY // step)) for column in columns))


def _satellite(site: Site, ghi: pd.Series, own: int, delay: int, ends: Ints, step: int) -> tuple[Floats, Floats]:
    """The satellite's GHI at each step, and the index of its newest interval that has arrived by then."""
    times = ghi.index.to_numpy()
    above = sky(site, times, own)
    index = np.clip(ghi.to_numpy() / np.maximum(above.clear_ghi, 1), 0, LARGEST_INDEX)
    newest = np.searchsorted(times, ends - delay, "right") - 1
    fresh = (newest >= 0) & (ends - delay - times[newest] < own) & (above.cos_zenith[newest] > DAYLIGHT_COSINE)
    if own <= step:
        hindsight = means(ghi, own, step, 1).reindex(ends).to_numpy()
    else:  # its index is interpolated onto the shorter step
        middles = ends - step / 2
        covering = np.minimum(np.searchsorted(times, middles), len(times) - 1)
        between = np.interp(middles, times - own / 2, index) * sky(site, ends, step).clear_ghi
        hindsight = np.where(np.abs(times[covering] - own / 2 - middles) <= own / 2, between, np.nan)
    return hindsight, np.where(fresh, index[newest], np.nan)


def split(days: Days, rng: np.random.Generator) -> tuple[Ints, str]:
    """Each complete day's part (-1 for the others), and whether whole `years` or single `days` were dealt out.

    The report deals out years. A shorter record is dealt out within each month, so that all parts see every season.
    """
    part, complete = np.full(len(days.ends), -1), np.flatnonzero(days.complete)
    dates = days.dates[complete]
    years, which, counts = np.unique(dates.year, return_inverse=True, return_counts=True)
    if (full := counts >= DAYS_OF_A_YEAR).sum() >= YEARS_TO_SPLIT:
        of_year = np.full(len(years), TEST)
        of_year[full] = _dealt(int(full.sum()), rng)
        part[complete] = of_year[which]
        return part, "years"
    for month in np.unique(dates.month):
        chosen = complete[dates.month == month]
        part[chosen] = _dealt(len(chosen), rng)
    return part, "days"


def _dealt(count: int, rng: np.random.Generator) -> Ints:
    train, validation = (round(share * count) for share in SHARES)
    return rng.permutation(np.repeat([TRAIN, VALIDATION, TEST], [train, validation, count - train - validation]))
