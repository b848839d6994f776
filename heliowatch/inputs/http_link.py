"""Requests to `serve`, tried again while it is busy or away. It imports little, as `heliowatch.Client` rests on it."""

import http.client
import os
import re
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TypeVar
from urllib.parse import urlsplit

import msgspec

from heliowatch.errors import InputError

BATCH_MESSAGES = 4000
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 5  # seconds between tries
BROKEN = (OSError, http.client.HTTPException)  # what a connection raises
_T = TypeVar("_T")
_REQUEST_BYTES = 1 << 20
_ANSWER_BYTES = 1 << 29
_ANSWER_SECONDS = 120
_LONGEST_RETRY_AFTER = 60
_ADDRESS = re.compile(r"[!-~]*")
_NEXT_PAGE = re.compile(r'<[^>?]*\?([^>]*)>; *rel="next"')


class UnreachableError(InputError):
    """The service doesn't answer, or can't take the request for now."""


class Refusal(msgspec.Struct):
    """`index` is the message's place among those that were sent, or -1."""

    index: int = -1
    site: str | None = None
    code: str = ""
    reason: str = ""
    item: str = ""


class Receipt(msgspec.Struct):
    """`history` counts those of the accepted that are too old for the live engine."""

    accepted: int
    history: int = 0
    rejected: list[Refusal] = []


class Answer(msgspec.Struct):
    content: bytes
    next_query: str | None


