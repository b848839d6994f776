"""Rebuilt sites on their way to the engines. They lie in the `rebuilt` topic, and the log says when they take over."""

from collections.abc import Iterable
from contextlib import aclosing

import msgspec
from aiokafka import TopicPartition

from heliowatch.engine.takeover import Takeover
from heliowatch.stream.large_values import Assembler, digest, split
from heliowatch.stream.plans import Plan
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.routed_entries import Parcel, RoutedEntries
from heliowatch.stream.topic_reader import TopicReader


async def send_takeover(
    reader: TopicReader, publisher: Publisher, plan: Plan, takeover: Takeover, backup_time: int = 0
) -> None:
    """To every log partition that reads one of its sites."""
    partition, body = TopicPartition(reader.settings.topic("rebuilt"), 0), msgspec.msgpack.encode(takeover)
    offset = (await reader.ends([partition]))[partition]
    await publisher.send("rebuilt", 0, [(None, part) for part in split(body)])
    sites = [each.site for each in takeover.sites]
    records = RoutedEntries(0, [], [], parcel=Parcel(offset, digest(body), plan.revision, sites, backup_time)).encode()
    await publisher.scatter("log", {number: [(None, part) for part in records] for number in _readers(plan, sites)})


def _readers(plan: Plan, sites: Iterable[str]) -> set[int]:
    return {number for site in sites for number in plan.readers.get(site, ())}


async def fetch_takeover(reader: TopicReader, parcel: Parcel) -> Takeover | None:
    """None if it has expired or was deleted."""
    parts, topic = Assembler(), reader.settings.topic("rebuilt")
    if topic in await reader.topics():
        async with aclosing(reader.read(TopicPartition(topic, 0), parcel.offset)) as records:
            async for record in records:
                if (whole := parts.add(record.value)) and digest(whole) == parcel.digest:
                    return msgspec.msgpack.decode(whole, type=Takeover)
    return None
