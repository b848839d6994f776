"""Sending messages to `serve` over HTTP, and turning history into messages."""

import http.client
import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, Protocol, Self, TypeVar
from urllib.parse import urlsplit

import msgspec
import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.errors import InputError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet, Site
from heliowatch.inputs.file_history import FileHistory
from heliowatch.inputs.files.matching import sensors_of
from heliowatch.inputs.messages import Kind

Message = dict[str, Any]
_T = TypeVar("_T")
_HELD_VALUES = 400_000
_BATCH_MESSAGES = 4000
_REQUEST_BYTES = 1 << 20
_BUSY = (429, 502, 503, 504, 507)


class Sender(Protocol):
    def send(self, kind: Kind, messages: Iterable[Mapping[str, Any]]) -> None:
        """Return once the messages are safely stored."""

    def close(self) -> None: ...


class UnreachableError(InputError):
    """The service doesn't answer, or can't take messages for now."""


class _Rejected(msgspec.Struct):
    code: str = ""
    reason: str = ""


class _Answer(msgspec.Struct):
    accepted: int
    history: int = 0
    rejected: list[_Rejected] = []


class RebuildState(msgspec.Struct):
    site: str
    state: str
    progress: float | None = None
    outcome: str | None = None


class HttpSender:
    """Posts to `serve` at `url`, with the token in HELIOWATCH_TOKEN if there is one.

    It slows down when asked to. A service that has answered before is given `patience` seconds to come back.
    """

    def __init__(self, url: str, patience: float = 60) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username or not url.isascii():
                raise ValueError
            connection = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
            self._connection = connection(parts.hostname, parts.port, timeout=120)
        except (ValueError, http.client.InvalidURL):
            raise InputError("the address must be like http://127.0.0.1:8765 or kafka://127.0.0.1:9092") from None
        self._url, self._path = url, parts.path.rstrip("/").removesuffix("/v1/readings")
        self._headers = {"Content-Type": "application/json"}
        if token := os.environ.get("HELIOWATCH_TOKEN", "").strip():
            self._headers["Authorization"] = f"Bearer {token}"
        self._patience, self._answered = patience, False
        self.accepted = self.history = 0
        self.rejected: Counter[str] = Counter()  # by code
        self.reasons: dict[str, str] = {}  # the first for each code

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def send(self, kind: Kind, messages: Iterable[Mapping[str, Any]]) -> None:
        messages = iter(messages)
        while some := list(islice(messages, _BATCH_MESSAGES)):
            self._send(kind, some)

    def _send(self, kind: Kind, messages: list[Mapping[str, Any]]) -> None:
        body = msgspec.json.encode(messages)
        if len(body) > _REQUEST_BYTES and len(messages) > 1:
            self._send(kind, messages[: len(messages) // 2])
            return self._send(kind, messages[len(messages) // 2 :])
        answer = self._decoded(self._request("POST", f"/v1/{kind}", body), _Answer)
        self.accepted, self.history = self.accepted + answer.accepted, self.history + answer.history
        for one in answer.rejected:
            self.rejected[one.code] += 1
            self.reasons.setdefault(one.code, one.reason)

    def reprocess(self, site: str, fingerprint: str) -> None:
        self._request("POST", f"/v1/sites/{site}/reprocess?fingerprint={fingerprint}", b"")

    def fleet(self) -> Fleet:
        return parse_fleet(self._decoded(self._request("GET", "/v1/fleet", None), dict[str, object]))

    def rebuilds(self) -> list[RebuildState]:
        return self._decoded(self._request("GET", "/v1/rebuilds", None), list[RebuildState])

    def _decoded(self, content: bytes, shape: type[_T]) -> _T:
        try:
            return msgspec.json.decode(content, type=shape)
        except msgspec.DecodeError:
            raise InputError(f"{self._url} doesn't answer like Heliowatch; check the address") from None

    def _request(self, method: str, path: str, body: bytes | None) -> bytes:
        deadline, pause = time.monotonic() + self._patience, 0.05
        while True:
            try:
                self._connection.request(method, self._path + path, body, self._headers)
                response = self._connection.getresponse()
                content = response.read(16 << 20)
            except (OSError, http.client.HTTPException) as error:
                self._connection.close()
                fault = f"doesn't answer ({getattr(error, 'strerror', None) or error}); is `heliowatch serve` running?"
                wait = pause
            else:
                self._answered = True
                if response.status < 300:
                    return content
                fault = f"answered {response.status} {_complaint(content)}"
                if response.status not in _BUSY and response.status < 500:
                    hint = "; set HELIOWATCH_TOKEN to the service's token" if response.status == 401 else ""
                    raise InputError(f"{self._url} {fault}{hint}")
                asked = response.getheader("Retry-After", "")
                wait = min(float(asked), 60) if asked.isdecimal() else pause
                if response.status == 429:  # it is working through a backlog, however long that takes
                    deadline = time.monotonic() + wait + self._patience
            if not self._answered or time.monotonic() + wait > deadline:
                raise UnreachableError(f"{self._url} {fault}")
            time.sleep(wait)
            pause = min(2 * pause, 5)


def _complaint(content: bytes) -> str:
    try:
        return str(msgspec.json.decode(content, type=dict)["message"])[:300]
    except (msgspec.DecodeError, UnicodeError, KeyError):
        return content[:300].decode(errors="replace").strip()


def row_messages(site: Site, satellite: bool, columns: Sequence[int], rows: Rows) -> list[Message]:
    """Rows as messages. They are marked `converted`, so the service applies no unit or stamp setting again."""
    sensors = sensors_of(site, satellite)
    names = [sensors[column].id for column in columns]
    stamps = np.datetime_as_string(rows.times.astype("M8[s]"), timezone="UTC").tolist()
    messages, previous = [], None
    between = [False] * len(stamps) if satellite else (rows.times % site.step != 0).tolist()
    for stamp, is_change, cells in zip(stamps, between, rows.values[:, list(columns)].tolist(), strict=True):
        values = {name: cell if cell == cell else None for name, cell in zip(names, cells, strict=True)}
        if stamp == previous or is_change:  # these hold only what changed
            values = {name: cell for name, cell in values.items() if cell is not None}
        messages.append({"site": site.id, "time": stamp, "values": values, "converted": True})
        previous = stamp
    return messages


def history_messages(fleet: Fleet, history: FileHistory) -> Iterator[tuple[Kind, list[Message], float]]:
    """Batches in the order they would have come live: a satellite value follows its interval by the site's `delay`.

    Each comes with the share of the period that it reaches.
    """
    feeds = []
    for (name, satellite), feed in history.feeds.items():
        site = fleet.site(name)
        delay = site.satellite.delay if satellite and site.satellite else 0
        if feed.rows.span:
            feeds.append((site, satellite, feed, delay, feed.rows.span[0] + delay, feed.rows.span[1] + delay))
    if not feeds:
        return
    stretch = max(60, int(_HELD_VALUES / sum(len(feed.columns) / site.step for site, _, feed, *_ in feeds)))
    begin, end = min(feed[4] for feed in feeds) - 1, max(feed[5] for feed in feeds)
    for start in range(begin, end, stretch):
        due: list[tuple[int, Kind, Message]] = []
        for site, satellite, feed, delay, first, last in feeds:
            if first <= start + stretch and last > start:
                rows = Rows(*feed.rows.between(start - delay, start + stretch - delay))
                kind: Kind = "satellite" if satellite else "readings"
                messages = row_messages(site, satellite, feed.columns, rows)
                due += [(at + delay, kind, one) for at, one in zip(rows.times.tolist(), messages, strict=True)]
        due.sort(key=lambda one: (one[0], one[1] == "readings"))
        for kind, run in groupby(due, key=lambda one: one[1]):
            while batch := list(islice(run, _BATCH_MESSAGES)):
                yield kind, [message for _, _, message in batch], (batch[-1][0] - begin) / (end - begin)
