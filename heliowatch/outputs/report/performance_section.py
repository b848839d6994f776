"""The report's performance ratios: the lowest planes by day and month, and the rest as a whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heliowatch.outputs.display.columns import Columns
from heliowatch.outputs.display.yields import RatedDays, Rating, summed
from heliowatch.outputs.plots.performance_plot import performance_plot
from heliowatch.outputs.plots.style import Plot
from heliowatch.outputs.report.totals import Pairs

_PLOTTED = 4


class RatedPlane(NamedTuple):
    label: str
    whole: Rating
    months: list[tuple[str, Rating]]  # only if it is plotted
    plot: Plot | None


def rated_planes(channels: Pairs, daily: Columns, label: Callable[[str, str], str]) -> list[RatedPlane]:
    """Every plane that has a ratio, the lowest first. `label` is given its site and its name."""
    rows = np.flatnonzero(np.isfinite(daily.floats("pr")))
    numbers, groups = np.unique(channels.of(daily)[rows], return_inverse=True)
    ratings = summed(RatedDays.of(daily, rows).figures, groups, len(numbers))
    planes: list[RatedPlane] = []
    for group in sorted(range(len(numbers)), key=lambda group: ratings[group].performance.pr):
        site, channel = channels.names[numbers[group]]
        plane = RatedPlane(label(site, channel.partition(":")[2]), ratings[group], [], None)
        if len(planes) < _PLOTTED:
            days = RatedDays.of(daily, rows[groups == group])
            plane = plane._replace(months=days.by_month(), plot=performance_plot(days))
        planes.append(plane)
    return planes
