"""The engine on one core, with all checks, fusion, filling and settlement on, each measure beside its baseline.

python -m benchmarks.engine [replay] [live] [memory] [inverters] [start] [--station FILE LAT LON ALT]
"""

import argparse
import compileall
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pvlib
import yaml

import heliowatch
from benchmarks import peer
from heliowatch.engine import playback
from heliowatch.engine.engine import Engine
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.history_log import batches
from heliowatch.engine.log import Batch, EntryKind, LogRecord
from heliowatch.engine.state.packing import unpack
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.regions import Layout
from heliowatch.processors.records import dtype_of

COMPONENTS = ("ghi", "dni", "dhi")
COMMAND = [sys.executable, "-m", "heliowatch"]
PLANT_DAYS = 30
FIRST_ROW = """
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.warm_up import warm_up
from heliowatch.engine.log import Batch
from heliowatch.evaluation.simulator import Simulation
simulation = Simulation(days=0.01)
warm_up()
assert len(FleetEngine(simulation.fleet).feed(Batch.of(simulation.fleet, simulation.entries())).live)
"""


def seconds(words: list[str], **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True, env=os.environ | environment)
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
    print(f"replay of {Path(station[0]).name}: {ours:.2f} s; the peer {theirs:.2f} s ({ours / theirs:.2f} times)")


def peer_live_rate() -> float:
    simulation = Simulation(days=1, sensors=COMPONENTS)
    frame, site = simulation.frame("synthetic-1"), simulation.fleet.sites[0]
    place, minutes = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude), range(600, 800)
    began = time.perf_counter()
    for minute in minutes:
        peer.check(frame[minute - peer.WINDOW : minute], place)
    return len(minutes) / (time.perf_counter() - began)


def live_rate(sites: int) -> tuple[float, float, float]:
    """Site-minutes a second, the slowest minute and MB a site, a minute at a time through a day and its settlement."""
    warm_up()
    simulation = Simulation(sites=sites, spacing=37, centre=(38, -97), start="2024-06-01T10:00", days=1)
    resting = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    engine, spent = FleetEngine(simulation.fleet), []
    records = np.zeros(sites * len(simulation.sensors) + 1, dtype_of(LogRecord))
    records["site"], records["column"] = np.divmod(np.arange(len(records)), len(simulation.sensors))
    records["kind"], records[-1] = EntryKind.READING, (0, np.nan, -1, 0, EntryKind.TICK)
    for times in np.array_split(simulation.steps(*simulation.period), 144):
        for end, values in zip(times, simulation.values(times), strict=True):
            records["time"], records["value"][:-1], records["time"][-1] = end, values.ravel(), end + 31
            began = time.perf_counter()
            engine.feed(Batch(records))
            spent.append(time.perf_counter() - began)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - resting
    return sites * len(spent) / sum(spent), max(spent), grown / 1e3 / sites


def live(sites: int) -> None:
    baseline, rates = peer_live_rate(), []
    print(f"the peer, called for each new minute: {baseline:.0f} site-minutes/s")
    for count in (sites // 10, sites):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rate, slowest, megabytes = fresh.submit(live_rate, count).result()
        rates.append(rate)
        print(
            f"live, {count} synthetic sites: {rate:,.0f} site-minutes/s ({rate / baseline:,.0f} times the peer); "
            f"slowest minute {slowest:.2f} s; resident memory {megabytes:.2f} MB a site, halos included"
        )
    print(f"cost per site, larger over smaller fleet: {rates[0] / rates[1]:.2f}")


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


def plant_cost(count: int) -> tuple[float, float]:
    """The seconds that a month of one plant takes the engine, live and settled, and the MB of its snapshot."""
    warm_up()
    simulation = Simulation(sensors=("poa", "temp_module", *["power"] * count), days=PLANT_DAYS)
    layout = Layout(simulation.fleet)
    (region,) = playback.groups(layout)
    log = [batch for batch, _ in batches(layout.fleet, playback.spans_of(layout, region, simulation), simulation)]
    engine, began = Engine(layout, region, "data", unsettled=False), time.perf_counter()
    for batch in log:
        engine.feed(batch)
    return time.perf_counter() - began, sum(map(len, engine.snapshot().values())) / 1e6


def inverters() -> None:
    for count in (20, 200):
        spent, megabytes = plant_cost(count)
        print(f"a plant of {count} inverters: {spent / PLANT_DAYS * 1e3:.0f} ms a day; its snapshot {megabytes:.1f} MB")


def start(folder: Path) -> None:
    print(f"--help: {min(seconds([*COMMAND, '--help']) for _ in range(5)):.2f} s")
    cold = seconds([sys.executable, "-c", FIRST_ROW], NUMBA_CACHE_DIR=str(folder / "empty"))
    print(f"first live row with nothing compiled: {cold:.0f} s")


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
