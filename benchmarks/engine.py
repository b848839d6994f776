"""The engine on one core, with all checks, fusion, filling and settlement on, each measure beside its baseline.

python -m benchmarks.engine [replay] [live] [memory] [inverters] [start] [--station FILE LAT LON ALT]
"""

import argparse
import asyncio
import compileall
import gc
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar
from unittest import mock

import msgspec
import numpy as np
import pvlib
import yaml

import heliowatch
from benchmarks import peer
from benchmarks.memory import peak_kib
from benchmarks.serve import served, status
from heliowatch.cli.main import GC_THRESHOLDS
from heliowatch.engine import playback
from heliowatch.engine.engine import Engine
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.history_log import batches
from heliowatch.engine.log import Batch, Tick
from heliowatch.engine.state.packing import unpack
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import dump_fleet
from heliowatch.fleet.regions import Layout
from heliowatch.inputs.messages import Decoder
from heliowatch.store import Store

COMPONENTS = ("ghi", "dni", "dhi")
COMMAND = [sys.executable, "-m", "heliowatch"]
PLANT_DAYS = 30
Result = TypeVar("Result")


def seconds(words: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True)
    return time.perf_counter() - began


def station_year(station: list[str] | None, folder: Path) -> None:
    """Whole processes, taking turns; the best of three."""
    if station is None:
        simulation = Simulation(days=366, start="2024-01-01", sensors=COMPONENTS)
        simulation.frame("synthetic-1").rename_axis("time").to_parquet(folder / "synthetic.parquet")
        place = simulation.fleet.sites[0]
        station = [
            str(value) for value in (folder / "synthetic.parquet", place.latitude, place.longitude, place.altitude)
        ]
    site = dict(zip(("latitude", "longitude", "altitude"), map(float, station[1:]), strict=True))
    site_entry = {"id": "station", **site, "sensors": [{"id": name, "quantity": name} for name in COMPONENTS]}
    (folder / "fleet.yaml").write_text(yaml.safe_dump({"sites": [site_entry]}))
    commands = (
        [*COMMAND, "replay", str(folder / "fleet.yaml"), station[0], "--out", str(folder / "out")],
        [sys.executable, peer.__file__, *station],
    )
    ours, theirs = np.min([[seconds(words) for words in commands] for _ in range(3)], axis=0)
    print(
        f"replay of {Path(station[0]).name}: {ours:.2f} s; the peer {theirs:.2f} s;"
        f" {theirs / ours:.2f} times its speed (target: 1.25)"
    )


def peer_live_rate() -> float:
    simulation = Simulation(days=1, sensors=COMPONENTS)
    frame, site = simulation.frame("synthetic-1"), simulation.fleet.sites[0]
    place, minutes = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude), range(600, 800)
    began = time.perf_counter()
    for minute in minutes:
        peer.check(frame[minute - peer.WINDOW : minute], place)
    return len(minutes) / (time.perf_counter() - began)


class LiveRun(NamedTuple):
    decoded: float  # site-minutes a second, from decoded readings
    from_json: float  # and from a JSON message for each
    slowest_minute: float  # seconds
    megabytes: float  # resident, for each site


def peak_megabytes() -> float:
    return peak_kib(os.getpid()) / 1e3


def in_a_fresh_process(function: Callable[[int], Result], size: int) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(function, size).result()


def live_rate(sites: int) -> LiveRun:
    """A minute at a time, through a day and its settlement."""
    warm_up()
    gc.set_threshold(*GC_THRESHOLDS)
    simulation = Simulation(sites=sites, spacing=37, centre=(38, -97), start="2024-06-01T10:00", days=1)
    fleet, names, resting = simulation.fleet, simulation.sensor_ids, peak_megabytes()
    engine, decoder, decoding, feeding = FleetEngine(fleet), Decoder(fleet), 0.0, []
    for times in np.array_split(simulation.steps(*simulation.period), 144):
        for end, values in zip(times.tolist(), simulation.values(times), strict=True):
            stamp = f"{np.datetime64(end, 's')}Z"
            messages = [
                msgspec.json.encode({"site": site.id, "time": stamp, "values": dict(zip(names, row, strict=True))})
                for site, row in zip(fleet.sites, values.tolist(), strict=True)
            ]
            began = time.perf_counter()
            entries = [entry for message in messages for entry in decoder.decode("readings", message, None).entries]
            batch, decoded = Batch.of(fleet, [*entries, Tick(end + 31)]), time.perf_counter()
            rows = len(engine.feed(batch).live)
            feeding.append(time.perf_counter() - decoded)
            decoding += decoded - began
            assert rows == sites * len(names), f"{rows} live rows came"
    count, grown = sites * len(feeding), peak_megabytes() - resting
    return LiveRun(count / sum(feeding), count / (decoding + sum(feeding)), max(feeding), grown / sites)


