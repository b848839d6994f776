"""A site-year of history sent to `heliowatch serve`, while 100 other sites are live on the wall clock.

    python -m benchmarks.rebuild [--kafka]

All sites have five 1-minute sensors. The live ones post at even turns through the minute, and a reading's latency runs
from its request to its live row on the stream. The baseline is `heliowatch replay` of the same year, alone.
"""

import argparse
import asyncio
import json
import re
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import aiohttp
import numpy as np

from deploy.local.stack import Stack
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import dump_fleet, parse_fleet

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
        return float(np.median([await seconds_of("replay", alone, year, "--out", home / "out") for _ in range(3)]))

    baseline = await replayed()
    print(f"`replay` of {days} days, the median of three: {baseline:.1f} s")

    def tell(what: str, took: tuple[float, float, str]) -> None:
        whole, running = (f"{each:.1f} s ({each / baseline:.2f} of replay)" for each in took[:2])
        print(f"  {what}: done in {whole}, of which the rebuild {running}. {took[2]}")

    if stack:
        stack.worker(fleet).wait_until_ready()
    flags = ("--kafka", stack.kafka()) if stack else ()
    service = await command("serve", fleet, "--data", home / "data", "--port", 0, *flags)
    try:
        url = re.search(r"http://[\d.:]+", (await service.stdout.readline()).decode())[0]
        async with aiohttp.ClientSession(url) as client:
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
    finally:
        service.terminate()
        await service.wait()
    median, p99, longest = np.percentile(latencies, [50, 99, 100])
    print(f"  Latency of {len(latencies)} live readings: median {median:.2f} s, p99 {p99:.2f} s, most {longest:.2f} s")
    print(f"`replay` again, to show how steady the machine was: {await replayed():.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--kafka", action="store_true", help="with a local broker and one worker behind `serve`")
    arguments = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as home, Stack(Path(home), "1g") as stack:
        chosen = stack if arguments.kafka else None
        asyncio.run(measure(Path(home), arguments.sites, arguments.days, arguments.rounds, chosen))


if __name__ == "__main__":
    main()
