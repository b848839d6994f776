"""A site-year of history sent to `heliowatch serve`, while 100 other sites are live on the wall clock.

    python -m benchmarks.rebuild [--kafka | --years 1 10]

All sites have five 1-minute sensors. The live ones post at even turns through the minute, and a reading's latency runs
from its request to its live row on the stream. The baseline is `heliowatch replay` of the same year, alone.

With --years: the time and peak memory of rebuilding a site that is alone in `serve`, from that many years of filed
readings. Every day's rows are new, and are stored.
"""

import argparse
import asyncio
import json
import math
import re
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace
from pathlib import Path

import aiohttp
import numpy as np
import pyarrow as pa

from benchmarks.memory import peak_kib
from deploy.local.stack import Stack
from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import dump_fleet, parse_fleet
from heliowatch.store import database, results

DAY = 86400
OLD = "old"


async def command(*arguments: object) -> asyncio.subprocess.Process:
    words = (sys.executable, "-m", "heliowatch", *map(str, arguments))
    return await asyncio.create_subprocess_exec(
        *words, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
    )


async def seconds_of(*arguments: object) -> float:
    began, process = time.perf_counter(), await command(*arguments)
    await process.communicate()
    assert process.returncode == 0
    return time.perf_counter() - began


@asynccontextmanager
async def served(fleet: Path, *flags: object) -> AsyncIterator[tuple[str, aiohttp.ClientSession, int]]:
    """Its address, a client for it, and its process id."""
    service = await command("serve", fleet, "--data", fleet.with_name("data"), "--port", 0, *flags)
    try:
        url = re.search(r"http://[\d.:]+", (await service.stdout.readline()).decode())[0]
        async with aiohttp.ClientSession(url) as client:
            yield url, client, service.pid
    finally:
        service.terminate()
        await service.wait()