class HttpLink:
    """To `serve` at `url`, with `token` or else the one in HELIOWATCH_TOKEN. Any thread may use it.

    It slows down when asked to. A service that is away gets `patience` seconds to come back, once it is `expected`:
    from the start, or since it first answered. `on_wait` is told why, once for each request that has to wait.
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        patience: float = 60,
        expected: bool = False,
        on_wait: Callable[[str], None] | None = None,
    ) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
                raise ValueError
            if not _ADDRESS.fullmatch(url):
                raise ValueError
            self._connection: Callable[..., http.client.HTTPConnection] = (
                partial(http.client.HTTPSConnection, parts.hostname, parts.port, context=ssl.create_default_context())
                if parts.scheme == "https"
                else partial(http.client.HTTPConnection, parts.hostname, parts.port)
            )
        except ValueError:
            raise InputError("the address must be like http://127.0.0.1:8765") from None
        self.url, self._prefix = url, parts.path.rstrip("/").removesuffix("/v1/readings")
        self._headers = {"Content-Type": "application/json"}
        if token := (os.environ.get("HELIOWATCH_TOKEN", "") if token is None else token).strip():
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token can hold only ASCII letters, digits and signs")
            self._headers["Authorization"] = f"Bearer {token}"
        self._patience, self._expected, self._on_wait = patience, expected, on_wait

    def request(self, method: str, path: str, body: bytes | None = None) -> Answer:
        return self.insist(partial(self._request_once, method, path, body))

    def get(self, path: str, shape: type[_T]) -> _T:
        return self.decoded(self.request("GET", path).content, shape)

    def pages(self, path: str, query: str, shape: type[msgspec.Struct]) -> Iterator[list[dict[str, object]]]:
        """Rows that have at least the fields of `shape`.

        Only the query is taken from a link, so the token goes nowhere else, and a proxy's prefix is kept.
        """
        following: str | None = query
        while following is not None:
            answer = self.request("GET", f"{path}?{following}")
            self.decoded(answer.content, list[shape])  # type: ignore[valid-type]
            yield self.decoded(answer.content, list[dict[str, object]])
            following = answer.next_query

    def post(self, path: str, messages: Iterable[Mapping[str, object]]) -> Iterator[Receipt]:
        """Send in requests of a bounded size, and yield the receipt of each."""
        remaining, sent = iter(messages), 0
        while some := list(islice(remaining, BATCH_MESSAGES)):
            for count, body in _bodies(some):
                receipt = self.decoded(self.request("POST", path, body).content, Receipt)
                for refusal in receipt.rejected:
                    refusal.index += sent * (refusal.index >= 0)
                sent += count
                yield receipt

    def connection(self, timeout: float) -> http.client.HTTPConnection:
        return self._connection(timeout=timeout)

    def begin(
        self, connection: http.client.HTTPConnection, method: str, path: str, body: bytes | None = None
    ) -> http.client.HTTPResponse:
        """One try, up to the start of a good answer. Raises one of BROKEN if another try may do better."""
        try:
            connection.request(method, self._prefix + path, body, self._headers)
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"{self.url} has a certificate that isn't trusted: {error.verify_message}") from None
        response = connection.getresponse()
        self._expected = True
        if response.status < 300:
            return response
        with response:
            fault = f"answered {response.status} {_complaint(response.read(_REQUEST_BYTES))}"
        if response.status in (408, 429) or response.status >= 500:
            asked = response.getheader("Retry-After", "")
            raise _Busy(fault, response.status, min(float(asked), _LONGEST_RETRY_AFTER) if asked.isdecimal() else None)
        hint = "; give the service's token, or set HELIOWATCH_TOKEN to it" if response.status == 401 else ""
        raise InputError(f"{self.url} {fault}{hint}")

    def insist(self, attempt: Callable[[], _T]) -> _T:
        deadline, pause = time.monotonic() + self._patience, FIRST_PAUSE
        while True:
            try:
                return attempt()
            except _Busy as busy:
                fault, wait = str(busy), pause if busy.retry_after is None else busy.retry_after
                if busy.status == 429:  # it is working through a backlog, however long that takes
                    deadline = time.monotonic() + wait + self._patience
            except BROKEN as error:
                fault = f"doesn't answer ({getattr(error, 'strerror', None) or error}); is `heliowatch serve` running?"
                wait = pause
            if not self._expected or time.monotonic() + wait > deadline:
                raise UnreachableError(f"{self.url} {fault}")
            if self._on_wait and pause == FIRST_PAUSE:
                self._on_wait(f"{self.url} {fault}")
            time.sleep(wait)
            pause = min(2 * pause, LONGEST_PAUSE)

    def stranger(self) -> InputError:
        return InputError(f"{self.url} doesn't answer like Heliowatch; check the address")

    def _request_once(self, method: str, path: str, body: bytes | None) -> Answer:
        with (
            closing(self.connection(_ANSWER_SECONDS)) as connection,
            self.begin(connection, method, path, body) as response,
        ):
            content = response.read(_ANSWER_BYTES)
            if response.length:
                raise http.client.IncompleteRead(content, response.length)
            link = _NEXT_PAGE.search(response.getheader("Link", ""))
            if link and not _ADDRESS.fullmatch(link[1]):
                raise self.stranger()
            return Answer(content, link[1] if link else None)

    def decoded(self, content: bytes, shape: type[_T]) -> _T:
        try:
            return msgspec.json.decode(content, type=shape)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise self.stranger() from None


class _Busy(http.client.HTTPException):
    def __init__(self, fault: str, status: int, retry_after: float | None) -> None:
        super().__init__(fault)
        self.status, self.retry_after = status, retry_after


def _bodies(messages: list[Mapping[str, object]]) -> Iterator[tuple[int, bytes]]:
    """Each with its number of messages."""
    body = msgspec.json.encode(messages)
    if len(body) <= _REQUEST_BYTES or len(messages) == 1:
        yield len(messages), body
    else:
        yield from _bodies(messages[: len(messages) // 2])
        yield from _bodies(messages[len(messages) // 2 :])


def _complaint(content: bytes) -> str:
    try:
        return str(msgspec.json.decode(content, type=dict)["message"])[:300]
    except (msgspec.DecodeError, UnicodeError, RecursionError, KeyError):
        return content[:300].decode(errors="replace").strip()
