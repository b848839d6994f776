"""Measured days of the same season, as analogs for the blend and for GF2 and GF3."""

import numpy as np

from heliowatch.processors.arrays import Bytes, Floats, Int32s
from heliowatch.processors.filling import iea
from heliowatch.processors.records import Record

DAYS, SLOTS = 60, 96  # of the library; and quarter hours in a day
SCALE = 0.01  # a stored index is in hundredths of the model's clear sky
HIGHEST_INDEX = 1.5
YEAR = 365  # days in the archive from which the library is drawn
SEASON_DAYS = 30  # on either side of a date
FEWEST_DAYS = 10  # taken from other seasons if need be
COMPLETE = 0.9  # share of a day's daylight that makes it an analog


class Library(Record):
    days: Bytes = np.zeros((DAYS, SLOTS), np.uint8)  # clear-sky indices, in units of SCALE
    usable: Bytes = np.zeros(DAYS, np.uint8)  # 1 for each day that is filled


def means(values: Floats, width: int, share: float) -> Floats:
    """Means of `width` steps at a time; NaN where less than `share` of them is known."""
    groups = values.reshape(-1, width)
    count = (~np.isnan(groups)).sum(axis=1)
    return np.asarray(np.nansum(groups, axis=1) / np.where(count >= max(1, share * width), count, np.nan))


def plain_index(ghi: Floats, model_ghi: Floats, zenith: Floats) -> Floats:
    """The clear-sky index as the IEA report has it: against the model's sky, and only with the sun well up."""
    return np.clip(ghi / np.where(zenith < iea.SUN_UP, model_ghi, np.nan), 0, HIGHEST_INDEX)


def profile(index: Floats, zenith: Floats, step_seconds: int) -> Floats | None:
    """A day's `plain_index` as a row of the library; None unless the day is nearly complete."""
    known = np.count_nonzero(~np.isnan(index))
    if not known or known < COMPLETE * np.count_nonzero(zenith < iea.SUN_UP):
        return None
    by_minute = np.repeat(index, step_seconds // 60)
    return np.asarray(np.rint(iea.gf1(means(by_minute, len(by_minute) // SLOTS, 0)) / SCALE))


def stock(library: Library, archive: Bytes, archived_days: Int32s, day: int) -> None:
    """Fill the library with the archived days of the season of `day`; failing those, the ones nearest to it."""
    stored = np.flatnonzero(archived_days)
    distance = np.abs((stored - day + YEAR // 2) % YEAR - YEAR // 2)
    count = min(DAYS, max(int((distance <= SEASON_DAYS).sum()), min(FEWEST_DAYS, len(stored))))
    library.days[:count] = archive[stored[np.argsort(distance, kind="stable")[:count]]]
    library.usable[:] = np.arange(DAYS) < count


def at_step(library: Library, steps_per_day: int) -> Floats:
    """The usable days' indices, days × steps."""
    return np.asarray((library.days[library.usable > 0] * SCALE)[:, np.arange(steps_per_day) * SLOTS // steps_per_day])
