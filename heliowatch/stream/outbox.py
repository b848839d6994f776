"""Publishing tables: a JSON message for each row, keyed by site, with the live feed ahead of everything else."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from aiokafka import ConsumerRecord

from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.inputs.messages import KEPT_BYTES
from heliowatch.outputs.json_rows import encode
from heliowatch.stream.batches import Packer
from heliowatch.stream.publisher import Publisher, partition_of
from heliowatch.stream.topics import OUTPUTS

_URGENT = ("live", "alerts")
_SERIES = ("readings", "live", "final")
_WORTH_PACKING = 1000  # rows
_SLICE_ROWS = 30_000  # encoded in one go, while nothing else can run
_SLICES_IN_FLIGHT = 2
_GIVE_WAY = 3  # seconds for which other rows may wait while live ones are being made
MOST_WAITING_ROWS = 4_000_000  # about 50 bytes each

Job = Callable[[], Awaitable[None]]


def rejection(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Rows of the `rejected` table whose `time` is in seconds."""
    if not rows:
        return EMPTY["rejected"]
    return pa.Table.from_pylist([{**row} | {"time": row["time"] * 1_000_000} for row in rows], SCHEMAS["rejected"])


def foreign(record: ConsumerRecord, reason: str) -> dict[str, Any]:
    """The row for `rejection` of a record that doesn't belong in its topic."""
    item = (record.value or b"")[:KEPT_BYTES].decode(errors="replace")
    return {
        "time": min(max(0, record.timestamp // 1000), int(time.time())),
        "site": None,
        "reason": reason,
        "item": item,
    }


async def send_rows(publisher: Publisher, partitions: Mapping[str, int], name: str, table: pa.Table) -> None:
    """Publish a table's rows, each site's in order, and wait until the brokers have them."""
    if not len(table):
        return
    topic, sites = OUTPUTS[name], table["site"].combine_chunks()
    if not pa.types.is_dictionary(sites.type):
        sites = sites.fill_null("").dictionary_encode()
    keys, key_of_row = sites.dictionary.to_pylist(), sites.indices.to_numpy().astype(np.int64)
    targets = np.array([partition_of(key, partitions[topic]) for key in keys])[key_of_row]
    shares = {
        int(partition): np.flatnonzero(targets == partition) for partition in np.flatnonzero(np.bincount(targets))
    }
    if name in _SERIES and len(table) >= _WORTH_PACKING:
        packer = Packer(table, keys, key_of_row)
        batches = {partition: packer.batches(rows, publisher.compression) for partition, rows in shares.items()}
        await asyncio.gather(*(publisher.send_batches(topic, partition, own) for partition, own in batches.items()))
    else:
        messages = [(keys[key].encode() or None, row) for key, row in zip(key_of_row, encode(table), strict=True)]
        own = {partition: [messages[row] for row in rows] for partition, rows in shares.items()}
        await asyncio.gather(*(publisher.send(topic, partition, part) for partition, part in own.items()))


class _Queued(NamedTuple):
    name: str
    table: pa.Table
    due: float  # by the event loop's clock


class _Lane:
    """Sends tables in the order given. A job runs once all the tables before it have been confirmed."""

    def __init__(self, publisher: Publisher, partitions: Mapping[str, int]) -> None:
        self._publisher, self._partitions = publisher, partitions
        self.queue: asyncio.Queue[_Queued | Job] = asyncio.Queue()
        self.rows = 0
        self.open = asyncio.Event()  # while it is not, tables wait until they are due
        self.open.set()
        self._sending: deque[asyncio.Task[None]] = deque()
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while True:
            work = await self.queue.get()
            if not isinstance(work, tuple):
                await self._confirm(0)
                await work()
                continue
            name, table, due = work
            for start in range(0, len(table), _SLICE_ROWS):
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(due):
                        await self.open.wait()
                rows = table.slice(start, _SLICE_ROWS)
                self._sending.append(asyncio.create_task(send_rows(self._publisher, self._partitions, name, rows)))
                await asyncio.sleep(0)
                await self._confirm(_SLICES_IN_FLIGHT)
                self.rows -= len(rows)

    async def _confirm(self, leaving: int) -> None:
        while len(self._sending) > leaving:
            await self._sending.popleft()

    def close(self) -> None:
        for task in (self.task, *self._sending):
            if not task.cancel() and not task.cancelled():
                task.exception()


class Outbox:
    """Two lanes, so that a settled day's thousands of rows don't hold up the next live minute."""

    def __init__(self, publisher: Publisher, partitions: Mapping[str, int]) -> None:
        self._fast, self._slow = self._lanes = _Lane(publisher, partitions), _Lane(publisher, partitions)

    def check(self) -> None:
        """Raise what stopped a lane."""
        for lane in self._lanes:
            if lane.task.done():
                lane.task.result()

    @contextmanager
    def live_first(self) -> Iterator[None]:
        """Leave the core to the engines and the live rows, for a while."""
        self._slow.open.clear()
        try:
            yield
        finally:
            self._slow.open.set()

    async def put(self, output: Output) -> None:
        """Queue the rows, then wait while too many are queued."""
        for name, table in output.tables().items():
            self.put_table(name, table)
        while self._fast.rows + self._slow.rows > MOST_WAITING_ROWS:
            self._slow.open.set()
            self.check()
            await asyncio.sleep(0.02)

    def put_table(self, name: str, table: pa.Table) -> None:
        if len(table):
            lane = self._fast if name in _URGENT else self._slow
            lane.rows += len(table)
            lane.queue.put_nowait(_Queued(name, table, asyncio.get_running_loop().time() + _GIVE_WAY))

    def after(self, job: Job, live: Callable[[], None] = lambda: None) -> None:
        """Call `live` when the live rows queued so far are confirmed, and run `job` when all rows are."""
        passed = asyncio.Event()

        async def first() -> None:
            live()
            passed.set()

        async def second() -> None:
            await passed.wait()
            await job()

        self._fast.queue.put_nowait(first)
        self._slow.queue.put_nowait(second)

    async def flush(self) -> None:
        empty: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        async def reached() -> None:
            empty.set_result(None)

        self.after(reached)
        await asyncio.wait([empty, self._fast.task, self._slow.task], return_when=asyncio.FIRST_COMPLETED)
        self.check()

    def close(self) -> None:
        for lane in self._lanes:
            lane.close()
