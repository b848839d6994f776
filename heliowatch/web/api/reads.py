"""The routes that give rows. Each answers with a JSON array or CSV, and with a `Link` header if more follow."""

import asyncio
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from heliowatch.fleet.model import Fleet, Sensor, Site
from heliowatch.outputs import json_rows
from heliowatch.outputs.derived_columns import with_sun
from heliowatch.outputs.export.table_files import csv_pieces
from heliowatch.web.api.query import Query, wants_csv
from heliowatch.web.api.site_rows import Page, SiteRows
from heliowatch.web.backend import ServiceView
from heliowatch.web.replies import JSON, RequestError, reply
from heliowatch.web.streamed_files import CSV, send_pieces

LIST_PAGE, LARGEST_LIST_PAGE = 1000, 10_000
AT_ONCE = 4  # pages being built, which bounds their memory
Pager = Callable[[web.Request], Page]
_VARY = {"Vary": "Accept"}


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
        for path in ("/v1/latest", "/v1/sites/{site}/latest"):
            app.router.add_get(path, partial(self._answer_as_asked, self._latest))
        for name, table in {"series": None, "readings": "readings", "daily": "daily", "health": "health"}.items():
            app.router.add_get(f"/v1/sites/{{site}}/{name}", partial(self._table, table))
        for name, page in {"alerts": self._alerts, "events": self._events, "rejected": self._rejected}.items():
            app.router.add_get(f"/v1/{name}", partial(self._answer, page))

    async def _answer(self, page: Pager, request: web.Request, as_csv: bool = False) -> web.Response:
        def build() -> tuple[bytes, Mapping[str, str] | None]:
            table, headers = page(request)
            if as_csv:
                return b"".join(csv_pieces([table], table.schema)), headers
            return b"[" + b",\n".join(json_rows.encode(table)) + b"]\n", headers

        async with self._turns:
            body, headers = await asyncio.to_thread(build)
        return web.Response(body=body, headers={**(headers or {}), "Content-Type": CSV if as_csv else JSON})

    async def _answer_as_asked(self, page: Pager, request: web.Request) -> web.Response:
        response = await self._answer(page, request, wants_csv(request))
        response.headers.update(_VARY)
        return response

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
        fleet, site = self._fleet, request.match_info.get("site")
        query = Query(request, *(() if site else ("site",)), "channel", "format")
        sites = [query.site(fleet, site).id] if site else query.sites(fleet)
        return with_sun(self._store.latest(sites, query.channels(fleet, sites)), fleet), None

    async def _table(self, table: str | None, request: web.Request) -> web.StreamResponse:
        """CSV comes whole unless `limit` is given, as a spreadsheet or `read_csv` would never ask for a second page."""
        rows = SiteRows(self._fleet, self._store, request, table)
        if wants_csv(request) and not rows.query.text("limit"):
            return await send_pieces(request, csv_pieces(rows.days(), rows.schema), {"Content-Type": CSV, **_VARY})
        return await self._answer_as_asked(lambda _: rows.page(), request)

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


def _describe(site: Site) -> dict[str, Any]:
    place = site.model_dump(mode="json", include={"id", "latitude", "longitude", "altitude", "timezone", "step"})
    return {**place, "channels": site.channels, "sensors": [_describe_sensor(sensor) for sensor in site.sensors]}


def _describe_sensor(sensor: Sensor) -> dict[str, object]:
    """With `capacity` and `instrument` only where the fleet file has them."""
    more = sensor.model_dump(include={"capacity", "instrument"}, exclude_defaults=True)
    return {"id": sensor.id, "quantity": sensor.quantity, "channel": sensor.channel, **more}
