"""Satellite values and events that the router has passed on, read again from their input topics."""

from collections.abc import AsyncIterator

from aiokafka import TopicPartition

from heliowatch.engine.log import Event, Satellite
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.messages import Decoder, Kind
from heliowatch.stream.positions import Position
from heliowatch.stream.topic_reader import TopicReader


async def routed_since(reader: TopicReader, fleet: Fleet, kind: Kind, since: float) -> AsyncIterator[Satellite | Event]:
    """From that time of the wall clock on, as far as the topic still holds them."""
    topic, decoder, positions = reader.settings.topic(kind), Decoder(fleet), await reader.positions("router")
    for number in range((await reader.topics()).get(topic, 0)):
        partition = TopicPartition(topic, number)
        async for record in reader.read(partition, await reader.offset_at(partition, since)):
            if record.offset < positions.get(partition, Position()).offset:
                for entry in decoder.decode(kind, record.value or b"", record.timestamp // 1000).entries:
                    assert isinstance(entry, Satellite | Event)
                    yield entry
