"""The web application: the API, the console, metrics and health, behind one guard."""

import asyncio

from aiohttp import web
from aiohttp.typedefs import Handler

from heliowatch.service.console.routes import add_routes
from heliowatch.service.core import Service
from heliowatch.service.http.events import Events
from heliowatch.service.http.guard import guard
from heliowatch.service.http.openapi import describe
from heliowatch.service.http.reads import Reads
from heliowatch.service.http.replies import RequestError, refusal, reply
from heliowatch.service.http.writes import Writes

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


def make_app(service: Service) -> web.Application:
    async def healthz(_: web.Request) -> web.Response:
        return reply({"status": "alive"})

    async def readyz(_: web.Request) -> web.Response:
        if reason := service.progress.busy or service.writer.fault:
            return refusal(503, "unavailable", reason)
        return reply({"status": "ready"})

    async def metrics(_: web.Request) -> web.Response:
        body, content_type = await asyncio.to_thread(service.metrics.render)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def openapi(_: web.Request) -> web.Response:
        return reply(describe())

    app = web.Application(middlewares=[guard(service.settings.token, service.settings.public_url), _errors])
    app.on_response_prepare.append(_add_headers)
    for path, handler in {
        "/healthz": healthz,
        "/readyz": readyz,
        "/metrics": metrics,
        "/openapi.json": openapi,
    }.items():
        app.router.add_get(path, handler)
    for routes in (Writes(service), Reads(service), Events(service)):
        routes.add_to(app)
    add_routes(app, service)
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
