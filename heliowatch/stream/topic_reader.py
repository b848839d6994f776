"""Reading Kafka outside any consumer group: offsets, and whole partitions of the internal topics."""

import asyncio
from collections.abc import AsyncIterator, Collection

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from heliowatch.stream.kafka_settings import KafkaSettings


class TopicReader:
    def __init__(self, settings: KafkaSettings) -> None:
        self._options = {
            **settings.client_options(),
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
        }
        # Never fetches: a broker answers a connection's requests in order, and a fetch may wait.
        self._asker = AIOKafkaConsumer(**self._options)

    async def start(self) -> None:
        await self._asker.start()

    async def close(self) -> None:
        await self._asker.stop()

    async def beginnings(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._asker.beginning_offsets(list(partitions)))

    async def ends(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._asker.end_offsets(list(partitions)))

    async def read(self, partition: TopicPartition, start: int = 0) -> AsyncIterator[ConsumerRecord]:
        """The records from `start` to at least where the partition ends now."""
        end = (await self.ends([partition]))[partition]
        if end <= start or end <= (start := max(start, (await self.beginnings([partition]))[partition])):
            return
        consumer = AIOKafkaConsumer(**self._options, max_partition_fetch_bytes=16 << 20, fetch_max_wait_ms=100)
        try:
            await consumer.start()
            consumer.assign([partition])
            consumer.seek(partition, start)
            while await consumer.position(partition) < end:
                for record in (await consumer.getmany(timeout_ms=200)).get(partition, ()):
                    yield record
        finally:
            await asyncio.gather(consumer.stop(), return_exceptions=True)  # it can raise its own task's cancellation
