"""Writing to Kafka: whole batches, in order for each partition, confirmed by all replicas."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

from heliowatch.stream.settings import KafkaSettings

# Every message says which version of its format it is in. One without the header is in the first.
FORMAT_HEADER, FORMAT = "heliowatch-format", 1
_HEADERS = [(FORMAT_HEADER, str(FORMAT).encode())]
BATCH_BYTES = 900_000
BROKER_STAMPED = 1  # the timestamp type LogAppendTime

Message = tuple[bytes | None, bytes | None]  # key and value


def is_newer(headers: Iterable[tuple[str, bytes]]) -> bool:
    """Whether a message is in a format that this version doesn't know."""
    return any(name == FORMAT_HEADER and value != _HEADERS[0][1] for name, value in headers)


@lru_cache(maxsize=1 << 18)
def partition_of(key: str, partitions: int) -> int:
    """The partition that Kafka's Java client would choose for the key."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions


class Publisher:
    """An idempotent producer. `guard` is awaited right before every request, retries included."""

    def __init__(
        self, settings: KafkaSettings, guard: Callable[[], Awaitable[None]] = lambda: asyncio.sleep(0)
    ) -> None:
        self._settings = settings
        self._producer = AIOKafkaProducer(
            **settings.client_options(),
            enable_idempotence=True,
            max_batch_size=BATCH_BYTES,
            compression_type=None if settings.compression == "none" else settings.compression,
        )
        self._turns: dict[tuple[str, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._failure: Exception | None = None
        self._closed = False
        self._broker_ahead = math.inf  # of the monotonic clock
        self.guard = guard

    @property
    def broker_time(self) -> float:
        """The time by the last broker that stamped a write; infinite if none has."""
        return time.monotonic() + self._broker_ahead

    async def start(self) -> None:
        await self._producer.start()
        send = self._producer.client.send

        async def guarded(*arguments: Any, **options: Any) -> Any:
            await self.guard()
            if self._closed:
                raise asyncio.CancelledError
            return await send(*arguments, **options)

        self._producer.client.send = guarded

    async def close(self) -> None:
        """Stop at once. Whatever has not been confirmed is given up."""
        self._closed = True
        if sender := self._producer._sender.sender_task:
            sender.cancel()
        with suppress(Exception):
            await self._producer.client.close()
        self._producer._closed = True

    async def send(self, name: str, partition: int, messages: Iterable[Message]) -> None:
        """Write to one partition of the topic, and wait until the broker has confirmed it."""
        topic, stamp = self._settings.topic(name), int(time.time() * 1000)
        async with self._turns[name, partition]:
            await self._producer.partitions_for(topic)
            batch = self._producer.create_batch()
            # The wrapper around this builder doubles the cost of a small message.
            append, count = batch._builder.append, 0
            for key, value in messages:
                if append(count, stamp, key, value, _HEADERS) is None:
                    await self._deliver(batch, count, topic, partition)
                    batch = self._producer.create_batch()
                    append, count = batch._builder.append, 0
                    append(count, stamp, key, value, _HEADERS)
                count += 1
            if count:
                await self._deliver(batch, count, topic, partition)

    async def scatter(self, name: str, partitions: Mapping[int, Iterable[Message]]) -> None:
        """Write to several partitions at once."""
        await asyncio.gather(*(self.send(name, partition, messages) for partition, messages in partitions.items()))

    async def _deliver(self, batch: Any, count: int, topic: str, partition: int) -> None:
        if self._failure:  # a later batch would leave a hole behind it
            raise self._failure
        batch._relative_offset = count
        batch.close()
        try:
            receipt = await (await self._producer.send_batch(batch, topic, partition=partition))
        except Exception as error:
            self._failure = error
            raise
        if receipt.timestamp_type == BROKER_STAMPED:
            self._broker_ahead = receipt.timestamp / 1000 - time.monotonic()
