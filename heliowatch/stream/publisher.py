"""Writing to Kafka: whole batches, in order for each partition, confirmed by all replicas."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self

import msgspec
from aiokafka import AIOKafkaProducer, codec
from aiokafka.partitioner import murmur2

from heliowatch.errors import InputError
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.kafka_settings import KafkaSettings

# Every message says which version of its format it is in. One without the header is in the first.
FORMAT_HEADER, FORMAT = "heliowatch-format", 1
_HEADERS = [(FORMAT_HEADER, str(FORMAT).encode())]
BATCH_BYTES = 900_000
_LONGEST_MESSAGE = 1_000_000
BROKER_STAMPED = 1  # the timestamp type LogAppendTime

Message = tuple[bytes | None, bytes | None]  # key and value


class Compression(NamedTuple):
    codec: int
    compress: Callable[[bytes], bytes]


COMPRESSIONS = {
    "none": Compression(0, bytes),
    "gzip": Compression(1, partial(codec.gzip_encode, compresslevel=1)),
    "snappy": Compression(2, codec.snappy_encode),
    "lz4": Compression(3, partial(codec.lz4_encode, level=1)),
    "zstd": Compression(4, partial(codec.zstd_encode, level=1)),
}


def is_newer(headers: Iterable[tuple[str, bytes]]) -> bool:
    """Whether a message is in a format that this version doesn't know."""
    return any(name == FORMAT_HEADER and value != _HEADERS[0][1] for name, value in headers)


@lru_cache(maxsize=1 << 18)
def partition_of(key: str, partitions: int) -> int:
    """The partition that Kafka's Java client would choose for the key."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions


def by_site(messages: Iterable[Mapping[str, object]], partitions: int) -> dict[int, list[Message]]:
    """Input messages as JSON, keyed by their sites, for each partition."""
    shares: dict[int, list[Message]] = defaultdict(list)
    for message in messages:
        site, value = str(message["site"]), msgspec.json.encode(message)
        if len(value) > _LONGEST_MESSAGE:
            raise InputError(f"a message of {site} has {len(value)} bytes; Kafka takes at most 1 MiB")
        shares[partition_of(site, partitions)].append((site.encode(), value))
    return shares


class Publisher:
    """An idempotent producer. `guard` is awaited right before every request, retries included."""

    def __init__(
        self, settings: KafkaSettings, guard: Callable[[], Awaitable[None]] = lambda: asyncio.sleep(0)
    ) -> None:
        self._settings, self.compression = settings, COMPRESSIONS[settings.compression]
        self._producer = AIOKafkaProducer(
            **settings.client_options(),
            enable_idempotence=True,
            max_batch_size=BATCH_BYTES,
            compression_type=None if settings.compression == "none" else settings.compression,
        )
        self._turns: dict[tuple[str, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._failure: Exception | None = None
        self._closed = False
        self.guard = guard

    async def __aenter__(self) -> Self:
        try:
            await self.start()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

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
        await self.send_batches(name, partition, self._batches(messages))

    def _batches(self, messages: Iterable[Message]) -> Iterator[Any]:
        batch, stamp = self._producer.create_batch(), CLOCK.stamp()
        for key, value in messages:
            while batch.append(timestamp=stamp, key=key, value=value, headers=_HEADERS) is None:
                yield batch
                batch = self._producer.create_batch()
        if batch.record_count():
            batch.close()
            yield batch

    async def send_batches(self, name: str, partition: int, batches: Iterable[Any]) -> None:
        topic = self._settings.topic(name)
        async with self._turns[name, partition]:
            await self._producer.partitions_for(topic)
            for batch in batches:
                await self._deliver(batch, topic, partition)

    async def scatter(self, name: str, partitions: Mapping[int, Iterable[Message]]) -> None:
        """Write to several partitions at once."""
        await asyncio.gather(*(self.send(name, partition, messages) for partition, messages in partitions.items()))

    async def _deliver(self, batch: Any, topic: str, partition: int) -> None:
        if self._failure:  # a later batch would leave a hole behind it
            raise self._failure
        try:
            receipt = await (await self._producer.send_batch(batch, topic, partition=partition))
        except Exception as error:
            self._failure = error
            raise
        if receipt.timestamp_type == BROKER_STAMPED:
            CLOCK.set(receipt.timestamp)
