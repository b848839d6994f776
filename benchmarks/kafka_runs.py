"""What the benchmarks on Kafka share: cores, a simulated fleet with topics of its own, and the baselines."""

import asyncio
import itertools
import json
import multiprocessing
import os
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from deploy.local.stack import Process, Stack, Worker
from heliowatch.engine.engine import Clock
from heliowatch.engine.log import Batch, EntryKind, LogRecord
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.records import dtype_of
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plan, Plans, Terms
from heliowatch.stream.publisher import Message, Publisher
from heliowatch.stream.shard import Shard
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import ensure_topics

HOUR, DAY = 3600, 86400
SPACING_KM = 37
CORES = sorted(os.sched_getaffinity(0))
_runs = itertools.count()


@contextmanager
def on_cores(cores: list[int]) -> Iterator[None]:
    """Processes started in the block inherit the cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


@contextmanager
def servers() -> Iterator[Stack]:
    """They and this program keep off the last core, which is for what is measured."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that learn, as the command does for itself
    warm_up()
    with tempfile.TemporaryDirectory() as folder, on_cores(CORES[:-1] or CORES), Stack(Path(folder), "1g") as stack:
        yield stack


def cpu_seconds(process: Process) -> float:
    assert process.child and process.running, process.log.read_text()[-3000:]
    user, system = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def megabytes(process: Process) -> float:
    assert process.child
    return int(Path(f"/proc/{process.child.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


class Run:
    """A simulated fleet with topics of its own. `region_size` is in degrees."""

    def __init__(
        self, stack: Stack, sim: Simulation, clock: Clock, region_size: float = 8, partitions: int | None = None
    ) -> None:
        self.stack, self.sim, self.clock = stack, sim, clock
        self.settings = KafkaSettings.load(stack.kafka(), f"run{next(_runs)}.", partitions)
        self.partitions = asyncio.run(ensure_topics(self.settings))
        self.file, self._region_size = stack.folder / f"{self.settings.prefix}yaml", region_size
        sites = "".join(f"- {json.dumps(site)}\n" for site in sim.fleet_mapping()["sites"])
        self.file.write_text(f"region_size: {region_size}\nsites:\n{sites}")
        self.channels = sim.sites * len(sim.sensors)

    def worker(self, *flags: object) -> Worker:
        return self.start("worker", "--clock", self.clock, *flags)

    def start(self, command: str, *flags: object) -> Worker:
        with on_cores(CORES[-1:]):
            return self.stack.worker(self.file, "--prefix", self.settings.prefix, *flags, role=command)

    def send(self, start: int, end: int) -> None:
        with KafkaSender(self.stack.kafka(), self.settings.prefix) as sender:
            for hour in range(start, end, HOUR):
                sender.send("readings", self.sim.messages(hour, min(hour + HOUR, end)))

    def topic(self, name: str) -> list[TopicPartition]:
        return [TopicPartition(self.settings.topic(name), number) for number in range(self.partitions[name])]

    @asynccontextmanager
    async def reader(self) -> AsyncIterator[TopicReader]:
        reader = TopicReader(self.settings)
        await reader.start()
        yield reader
        await reader.close()

    async def count(self, reader: TopicReader, *names: str) -> int:
        return sum((await reader.ends([part for name in names for part in self.topic(name)])).values())

    async def publish_fleet(self) -> Plan:
        layout = Layout(parse_fleet(self.sim.fleet_mapping() | {"region_size": self._region_size}))
        async with self.reader() as reader:
            plans = Plans(self.settings, reader)
            await plans.propose(layout, self.clock, self.partitions["log"])
        return plans.newest

    async def learn(self, until: int) -> int:
        """Leave the snapshots of a worker that has run up to then, without sending it all. Returns their size."""
        plan, size = await self.publish_fleet(), 0
        with on_cores(CORES), _processes(len(CORES)) as pool:
            learning = {n: pool.submit(_learned, self.sim, plan.terms, n, until) for n, _ in plan.loads.most_common()}
            async with Publisher(self.settings) as publisher:
                for number, task in learning.items():
                    records = await asyncio.wrap_future(task)
                    size += sum(len(value or b"") for _, value in records)
                    await publisher.send("state", number, records)
        return size

    def bare(self, sources: list[str], count: int, copying: bool) -> tuple[float, float]:
        """Seconds, by the wall and of CPU, for aiokafka to read that many messages, and perhaps to write them again."""
        target = self.settings.topic("rejected") if copying else None
        work = partial(_bare, self.stack.kafka(), [*map(self.settings.topic, sources)], target, count)
        with on_cores(CORES[-1:]), _processes(1) as pool:
            return min(pool.map(work, (16_384, 131_072) if copying else (16_384,)))

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[list[tuple[float, list[ConsumerRecord]]]]:
        """What comes on the live topic from now on, with when it was received."""
        consumer = AIOKafkaConsumer(bootstrap_servers=self.stack.kafka(), fetch_max_wait_ms=20)
        heard: list[tuple[float, list[ConsumerRecord]]] = []
        await consumer.start()
        consumer.assign(self.topic("live"))
        await consumer.seek_to_end()

        async def listen() -> None:
            while True:
                found = await consumer.getmany(timeout_ms=1000)
                heard.extend((time.time(), records) for records in found.values())

        task = asyncio.create_task(listen())
        yield heard
        task.cancel()
        await asyncio.gather(task, consumer.stop(), return_exceptions=True)


def _learned(sim: Simulation, terms: Terms, partition: int, until: int) -> list[Message]:
    shard = Shard(Plan(0, terms), partition, {})
    for engine in shard.engines.values():
        for start in range(sim.period[0], until, HOUR):
            engine.feed(batch_of(sim, engine.region, start, min(start + HOUR, until)))
    return Shelf("state").store(Snapshot(0, 0, {}, shard.snapshot()))


def batch_of(sim: Simulation, region: Region, start: int, end: int) -> Batch:
    """A tick and the region's readings for each step."""
    times, sites = sim.steps(start, end), np.array([sim.ids[site] for site in region.sites + region.halo])
    sensors = len(sim.sensors)
    records = np.zeros((len(times), 1 + len(sites) * sensors), dtype_of(LogRecord))
    records["time"], records["kind"] = times[:, None], EntryKind.READING
    records["kind"][:, 0], records["site"][:, 0] = EntryKind.TICK, -1
    readings = records[:, 1:]
    readings["value"] = sim.values(times, sites).reshape(len(times), -1)
    readings["site"], readings["column"] = np.repeat(sites, sensors), np.tile(np.arange(sensors), len(sites))
    return Batch(records.ravel())


def _bare(brokers: str, sources: list[str], target: str | None, count: int, batch_bytes: int) -> tuple[float, float]:
    """With the worker's guarantees and compression."""

    async def copy() -> tuple[float, float]:
        consumer = AIOKafkaConsumer(*sources, bootstrap_servers=brokers, auto_offset_reset="earliest")
        options = {"enable_idempotence": True, "compression_type": "zstd", "max_batch_size": batch_bytes}
        async with consumer, AIOKafkaProducer(bootstrap_servers=brokers, **options) as producer:
            began, used, left = time.perf_counter(), time.process_time(), count
            while left > 0:
                for records in (await consumer.getmany(timeout_ms=1000, max_records=left)).values():
                    for record in records if target else ():
                        await producer.send(target, record.value, record.key)
                    left -= len(records)
            await producer.flush()
            return time.perf_counter() - began, time.process_time() - used

    return asyncio.run(copy())
