"""The web application: the API, the console, metrics and health, behind one guard."""

import asyncio

from aiohttp import web
from aiohttp.typedefs import Handler

from heliowatch.web.api.event_stream import EventStream
from heliowatch.web.api.openapi import describe
from heliowatch.web.api.reads import Reads
from heliowatch.web.api.rebuild_routes import RebuildRoutes
from heliowatch.web.api.writes import Writes
from heliowatch.web.backend import Backend
from heliowatch.web.console.routes import add_routes
from heliowatch.web.guard import guard
from heliowatch.web.replies import RequestError, refusal, reply

# For every response that does not set its own.
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def make_app(
    backend: Backend, token: str | None, public_url: str | None, stall_timeout: float, read_token: str | None = None
) -> web.Application:
    """A client that stops sending its body or reading its stream is dropped after `stall_timeout` seconds."""

    async def healthz(_: web.Request) -> web.Response:
        return reply({"status": "alive"})

    async def readyz(_: web.Request) -> web.Response:
        if reason := backend.unready:
            return refusal(503, "unavailable", reason)
        return reply({"status": "ready"})

    async def metrics(_: web.Request) -> web.Response:
        body, content_type = await asyncio.to_thread(backend.metrics.render)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def openapi(_: web.Request) -> web.Response:
        return reply(describe())

    app = web.Application(middlewares=[guard(token, public_url, read_token), _errors])
    app.on_response_prepare.append(_add_headers)
    for path, handler in {
        "/healthz": healthz,
        "/readyz": readyz,
        "/metrics": metrics,
        "/openapi.json": openapi,
    }.items():
        app.router.add_get(path, handler)
    for routes in (
        Writes(backend, stall_timeout),
        Reads(backend),
        RebuildRoutes(backend),
        EventStream(backend, stall_timeout),
    ):
        routes.add_to(app)
    add_routes(app, backend)
    return app


@web.middleware
async def _errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RequestError as error:
        response = error.response()
        if request.content.exception() or error.status == 408:  # the connection can't carry another request
            response.force_close()
        return response
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        if not request.path.startswith(("/v1/", "/api/")):
            raise
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        message = f"there is no {request.method} for this path; /openapi.json lists the routes"
        return refusal(error.status, "method_not_allowed" if allowed else "not_found", message, allowed)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    response.headers["Server"] = "Heliowatch"
