"""The rows that a request asks of one site's series, readings, daily sums or health."""

from collections.abc import Generator, Mapping
from contextlib import closing

import numpy as np
import pyarrow as pa
from aiohttp import web

from heliowatch.fleet.model import Fleet
from heliowatch.outputs import json_rows
from heliowatch.outputs.derived_columns import with_sun
from heliowatch.outputs.feed_schemas import STAGES, feed_schema
from heliowatch.outputs.longer_steps import at_step
from heliowatch.processors.arrays import Ints
from heliowatch.store import Store, blocks
from heliowatch.store.blocks import DAY, NAME_COLUMN, SERIES
from heliowatch.web.api.query import Query

SERIES_PAGE = 50_000  # rows
Page = tuple[pa.Table, Mapping[str, str] | None]


class SiteRows:
    """Making one checks the request, and reads nothing yet. With no `table`, the request's `stage` chooses it."""

    def __init__(self, fleet: Fleet, store: Store, request: web.Request, table: str | None) -> None:
        by = NAME_COLUMN[table or "live"]
        own = (by,) if table else (by, "stage", "step")
        query = self.query = Query(request, *own, "start", "end", "limit", "format")
        self._fleet, self._store = fleet, store
        self._table = table or query.choice("stage", STAGES) or "live"
        site = self._site = query.site(fleet, request.match_info["site"])
        if by == "channel":
            self._names = query.channels(fleet, [site.id])
        else:
            self._names = [sensor] if (sensor := query.choice(by, site.sensor_index)) else None
        self._step, self._period = query.step(site), query.period()
        self._limit = query.whole("limit", SERIES_PAGE) or SERIES_PAGE
        self.schema = feed_schema(self._table, stepped=bool(self._step))

    def days(self) -> Generator[pa.Table, None, None]:
        """All the rows, by time. A step divides a day, so no interval lies in two of the store's blocks."""
        period = self._whole_intervals(self._step) if self._step else self._period
        with closing(self._store.blocks(self._table, self._site.id, self._names, *period)) as days:
            for day in days:
                rows = at_step(day, self._site.step, self._step) if self._step else day
                yield with_sun(rows, self._fleet, self._step) if self._table in STAGES else rows

    def page(self) -> Page:
        """A page ends with a whole step, so that the next can begin after its time."""
        found, count, limit = [self.schema.empty_table()], 0, self._limit
        with closing(self.days()) as days:
            for day in days:
                found.append(day)
                count += len(day)
                if count > limit and self._times(found[1])[0] < self._times(day)[-1]:
                    break
        page = pa.concat_tables(found)
        if count <= limit:
            return page, None
        times = self._times(page)
        size = int(np.searchsorted(times, times[limit]) or np.searchsorted(times, times[0], side="right"))
        following = self.query.next_page(start=json_rows.stamp(int(times[size - 1]))) if size < count else None
        return page.slice(0, size), following

    def _whole_intervals(self, step: int) -> tuple[int, int]:
        """The period of the intervals that end in the one asked for, without one that is still under way."""
        (start, end), span = self._period, self._store.span(self._site.id, self._table)
        newest = span[1] if span else 0
        return (start or 0) // step * step, (newest if end is None else min(end, newest)) // step * step

    def _times(self, rows: pa.Table) -> Ints:
        """Seconds; for a date, the noon by which periods choose it."""
        if self._table in SERIES:
            return blocks.seconds(rows)
        noons: Ints = rows["date"].cast(pa.int32()).to_numpy().astype(np.int64) * DAY + DAY // 2
        return noons
