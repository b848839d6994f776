"""A worker takes over the topics of one of release fc70b35 that was killed."""

import asyncio
import json
import signal

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from heliowatch.outputs.json_rows import decode
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.topics import INPUTS, admin_client, ensure_topics
from tests.releases import saved
from tests.stream.stack.deployment import PARTITIONS

pytestmark = pytest.mark.stack


async def put_back(deploy, dump):
    """Give each record and each group its old offset. Fillers take up the offsets before, and are then deleted."""
    settings, broker = deploy.settings, deploy.stack.kafka()
    await ensure_topics(settings)
    firsts = {(place["topic"], place["partition"]): place["end"] for place in dump["positions"]}
    for topic, records in dump["records"].items():
        firsts |= {(topic, record["partition"]): record["offset"] for record in reversed(records)}
    spent = {TopicPartition(settings.topic(topic), number): first for (topic, number), first in firsts.items() if first}
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
        for part, count in spent.items():
            for _ in range(count):
                await producer.send(part.topic, b"", partition=part.partition)
        for topic, records in dump["records"].items():
            for record in records:
                content = {name: record[name] for name in ("key", "value", "partition")}
                headers = [tuple(header) for header in record["headers"]]
                receipt = await producer.send_and_wait(settings.topic(topic), headers=headers, **content)
                assert receipt.offset == record["offset"]
    async with admin_client(settings) as admin:
        await admin.delete_records({part: RecordsToDelete(count) for part, count in spent.items()})
    for place in dump["positions"]:
        part = TopicPartition(settings.topic(place["topic"]), place["partition"])
        group = settings.prefix + place["group"]
        consumer = AIOKafkaConsumer(bootstrap_servers=broker, group_id=group, enable_auto_commit=False)
        try:
            await consumer.start()
            consumer.assign([part])
            await consumer.commit({part: place["committed"]})
        finally:
            await asyncio.gather(consumer.stop(), return_exceptions=True)


def published(deploy):
    last = deploy.read().last
    return saved.keyed({name: decode(name, map(json.dumps, rows.values())) for name, rows in last.items()})


def test_it_resumes_from_the_snapshots_and_publishes_what_the_release_did(deploy):
    dump, expected = saved.kafka(), saved.rows("after")
    assert dump["partitions"] == PARTITIONS
    asyncio.run(put_back(deploy, dump))
    with KafkaSender(f"kafka://{deploy.stack.kafka()}", deploy.prefix) as sender:
        for kind in INPUTS:  # all before the worker starts, so that it merges them in the release's order
            sender.send(kind, [message for topic, message in saved.messages("after") if topic == kind])

    worker = deploy.start(saved.FLEET_FILE).wait_until_ready()
    last = max(time for time, *_ in expected["live"])  # which one site may still be waiting for
    count = sum(time < last for time, *_ in expected["live"])
    deploy.until(lambda: len(deploy.read().last["live"]) >= count, "the last live rows")
    assert worker.stop(signal.SIGTERM) == 0  # which finishes the rows in hand
    assert saved.departures(published(deploy), expected) == []
    assert "ERROR" not in worker.log.read_text()
