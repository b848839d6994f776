"""The routes that give rows. Each answers with a JSON array, and with a `Link` header if more follow."""

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from aiohttp import web

from heliowatch.engine.tables import EMPTY
from heliowatch.fleet.model import Fleet, Sensor, Site
from heliowatch.outputs import json_rows
from heliowatch.store import blocks
from heliowatch.store.blocks import DAY, NAME_COLUMN, SERIES
from heliowatch.web.api.query import Query
from heliowatch.web.backend import ServiceView
from heliowatch.web.replies import JSON, RequestError, reply

SERIES_PAGE = 50_000  # rows
LIST_PAGE, LARGEST_LIST_PAGE = 1000, 10_000
AT_ONCE = 4  # pages being built, which bounds their memory
Page = tuple[pa.Table, Mapping[str, str] | None]


class Reads:
    def __init__(self, service: ServiceView) -> None:
        self._service, self._store = service, service.store
        self._turns = asyncio.Semaphore(AT_ONCE)

    @property
    def _fleet(self) -> Fleet:
        return self._service.fleet

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/v1/sites", self._sites)
        app.router.add_get("/v1/fleet", self._fleet_file)
        pages: dict[str, Callable[[web.Request], Page]] = {
            "/v1/sites/{site}/latest": self._latest,
            "/v1/sites/{site}/series": partial(self._table, None),
            **{f"/v1/sites/{{site}}/{name}": partial(self._table, name) for name in ("readings", "daily", "health")},
            "/v1/alerts": self._alerts,
            "/v1/events": self._events,
            "/v1/rejected": self._rejected,
        }
        for path, page in pages.items():
            app.router.add_get(path, partial(self._answer, page))

    async def _answer(self, page: Callable[[web.Request], Page], request: web.Request) -> web.Response:
        def build() -> tuple[bytes, Mapping[str, str] | None]:
            table, headers = page(request)
            return b"[" + b",\n".join(json_rows.encode(table)) + b"]\n", headers

        async with self._turns:
            body, headers = await asyncio.to_thread(build)
        return web.Response(body=body, headers=headers, content_type=JSON)

    async def _fleet_file(self, request: web.Request) -> web.Response:
        Query(request)  # which refuses any parameter
        text = await asyncio.to_thread(self._fleet.model_dump_json, exclude_defaults=True)
        return web.Response(text=text, content_type=JSON)

    async def _sites(self, request: web.Request) -> web.Response:
        query = Query(request, "after", "limit")
        limit, after = query.whole("limit", LARGEST_LIST_PAGE) or LIST_PAGE, query.text("after")
        first = self._fleet.site_index[query.site(self._fleet, after).id] + 1 if after else 0
        sites = self._fleet.sites[first : first + limit]
        more = first + limit < len(self._fleet.sites)
        return reply([_describe(site) for site in sites], headers=query.next_page(after=sites[-1].id) if more else None)

    def _latest(self, request: web.Request) -> Page:
        return self._store.latest(Query(request).site(self._fleet, request.match_info["site"]).id), None

    def _table(self, table: str | None, request: web.Request) -> Page:
        """A page ends with a whole step, so that the next can begin after its time."""
        by = NAME_COLUMN[table or "live"]
        query = Query(request, by, *(() if table else ("stage",)), "start", "end", "limit")
        table = table or query.choice("stage", ("live", "final")) or "live"
        site = query.site(self._fleet, request.match_info["site"])
        name = query.choice(by, site.channels if by == "channel" else site.sensor_index)
        limit = query.whole("limit", SERIES_PAGE) or SERIES_PAGE
        found, count = [EMPTY[table]], 0
        with closing(self._store.blocks(table, site.id, [name] if name else None, *query.period())) as days:
            for day in days:
                found.append(day)
                count += len(day)
                if count > limit and _times(table, found[1])[0] < _times(table, day)[-1]:
                    break
        page = pa.concat_tables(found)
        if count <= limit:
            return page, None
        times = _times(table, page)
        size = int(np.searchsorted(times, times[limit]) or np.searchsorted(times, times[0], side="right"))
        return page.slice(0, size), query.next_page(
            start=json_rows.stamp(int(times[size - 1]))
        ) if size < count else None

    def _alerts(self, request: web.Request) -> Page:
        query = Query(request, "site", "sensor", "state", "start", "end", "before", "limit")
        limit, before = query.whole("limit", LARGEST_LIST_PAGE) or LIST_PAGE, None
        if cursor := query.text("before"):
            if not (match := re.fullmatch(r"([0-9]{1,12}),(.+)", cursor)):
                raise RequestError(400, "invalid", "take `before` from the Link header of the page before")
            before = int(match[1]), match[2]
        state: Any = query.choice("state", ("open", "cleared"))
        site, sensor = query.text("site"), query.text("sensor")
        found = self._store.alerts(site, sensor, state, *query.period(), limit=limit + 1, before=before)
        if len(found) <= limit:
            return found, None
        raised, id_ = found["raised"][limit - 1].value // 1_000_000, found["id"][limit - 1].as_py()
        return found.slice(0, limit), query.next_page(before=f"{raised},{id_}")

    def _events(self, request: web.Request) -> Page:
        query = Query(request, "site", "start", "end", "before", "limit")
        limit = query.whole("limit", LARGEST_LIST_PAGE) or LIST_PAGE
        found = self._store.events(query.text("site"), *query.period(), limit + 1, query.text("before"))
        more = len(found) > limit
        return found.slice(0, limit), query.next_page(before=found["id"][limit - 1].as_py()) if more else None

    def _rejected(self, request: web.Request) -> Page:
        query = Query(request, "site", "start", "end", "before", "limit")
        limit = query.whole("limit", LARGEST_LIST_PAGE) or LIST_PAGE
        found = self._store.rejected(query.text("site"), *query.period(), query.whole("before"), limit + 1)
        more = len(found) > limit
        return found.slice(0, limit), query.next_page(before=found["id"][limit - 1].as_py()) if more else None


def _times(table: str, page: pa.Table) -> np.ndarray:
    """Seconds; for a date, the noon by which periods choose it."""
    if table in SERIES:
        return blocks.seconds(page)
    noons: np.ndarray = page["date"].cast(pa.int32()).to_numpy().astype(np.int64) * DAY + DAY // 2
    return noons


def _describe(site: Site) -> dict[str, Any]:
    place = site.model_dump(mode="json", include={"id", "latitude", "longitude", "altitude", "timezone", "step"})
    return {**place, "channels": site.channels, "sensors": [_describe_sensor(sensor) for sensor in site.sensors]}


def _describe_sensor(sensor: Sensor) -> dict[str, object]:
    """With `capacity` and `instrument` only where the fleet file has them."""
    more = sensor.model_dump(include={"capacity", "instrument"}, exclude_defaults=True)
    return {"id": sensor.id, "quantity": sensor.quantity, "channel": sensor.channel, **more}
