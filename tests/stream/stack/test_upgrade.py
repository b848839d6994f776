"""A worker takes over the topics of one of each release that was killed."""

import asyncio
import json
import signal

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from heliowatch.outputs.json_rows import decode
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.topic_reader import started
from heliowatch.stream.topics import INPUTS, admin_client, ensure_topics
from tests.releases.saved import every_release, keyed, later_releases
from tests.stream.stack.deployment import PARTITIONS

pytestmark = pytest.mark.stack


async def put_back(deploy, dump):
    """Give each record and each group its old offset. Fillers take up the offsets before, and are then deleted."""
    settings, broker = deploy.settings, deploy.stack.kafka()
    await ensure_topics(settings)
    await ensure_topics(settings, list(dump["records"]))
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
        async with started(
            AIOKafkaConsumer(bootstrap_servers=broker, group_id=group, enable_auto_commit=False)
        ) as consumer:
            consumer.assign([part])
            await consumer.commit({part: (place["committed"], place.get("note", ""))})


def published(deploy):
    last = deploy.read().last
    return keyed({name: decode(name, map(json.dumps, rows.values())) for name, rows in last.items()})


@every_release
def test_it_resumes_from_the_snapshots_and_publishes_what_the_release_did(deploy, release):
    dump, expected = release.kafka, release.rows("after")
    assert dump["partitions"] == PARTITIONS
    asyncio.run(put_back(deploy, dump))
    with KafkaSender(f"kafka://{deploy.stack.kafka()}", deploy.prefix) as sender:
        for kind in INPUTS:  # all before the worker starts, so that it merges them in the release's order
            sender.send(kind, [message for topic, message in release.messages("after") if topic == kind])

    worker = deploy.start(release.fleet_file).wait_until_ready()
    last = max(time for time, *_ in expected["live"])  # which one site may still be waiting for
    count = sum(time < last for time, *_ in expected["live"])
    deploy.until(lambda: len(deploy.read().last["live"]) >= count, "the last live rows")
    assert worker.stop(signal.SIGTERM) == 0  # which finishes the rows in hand
    assert release.departures(published(deploy), expected) == []
    assert "ERROR" not in worker.log.read_text()


@later_releases
def test_a_console_takes_up_the_logbook_and_the_history_that_was_pending(deploy, release):
    asyncio.run(put_back(deploy, release.kafka))
    worker, console = deploy.start(release.fleet_file), deploy.console(release.fleet_file)

    def rebuilt():
        return [each["site"] for each in console.get("/v1/rebuilds") if each["state"] == "done"]

    assert deploy.until(rebuilt, "the rebuild") == release.pending_sites
    assert [each["event"] for each in console.get("/v1/events")] == release.expected["events"]
    [site], expected = release.pending_sites, release.rows("pending")
    found = keyed({name: console.store.read(name, site) for name in ("readings", "final", "daily", "health")})
    assert release.departures(found, expected) == []
    assert "ERROR" not in worker.log.read_text() + console.process.log.read_text()
