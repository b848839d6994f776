"""A request for a page: what it asks for, checked, and links that keep its choices."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar
from urllib.parse import urlencode

import pyarrow as pa
from aiohttp import web

from heliowatch.engine.snoozes import Snooze
from heliowatch.errors import InputError
from heliowatch.fleet.model import Sensor, Site
from heliowatch.fleet.regions import Layout
from heliowatch.outputs.display.alert_line import AlertLine
from heliowatch.outputs.display.columns import Columns, Row, plain
from heliowatch.outputs.display.display_clock import DAY, DisplayClock
from heliowatch.outputs.display.text_search import Search
from heliowatch.outputs.display.trend import SERIES_COLUMNS, Trend, reading_columns
from heliowatch.outputs.display.words import about, urgency
from heliowatch.outputs.json_rows import stamp
from heliowatch.rebuilding.status import Status, statuses
from heliowatch.web.backend import ServiceView
from heliowatch.web.console.neighbour_lists import NeighbourLists
from heliowatch.web.guard import READ_ONLY

_T = TypeVar("_T")
_ROWS_AT_ONCE = 100_000
_MOST_DAYS = 36_500


class NotFoundError(InputError):
    """The address names a site, sensor or alert that isn't here."""


@dataclass(frozen=True)
class Period:
    """start < time <= end. `days` is set if it is that many days up to the newest, and so moves on by itself."""

    start: int
    end: int
    days: int | None

    @property
    def query(self) -> dict[str, object]:
        return {"days": None, "from": stamp(self.start), "to": stamp(self.end)}

    def moved(self, by: int, clock: DisplayClock) -> "Period":
        if self.start == clock.midnight(self.start) and self.end == clock.midnight(self.end):
            days = by * max(1, round((self.end - self.start) / DAY))
            return Period(clock.midnight(self.start, days), clock.midnight(self.end, days), None)
        shift = by * (self.end - self.start)
        return Period(self.start + shift, self.end + shift, None)


@dataclass(frozen=True)
class Paged(Generic[_T]):
    rows: Sequence[_T]
    number: int
    pages: int
    total: int
    parameter: str  # that chooses the page


