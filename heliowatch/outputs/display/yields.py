"""The performance ratio of several days. It is a ratio of summed yields, so a dull day counts for little."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from heliowatch.outputs.display.columns import Columns
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.performance import LEAST_TEMPERATURES, Performance


class RatedDays(NamedTuple):
    """Rows of `daily`: their dates as days since 1970, and the columns that `Performance` names."""

    dates: Ints
    figures: Mapping[str, Floats]

    @classmethod
    def of(cls, daily: Columns, rows: Ints) -> "RatedDays":
        figures = {name: daily.floats(name)[rows] for name in Performance._fields}
        return cls(daily.integers("date")[rows].astype(np.int64), figures)

    def whole(self) -> "Rating":
        return summed(self.figures, np.zeros(len(self.dates), np.int64), 1)[0]

    def by_month(self) -> list[tuple[str, "Rating"]]:
        months, groups = np.unique(self.dates.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)
        return list(zip(map(str, months), summed(self.figures, groups, len(months)), strict=True))


class Rating(NamedTuple):
    performance: Performance
    days: int  # that have a ratio


def summed(figures: Mapping[str, Floats], groups: Ints, count: int) -> list[Rating]:
    """For each of `count` groups of days. Days with no ratio are left out, and a group of none is all NaN.

    A day's other ratios each divide the same final yield by another reference yield, and those are summed too.
    A day that gave nothing does not show its others, so it takes the proportion of the remaining days.
    """
    rated = np.isfinite(figures["pr"])
    days, groups = {name: figures[name][rated] for name in Performance._fields}, groups[rated]
    counts, light = np.bincount(groups, minlength=count), days["reference_yield"]

    def total(values: Floats) -> Floats:
        return np.where(counts > 0, np.bincount(groups, np.where(np.isfinite(values), values, 0), count), np.nan)

    final, reference = total(days["final_yield"]), total(light)

    def against_another_reference(ratios: Floats) -> Floats:
        others = days["final_yield"] / ratios
        proportion = total(others) / total(light * np.isfinite(others))
        return np.where(final == 0, 0, final / (reference * proportion))

    with np.errstate(invalid="ignore", divide="ignore"):
        # A day has no `pr_high` if its irradiance may have been nothing.
        high = against_another_reference(np.where(np.isnan(days["pr_high"]), np.inf, days["pr_high"]))
        has_temperatures = total(light * np.isfinite(days["pr_corrected"])) > LEAST_TEMPERATURES * reference
        columns = (
            final,
            reference,
            final / reference,
            against_another_reference(days["pr_low"]),
            np.where(np.isfinite(high), high, np.nan),
            np.where(has_temperatures, against_another_reference(days["pr_corrected"]), np.nan),
            total(light * days["pr_measured_share"]) / reference,
        )
    rows = np.column_stack(columns).tolist()
    return [Rating(Performance(*row), number) for row, number in zip(rows, counts.tolist(), strict=True)]
