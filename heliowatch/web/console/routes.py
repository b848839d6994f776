"""The console's HTTP routes. Pages are made on the server, in a thread, and the browser asks again to stay live."""

import asyncio
import gzip
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from heliowatch.errors import InputError
from heliowatch.outputs.rendering import render
from heliowatch.web.backend import ServiceView
from heliowatch.web.console import assets
from heliowatch.web.console.download import download
from heliowatch.web.console.neighbour_lists import NeighbourLists
from heliowatch.web.console.pages import (
    alert_list_page,
    alert_page,
    fleet_page,
    logbook_page,
    map_page,
    rejected_page,
    sensor_page,
    site_page,
)
from heliowatch.web.console.pages.visit import NotFoundError, Visit
from heliowatch.web.console.report_process import ReportError
from heliowatch.web.console.report_route import Reports

Page = Callable[[Visit], dict[str, Any]]

# Every page is at the top level and links are relative, so the console also works under a proxy's prefix.
_PAGES: dict[str, tuple[str, Page]] = {
    "/": ("fleet.html", fleet_page.page),
    "/map": ("map.html", map_page.page),
    "/site": ("site.html", site_page.page),
    "/sensor": ("sensor.html", sensor_page.page),
    "/alerts": ("alerts.html", alert_list_page.page),
    "/alert": ("alert.html", alert_page.page),
    "/logbook": ("logbook.html", logbook_page.page),
    "/rejected": ("rejected.html", rejected_page.page),
}
_TEMPLATES = Path(__file__).with_name("templates")
_PAGES_AT_ONCE = 2  # so that readers never take all the threads from ingestion


def add_routes(app: web.Application, service: ServiceView) -> None:
    """Serve the console from `app`."""
    turns, neighbours, reports = asyncio.Semaphore(_PAGES_AT_ONCE), NeighbourLists(), Reports()

    def handler(template: str, page: Page) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            visit = Visit(service, request, neighbours)
            if page is sensor_page.page:
                await visit.fetch_shade()
            async with turns:
                status, body = await asyncio.to_thread(_make, template, page, visit, _takes_gzip(request))
            return _response(request, body, "text/html", "no-store", status)

        return handle

    async def download_rows(request: web.Request) -> web.StreamResponse:
        visit = Visit(service, request, neighbours)
        try:
            return await download(visit, request)
        except InputError as error:
            return web.Response(text=_problem(visit, error), status=_status(error), content_type="text/html")

    async def report(request: web.Request) -> web.Response:
        visit, status, headers = Visit(service, request, neighbours), 200, dict[str, str]()
        try:
            body, headers = await reports.page(visit, request)
        except (InputError, ReportError) as error:
            status, body = _status(error), (await asyncio.to_thread(_problem, visit, error)).encode()
        if _takes_gzip(request):
            body = await asyncio.to_thread(gzip.compress, body, 1)
        response = _response(request, body, "text/html", "no-store", status)
        response.headers.update(headers)
        return response

    pages = [web.get(path, handler(*how)) for path, how in _PAGES.items()]
    files = [web.get("/report", report), web.get("/download", download_rows), web.get("/static/{name}", _static)]
    app.add_routes([*pages, *files])


def _make(template: str, page: Page, visit: Visit, compress: bool) -> tuple[int, bytes]:
    try:
        status, text = 200, render(_TEMPLATES / template, visit=visit, static=assets.address, **page(visit))
    except InputError as error:
        status, text = _status(error), _problem(visit, error)
    return status, gzip.compress(text.encode(), 1) if compress else text.encode()


def _status(error: InputError | ReportError) -> int:
    if isinstance(error, ReportError):
        return 500
    return 404 if isinstance(error, NotFoundError) else 400


def _problem(visit: Visit, error: InputError | ReportError) -> str:
    return render(_TEMPLATES / "problem.html", visit=visit, static=assets.address, problem=str(error))


def _takes_gzip(request: web.Request) -> bool:
    return "gzip" in request.headers.get("Accept-Encoding", "")


def _response(request: web.Request, body: bytes, kind: str, caching: str, status: int = 200) -> web.Response:
    headers = {"Cache-Control": caching, "Vary": "Accept-Encoding"}
    if _takes_gzip(request):
        headers["Content-Encoding"] = "gzip"
    return web.Response(body=body, status=status, content_type=kind, charset="utf-8", headers=headers)


async def _static(request: web.Request) -> web.Response:
    if (name := request.match_info["name"]) not in assets.CONTENT_TYPES:
        raise web.HTTPNotFound
    body = await asyncio.to_thread(assets.content, name, _takes_gzip(request))
    return _response(request, body, assets.CONTENT_TYPES[name], "private, max-age=31536000, immutable")
