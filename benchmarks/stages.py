"""The router, the sink and `serve --kafka` on real Kafka, each alone on one core: how many sites each can carry.

    python -m benchmarks.stages [router] [sink] [console]

Rates are for each second of the stage's CPU time, and so are those of a core that it fills.
"""

import argparse
import asyncio
import signal
import sqlite3
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

from benchmarks.kafka_runs import DAY, HOUR, SPACING_KM, Run, batch_of, cpu_seconds, megabytes, servers
from deploy.local.stack import Process, Stack
from heliowatch.engine.engine import Engine
from heliowatch.engine.tables import Output
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.regions import Layout
from heliowatch.gateway.follower import stored_offsets
from heliowatch.store import results
from heliowatch.store.database import FILE_NAME
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.outbox import send_rows
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.topic_reader import Offsets, TopicReader
from heliowatch.stream.topics import OUTPUTS

MEASURES = ("router", "sink", "console")
# The router's fleet: cells of a few hundred sites, and two log partitions for each of 30 workers.
DENSE_KM, REGION_DEGREES, PARTITIONS = 10, 2, 60
SETTLING_SITES = 100
PATIENCE = 600  # seconds


def router(stack: Stack, sites: int) -> None:
    """Every site reports at once: two minutes with a message for each, then one with a message for each sensor."""
    sim = Simulation(sites=sites, start=int(time.time()) - HOUR, spacing=DENSE_KM, centre=(38, 0))
    run = Run(stack, sim, "wall", REGION_DEGREES, PARTITIONS)
    began = time.perf_counter()
    worker = run.worker("--only", "router").wait_until_ready(PATIENCE)
    print(
        f"router, {sites:,} sites in {worker.metric('regions ')[0]:,.0f} regions and {PARTITIONS} partitions: ready in"
        f" {time.perf_counter() - began:.0f} s ({cpu_seconds(worker):.0f} s of CPU), with {megabytes(worker):,.0f} MB,"
        " which every worker needs for this fleet",
        flush=True,
    )

    async def routed() -> None:
        async with run.reader() as reader, asyncio.timeout(PATIENCE):
            await reader.until_committed("router", await reader.ends(run.topic("readings")))

    now, total, lines = int(time.time()) // 60 * 60, 0, []
    with KafkaSender(stack.kafka(), run.settings.prefix) as sender:
        for minute, what in enumerate(("a message a site, its first", "a message a site", "a message a sensor")):
            messages = list(sim.messages(now + 60 * (minute - 1), now + 60 * minute))
            if "sensor" in what:
                messages = [each | {"values": dict([pair])} for each in messages for pair in each["values"].items()]
            before = cpu_seconds(worker)
            sender.send("readings", messages)
            asyncio.run(routed())
            lines.append((what, len(messages), cpu_seconds(worker) - before))
            total += len(messages)
    assert worker.metric('inputs_total{kind="readings",outcome="accepted"}') == [total]
    memory = megabytes(worker)
    worker.stop(signal.SIGKILL)
    bare = sites / run.bare(["readings"], sites, copying=True)[1]
    for what, count, used in lines:
        print(
            f"router, {what}: {count / used:,.0f} messages/s; bare aiokafka copies {bare:,.0f}; a minute takes"
            f" {used:.1f} s (target: under 60), so it carries {sites * 60 / used:,.0f} sites; {memory:,.0f} MB",
            flush=True,
        )


class Rows(NamedTuple):
    """What engines publish: a daytime hour of the fleet, minute by minute, and the settled day of a few sites."""

    sim: Simulation
    minutes: list[Output]
    settled: list[Output]

    @classmethod
    def of(cls, sites: int) -> "Rows":
        sim, few = (Simulation(sites=count, spacing=SPACING_KM, centre=(38, 0)) for count in (sites, SETTLING_SITES))
        noon = sim.period[0] + 2 * DAY + 12 * HOUR
        minutes = _outputs(sim, range(noon, noon + HOUR + 1, 60))
        return cls(sim, minutes, _outputs(few, [few.period[0], few.period[0] + DAY], finishing=True))


def _outputs(sim: Simulation, times: Sequence[int], finishing: bool = False) -> list[Output]:
    """The rows from each of the times to the next, or only those of the settlement at the end."""
    layout = Layout(sim.fleet)
    engines = [Engine(layout, region) for region in layout.regions.values()]
    live = [
        Output.join([one.feed(batch_of(sim, one.region, *period)) for one in engines]) for period in pairwise(times)
    ]
    return [engine.finish() for engine in engines] if finishing else live


