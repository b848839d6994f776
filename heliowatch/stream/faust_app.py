"""A Faust app whose events are whole fetches, taken from the offsets that its agent asks for.

Faust's cost is for each event, and its acks and Tables lose data when a handler fails or a
rebalance comes between a write and its commit. So there are no acks and no Tables here. This
module reaches into Faust's and aiokafka's consumers, which is why both are pinned.
"""

import asyncio
import itertools
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from heliowatch.stream.assignor import Assignor
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.positions import Position
from heliowatch.stream.stage_interface import Fetch, Role, Slice

SESSION_SECONDS = 10  # a worker that is silent for this long loses its partitions
REBALANCE_SECONDS = 60
_MOST_RECORDS = 20_000
_FAUST_LOG = logging.getLogger("faust")
T = TypeVar("T")


class _Thread(driver.AIOKafkaConsumerThread):
    app: "App"
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            **self.app.kafka.client_options(),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[Assignor(self.app.role.weigh, self.app.role.is_dedicated)],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,  # a partition that was just read waits this long for a fetch of the others to end
            fetch_max_bytes=4 << 20,
            session_timeout_ms=SESSION_SECONDS * 1000,
            heartbeat_interval_ms=1000,
            rebalance_timeout_ms=REBALANCE_SECONDS * 1000,
            max_poll_interval_ms=3_600_000,
            metadata_max_age_ms=30_000,
        )


class _Consumer(driver.Consumer):
    app: "App"
    logger = _FAUST_LOG
    _numbers = itertools.count(1)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        """Nothing: each fetch says where it starts."""

    async def verify_all_partitions_active(self) -> None:
        """Nothing: this check watches acks."""

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
        event = await self.app.next_event()
        if event is not None and self.flow_active and (carrier := next(iter(self._active_partitions), None)):
            message = ConsumerMessage(
                carrier.topic, carrier.partition, next(self._numbers), 0, 0, None, None, event, None, 1, 1, carrier,
                generation_id=self.app.consumer_generation_id,
            )  # fmt: skip
            yield carrier, message


class App(faust.App):
    """`next_event` is awaited for each event, and gives its value or None."""

    logger = _FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = enable_web = enable_sensors = False

    def __init__(self, kafka: KafkaSettings, role: Role, next_event: Callable[[], Awaitable[Any]]) -> None:
        self.kafka, self.role, self.next_event = kafka, role, next_event
        self._reached: dict[TopicPartition, int] = {}
        self._reached_in: object = None
        super().__init__(
            kafka.topic(role.name), broker=[f"kafka://{server}" for server in kafka.servers], store="memory://",
            web_enabled=False, topic_disable_leader=True, topic_allow_declare=False, value_serializer="raw",
            stream_wait_empty=False, stream_recovery_delay=0, broker_session_timeout=REBALANCE_SECONDS,
            loop=asyncio.get_running_loop(),
        )  # fmt: skip
        self.transport.Consumer = _Consumer  # type: ignore[misc]

    def _create_directories(self) -> None:
        """Nothing: a worker keeps no files."""

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self.consumer._thread._ensure_consumer()  # type: ignore[attr-defined]

    def _in_thread(self, call: Coroutine[Any, Any, T]) -> Awaitable[T]:
        loop = self.consumer._thread.thread_loop  # type: ignore[attr-defined]
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, loop))

    async def commit_offsets(self, positions: dict[TopicPartition, Position]) -> None:
        offsets = {partition: (offset, note.encode()) for partition, (offset, note) in positions.items()}
        await self._in_thread(self._client.commit(offsets))

    async def committed_offsets(self, partitions: set[TopicPartition]) -> dict[TopicPartition, Position]:
        found = await self._in_thread(self._client._coordinator.fetch_committed_offsets(partitions))
        return {partition: Position.of(known) for partition, known in found.items() if known.offset >= 0}

    async def leave_group(self) -> None:
        await self._in_thread(self._client._coordinator.close())

    async def fetch(self, wanted: dict[TopicPartition, int], seconds: float) -> Fetch:
        """Records from those offsets on, waiting that long for the first."""
        return await self._in_thread(self._fetch(wanted, seconds))

    async def _fetch(self, wanted: dict[TopicPartition, int], seconds: float) -> Fetch:
        client = self._client
        assignment = client._subscription.subscription.assignment
        if assignment is None or not assignment.active or not assignment.tps >= wanted.keys():
            await asyncio.sleep(seconds)
            return {}
        if assignment is not self._reached_in:
            self._reached_in, self._reached = assignment, {}
        for partition, offset in wanted.items():
            if self._reached.get(partition) != offset:
                client.seek(partition, offset)
        self._reached.update(dict.fromkeys(wanted, -1))  # unknown, should this be interrupted
        records = await client.getmany(*wanted, timeout_ms=seconds * 1000, max_records=_MOST_RECORDS)
        if not assignment.active:
            return {}
        fetch = {}
        for partition, offset in wanted.items():
            state = assignment.state_value(partition)
            self._reached[partition] = end = state.position if state.has_valid_position else offset
            fetch[partition] = Slice(offset, end, records.get(partition, []))
        return fetch
