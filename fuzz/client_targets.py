"""What `heliowatch.Client` makes of a server's answers. They come from memory: no socket is opened."""

import io
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path

import msgspec

from heliowatch.client import frames, outgoing, row_stream  # noqa: F401 (the client loads these late)
from heliowatch.client.service_client import Client
from heliowatch.errors import InputError
from heliowatch.inputs.http_link import HttpLink

MOST_REQUESTS = 6
TIME = "2024-05-01T10:00:00Z"
LIVE = {"time": TIME, "site": "a", "channel": "ghi", "value": 1.5, "low": None, "source": "measured", "sensors_used": 1}
ALERT = {"id": "x", "site": "a", "kind": "dead", "since": TIME, "raised": TIME, "cleared": None, "evidence": {"a": 1}}


class _Enough(Exception):
    """A stream asks again for ever."""


class _Wire:
    """As much of a socket as `http.client` needs."""

    def __init__(self, answer: bytes) -> None:
        self._answer = answer

    def makefile(self, _: str) -> io.BytesIO:
        return io.BytesIO(self._answer)

    def sendall(self, _: bytes) -> None: ...

    def close(self) -> None: ...


class _Link(HttpLink):
    """It gives `stream` to a request for the stream, and `other` to the rest."""

    def __init__(self, other: bytes, stream: bytes = b"") -> None:
        super().__init__("http://127.0.0.1", "", patience=0)
        self._other, self._stream, self._asked = other, stream, 0

    def begin(self, connection: HTTPConnection, method: str, path: str, body: bytes | None = None):
        self._asked += 1
        if self._asked > MOST_REQUESTS:
            raise _Enough
        connection.sock = _Wire(self._stream if path.startswith("/v1/stream") else self._other)
        return super().begin(connection, method, path, body)


def _client(link: _Link) -> Client:
    client = Client()
    client._link, row_stream.FIRST_PAUSE = link, 0
    return client


def _answer(kind: str, body: bytes, more: str = "") -> bytes:
    return f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\n{more}\r\n".encode() + body


def answers(data: bytes, folder: Path) -> None:
    """The data is a whole answer, with its status and headers."""
    for call in (
        Client.latest,
        Client.alerts,
        lambda client: client.latest([f"{'s' * 60}{number}" for number in range(70)]),  # too many for an address
        lambda client: client.series("a", step="1h"),
        lambda client: client.send({"time": TIME, "values": {"ghi": 1}}),
        lambda client: client.send({"time": TIME, "values": {"ghi": 1}}, "a"),
        lambda client: list(client.stream()),
        lambda client: list(client.stream(tables=["live", "alerts"], start=TIME)),
    ):
        with suppress(InputError, _Enough):
            call(_client(_Link(data, _answer("text/event-stream", b"id: 1\n\n"))))


def server_events(data: bytes, folder: Path) -> None:
    link = _Link(_answer("application/json", b"[]"), _answer("text/event-stream", data))
    with suppress(InputError, _Enough):
        list(_client(link).stream(tables=["live", "alerts"]))


def _answer_seeds() -> list[bytes]:
    bodies = [[LIVE, LIVE | {"channel": "dni"}], [ALERT], {"accepted": 1, "rejected": [{"index": 0, "reason": "a"}]}]
    return [
        *(_answer("application/json", msgspec.json.encode(body)) for body in bodies),
        _answer("application/json", msgspec.json.encode([LIVE | ALERT]), 'Link: </v1?after=a>; rel="next"\r\n'),
        b'HTTP/1.1 503 Busy\r\nRetry-After: 5\r\nContent-Length: 15\r\n\r\n{"message":"a"}',
        b"HTTP/1.1 401 No\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n0\r\n\r\n",
    ]


def _event_seeds() -> list[bytes]:
    live, alert = map(msgspec.json.encode, (LIVE, ALERT))
    return [
        b"id: 1\n\nid: 2\nevent: live\ndata: %s\n\n: beat\n\nid: 3\nevent: alerts\ndata: %s\n\n" % (live, alert),
        b"id: 1\r\n\r\nevent: reset\r\ndata: {}\r\n\r\n",
    ]


SEEDS = {answers: _answer_seeds, server_events: _event_seeds}