async def keep_live(client: aiohttp.ClientSession, live: Simulation, sent: dict[tuple[str, str], float]) -> None:
    async def post(message: dict[str, object], at: float) -> None:
        await asyncio.sleep(at - time.time())
        sent[message["site"], message["time"]] = at
        async with client.post("/v1/readings", json=message) as response:
            assert response.status == 202

    async with asyncio.TaskGroup() as posts:
        for end in range(int(time.time()) // 60 * 60, live.period[1], 60):
            await asyncio.sleep(end - time.time())
            for n, message in enumerate(live.messages(end - 60, end)):
                if (at := end + 0.5 + 59 * n / live.sites) > time.time():
                    posts.create_task(post(message, at))


async def listen(client: aiohttp.ClientSession, sent: dict[tuple[str, str], float], latencies: list[float]) -> None:
    async with client.get("/v1/stream?tables=live", timeout=aiohttp.ClientTimeout()) as stream:
        async for line in stream.content:
            if line.startswith(b"data:") and (
                at := sent.pop(((row := json.loads(line[5:]))["site"], row["time"]), None)
            ):
                latencies.append(time.time() - at)


async def until_rebuilt(client: aiohttp.ClientSession) -> tuple[float, float, str]:
    """The seconds until it is done, those of them for which it ran, and the outcome."""
    began, running = time.perf_counter(), None
    while True:
        async with client.get(f"/v1/rebuilds?site={OLD}") as response:
            (status,) = await response.json()
        assert status["state"] != "failed", status
        running = running or (status["state"] == "running" and time.perf_counter())
        if status["state"] == "done":
            return (
                time.perf_counter() - began,
                time.perf_counter() - (running or time.perf_counter()),
                status["outcome"],
            )
        await asyncio.sleep(0.1)


async def measure(home: Path, sites: int, days: int, rounds: int, stack: Stack | None) -> None:
    now = int(time.time()) // 60 * 60
    noon = ((12 - now % DAY / 3600) * 15 + 180) % 360 - 180
    live = Simulation(sites=sites, start=now - 60, days=1, centre=(20, noon), spacing=37)
    past = replace(live, sites=1, start=now - days * DAY, days=days, centre=(-20, noon))
    old = past.fleet_mapping()["sites"][0] | {"id": OLD}
    fleet, alone, year = home / "fleet.yaml", home / "alone.yaml", home / "year.parquet"
    fleet.write_text(
        dump_fleet(
            parse_fleet({"sites": [old, *(each | {"latency": "90s"} for each in live.fleet_mapping()["sites"])]})
        )
    )
    alone.write_text(dump_fleet(parse_fleet({"sites": [old]})))
    past.frame("synthetic-1").rename_axis("time").to_parquet(year)

    async def replayed() -> float:
        return await seconds_of("replay", alone, year, "--out", home / "out")

    baseline = await replayed()
    print(f"`replay` of {days} days: {baseline:.1f} s")

    def tell(what: str, took: tuple[float, float, str]) -> None:
        whole, running = (f"{each:.1f} s ({each / baseline:.2f} of replay)" for each in took[:2])
        print(f"  {what}: done in {whole}, of which the rebuild {running}. {took[2]}")

    if stack:
        stack.worker(fleet).wait_until_ready()
    flags = ("--kafka", stack.kafka()) if stack else ()
    async with served(fleet, *flags) as (url, client, _):
        sent, latencies = {}, []
        tasks = [
            asyncio.create_task(keep_live(client, live, sent)),
            asyncio.create_task(listen(client, sent, latencies)),
        ]
        await asyncio.sleep(20)
        latencies.clear()
        sending = await seconds_of("send", fleet, f"{OLD}={year}", "--to", url)
        await client.post("/v1/events?wait=true", json=[])  # on Kafka, until the history has reached the store
        print(f"With {sites} live sites: `send` took {sending:.1f} s")
        tell("From its end, with the filing", await until_rebuilt(client))
        for n in range(rounds):
            event = {
                "site": OLD,
                "event": "rescaled",
                "time": past.period[0],
                "until": now,
                "factor": 1.001 + n / 1000,
            }
            await client.post("/v1/events?wait=true", json=event)
            tell("The whole year rescaled", await until_rebuilt(client))
        assert not any(task.done() for task in tasks) and all(time.time() - at < 10 for at in sent.values())
        for task in tasks:
            task.cancel()
    median, p99, longest = np.percentile(latencies, [50, 99, 100])
    print(f"  Latency of {len(latencies)} live readings: median {median:.2f} s, p99 {p99:.2f} s, most {longest:.2f} s")
    print(f"`replay` again, to show how steady the machine was: {await replayed():.1f} s")


def store_readings(folder: Path, past: Simulation) -> None:
    """As `serve` would have filed them, which over HTTP takes longer than the rebuild."""
    schema, [site] = SCHEMAS["readings"], past.ids
    folder.mkdir()
    with closing(database.open_for_writing(folder)) as db, database.transaction(db):
        for start in range(*past.period, 30 * DAY):
            times, values = past.readings(site, start, min(start + 30 * DAY, past.period[1]))
            places = np.tile(np.arange(values.shape[1], dtype=np.int32), len(times))
            known = {
                "time": pa.array(times.repeat(values.shape[1]) * 10**6),
                "site": pa.DictionaryArray.from_arrays(0 * places, [OLD]),
                "sensor": pa.DictionaryArray.from_arrays(places, past.sensor_ids),
                "value": pa.array(values.ravel()),
            } | dict.fromkeys(("flags", "ok", "version"), pa.array(0 * places))
            columns = [known.get(field.name, pa.nulls(len(places))).cast(field.type) for field in schema]
            results.save(db, Output(**EMPTY | {"readings": pa.table(columns, schema=schema)}), time.time())
        results.compact(db, results.due_blocks(db, past.period[1] + DAY), math.inf)


async def watch_memory(pid: int, peaks: dict[int, float]) -> None:
    """Keep the peak in MB of the process, and of each of its children."""
    while True:
        with suppress(OSError):  # one has just ended
            children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
            for each in (pid, *map(int, children.split())):
                if peak := peak_kib(each):
                    peaks[each] = peak / 1024
        await asyncio.sleep(0.1)


async def measure_size(home: Path, years: float) -> None:
    days, peaks = round(years * 365), dict[int, float]()
    past = Simulation(days=days, start=(int(time.time()) // DAY - days) * DAY)
    (fleet := home / "fleet.yaml").write_text(
        dump_fleet(parse_fleet({"sites": [past.fleet_mapping()["sites"][0] | {"id": OLD}]}))
    )
    store_readings(home / "data", past)
    async with served(fleet) as (_, client, pid):
        await client.post("/v1/events?wait=true", json=[])  # until its engine has started
        watching = asyncio.create_task(watch_memory(pid, peaks))
        await client.post(f"/v1/sites/{OLD}/reprocess")
        _, running, outcome = await until_rebuilt(client)
        watching.cancel()
    own, child = peaks.pop(pid), max(peaks.values())
    print(f"{years:6g}{running:8.1f}{running / years:10.1f}{child:18.0f}{own:7.0f}  {outcome}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--kafka", action="store_true", help="with a local broker and one worker behind `serve`")
    parser.add_argument("--years", type=float, nargs="+", help="measure time and memory at these sizes instead")
    arguments = parser.parse_args()
    warm_up()
    if arguments.years:
        print(f"{'years':>6}{'s':>8}{'s a year':>10}{'peak MB: rebuild':>18}{'serve':>7}")
        for years in arguments.years:
            with tempfile.TemporaryDirectory() as home:
                asyncio.run(measure_size(Path(home), years))
        return
    with tempfile.TemporaryDirectory() as home, Stack(Path(home), "1g") as stack:
        chosen = stack if arguments.kafka else None
        asyncio.run(measure(Path(home), arguments.sites, arguments.days, arguments.rounds, chosen))


if __name__ == "__main__":
    main()
