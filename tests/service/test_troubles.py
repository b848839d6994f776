"""The console's word on the service itself."""

import threading

from heliowatch.engine.fleet_engine import FleetEngine
from tests.made_up import NOON, messages
from tests.service.harness import Time, post, running

CALM, TROUBLED = "Nothing needs attention", "The service needs attention"


async def page(client, path="/"):
    async with client.get(path) as response:
        return await response.text()


async def test_input_that_is_mostly_rejected_needs_attention_until_it_is_mended(tmp_path):
    time = Time(NOON + 600)
    async with running(tmp_path, **time.settings()) as (_, client):
        await post(client, messages(NOON, 10), "/v1/readings?wait=true")
        await post(client, messages(NOON, 1, "rof"))
        assert CALM in await page(client)
        time.pass_(600)
        await post(client, messages(NOON + 600, 6, "rof"))
        assert TROUBLED in await page(client) and CALM not in await page(client)
        assert "6 of 6 items in the last 5 minutes" in await page(client, "/alerts")
        time.pass_(600)
        await post(client, messages(NOON + 600, 5), "/v1/readings?wait=true")
        assert CALM in await page(client)


async def test_a_full_disk_needs_attention(tmp_path):
    async with running(tmp_path) as (service, client):
        await post(client, messages(NOON, 10), "/v1/readings?wait=true")
        await service.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1"))
        async with client.post("/v1/readings", json=messages(NOON + 600, 3000)) as refused:
            assert refused.status == 507
        assert TROUBLED in await page(client) and "check the free space" in await page(client)
        await service.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1000000"))
        await service.chores.once()
        assert CALM in await page(client)


async def test_an_engine_that_is_behind_needs_attention(tmp_path, monkeypatch):
    time, released, feed = Time(NOON + 600), threading.Event(), FleetEngine.feed
    async with running(tmp_path, **time.settings()) as (service, client):
        await post(client, messages(NOON, 5), "/v1/readings?wait=true")
        time.pass_(3600)
        assert CALM in await page(client)
        monkeypatch.setattr(FleetEngine, "feed", lambda *arguments: released.wait(60) and feed(*arguments))
        await post(client, messages(NOON + 300, 5))
        assert CALM in await page(client)
        time.pass_(300)
        text = await page(client)
        released.set()
        assert TROUBLED in text and "The engine is 5 min behind" in text
        await service.drain()
        assert CALM in await page(client)


async def test_so_does_one_whose_ticks_have_stopped(tmp_path):
    time = Time(NOON + 60)
    async with running(tmp_path, clock="wall", **time.settings()) as (_, client):
        await post(client, messages(NOON, 1), "/v1/readings?wait=true")
        assert CALM in await page(client)
        time.pass_(600)
        assert "The engine is 10 min behind" in await page(client)
