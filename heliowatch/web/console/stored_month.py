"""A month of one site in the store: which months there are, and the rows of one for its report."""

from collections.abc import Iterator, Sequence

from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns, Row, plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.display.trend import SERIES_COLUMNS, Trend, reading_columns
from heliowatch.outputs.plots.proof import Proof
from heliowatch.outputs.report.report_rows import CODED
from heliowatch.outputs.report.totals import FlagCounts
from heliowatch.store import Store
from heliowatch.store.blocks import SERIES
from heliowatch.store.site_holdings import settled_dates


def stored_period(store: Store, site: Site, spans: Sequence[tuple[int, int] | None]) -> tuple[int, int] | None:
    """The first and last step of those spans and of the settled days, which are kept for longer than the steps."""
    midnights = [day * DAY - site.date_offset for day in settled_dates(store, site.id)]
    known = [*filter(None, spans), *((midnight + site.step, midnight + DAY) for midnight in midnights)]
    return (min(first for first, _ in known), max(last for _, last in known)) if known else None


def whole_period(store: Store, site: Site) -> tuple[int, int] | None:
    return stored_period(store, site, [store.span(site.id, table) for table in SERIES])


def months_of(site: Site, period: tuple[int, int] | None) -> list[Month]:
    """The newest first."""
    if period is None:
        return []
    first, last = (Month.of_step(site, time).number for time in period)
    return [Month(number) for number in range(last, first - 1, -1)]


def dated_rows(store: Store, table: str, site: Site, first: Month, last: Month) -> Columns:
    """`daily` or `health` in those months, of the channels or sensors that the site still has."""
    names = site.channels if table == "daily" else list(site.sensor_index)
    rows = store.read(table, site.id, names, first.dates.start * DAY, last.dates.stop * DAY)
    for name in CODED[table]:
        rows = rows.set_column(rows.column_names.index(name), name, rows[name].dictionary_encode())
    return Columns(rows)


class StoredMonth:
    """The `ReportRows` of a month. A finding's plot reaches outside the month, to show its onset."""

    def __init__(self, store: Store, site: Site, month: Month) -> None:
        self._store, self._site = store, site
        self._start, self._end = month.period(site)
        first, last = whole_period(store, site) or (self._start, self._end)
        self.period = max(first, self._start + site.step), min(last, self._end)
        self.alerts = plain(store.alerts(site.id, start=self._start, end=self._end))
        self.health, self.daily = (dated_rows(store, table, site, month, month) for table in ("health", "daily"))

    def health_of(self, proof: Proof) -> list[Row]:
        dates = self._site.as_dates(proof.start, proof.end)
        return plain(self._store.read("health", self._site.id, [proof.sensor.id], *dates))

    def scan(self, proofs: list[Trend], maps: list[Trend], counts: FlagCounts) -> None:
        sensors = list(self._site.sensor_index)
        for rows in self._days("readings", sensors, self._start, self._end, reading_columns(final=True)):
            counts.add(rows)
            for trend in maps:
                trend.add_readings(rows)
        settled = span[1] if (span := self._store.span(self._site.id, "final")) else 0
        for trend in proofs:
            start, end = trend.grid.start, trend.grid.end
            for rows in self._days("readings", trend.sensors, start, end, reading_columns(final=True, expected=True)):
                trend.add_readings(rows)
            for table, after, until in ("final", start, min(end, settled)), ("live", max(start, settled), end):
                for rows in self._days(table, trend.channels, after, until, SERIES_COLUMNS):
                    trend.add_series(rows)

    def _days(self, table: str, names: list[str], start: int, end: int, columns: Sequence[str]) -> Iterator[Columns]:
        if names and start < end:
            yield from map(Columns, self._store.blocks(table, self._site.id, names, start, end, ["site", *columns]))
