"""The live rows as they come, across lost connections and restarts of the service."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from typing import Self

import msgspec

from heliowatch.client.catching_up import GivenRows
from heliowatch.client.filters import Names, Row, Sites, Time, listed, query
from heliowatch.client.row_shapes import STREAMED
from heliowatch.client.server_events import ServerEvents
from heliowatch.inputs.http_link import BROKEN, FIRST_PAUSE, LONGEST_PAUSE, HttpLink, UnreachableError

log = logging.getLogger("heliowatch.client")


class Stream:
    """An endless iterator of rows, for `for` and `async for`. `close` ends it, from any thread."""

    def __init__(self, link: HttpLink, site: Names, channel: Names, tables: Names, start: Time) -> None:
        sites, channels, chosen = Sites(link, site), listed(channel, "channel"), listed(tables, "tables")
        self._link, self._query = link, query(site=sites.asked, channel=channels, tables=chosen)
        self._given = GivenRows(link, sites, channels, chosen or ["live", "alerts"], start)
        self._place = link.insist(self._present)  # now, so that nothing is missed before the first row is asked for
        self._missed: Iterator[tuple[str, Row]] | None = None
        self._is_behind = start is not None
        self._events: ServerEvents | None = None
        self._pause = FIRST_PAUSE
        self._ready: deque[Row] = deque()
        self._closed, self._reading = threading.Event(), threading.RLock()
        self._pending: asyncio.Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Row:
        while not self._closed.is_set():
            if self._ready:
                return self._ready.popleft()
            self._advance()
        raise StopIteration

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Row:
        """Waits in a thread. If the wait is cancelled, its row is kept for the next."""
        while not self._closed.is_set():
            if self._ready:
                return self._ready.popleft()
            loop = asyncio.get_running_loop()
            if self._pending is None or self._pending.done() or self._pending.get_loop() is not loop:
                self._pending = loop.run_in_executor(None, self._advance)
            await asyncio.shield(self._pending)
        raise StopAsyncIteration

    def close(self) -> None:
        self._closed.set()
        if events := self._events:
            events.interrupt()
        if self._reading.acquire(blocking=False):  # or else the thread that is reading does it
            try:
                self._disconnect()
            finally:
                self._reading.release()

    def _advance(self) -> None:
        """Take one event or missed row, or wait a little after a failure."""
        with self._reading:
            try:
                if self._is_behind:
                    self._catch_up()
                else:
                    self._listen()
                self._pause = FIRST_PAUSE
            except (*BROKEN, UnreachableError) as error:
                self._disconnect()
                if self._pause == FIRST_PAUSE and not self._closed.is_set():
                    log.warning("the stream from %s is interrupted (%s); it will resume", self._link.url, error)
                self._closed.wait(self._pause)
                self._pause = min(2 * self._pause, LONGEST_PAUSE)
            except BaseException:  # such as a notebook's interrupt, which may leave half an event unread
                self._disconnect()
                raise
            if self._closed.is_set():
                self._disconnect()

    def _listen(self) -> None:
        if self._events is None:
            self._events = ServerEvents(self._link, f"{self._query}&{query(after=self._place)}")
            return  # to see whether it was closed meanwhile
        event = self._events.read()
        if event.name == "reset":  # the service no longer holds the events that follow our place
            self._disconnect()
            self._place, self._is_behind = self._present(), True
            return
        if event.name in STREAMED and event.data:
            self._offer(event.name, self._link.decoded(event.data.encode(), dict[str, object]))
        self._place = event.id or self._place

    def _catch_up(self) -> None:
        self._missed = self._missed or self._given.missed()
        if found := next(self._missed, None):
            self._offer(*found)
        else:
            self._missed, self._is_behind = None, False

    def _offer(self, table: str, row: Row) -> None:
        try:
            typed = msgspec.structs.asdict(msgspec.convert(row, STREAMED[table]))
        except msgspec.ValidationError:
            raise self._link.stranger() from None
        if self._given.is_news(table, row):
            self._ready.append({"table": table, **row, **typed})

    def _present(self) -> str:
        """The id of the service's newest event, which a new connection is told first."""
        with closing(ServerEvents(self._link, self._query)) as events:
            if (place := events.read().id) is None:
                raise self._link.stranger()
            return place

    def _disconnect(self) -> None:
        events, self._events, self._missed = self._events, None, None
        if events:
            events.close()
