"""Sending messages to the input topics, for `send` and `simulate`."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Coroutine, Iterable, Mapping
from typing import Any, Literal, Self

import msgspec
from aiokafka.errors import KafkaError

from heliowatch.errors import InputError
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.publisher import Message, Publisher, partition_of
from heliowatch.stream.topics import INPUTS, UnreachableError, ensure_topics

logging.getLogger("aiokafka").addHandler(logging.NullHandler())  # or each retry is printed

PATIENCE_SECONDS = 120
_LONGEST_MESSAGE = 1_000_000


class KafkaSender:
    """Sends to `kafka://host:port[,host:port...]`, creating the input topics if need be.

    The prefix, TLS and SASL come from the same variables as a worker's.
    """

    def __init__(self, url: str, prefix: str | None = None) -> None:
        self._settings = KafkaSettings.load(url, prefix)
        self._runner = asyncio.Runner()
        try:
            self._runner.run(self._confirmed(self._start()))
        except BaseException:
            self._runner.close()
            raise

    async def _start(self) -> None:
        self._partitions = await ensure_topics(self._settings, INPUTS)
        self._publisher = Publisher(self._settings)
        await self._publisher.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._runner.run(self._publisher.close())
        self._runner.close()

    def send(self, kind: Literal["readings", "satellite", "events"], messages: Iterable[Mapping[str, Any]]) -> None:
        """Send each as a Kafka message keyed by its site, and wait until the brokers have them all."""
        partitions: dict[int, list[Message]] = defaultdict(list)
        for message in messages:
            site, value = str(message["site"]), msgspec.json.encode(message)
            if len(value) > _LONGEST_MESSAGE:
                raise InputError(f"a message of {site} has {len(value)} bytes; Kafka takes at most 1 MiB")
            partitions[partition_of(site, self._partitions[kind])].append((site.encode(), value))
        self._runner.run(self._confirmed(self._publisher.scatter(kind, partitions)))

    async def _confirmed(self, sending: Coroutine[Any, Any, None]) -> None:
        try:
            await asyncio.wait_for(sending, PATIENCE_SECONDS)
        except (KafkaError, TimeoutError) as error:
            cause = str(error) or f"no answer in {PATIENCE_SECONDS} s"
            servers = ",".join(self._settings.servers)
            raise UnreachableError(f"Kafka at {servers} did not take the messages: {cause}") from error
