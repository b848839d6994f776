"""What `heliowatch serve` can carry, as a real process on loopback with synthetic 1-minute sites of five sensors.

    python -m benchmarks.serve                # 1,000 sites that each post their own minute; then one site's year

The client runs on the same machine, and the baseline is a bare SQLite commit of each message on the same disk.
"""

import argparse
import asyncio
import json
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path

import aiohttp

from benchmarks.memory import peak_kib
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import dump_fleet
from heliowatch.service.service import Service
from heliowatch.service.settings import Settings
from heliowatch.store import Store

CONNECTIONS = 50
DAY = 86400


@asynccontextmanager
async def served(home: Path) -> AsyncIterator[tuple[aiohttp.ClientSession, int]]:
    """A client and the process id, once the service is ready. It is ended with SIGKILL."""
    flags = ["--data", home / "data", "--port", "0", "--clock", "data"]
    command = [sys.executable, "-m", "heliowatch", "serve", home / "fleet.yaml", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://[\d.:]+", process.stdout.readline())[0]
            async with aiohttp.ClientSession(url, connector=aiohttp.TCPConnector(limit=CONNECTIONS)) as client:
                async with asyncio.timeout(600):
                    while await status(client, "GET", "/readyz") != 200:
                        await asyncio.sleep(0.05)
                yield client, process.pid
        finally:
            process.kill()


async def status(client: aiohttp.ClientSession, method: str, path: str, body: str | None = None) -> int:
    async with client.request(method, path, data=body) as response:
        await response.read()
        return response.status


def bare_commits(path: Path, bodies: list[str]) -> float:
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (body)")
        began = time.perf_counter()
        for body in bodies:
            db.execute("INSERT INTO log VALUES (?)", (body,))
        return time.perf_counter() - began


async def fleet(home: Path, sites: int, minutes: int) -> None:
    simulation = Simulation(sites=sites, days=1, start="2024-06-01T10:00", spacing=37)
    (home / "fleet.yaml").write_text(dump_fleet(simulation.fleet))
    took = []
    async with served(home) as (client, pid):
        for start in range(simulation.period[0], simulation.period[0] + 60 * minutes, 60):
            *bodies, last = (json.dumps(message) for message in simulation.messages(start, start + 60))
            began = time.perf_counter()
            answers = await asyncio.gather(*(status(client, "POST", "/v1/readings", body) for body in bodies))
            answers.append(await status(client, "POST", "/v1/readings?wait=true", last))
            took.append(time.perf_counter() - began)
            assert set(answers) == {202}
        memory = peak_kib(pid)
    began = time.perf_counter()
    async with served(home):
        restart = time.perf_counter() - began
    assert sum(Store(home / "data").sources()["steps"].to_pylist()) == 5 * sites * minutes
    print(f"A minute of {sites:,} sites, a request each, until every row is stored:")
    print(f"  median {statistics.median(took):.2f} s, longest {max(took):.2f} s, over {minutes} minutes")
    print(f"  baseline, a bare commit of each message: {bare_commits(home / 'bare.db', [*bodies, last]):.2f} s")
    print(f"  peak memory {memory / 1024:,.0f} MiB; started and ready after kill -9 in {restart:.1f} s")


async def history(folder: Path, days: int) -> None:
    simulation = Simulation(days=days, start="2023-01-01")
    async with Service(simulation.fleet, Settings(folder, clock="data")) as service:
        for start in range(*simulation.period, 7 * DAY):
            await service.submit(list(simulation.entries(start, min(start + 7 * DAY, simulation.period[1]))))
        await service.drain()
        await service.chores.once()
        stored = await service.writer.run(lambda db: db.execute("SELECT sum(length(data)) FROM blocks").fetchone()[0])
    print(f"{days} days of one site: readings, live and final rows take {stored / 1e6:.1f} MB")
    for table, columns in (("final", ["time", "channel", "value", "source"]), ("readings", None)):
        began = time.perf_counter()
        rows = Store(folder).read(table, "synthetic-1", columns=columns)
        print(f"  {len(rows):,} {table} rows, {rows.num_columns} columns, read in {time.perf_counter() - began:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=20)
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as home:
        asyncio.run(fleet(Path(home), arguments.sites, arguments.minutes))
        asyncio.run(history(Path(home) / "history", arguments.days))


if __name__ == "__main__":
    main()
