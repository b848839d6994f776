"""The operator's console. The report of `replay` is made from the same plots and templates."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aiohttp import web

    from heliowatch.service.view import ServiceView


def add_routes(app: "web.Application", service: "ServiceView") -> None:
    """Serve the console from `app`."""
    from heliowatch.service.console.routes import routes  # here, so that writing a report loads no web server

    app.add_routes(routes(service))
