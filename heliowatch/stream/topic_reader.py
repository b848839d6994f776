"""Reading Kafka outside any consumer group: topics, offsets, and whole partitions."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from functools import partial

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupCoordinatorNotAvailableError

from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.positions import Position

Offsets = dict[TopicPartition, int]
_TRIES_FOR_A_COORDINATOR = 100
_LOOK_EVERY = 0.1  # seconds


class TopicReader:
    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        # These never fetch: a broker answers a connection's requests in order, and a fetch may wait.
        self._asker, self._eager_asker = self.consumer(), self.consumer(isolation_level="read_uncommitted")
        self._admin = AIOKafkaAdminClient(**settings.client_options())

    def consumer(self, **options: object) -> AIOKafkaConsumer:
        usual = {"enable_auto_commit": False, "auto_offset_reset": "earliest", "isolation_level": "read_committed"}
        return AIOKafkaConsumer(**self.settings.client_options(), **usual | options)

    async def start(self) -> None:
        for client in (self._asker, self._eager_asker, self._admin):
            await client.start()

    async def close(self) -> None:
        await asyncio.gather(_stop(self._asker), _stop(self._eager_asker), self._admin.close(), return_exceptions=True)

    async def topics(self) -> dict[str, int]:
        """The number of partitions of each. Naming a topic would make some brokers create it."""
        return {topic["topic"]: len(topic["partitions"]) for topic in await self._admin.describe_topics()}

    async def positions(self, group: str) -> dict[TopicPartition, Position]:
        """What one of our consumer groups has committed."""
        ask = partial(self._admin.list_consumer_group_offsets, self.settings.topic(group))
        for _ in range(_TRIES_FOR_A_COORDINATOR):
            with suppress(GroupCoordinatorNotAvailableError):  # a new cluster has none until it is asked
                found = await ask()
                break
            await asyncio.sleep(_LOOK_EVERY)
        else:
            found = await ask()
        return {partition: Position.of(committed) for partition, committed in found.items()}

    async def until_committed(self, group: str, offsets: Offsets) -> None:
        """Wait until the group has finished all before those offsets."""
        while True:
            found = await self.positions(group)
            if all(found.get(partition, Position()).offset >= offset for partition, offset in offsets.items()):
                return
            await asyncio.sleep(_LOOK_EVERY)

    async def beginnings(self, partitions: Collection[TopicPartition]) -> Offsets:
        return dict(await self._asker.beginning_offsets(list(partitions)))

    async def ends(self, partitions: Collection[TopicPartition]) -> Offsets:
        """How far they can be read."""
        return dict(await self._asker.end_offsets(list(partitions)))

    async def written_ends(self, partitions: Collection[TopicPartition]) -> Offsets:
        """The same, with what lies behind a producer's open transaction."""
        return dict(await self._eager_asker.end_offsets(list(partitions)))

    async def offset_at(self, partition: TopicPartition, moment: float) -> int:
        """That of the first record from then on, or else the end."""
        end = (await self.ends([partition]))[partition]
        found = (await self._asker.offsets_for_times({partition: max(0, int(moment * 1000))}))[partition]
        return int(found.offset) if found else end

    async def first_time(self, partition: TopicPartition) -> float:
        """The stamp of its first record, or else the present."""
        found = (await self._asker.offsets_for_times({partition: 0}))[partition]
        return float(found.timestamp) / 1000 if found else time.time()

    async def read(self, partition: TopicPartition, start: int = 0) -> AsyncGenerator[ConsumerRecord, None]:
        """The records from `start` to at least where the partition ends now."""
        end = (await self.ends([partition]))[partition]
        if end <= start or end <= (start := max(start, (await self.beginnings([partition]))[partition])):
            return
        async with started(self.consumer(max_partition_fetch_bytes=16 << 20, fetch_max_wait_ms=100)) as consumer:
            consumer.assign([partition])
            consumer.seek(partition, start)
            while await consumer.position(partition) < end:
                for record in (await consumer.getmany(timeout_ms=200)).get(partition, ()):
                    yield record


@asynccontextmanager
async def started(consumer: AIOKafkaConsumer) -> AsyncIterator[AIOKafkaConsumer]:
    try:
        await consumer.start()
        yield consumer
    finally:
        await _stop(consumer)


async def _stop(consumer: AIOKafkaConsumer) -> None:
    """aiokafka's `stop` can raise the cancellation of a task of its own, and then leaves its connections open."""
    await asyncio.gather(consumer.stop(), return_exceptions=True)
    await asyncio.gather(consumer._client.close(), return_exceptions=True)
