"""The InfluxDB sink. It has a consumer group of its own, so an outage of the database holds up nothing else."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa
from aiokafka import ConsumerRecord, TopicPartition

from heliowatch.errors import NewerFormatError
from heliowatch.outputs.influx import InfluxError, InfluxSettings, InfluxWriter
from heliowatch.stream.outbox import rejection, send_rows
from heliowatch.stream.publisher import Publisher, is_newer
from heliowatch.stream.stage_interface import Context, Fetch, Stage
from heliowatch.stream.topic_rows import as_rows
from heliowatch.stream.topics import OUTPUTS

log = logging.getLogger(__name__)


class Sink(Stage):
    def __init__(self, context: Context, publisher: Publisher, influx: InfluxSettings) -> None:
        super().__init__(context, publisher)
        self._writer = InfluxWriter(influx)
        self._tables = {context.settings.topic(topic): name for name, topic in OUTPUTS.items()}
        self._failures, self._resume_at = 0, 0.0
        self._failed = context.metrics.sink_failures.labels("influxdb")

    def claim(self, partitions: dict[TopicPartition, int]) -> None:
        self.done = dict(partitions)

    def wanted(self) -> dict[TopicPartition, int]:
        return dict(self.done) if time.monotonic() >= self._resume_at else {}

    def close(self) -> None:
        self._writer.close()

    async def handle(self, fetch: Fetch) -> None:
        if any(found.records for found in fetch.values()):
            tables, rejected = await asyncio.to_thread(self._decode, fetch)
            try:
                refused = await self._writer.attempt_guarded(tables, self.publisher.guard)
            except InfluxError as error:
                self._failed.inc()
                self._failures += 1
                log.warning("%s; trying again in %g s", error, pause := error.pause(self._failures))
                self._resume_at = time.monotonic() + pause
                return
            self._failures = 0
            rows = pa.concat_tables([rejection(rejected), refused])
            await send_rows(self.publisher, self.context.partitions, "rejected", rows)
        self.done.update({partition: found.end for partition, found in fetch.items()})

    def _decode(self, fetch: Fetch) -> tuple[dict[str, pa.Table], list[Mapping[str, object]]]:
        records: dict[str, list[ConsumerRecord]] = defaultdict(list)
        for partition, found in fetch.items():
            if any(is_newer(headers) for headers in {tuple(record.headers) for record in found.records}):
                raise NewerFormatError(f"{partition.topic} has rows of a later version of Heliowatch; upgrade the sink")
            if found.records:
                records[self._tables[partition.topic]] += found.records
        rejected: list[Mapping[str, object]] = []
        parts = {name: as_rows(name, own, rejected) for name, own in records.items()}
        return {name: pa.concat_tables(tables) for name, tables in parts.items() if tables}, rejected
