import asyncio
from dataclasses import replace

from heliowatch.engine.fleet_engine import alerts_only
from heliowatch.stream import outbox
from heliowatch.stream.outbox import Outbox
from tests.stream.test_batches import table_of


class Recorder:
    def __init__(self):
        self.topics = asyncio.Queue()

    async def send(self, topic, partition, messages):
        self.topics.put_nowait(topic)


async def test_settled_rows_give_way_while_live_ones_are_made(monkeypatch):
    monkeypatch.setattr(outbox, "_GIVE_WAY", 3600)
    box = Outbox(publisher := Recorder(), {"live": 1, "final": 1})
    with box.live_first():
        for name in ("final", "live", "live"):
            await box.put(replace(alerts_only([]), **{name: table_of(name, 20)}))
            assert name == "final" or await publisher.topics.get() == "live"
    assert await publisher.topics.get() == "final"
    box.close()


async def test_but_not_for_long(monkeypatch):
    monkeypatch.setattr(outbox, "_GIVE_WAY", 0.01)
    box = Outbox(publisher := Recorder(), {"final": 1})
    with box.live_first():
        box.put_table("final", table_of("final", 20))
        assert await asyncio.wait_for(publisher.topics.get(), 60) == "final"
    box.close()
