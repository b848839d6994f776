"""A service with its HTTP server."""

import logging
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiohttp import web
from aiohttp.http import HttpProcessingError

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.service.service import Service
from heliowatch.service.settings import Settings
from heliowatch.web.app import make_app
from heliowatch.web.guard import check_binding

CONNECTIONS_WAITING = 1024  # a fleet's loggers all call on the minute
REQUEST_GRACE = 5  # seconds that requests under way get when the server stops


def _our_fault(record: logging.LogRecord) -> bool:
    """A client that sends broken HTTP has had its 400, and is not worth a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError))


log = logging.getLogger(__name__)
log.addFilter(_our_fault)


class PortError(InputError):
    """The address can't be listened on."""


@dataclass(frozen=True)
class Server:
    url: str
    service: Service

    async def run_forever(self) -> None:
        """Wait until cancelled, or until a part of the service fails."""
        await self.service.until(lambda: False)


@asynccontextmanager
async def serving(
    fleet: Fleet, settings: Settings, make: Callable[[Fleet, Settings, str | None], Service] = Service
) -> AsyncIterator[Server]:
    """Serve for the length of the block. Input is accepted at once; `service.drain()` waits for the engine."""
    check_binding(settings.host, settings.token, settings.read_token)
    with _listen(settings.host, settings.port) as listener:  # first, so that a start that fails changes nothing
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        links_to = settings.public_url or (url if host == settings.host else None)
        async with make(fleet, settings, links_to) as service:
            app = make_app(service, settings.token, settings.public_url, settings.stall_timeout, settings.read_token)
            runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=REQUEST_GRACE)
            await runner.setup()
            try:
                await web.SockSite(runner, listener, backlog=CONNECTIONS_WAITING).start()
                yield Server(url, service)
            finally:
                service.progress.stopping = True
                service.progress.announce()
                await runner.cleanup()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "no such address"
        raise PortError(f"can't listen on {host} port {port} ({reason}); choose another --host or --port") from None
