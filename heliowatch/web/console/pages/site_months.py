"""A site's irradiation month by month, summed as its report sums it."""

from collections.abc import Collection
from typing import NamedTuple

from heliowatch.fleet.model import IRRADIANCE, Fleet
from heliowatch.outputs.display.channel_roles import prominence
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.display.words import quantity_of
from heliowatch.outputs.report.totals import Monthly, Pairs
from heliowatch.web.console.pages.visit import Paged, Visit
from heliowatch.web.console.stored_month import dated_rows, months_of, stored_period

_MONTHS_A_PAGE = 12


class MonthSum(NamedTuple):
    """In kWh/m²."""

    measured: float
    filled: float
    partial: str  # how many of its days are summed, unless all are

    @property
    def total(self) -> float:
        return self.measured + self.filled

    @property
    def filled_share(self) -> float | None:
        return self.filled / self.total if self.total > 0 else None


class SiteMonths(NamedTuple):
    months: Paged[Month]
    channels: list[str]
    sums: dict[tuple[Month, str], MonthSum]  # where any day has one

    @property
    def greatest(self) -> float:
        return max((each.total for each in self.sums.values()), default=0)


def site_months(visit: Visit, span: tuple[int, int] | None, shown: Collection[str]) -> SiteMonths:
    """Every month that has a report, with the sums of the irradiance among the `shown` channels."""
    site, store = visit.site, visit.store
    months = visit.paged(months_of(site, stored_period(store, site, [span])), _MONTHS_A_PAGE, "months")
    channels = [name for name in sorted(site.channels, key=prominence) if name in shown]
    found = SiteMonths(months, [name for name in channels if quantity_of(name) in IRRADIANCE], {})
    if not months.rows:
        return found
    daily = dated_rows(store, "daily", site, months.rows[-1], months.rows[0])
    monthly = Monthly.of(Pairs(Fleet.model_construct(sites=(site,)), "channel"), daily)
    for channel in found.channels:
        row = site.channels.index(channel)
        notes = monthly.notes(row)
        for column, month in enumerate(map(Month.parse, monthly.months)):
            if monthly.days[row, column]:
                measured, filled = float(monthly.measured[row, column]), float(monthly.filled[row, column])
                found.sums[month, channel] = MonthSum(measured, filled, notes[column])
    return found