class Visit:
    def __init__(self, service: ServiceView, request: web.Request, neighbours: NeighbourLists) -> None:
        self.service, self.store, self.fleet, self.now = service, service.store, service.fleet, service.now
        self.query = {name: value for name, value in request.query.items() if value}
        self.path = request.path.lstrip("/")
        self.origin = f"{'https' if request.headers.get('X-Forwarded-Proto') == 'https' else 'http'}://{request.host}"
        self.arriving = request.headers.get("Sec-Fetch-Mode") == "navigate"  # not the page refreshing itself
        self.utc = self.query.get("tz") == "utc"
        self.read_only, self.troubles = request.get(READ_ONLY, False), service.troubles
        self.shade: list[tuple[float, float]] = []
        self._neighbours = neighbours
        self._live_spans: dict[str, tuple[int, int] | None] = {}
        self._clocks: dict[str | None, DisplayClock] = {}

    async def fetch_shade(self) -> None:
        """Ask the engine for the sensor's shade map, which the page's own thread can't."""
        try:
            site, sensor = self.site.id, self.sensor.id
        except NotFoundError:
            return  # the page says so
        self.shade = await self.service.shade_map(site, sensor)

    @cached_property
    def site(self) -> Site:
        if (name := self.query.get("site", "")) not in self.fleet.site_index:
            raise NotFoundError(f"The fleet has no site {name[:64]!r}.")
        return self.fleet.site(name)

    @cached_property
    def sensor(self) -> Sensor:
        if (name := self.query.get("sensor", "")) not in self.site.sensor_index:
            raise NotFoundError(f"The site {self.site.id} has no sensor {name[:64]!r}.")
        return self.site.sensors[self.site.sensor_index[name]]

    @property
    def layout(self) -> Layout:
        return self._neighbours.of(self.fleet)

    @property
    def neighbours(self) -> tuple[str, ...]:
        return self.layout.neighbours[self.site.id]

    @cached_property
    def search(self) -> Search:
        return Search(self.query.get("q", ""))

    @cached_property
    def open_alerts(self) -> list[Row]:
        """Of the whole fleet, the most urgent first."""
        return sorted(plain(self.store.alerts(state="open")), key=urgency)

    @cached_property
    def rebuilds(self) -> list[Status]:
        return statuses(self.store, self.fleet.site_index, lambda: self.service.rebuilding)

    @property
    def rebuilds_here(self) -> list[Status]:
        """Those that are not done: of the page's site if it has one, and the running ones first."""
        found = [each for each in self.rebuilds if each.state != "done" and self.query.get("site") in (None, each.site)]
        return sorted(found, key=lambda each: (each.state != "failed", each.state != "running"))

    @property
    def is_troubled(self) -> bool:
        """Whether the service itself needs attention."""
        failed = any(each.state == "failed" for each in self.rebuilds)
        return failed or any(trouble.severity != "info" for trouble in self.troubles)

    @cached_property
    def _snoozes(self) -> list[Snooze]:
        return self.store.snoozes(self.now)

    def snoozed_until(self, alert: Row) -> int | None:
        snoozes = self._snoozes if alert["cleared"] is None else ()
        return next((each.until for each in snoozes if each.covers(alert["site"], alert["id"], about(alert))), None)

    def alert_line(self, alert: Row) -> AlertLine:
        return AlertLine(alert, self.clock(alert["site"]), self.now, self.snoozed_until(alert) is not None)

    def live_span(self, site: str) -> tuple[int, int] | None:
        if site not in self._live_spans:
            self._live_spans[site] = self.store.span(site)
        return self._live_spans[site]

    def span(self, site: str) -> tuple[int, int] | None:
        """The first and last time of a site's rows. History has none in `live`."""
        spans = [span for span in (self.live_span(site), self.past_span(site)) if span]
        return (min(first for first, _ in spans), max(last for _, last in spans)) if spans else None

    def past_table(self, site: str) -> str:
        """The table that has all of a site's past: its readings, or its settled values if it has no sensor."""
        return "readings" if self.fleet.site(site).sensors else "final"

    def past_span(self, site: str) -> tuple[int, int] | None:
        return self.store.span(site, self.past_table(site))

    def is_history(self, site: str, time: int) -> bool:
        """Whether that time lies before the site was first served live."""
        span = self.live_span(site)
        return span is None or time < span[0]

    def clock(self, site: str | None) -> DisplayClock:
        if site not in self._clocks:
            known = self.fleet.site(site) if site and site in self.fleet.site_index else None
            self._clocks[site] = DisplayClock.of(known, self.utc)
        return self._clocks[site]

    @cached_property
    def common_clock(self) -> DisplayClock:
        """The sites' own clock if they all keep the same, else UTC."""
        zones = {site.timezone for site in self.fleet.sites}
        return self.clock(self.fleet.sites[0].id if len(zones) == 1 else None)

    def choice(self, name: str, options: Sequence[str]) -> str:
        """The first option is the default."""
        if (value := self.query.get(name, options[0])) not in options:
            raise InputError(f"{name} must be one of {', '.join(filter(None, options))}, not {value[:40]!r}.")
        return value

    def whole(self, name: str, default: int, most: int = 2**62) -> int:
        text = self.query.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= most):
            raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {text[:40]!r}.")
        return int(text)

    def paged(self, rows: Sequence[_T], size: int, parameter: str = "page") -> Paged[_T]:
        pages = max(1, math.ceil(len(rows) / size))
        number = min(self.whole(parameter, 1), pages)
        return Paged(rows[(number - 1) * size : number * size], number, pages, len(rows), parameter)

    def period(self, latest: int, days: int) -> Period:
        """What `from`, `to` and `days` ask for. A date alone as `to` includes that day."""
        clock, days = self.clock(self.site.id), self.whole("days", days, _MOST_DAYS)
        first, last = self.query.get("from"), self.query.get("to")

        def bound(text: str, later: int) -> int:
            time = clock.parse(text)
            return clock.midnight(time + DAY // 2, later) if len(text) <= len("2024-06-01") else time

        end = bound(last, 1) if last else clock.midnight(latest - 1, 1)
        start = bound(first, 0) if first else max(clock.midnight(end - 1, 1 - days), 0)
        if start >= end:
            raise InputError("The period must start before it ends.")
        return Period(start, end, None if first or last else days)

    def fill(
        self,
        trend: Trend,
        expected: bool = False,
        series: Sequence[str] = SERIES_COLUMNS,
        also: Callable[[Columns], None] | None = None,
        stage: str | None = None,
    ) -> Trend:
        """Read a trend's rows from the store. `also` is given each piece of the readings.

        Without a `stage`, the series is the live one, and the final one where that is history.
        """
        start, end = trend.grid.start, trend.grid.end
        if stage:
            stretches = [(stage, start, end)]
        else:
            live_from = min(end, max(start, span[0] - 1)) if (span := self.live_span(trend.site.id)) else end
            stretches = [("final", start, live_from), ("live", live_from, end)]

        def rows_of(table: str, names: list[str], columns: Sequence[str], start: int, end: int) -> Iterator[Columns]:
            only = names if len(names) == 1 else None  # picking many costs more than it saves
            return _pieces(self.store.blocks(table, trend.site.id, only, start, end, columns))

        def add_readings() -> None:
            for rows in rows_of("readings", trend.sensors, reading_columns(trend.final, expected), start, end):
                trend.add_readings(rows)
                if also:
                    also(rows)

        with ThreadPoolExecutor(1) as helper:  # decoding releases the GIL, so the two tables are read side by side
            readings = helper.submit(add_readings) if trend.sensors else None
            for table, first, last in stretches if trend.channels else ():
                for rows in rows_of(table, trend.channels, series, first, last) if first < last else ():
                    trend.add_series(rows)
            if readings:
                readings.result()
        return trend

    def link(self, page: str, /, **query: object) -> str:
        """The address of a page, on the same clock as this one."""
        chosen = {name: value for name, value in ({"tz": self.query.get("tz")} | query).items() if value is not None}
        return _address(page, chosen)

    def changed(self, /, **changes: object) -> str:
        """This page's address with some choices changed, or dropped by None."""
        query: dict[str, object] = {**self.query, **changes}
        kept = {name: value for name, value in query.items() if value is not None}
        return _address(self.path, kept)


def _address(page: str, query: dict[str, object]) -> str:
    return (page or "./") + (f"?{urlencode(query, safe=':,')}" if query else "")


def _pieces(blocks: Iterator[pa.Table]) -> Iterator[Columns]:
    """The store's days, gathered into pieces that are worth a pass of NumPy."""
    waiting: list[pa.Table] = []
    count = 0
    for block in blocks:
        waiting.append(block)
        if (count := count + len(block)) >= _ROWS_AT_ONCE:
            yield Columns(pa.concat_tables(waiting))
            waiting, count = [], 0
    if waiting:
        yield Columns(pa.concat_tables(waiting))
