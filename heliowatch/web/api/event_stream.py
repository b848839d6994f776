"""GET /v1/stream: live rows and alerts as server-sent events.

Each client reads the store at its own pace, so nothing is queued for it, and its place survives a restart.
"""

import asyncio
import re
from collections.abc import Collection
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from aiohttp import web

from heliowatch.outputs import json_rows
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


class EventStream:
    def __init__(self, backend: Backend, stall_timeout: float) -> None:
        self._backend, self._folder, self._progress = backend, backend.store.folder, backend.progress
        self._stall_timeout = stall_timeout
        self._clients = 0
        backend.metrics.gauge("stream_clients", "Clients of /v1/stream.", lambda: self._clients)

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/v1/stream", self._stream, allow_head=False)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        query = Query(request, "site", "tables", "after")
        site = query.site(self._backend.fleet, name).id if (name := query.text("site")) else None
        tables = set((query.text("tables") or ",".join(recent_rows.STREAMED)).split(","))
        if not tables <= set(recent_rows.STREAMED):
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
            await self._follow(response, after, tables, site)
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._clients -= 1
        return response

    async def _follow(self, response: web.StreamResponse, after: int, tables: set[str], site: str | None) -> None:
        progress = self._progress
        # An id without data gives a client its place even if the connection drops before the first row.
        text = b"retry: 2000\nid: %d\n\n" % after
        if after > progress.outputs:  # an id from another store, as after a restore
            news, after = await asyncio.to_thread(self._next, after, tables, site)
            text += news
        while not progress.stopping:
            for start in range(0, len(text), PIECE_BYTES):
                async with asyncio.timeout(self._stall_timeout):
                    await response.write(text[start : start + PIECE_BYTES])
            if await progress.wait_for_rows(after, HEARTBEAT):
                text, after = await asyncio.to_thread(self._next, after, tables, site)
            else:
                text = b": alive\n\n"

    def _next(self, after: int, tables: Collection[str], site: str | None) -> tuple[bytes, int]:
        """The next events as text, and the number of the last row that was considered."""
        with closing(open_for_reading(self._folder)) as db, transaction(db):
            oldest, newest = recent_rows.pruned(db), recent_rows.newest(db)
            if not oldest <= after <= newest:
                return _RESET % (resumed := oldest if after < oldest else newest), resumed
            pieces, reached = recent_rows.read(db, after, tables)
        events = []
        for last, table, found in pieces:
            numbers = np.arange(last - len(found), last) + 1
            if site:
                chosen = pc.equal(found["site"].cast(pa.string()), site)
                found, numbers = found.filter(chosen), numbers[chosen.to_numpy()]
            form = b"id: %d\nevent: " + table.encode() + b"\ndata: %s\n\n"
            events += [form % event for event in zip(numbers.tolist(), json_rows.encode(found), strict=True)]
        return b"".join(events) or b"id: %d\n\n" % reached, reached
