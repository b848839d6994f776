"""Asking for a site's rebuild, and seeing how it gets on."""

import asyncio

from aiohttp import web

from heliowatch.fleet.model import fingerprint
from heliowatch.outputs.json_rows import stamp
from heliowatch.rebuilding.status import statuses
from heliowatch.store.writer import UnwritableError
from heliowatch.web.api.query import Query
from heliowatch.web.api.writes import UNWRITABLE_RETRY_AFTER
from heliowatch.web.backend import Backend
from heliowatch.web.replies import RequestError, reply


class RebuildRoutes:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/v1/rebuilds", self._list)
        app.router.add_post("/v1/sites/{site}/reprocess", self._ask)

    async def _list(self, request: web.Request) -> web.Response:
        query, backend = Query(request, "site"), self._backend
        sites = [query.site(backend.fleet, name).id] if (name := query.text("site")) else backend.fleet.site_index
        found = await asyncio.to_thread(statuses, backend.store, sites, lambda: backend.rebuilding)
        return reply([each._asdict() | {"finished": each.finished and stamp(each.finished)} for each in found])

    async def _ask(self, request: web.Request) -> web.Response:
        query, fleet = Query(request, "fingerprint"), self._backend.fleet
        site = query.site(fleet, request.match_info["site"])
        if query.text("fingerprint") not in (None, fingerprint(fleet, site)):
            advice = "put your fleet file in the place of its own, and send it SIGHUP first"
            raise RequestError(409, "conflict", f"the service runs site {site.id} with other settings; {advice}")
        try:
            await self._backend.inlet.reprocess(site.id)
        except UnwritableError as error:
            raise RequestError(507, "insufficient_storage", str(error), UNWRITABLE_RETRY_AFTER) from None
        return reply({"site": site.id, "state": "waiting"}, 202)