def live(sites: int) -> None:
    baseline, runs = peer_live_rate(), []
    print(f"the peer, called for each new minute: {baseline:.0f} site-minutes/s")
    for count in (sites // 10, sites):
        runs.append(run := in_a_fresh_process(live_rate, count))
        print(
            f"live, {count} synthetic sites: {run.decoded:,.0f} site-minutes/s from decoded readings"
            f" ({run.decoded / baseline:,.0f} times the peer; target: 1,500), {run.from_json:,.0f} from JSON"
            f" ({run.from_json / baseline:,.0f} times); slowest minute {run.slowest_minute:.2f} s;"
            f" resident memory {run.megabytes:.2f} MB a site, halos included"
        )
    print(f"cost per site, larger over smaller fleet: {runs[0].decoded / runs[1].decoded:.2f}")


def memory() -> None:
    """Everything that a site with four neighbours holds, measured as its snapshot unpacked."""
    simulation = Simulation(sites=9, spacing=37, days=460, start="2024-01-01")
    layout = Layout(simulation.fleet)
    (region,) = playback.groups(layout)
    engine, marks = Engine(layout, region, "data", unsettled=False), [30, 365, 455]
    for batch, done in batches(layout.fleet, playback.spans_of(layout, region, simulation), simulation):
        engine.feed(batch)
        if marks and done * simulation.days >= marks[0]:
            chunks = {name: chunk for name, chunk in engine.snapshot().items() if "/synthetic-5/" in name}
            held = sum(array.nbytes for name, chunk in chunks.items() for array in unpack(name, chunk).values())
            packed = sum(map(len, chunks.values()))
            print(
                f"state of one site after {marks.pop(0)} days: {held / 1e6:.3f} MB; its snapshot {packed / 1e6:.3f} MB"
            )


def plant_cost(count: int) -> str:
    """A month of one plant, live and settled."""
    warm_up()
    simulation = Simulation(sensors=("poa", "temp_module", *["power"] * count), days=PLANT_DAYS)
    layout = Layout(simulation.fleet)
    (region,) = playback.groups(layout)
    log = [batch for batch, _ in batches(layout.fleet, playback.spans_of(layout, region, simulation), simulation)]
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak of making the readings
    resting = peak_megabytes()
    engine, began = Engine(layout, region, "data", unsettled=False), time.perf_counter()
    for batch in log:
        engine.feed(batch)
    spent, grown = time.perf_counter() - began, peak_megabytes() - resting
    packed = sum(map(len, engine.snapshot().values())) / 1e6
    return f"{spent / PLANT_DAYS * 1e3:.0f} ms a day; {grown:.0f} MB more at the peak; its snapshot {packed:.1f} MB"


def inverters() -> None:
    for count in (20, 200):
        print(f"a plant of {count} inverters: {in_a_fresh_process(plant_cost, count)}")


async def cold_start(home: Path) -> None:
    """`serve`, from its start with an empty cache until the first reading's live row is stored."""
    simulation = Simulation(days=1, start="2024-06-01T10:00")
    (home / "fleet.yaml").write_text(dump_fleet(simulation.fleet))
    message, began = json.dumps(next(simulation.messages())), time.perf_counter()
    async with served(home) as (client, _):
        assert await status(client, "POST", "/v1/readings?wait=true", message) == 202
        first_row = time.perf_counter() - began
        assert sum(Store(home / "data").sources()["steps"].to_pylist()) == len(simulation.sensors)
        async with asyncio.timeout(600):
            while not any(home.rglob("warm")):
                await asyncio.sleep(0.2)
    print(
        f"first live row of `serve` with nothing compiled: {first_row:.0f} s (target: 35);"
        f" settlement's kernels too after {time.perf_counter() - began:.0f} s"
    )


def start(folder: Path) -> None:
    print(f"--help: {min(seconds([*COMMAND, '--help']) for _ in range(5)):.2f} s")
    (home := folder / "cold").mkdir()
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(home / "kernels")):
        asyncio.run(cold_start(home))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", default=["replay", "live", "memory", "inverters", "start"])
    parser.add_argument("--station", nargs=4, metavar=("FILE", "LAT", "LON", "ALT"))
    parser.add_argument("--sites", type=int, default=7000)
    parser.add_argument("--core", type=int, default=max(os.sched_getaffinity(0)))
    options = parser.parse_args()
    os.sched_setaffinity(0, {options.core})
    warnings.simplefilter("ignore")
    compileall.compile_dir(Path(heliowatch.__file__).parent, quiet=1)  # as pip does for the peer
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        measures = {
            "replay": lambda: station_year(options.station, Path(scratch)),
            "live": lambda: live(options.sites),
            "memory": memory,
            "inverters": inverters,
            "start": lambda: start(Path(scratch)),
        }
        for name in options.measures:
            measures[name]()


if __name__ == "__main__":
    main()
