"""GET /v1/stream: live rows and alerts as server-sent events.

Each client reads the store at its own pace, so nothing is queued for it, and its place survives a restart.
"""

import asyncio
import re
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from aiohttp import web

from heliowatch.outputs import json_rows
from heliowatch.outputs.derived_columns import with_sun
from heliowatch.outputs.feed_schemas import is_named
from heliowatch.processors.arrays import Bools
from heliowatch.store import recent_rows
from heliowatch.store.database import open_for_reading, transaction
from heliowatch.web.api.query import Query
from heliowatch.web.backend import Backend
from heliowatch.web.replies import RequestError

MAX_CLIENTS = 100
HEARTBEAT = 15  # seconds
PIECE_BYTES = 1 << 16
_HEADERS = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
_RESET = b'id: %d\nevent: reset\ndata: {"message":"rows were missed; fetch them from /v1/sites and /v1/alerts"}\n\n'


class _Wanted(NamedTuple):
    """`channels` may name quantities, which take in the planes that are added while the stream runs."""

    tables: Sequence[str]
    sites: list[str] | None
    channels: list[str]

    def among(self, table: str, rows: pa.Table) -> Bools:
        chosen = np.ones(len(rows), bool)
        if self.sites:
            chosen &= _is_in(rows["site"], self.sites)
        if self.channels and table == "live":
            present = pc.unique(rows["channel"]).to_pylist()
            chosen &= _is_in(rows["channel"], [name for name in present if is_named(name, self.channels)])
        return chosen


def _is_in(column: pa.ChunkedArray, names: list[str]) -> Bools:
    return np.asarray(pc.is_in(column.cast(pa.string()), pa.array(names, pa.string())), bool)


class EventStream:
    def __init__(self, backend: Backend, stall_timeout: float) -> None:
        self._backend, self._folder, self._progress = backend, backend.store.folder, backend.progress
        self._stall_timeout = stall_timeout
        self._clients = 0
        backend.metrics.gauge("stream_clients", "Clients of /v1/stream.", lambda: self._clients)

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/v1/stream", self._stream, allow_head=False)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        query, fleet = Query(request, "site", "channel", "tables", "after"), self._backend.fleet
        sites = query.sites(fleet)
        wanted = _Wanted(query.names("tables") or recent_rows.STREAMED, sites, query.names("channel"))
        query.channels(fleet, sites)  # which refuses one that none of them has
        if not set(wanted.tables) <= set(recent_rows.STREAMED):
            raise RequestError(400, "invalid", "`tables` must be live, alerts or live,alerts")
        resume = request.headers.get("Last-Event-ID") or query.text("after")
        if resume and not re.fullmatch(r"[0-9]{1,18}", resume):
            raise RequestError(400, "invalid", "Last-Event-ID and `after` must be the id of an event")
        if self._clients >= MAX_CLIENTS:
            raise RequestError(429, "too_many_requests", f"{MAX_CLIENTS} clients are streaming already", HEARTBEAT)
        response = web.StreamResponse(headers=_HEADERS)
        after = int(resume) if resume else self._progress.outputs
        self._clients += 1
        try:
            await response.prepare(request)
            await self._follow(response, after, wanted)
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._clients -= 1
        return response

    async def _follow(self, response: web.StreamResponse, after: int, wanted: _Wanted) -> None:
        progress = self._progress
        # An id without data gives a client its place even if the connection drops before the first row.
        text = b"retry: 2000\nid: %d\n\n" % after
        if after > progress.outputs:  # an id from another store, as after a restore
            news, after = await asyncio.to_thread(self._next, after, wanted)
            text += news
        while not progress.stopping:
            for start in range(0, len(text), PIECE_BYTES):
                async with asyncio.timeout(self._stall_timeout):
                    await response.write(text[start : start + PIECE_BYTES])
            if await progress.wait_for_rows(after, HEARTBEAT):
                text, after = await asyncio.to_thread(self._next, after, wanted)
            else:
                text = b": alive\n\n"

    def _next(self, after: int, wanted: _Wanted) -> tuple[bytes, int]:
        """The next events as text, and the number of the last row that was considered."""
        with closing(open_for_reading(self._folder)) as db, transaction(db):
            oldest, newest = recent_rows.pruned(db), recent_rows.newest(db)
            if not oldest <= after <= newest:
                return _RESET % (resumed := oldest if after < oldest else newest), resumed
            pieces, reached = recent_rows.read(db, after, wanted.tables)
        events = []
        for last, table, found in pieces:
            chosen = wanted.among(table, found)
            numbers, found = (np.arange(last - len(found), last) + 1)[chosen], found.filter(chosen)
            found = with_sun(found, self._backend.fleet) if table == "live" else found
            form = b"id: %d\nevent: " + table.encode() + b"\ndata: %s\n\n"
            events += [form % event for event in zip(numbers.tolist(), json_rows.encode(found), strict=True)]
        return b"".join(events) + b"id: %d\n\n" % reached, reached
