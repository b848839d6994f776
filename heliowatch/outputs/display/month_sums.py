"""The one rule for a month's total, in the report, the console and exports.

It is the sum of the days that have a value, and is never scaled up. With fewer days than the calendar's it is partial,
and whatever shows it must say so.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.processors.arrays import Bools, Floats, Ints

_DECIMALS = 8  # beyond these there is only the error of adding floats


class MonthSums(NamedTuple):
    """Arrays are (series, month)."""

    months: list[str]  # like 2024-06
    sums: Floats  # NaN with no day
    days: Ints  # that are in the sum

    @classmethod
    def of(cls, dates: NDArray[np.datetime64], values: Floats, series: Ints | int = 0, count: int = 1) -> "MonthSums":
        """From a value, or NaN, for each day of each of `count` series."""
        months, column = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
        known, shape = np.isfinite(values), (count, len(months))
        cells = (series * len(months) + column)[known]
        days = np.bincount(cells, minlength=count * len(months)).reshape(shape)
        sums = np.bincount(cells, values[known], count * len(months)).reshape(shape)
        return cls([str(month) for month in months], np.where(days > 0, sums.round(_DECIMALS), np.nan), days)

    @property
    def partial(self) -> Bools:
        return is_partial(self.months, self.days)


def calendar_days(months: list[str]) -> Ints:
    firsts = np.array(months, "datetime64[M]")
    nexts = firsts + np.timedelta64(1, "M")
    return np.asarray(nexts.astype("datetime64[D]") - firsts.astype("datetime64[D]"), np.int64)


def is_partial(months: list[str], days: Ints | Floats) -> Bools:
    return days < calendar_days(months)