class Cost(NamedTuple):
    """Seconds of CPU for the live hour, and for the settled days."""

    live: float
    settled: float

    def told(self, rows: Rows) -> str:
        hour, day = self.live / rows.sim.sites, self.settled / SETTLING_SITES
        live, settled = _count(rows.minutes) / self.live, _count(rows.settled) / self.settled
        return (
            f"{live:,.0f} live rows/s and {settled:,.0f} settled;"
            f" a core carries {DAY / (24 * hour + day):,.0f} sites over a day, and {HOUR / (hour + day):,.0f} without"
            " falling behind in their settlement hour"
        )


def _count(outputs: list[Output]) -> int:
    return sum(len(table) for output in outputs for table in output.tables().values())


async def _costs(
    run: Run, rows: Rows, processes: list[Process], has_taken: Callable[[TopicReader, Offsets], Awaitable[None]]
) -> list[Cost]:
    """Each output is published once the stage has taken the last, as a backlog would be cheaper than real time."""
    partitions = [part for name in OUTPUTS.values() for part in run.topic(name)]
    marks = [[*map(cpu_seconds, processes)]]
    async with run.reader() as reader, Publisher(run.settings) as publisher, asyncio.timeout(PATIENCE):
        for outputs in (rows.minutes, rows.settled):
            for output in outputs:
                for name, table in output.tables().items():
                    await send_rows(publisher, run.partitions, name, table)
                await has_taken(reader, {part: end for part, end in (await reader.ends(partitions)).items() if end})
            marks.append([*map(cpu_seconds, processes)])
    return [Cost(live - start, settled - live) for start, live, settled in zip(*marks, strict=True)]


def _baseline(run: Run, rows: Rows) -> str:
    count = _count(rows.minutes)
    return f"bare aiokafka only reads {count / run.bare([*OUTPUTS.values()], count, copying=False)[1]:,.0f} rows/s"


def sink(stack: Stack, rows: Rows) -> None:
    run = Run(stack, rows.sim, "data")
    worker = run.worker("--only", "sink", "--influx", stack.influx()).wait_until_ready()
    processes = [worker, stack.processes["influxd"]]
    own, database = asyncio.run(_costs(run, rows, processes, lambda reader, ends: reader.until_committed("sink", ends)))
    assert not sum(worker.metric("sink_failures_total")), worker.log.read_text()
    memory = megabytes(worker)
    worker.stop(signal.SIGKILL)
    print(f"sink, {rows.sim.sites:,} sites: {own.told(rows)}; {memory:,.0f} MB; {_baseline(run, rows)}", flush=True)
    print(f"InfluxDB meanwhile: {database.told(rows)}", flush=True)
    stack.processes["influxd"].stop(signal.SIGKILL)


def console(stack: Stack, rows: Rows) -> None:
    """It counts as done with rows once it has also merged the blocks that they have made due."""
    run, folder = Run(stack, rows.sim, "data"), stack.folder / "store"
    asyncio.run(run.publish_fleet())
    service = run.start("serve", "--data", folder).wait_until_ready()

    async def has_taken(_: TopicReader, ends: Offsets) -> None:
        with closing(sqlite3.connect(folder / FILE_NAME)) as db:
            while any(stored_offsets(db).get(part, 0) < end for part, end in ends.items()):
                await asyncio.sleep(0.05)
            while results.due_blocks(db, 0):
                await asyncio.sleep(0.5)

    (cost,) = asyncio.run(_costs(run, rows, [service], has_taken))
    memory = megabytes(service)
    service.stop(signal.SIGKILL)
    told = f"{cost.told(rows)}; {memory:,.0f} MB; {_baseline(run, rows)}"
    print(f"serve --kafka, {rows.sim.sites:,} sites: {told}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", help="router, sink or console; all by default")
    parser.add_argument("--sites", type=int, help="2,000 by default, but 200,000 for the router")
    options = parser.parse_args()
    measures = options.measures or MEASURES
    if unknown := set(measures) - set(MEASURES):
        parser.error(f"no such measure: {unknown.pop()}")
    with servers() as stack:
        if "router" in measures:
            router(stack, options.sites or 200_000)
        if following := [measure for measure in (sink, console) if measure.__name__ in measures]:
            rows = Rows.of(options.sites or 2000)
            for measure in following:
                measure(stack, rows)


if __name__ == "__main__":
    main()
