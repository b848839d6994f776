"""A worker on real Kafka: catching up, live latency, and recovery from a kill.

    python -m benchmarks.kafka [catch-up] [latency] [kill]

The worker and its baseline are held to one core. The broker and this program share the others.
"""

import argparse
import asyncio
import json
import signal
import time
from collections import Counter
from datetime import datetime

import numpy as np
from aiokafka import ConsumerRecord

from benchmarks.kafka_runs import DAY, HOUR, SPACING_KM, Run, cpu_seconds, megabytes, servers
from deploy.local.stack import Stack, Worker
from heliowatch.evaluation.simulator import Simulation
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.topics import OUTPUTS

# 7,000 sites this close lie in one time zone, and so all settle in the same hour. Their regions hold as many as ever.
CLOSE_KM = 12
SETTLING_FROM = 1800  # seconds after a zone's midnight, for an hour
SETTING_UP = 180, 0.04  # seconds, and more for each site, that are allowed before latency is measured


def _step(record: ConsumerRecord) -> int:
    return int(datetime.fromisoformat(json.loads(record.value)["time"]).timestamp())


def catch_up(stack: Stack, sites: int, first_hour: int, hours: int) -> None:
    sim = Simulation(sites=sites, days=3, spacing=SPACING_KM, centre=(38, 0))
    run, start, count = Run(stack, sim, "data"), sim.period[0] + first_hour * HOUR, sites * hours * 60
    run.send(start, start + hours * HOUR)

    async def timed(worker: Worker) -> tuple[float, float, int]:
        """From when it joins its groups until its last row is out: by the wall, and of CPU."""
        async with run.reader() as reader:
            while " took " not in worker.log.read_text():
                assert worker.running, worker.log.read_text()
                await asyncio.sleep(0.01)
            began = last = time.perf_counter()
            rows, before, used = 0, cpu_seconds(worker), 0.0
            while time.perf_counter() - last < 5 or await run.count(reader, "live") < run.channels * hours * 60:
                assert worker.running, worker.log.read_text()
                if (now := await run.count(reader, *OUTPUTS.values())) > rows:
                    rows, last, used = now, time.perf_counter(), cpu_seconds(worker) - before
                await asyncio.sleep(0.05)
            return last - began, used, rows

    worker = run.worker()
    took, used, rows = asyncio.run(timed(worker))
    worker.stop(signal.SIGKILL)
    bare, bare_used = run.bare(["readings"], count, copying=True)
    print(
        f"catch-up, {sites:,} sites for {hours} h: {count / took:,.0f} messages/s in and {rows / took:,.0f} rows/s out;"
        f" bare aiokafka {count / bare:,.0f} messages/s; ratio {bare / took:.2f} (target: 0.5 or more);"
        f" by CPU time {bare_used / used:.2f} ({used:.1f} s against {bare_used:.1f} s)",
        flush=True,
    )


def _settlement_hour(sites: int, minutes: int) -> int:
    """When the first one begins, in any zone, that still has those minutes left after the set-up."""
    ends = time.time() + SETTING_UP[0] + SETTING_UP[1] * sites + 60 * (minutes + 1)
    return int(ends - SETTLING_FROM) // HOUR * HOUR + SETTLING_FROM


