"""A worker on real Kafka: catching up, live latency, and recovery from a kill.

    python -m benchmarks.kafka [catch-up] [latency] [kill]

The worker and its baseline are held to one core. The broker and this program share the others.
"""

import argparse
import asyncio
import itertools
import json
import multiprocessing
import os
import signal
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from deploy.local.stack import Stack, Worker
from heliowatch.engine.engine import Clock
from heliowatch.engine.log import Batch, EntryKind, LogRecord
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import dump_fleet
from heliowatch.fleet.regions import Layout
from heliowatch.processors.records import dtype_of
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plans
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.shard import Shard
from heliowatch.stream.snapshot_shelf import Shelf, Snapshot
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import OUTPUTS, ensure_topics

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


class Run:
    """A simulated fleet with topics of its own."""

    def __init__(self, stack: Stack, sim: Simulation, clock: Clock) -> None:
        self.stack, self.sim, self.clock = stack, sim, clock
        self.settings = KafkaSettings.load(stack.kafka(), f"run{next(_runs)}.")
        self.partitions = asyncio.run(ensure_topics(self.settings))
        self.file = stack.folder / f"{self.settings.prefix}yaml"
        self.file.write_text(dump_fleet(sim.fleet))
        self.channels = sum(len(site.channels) for site in sim.fleet.sites)

    def worker(self) -> Worker:
        with on_cores(CORES[-1:]):
            return self.stack.worker(self.file, "--prefix", self.settings.prefix, "--clock", self.clock)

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

    async def learn(self, until: int) -> int:
        """Leave the snapshots of a worker that has run up to then, without sending it all. Returns their size."""
        publisher, layout, size = Publisher(self.settings), Layout(self.sim.fleet), 0
        async with self.reader() as reader:
            plans = Plans(self.settings, reader)
            await plans.propose(layout, self.clock, self.partitions["log"])
        shards = [Shard(plans.newest, number, {}) for number in range(self.partitions["log"])]
        for start in range(self.sim.period[0], until, HOUR):
            times = self.sim.steps(start, min(start + HOUR, until))
            values = self.sim.values(times)
            for shard in shards:
                for name, engine in shard.engines.items():
                    region = layout.regions[name]
                    engine.feed(_batch(times, values, [self.sim.ids[site] for site in region.sites + region.halo]))
        await publisher.start()
        for shard in shards:
            shelf = Shelf("state")
            records = shelf.store(Snapshot(0, 0, {}, shard.snapshot()))
            size += sum(len(value or b"") for _, value in records)
            await publisher.send("state", shard.partition, records)
        await publisher.close()
        return size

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


def _batch(times: np.ndarray, values: np.ndarray, sites: list[int]) -> Batch:
    """A tick and the sites' readings for each time."""
    sensors = values.shape[2]
    records = np.zeros((len(times), 1 + len(sites) * sensors), dtype_of(LogRecord))
    records["time"], records["kind"] = times[:, None], EntryKind.READING
    records["kind"][:, 0], records["site"][:, 0] = EntryKind.TICK, -1
    readings = records[:, 1:]
    readings["value"] = values[:, sites].reshape(len(times), -1)
    readings["site"], readings["column"] = np.repeat(sites, sensors), np.tile(np.arange(sensors), len(sites))
    return Batch(records.ravel())


def _step(record: ConsumerRecord) -> int:
    return int(datetime.fromisoformat(json.loads(record.value)["time"]).timestamp())


def _bare(servers: str, source: str, target: str, count: int, batch_bytes: int) -> float:
    """Seconds for aiokafka to copy that many messages, with the worker's guarantees and compression."""

    async def copy() -> float:
        consumer = AIOKafkaConsumer(source, bootstrap_servers=servers, auto_offset_reset="earliest")
        options = {"enable_idempotence": True, "compression_type": "zstd", "max_batch_size": batch_bytes}
        async with consumer, AIOKafkaProducer(bootstrap_servers=servers, **options) as producer:
            began, left = time.perf_counter(), count
            while left:
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    for record in records:
                        await producer.send(target, record.value, record.key)
                    left -= len(records)
            await producer.flush()
            return time.perf_counter() - began

    return asyncio.run(copy())


def catch_up(stack: Stack, sites: int, first_hour: int, hours: int) -> None:
    sim = Simulation(sites=sites, days=3, spacing=SPACING_KM, centre=(38, 0))
    run, start, count = Run(stack, sim, "data"), sim.period[0] + first_hour * HOUR, sites * hours * 60
    run.send(start, start + hours * HOUR)

    async def timed(worker: Worker) -> tuple[float, int]:
        """From when it joins its groups until its last row is out."""
        async with run.reader() as reader:
            while " took " not in worker.log.read_text():
                assert worker.running, worker.log.read_text()
                await asyncio.sleep(0.01)
            began = last = time.perf_counter()
            rows = 0
            while time.perf_counter() - last < 5 or await run.count(reader, "live") < run.channels * hours * 60:
                assert worker.running, worker.log.read_text()
                if (now := await run.count(reader, *OUTPUTS.values())) > rows:
                    rows, last = now, time.perf_counter()
                await asyncio.sleep(0.05)
            return last - began, rows

    worker = run.worker()
    took, rows = asyncio.run(timed(worker))
    worker.stop(signal.SIGKILL)
    with on_cores(CORES[-1:]), multiprocessing.get_context("spawn").Pool(1) as pool:
        copying = (stack.kafka(), run.settings.topic("readings"), run.settings.topic("rejected"), count)
        bare = min(pool.apply(_bare, (*copying, size)) for size in (16_384, 131_072))
    print(
        f"catch-up, {sites:,} sites for {hours} h: {count / took:,.0f} messages/s in and {rows / took:,.0f} rows/s out;"
        f" bare aiokafka {count / bare:,.0f} messages/s; ratio {bare / took:.2f} (target: 0.25 or more)",
        flush=True,
    )


