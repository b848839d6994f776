"""One connection to `GET /v1/stream`."""

import socket
from contextlib import suppress
from http.client import HTTPResponse
from typing import NamedTuple

from heliowatch.inputs.http_link import HttpLink

SILENT_SECONDS = 45  # three of the service's heartbeats
_LINE_BYTES = 1 << 24


class ServerEvent(NamedTuple):
    """A heartbeat has none of the three."""

    id: str | None
    name: str | None
    data: str | None


class ServerEvents:
    def __init__(self, link: HttpLink, query: str) -> None:
        self._connection = link.connection(SILENT_SECONDS)
        try:
            self._response: HTTPResponse = link.begin(self._connection, "GET", f"/v1/stream?{query}")
            self._socket: socket.socket | None = self._connection.sock
            if not self._response.getheader("Content-Type", "").startswith("text/event-stream"):
                raise link.stranger()
        except BaseException:
            self._connection.close()
            raise

    def read(self) -> ServerEvent:
        """The next whole event. Raises one of `http_link.BROKEN` if the connection ends first."""
        fields: dict[str, str] = {}
        while (line := self._response.readline(_LINE_BYTES)).endswith(b"\n"):
            if not (text := line.decode(errors="replace").rstrip("\r\n")):
                return ServerEvent(fields.get("id"), fields.get("event"), fields.get("data"))
            name, _, value = text.partition(":")
            fields[name] = value.removeprefix(" ")
        raise ConnectionResetError("the stream has ended")

    def interrupt(self) -> None:
        """Make a `read` in another thread give up."""
        if self._socket:
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # beneath TLS, whose state that thread is using

    def close(self) -> None:
        self._response.close()
        self._connection.close()