def latency(stack: Stack, sites: int, minutes: int, spread: float) -> None:
    """The fleet is put in the zone that has its settlement hour, and has learned all of the day before."""
    begins, now = _settlement_hour(sites, minutes), int(time.time()) // 60 * 60
    midnight = begins - SETTLING_FROM
    longitude = (180 - midnight % DAY // HOUR * 15) % 360 - 180
    sim = Simulation(sites=sites, start=midnight - DAY, days=2, spacing=CLOSE_KM, centre=(38, longitude))
    run = Run(stack, sim, "wall", region_size=8 * CLOSE_KM / SPACING_KM)
    size = asyncio.run(run.learn(now))
    run.send(now, caught_up := int(time.time()) // 60 * 60)
    worker = run.worker("--snapshot-every", min(900, 30 * minutes + 60)).wait_until_ready(600)  # so that they count
    while (minute := int(time.time()) // 60 * 60) > caught_up:
        run.send(caught_up, caught_up := minute)
    first = max(caught_up + 120, begins)  # a minute to finish with the backlog
    measured = range(first, first + 60 * minutes, 60)
    print(f"latency: set up in {time.time() - now:.0f} s; measuring begins in {first - time.time():.0f} s", flush=True)
    sent: dict[int, np.ndarray] = {}

    def send_minutes() -> None:
        with KafkaSender(stack.kafka(), run.settings.prefix) as sender:
            for step in range(caught_up + 60, measured.stop, 60):
                messages, sent[step] = list(sim.messages(step - 60, step)), np.zeros(sites)
                for part, places in enumerate(np.array_split(np.arange(sites), max(1, int(spread * 4)))):
                    time.sleep(max(0, step + 1 + part / 4 - time.time()))
                    sent[step][places] = time.time()
                    sender.send("readings", [messages[place] for place in places])

    async def measure() -> list[tuple[int, float]]:
        async with run.listening() as heard:
            await asyncio.to_thread(send_minutes)
            await asyncio.sleep(measured.stop - 2 - time.time())
        rows = ((when, _step(record), record.key.decode()) for when, records in heard for record in records)
        return [(step, when - sent[step][sim.ids[site]]) for when, step, site in rows if step in measured]

    steps, waits = np.array(asyncio.run(measure())).T
    memory = megabytes(worker)
    worker.stop()  # which finishes the rows in hand
    assert len(waits) == run.channels * minutes, f"{len(waits)} live rows came of {run.channels * minutes}"
    by_minute = asyncio.run(_whole_days_settled(run))
    settled = [by_minute[step] for step in measured]
    assert all(settled), f"no day was settled in some of the minutes: {settled}"
    median, p99, worst = np.percentile(waits, [50, 99, 100])
    print(
        f"latency, {sites:,} sites reporting within {spread:g} s, {minutes} min in each of which {min(settled)} to"
        f" {max(settled)} sites settled a whole day: median {median:.2f} s, p99 {p99:.2f} s, worst {worst:.2f} s"
        f" (target: p99 under 2 s); worker {memory:,.0f} MB, snapshots {size / 1e6:,.0f} MB; the worst of each minute:",
        *(f"{waits[steps == step].max():.2f}" for step in measured),
        flush=True,
    )


async def _whole_days_settled(run: Run) -> Counter[int]:
    """How many were published in each minute."""
    async with run.reader() as reader:
        days = {record.key: record.timestamp for part in run.topic("daily") async for record in reader.read(part)}
        rows, whole = await run.count(reader, "final"), len(days) * len(run.sim.sensors) * DAY // run.sim.step
    assert rows == whole, f"{len(days)} sites settled {rows:,} rows; whole days would be {whole:,}"
    return Counter(stamp // 60_000 * 60 for stamp in days.values())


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
    parser.add_argument("--minutes", type=int, default=10, help="over which latency is measured")
    parser.add_argument("--history", type=int, default=24, help="hours that are learned before kill")
    parser.add_argument("--spread", type=float, default=0, help="seconds over which a minute's readings are sent")
    options = parser.parse_args()
    measures = options.measures or ["catch-up", "latency", "kill"]
    if unknown := set(measures) - {"catch-up", "latency", "kill"}:
        parser.error(f"no such measure: {unknown.pop()}")
    live_sites = options.sites or 7000
    would_wait = _settlement_hour(live_sites, options.minutes) > time.time()
    with servers() as stack:
        for measure in sorted(measures, key=lambda name: (name == "latency") == would_wait):
            if measure == "catch-up":
                catch_up(stack, options.sites or 1000, 9, options.hours)
                catch_up(stack, max(1, (options.sites or 1000) // 5), 4, 24)  # a whole day, with its settlement
            elif measure == "latency":
                latency(stack, live_sites, options.minutes, options.spread)
            else:
                kill(stack, options.sites or 1000, options.history)


if __name__ == "__main__":
    main()
