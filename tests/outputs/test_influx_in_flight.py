"""Several writes at once, against a server that holds its answers as InfluxDB 3 does until its next flush."""

import asyncio
import gzip
import queue
from contextlib import suppress

import pytest

from heliowatch.outputs import influx
from heliowatch.outputs.influx import IN_FLIGHT, InfluxError, InfluxSettings, InfluxWriter
from tests.listener import listening
from tests.made_up import NOON, alert, output, served

PATIENCE = 60  # seconds; only a failure takes that long


@pytest.fixture
def server(monkeypatch):
    """A request has one point, and waits until its status is put in the queue that `held` gives for it."""

    def answer():
        arrived.put(status := queue.Queue())
        return status.get(timeout=PATIENCE), {}, b""

    async def held(count):
        return [await asyncio.to_thread(arrived.get, timeout=PATIENCE) for _ in range(count)]

    arrived = queue.Queue()
    monkeypatch.setattr(influx, "BATCH_LINES", 1)
    with listening(answer) as holding, InfluxWriter(InfluxSettings(holding.url)) as holding.writer:
        holding.held = held
        yield holding


@pytest.fixture(params=["serve and replay", "the sink"])
def write(request, server):
    def begin(rows):
        if request.param == "the sink":
            return asyncio.create_task(server.writer.attempt_guarded(rows.tables(), lambda: asyncio.sleep(0)))
        return asyncio.create_task(asyncio.to_thread(server.writer.attempt, rows))

    return begin


def minutes(count, value=1.0):
    return [served(NOON + 60 * minute, value) for minute in range(count)]


def flush(requests):
    for status in requests:
        status.put(204)


async def test_batches_and_tables_share_a_flush(server, write):
    writing = write(output(live=minutes(IN_FLIGHT - 1), final=minutes(IN_FLIGHT + 1)))
    for _ in range(2):
        flush(await server.held(IN_FLIGHT))
    assert not len(await writing)
    assert len({body for *_, body in server.requests}) == 2 * IN_FLIGHT


async def test_an_older_row_of_a_key_is_not_sent_to_race_the_newer(server, write):
    whole_site = alert("a", NOON, sensor=None)
    writing = write(
        output(final=minutes(3, 1.0) + minutes(2, 2.0), alerts=[whole_site, whole_site | {"cleared": NOON}])
    )
    flush(await server.held(4))
    await writing
    cleared, *final = sorted(gzip.decompress(body).decode() for *_, body in server.requests)
    assert f"cleared={NOON}000i" in cleared
    values = {int(line.split()[-1]) // 10**9 - NOON: line.split()[1].split(",")[0] for line in final}
    assert (len(final), values) == (3, {0: "value=2", 60: "value=2", 120: "value=1"})


async def test_a_failure_is_told_only_once_no_request_is_under_way(server, write):
    """Or the slow one could land after the rows of the next attempt."""
    writing = write(output(live=minutes(2)))
    failing, slow = await server.held(2)
    failing.put(503)
    while not server.writer.failures:
        await asyncio.sleep(0.01)
    ended, _ = await asyncio.wait([writing], timeout=0.2)
    flush([slow])
    assert not ended
    with pytest.raises(InfluxError, match="503"):
        await writing


async def test_no_batch_is_written_without_the_lease(server):
    lease, asked = asyncio.Semaphore(IN_FLIGHT + 1), asyncio.Queue()

    async def guard():
        asked.put_nowait(None)
        await lease.acquire()

    writing = asyncio.create_task(server.writer.attempt_guarded(output(live=minutes(3 * IN_FLIGHT)).tables(), guard))
    flush(await server.held(IN_FLIGHT))
    flush(await server.held(1))
    for _ in range(2 * IN_FLIGHT + 1):  # then every place in flight waits for the lease
        await asyncio.wait_for(asked.get(), PATIENCE)
    writing.cancel()
    with suppress(asyncio.CancelledError):
        await writing
    assert len(server.requests) == IN_FLIGHT + 1
