"""Sending messages to the input topics, for `send` and `simulate`."""

import asyncio
import logging
from collections.abc import Coroutine, Iterable, Mapping
from dataclasses import asdict
from typing import Any, Literal, Self

from aiokafka.errors import KafkaConnectionError, KafkaError

from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.publisher import Publisher, by_site
from heliowatch.stream.topics import INPUTS, UnreachableError, ensure_topics

logging.getLogger("aiokafka").addHandler(logging.NullHandler())  # or each retry is printed

PATIENCE_SECONDS = 120  # aiokafka tries again ten times a second meanwhile, if its connections are refused
# A broker whose machine is gone refuses nothing, and aiokafka would wait 40 s for it: twice the router's grace.
LIVE_REQUEST_SECONDS = 5


class _LiveSettings(KafkaSettings):
    def client_options(self) -> dict[str, object]:
        return super().client_options() | {"request_timeout_ms": round(1000 * LIVE_REQUEST_SECONDS)}


class KafkaSender:
    """Sends to `kafka://host:port[,host:port...]`, creating the input topics if need be.

    The prefix, TLS and SASL come from the same variables as a worker's. A `live` sender soon gives up a connection
    that is silent and makes another, so that it is among the first to find a broker that has come back.
    """

    def __init__(self, url: str, prefix: str | None = None, live: bool = False) -> None:
        self._settings = KafkaSettings.load(url, prefix)
        self._runner = asyncio.Runner()
        try:
            self._runner.run(self._confirmed(self._start(live)))
        except BaseException:
            self._runner.close()
            raise

    async def _start(self, live: bool) -> None:
        self._publisher = Publisher(_LiveSettings(**asdict(self._settings)) if live else self._settings)
        try:
            await self._reach()  # first, as the client that makes topics waits long for a silent broker
            self._partitions = await ensure_topics(self._settings, INPUTS)
        except BaseException:
            await self._publisher.close()
            raise

    async def _reach(self) -> None:
        try:
            await self._publisher.start()
        except KafkaConnectionError as error:
            advice = "check the address and the TLS and SASL settings."
            raise UnreachableError(f"can't reach Kafka at {','.join(self._settings.servers)}; {advice}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._runner.run(self._publisher.close())
        self._runner.close()

    def send(self, kind: Literal["readings", "satellite", "events"], messages: Iterable[Mapping[str, Any]]) -> None:
        """Send each as a Kafka message keyed by its site, and wait until the brokers have them all."""
        self._runner.run(self._confirmed(self._publisher.scatter(kind, by_site(messages, self._partitions[kind]))))

    async def _confirmed(self, sending: Coroutine[Any, Any, None]) -> None:
        try:
            await asyncio.wait_for(sending, PATIENCE_SECONDS)
        except (KafkaError, TimeoutError) as error:
            cause = str(error) or f"no answer in {PATIENCE_SECONDS} s"
            servers = ",".join(self._settings.servers)
            raise UnreachableError(f"Kafka at {servers} did not take the messages: {cause}") from error
