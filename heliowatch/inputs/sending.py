"""Sending messages to `serve` over HTTP, and turning history into messages."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, Protocol, Self

import msgspec
import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.errors import InputError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet, Site
from heliowatch.inputs.file_history import FileHistory
from heliowatch.inputs.files.matching import sensors_of
from heliowatch.inputs.http_link import BATCH_MESSAGES, HttpLink
from heliowatch.inputs.messages import Kind

Message = dict[str, Any]
_HELD_VALUES = 400_000


class Sender(Protocol):
    def send(self, kind: Kind, messages: Iterable[Mapping[str, Any]]) -> None:
        """Return once the messages are safely stored."""

    def close(self) -> None: ...


class RebuildState(msgspec.Struct):
    site: str
    state: str
    progress: float | None = None
    outcome: str | None = None


class HttpSender:
    """The commands' side of an `HttpLink`: it keeps count of what became of the messages."""

    def __init__(self, url: str, patience: float = 60) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise InputError("the address must be like http://127.0.0.1:8765 or kafka://127.0.0.1:9092")
        self._link = HttpLink(url, patience=patience)
        self.accepted = self.history = 0
        self.rejected: Counter[str] = Counter()  # by code
        self.reasons: dict[str, str] = {}  # the first for each code

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Each request has closed its own connection."""

    def send(self, kind: Kind, messages: Iterable[Mapping[str, Any]]) -> None:
        for receipt in self._link.post(f"/v1/{kind}", messages):
            self.accepted, self.history = self.accepted + receipt.accepted, self.history + receipt.history
            for one in receipt.rejected:
                self.rejected[one.code] += 1
                self.reasons.setdefault(one.code, one.reason)

    def reprocess(self, site: str, fingerprint: str) -> None:
        self._link.request("POST", f"/v1/sites/{site}/reprocess?fingerprint={fingerprint}", b"")

    def fleet(self) -> Fleet:
        return parse_fleet(self._link.get("/v1/fleet", dict[str, object]))

    def rebuilds(self) -> list[RebuildState]:
        return self._link.get("/v1/rebuilds", list[RebuildState])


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
            while batch := list(islice(run, BATCH_MESSAGES)):
                yield kind, [message for _, _, message in batch], (batch[-1][0] - begin) / (end - begin)