def latency(stack: Stack, sites: int, minutes: int, history_hours: int, spread: float) -> None:
    """The fleet is put where it is just past midnight, so that sites settle their day in every minute measured."""
    now = int(time.time()) // 60 * 60
    longitude = ((0.5 - now % DAY / HOUR) * 15 + 180) % 360 - 180
    sim = Simulation(sites=sites, start=now - history_hours * HOUR, days=4, spacing=SPACING_KM, centre=(38, longitude))
    run = Run(stack, sim, "wall")
    size = asyncio.run(run.learn(now))
    run.send(now, caught_up := int(time.time()) // 60 * 60)
    worker = run.worker().wait_until_ready(600)
    while (minute := int(time.time()) // 60 * 60) > caught_up:
        run.send(caught_up, caught_up := minute)
    first = caught_up + 120  # a minute to finish with the backlog
    sent: dict[int, np.ndarray] = {}

    def send_minutes() -> None:
        with KafkaSender(stack.kafka(), run.settings.prefix) as sender:
            for step in range(caught_up + 60, first + 60 * minutes, 60):
                messages, sent[step] = list(sim.messages(step - 60, step)), np.zeros(sites)
                for part, places in enumerate(np.array_split(np.arange(sites), max(1, int(spread * 4)))):
                    time.sleep(max(0, step + 1 + part / 4 - time.time()))
                    sent[step][places] = time.time()
                    sender.send("readings", [messages[place] for place in places])

    async def measure() -> tuple[list[float], int]:
        async with run.reader() as reader, run.listening() as heard:
            sending = asyncio.create_task(asyncio.to_thread(send_minutes))
            await asyncio.sleep(first - time.time())
            before = await run.count(reader, "final")
            await sending
            await asyncio.sleep(15)
            settled = await run.count(reader, "final") - before
        rows = ((when, _step(record), record.key.decode()) for when, records in heard for record in records)
        return [when - sent[step][sim.ids[site]] for when, step, site in rows if step >= first], settled

    waits, settled = asyncio.run(measure())
    memory = int(Path(f"/proc/{worker.child.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    worker.stop(signal.SIGKILL)
    assert len(waits) == run.channels * minutes, f"{len(waits)} live rows came of {run.channels * minutes}"
    median, p99, worst = np.percentile(waits, [50, 99, 100])
    print(
        f"latency, {sites:,} sites reporting within {spread:g} s, {minutes} min in which {settled:,} final rows were"
        f" settled: median {median:.2f} s, p99 {p99:.2f} s, worst {worst:.2f} s (target: p99 under 2 s);"
        f" worker {memory / 1e6:,.0f} MB, snapshots {size / 1e6:,.0f} MB",
        flush=True,
    )


def kill(stack: Stack, sites: int, history_hours: int) -> None:
    """Each time, a quarter of an hour has passed since the snapshot or more, which the successor must go through."""
    sim = Simulation(sites=sites, days=4, spacing=SPACING_KM, centre=(38, 0))
    run, now = Run(stack, sim, "data"), sim.period[0] + (history_hours + 12) * HOUR
    asyncio.run(run.learn(now))

    async def advance(minutes: int) -> None:
        """Send the next minutes, and wait for every live row of the last."""
        nonlocal now
        async with run.listening() as heard:
            await asyncio.to_thread(run.send, now, now + 60 * minutes)
            now, found, deadline = now + 60 * minutes, set(), time.monotonic() + 300
            while len(found) < run.channels:
                assert time.monotonic() < deadline, "the feed did not resume"
                await asyncio.sleep(0.05)
                while heard:
                    found.update(record.value for record in heard.pop()[1] if _step(record) == now)

    worker = run.worker().wait_until_ready(600)
    for how in ("it is started again", "another worker is running"):
        spare = run.worker().wait_until_ready(600) if "another" in how else None
        asyncio.run(advance(15))
        worker.stop(signal.SIGKILL)
        began = time.perf_counter()
        worker = spare or run.worker()
        asyncio.run(advance(1))
        took = time.perf_counter() - began
        print(f"kill, {sites:,} sites, {how}: feed resumed in {took:.1f} s (target: under 30 s)", flush=True)
    worker.stop(signal.SIGKILL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", help="catch-up, latency or kill; all by default")
    parser.add_argument("--sites", type=int, help="1,000 by default, but 7,000 for latency")
    parser.add_argument("--hours", type=int, default=6, help="of daytime backlog to catch up on")
    parser.add_argument("--minutes", type=int, default=3, help="over which latency is measured")
    parser.add_argument("--history", type=int, default=24, help="hours that are learned before latency and kill")
    parser.add_argument("--spread", type=float, default=0, help="seconds over which a minute's readings are sent")
    options = parser.parse_args()
    measures = options.measures or ["catch-up", "latency", "kill"]
    if unknown := set(measures) - {"catch-up", "latency", "kill"}:
        parser.error(f"no such measure: {unknown.pop()}")
    warm_up()
    with tempfile.TemporaryDirectory() as folder, on_cores(CORES[:-1] or CORES), Stack(Path(folder), "1g") as stack:
        if "catch-up" in measures:
            catch_up(stack, options.sites or 1000, 9, options.hours)
            catch_up(stack, max(1, (options.sites or 1000) // 5), 4, 24)  # a whole day, with its settlement
        if "latency" in measures:
            latency(stack, options.sites or 7000, options.minutes, options.history, options.spread)
        if "kill" in measures:
            kill(stack, options.sites or 1000, options.history)


if __name__ == "__main__":
    main()
