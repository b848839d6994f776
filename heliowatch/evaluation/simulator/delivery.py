"""A simulation written to files, or played to a service."""

import time
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from heliowatch.engine.log import SATELLITE_COLUMNS, Reading, Satellite
from heliowatch.evaluation.simulator.injected_faults import FAULT_KINDS, moment
from heliowatch.evaluation.simulator.simulation import SATELLITE_STEP, Simulation, wire_message
from heliowatch.fleet.loading import dump_fleet
from heliowatch.inputs.messages import Kind
from heliowatch.inputs.sending import Sender
from heliowatch.processors.arrays import Floats, Ints

_ROWS_AT_ONCE = 200_000
_VALUES_A_SEND = 20_000
_KINDS: dict[type, Kind] = {Reading: "readings", Satellite: "satellite"}
_TIME = pa.timestamp("s", "UTC")


def fleet_text(simulation: Simulation) -> str:
    return f"# A synthetic fleet from `heliowatch simulate`: these sites don't exist.\n{dump_fleet(simulation.fleet)}"


def write_files(simulation: Simulation, folder: Path, csv: bool = False) -> dict[str, Path]:
    """Write the fleet file, the readings, any satellite values and faults, and the truth where there is no sensor.

    Returns the files by role.
    """
    suffix = "csv" if csv else "parquet"
    paths = {"fleet": folder / "fleet.yaml", "readings": folder / f"synthetic-readings.{suffix}"}
    paths["fleet"].write_text(fleet_text(simulation), "utf-8")
    _write(paths["readings"], simulation, simulation.step, simulation.sensor_ids, simulation.values)
    if simulation.with_satellite:
        paths["satellite"] = folder / f"synthetic-satellite.{suffix}"
        _write(paths["satellite"], simulation, SATELLITE_STEP, SATELLITE_COLUMNS, simulation.satellite_values)
    if simulation.unmeasured:
        paths["truth"] = folder / f"truth.{suffix}"
        places = np.unique([simulation.ids[site] for site in simulation.unmeasured])
        _write(paths["truth"], simulation, simulation.step, simulation.sensor_ids, simulation.true_values, places)
    faults = simulation.faults
    columns = {
        name: pa.array([getattr(fault, name) for fault in faults], pa.string()) for name in ("kind", "site", "sensor")
    }
    columns["onset"] = pa.array([moment(fault.onset) for fault in faults], _TIME)
    columns["until"] = pa.array([None if fault.until is None else moment(fault.until) for fault in faults], _TIME)
    sizes = [FAULT_KINDS[fault.kind].size if fault.size is None else fault.size for fault in faults]
    columns["size"] = pa.array(sizes, pa.float64(), from_pandas=True)
    columns["direction"] = pa.array([fault.direction for fault in faults], pa.float64())
    paths["faults"] = folder / "faults.csv"
    pyarrow.csv.write_csv(pa.table(columns), paths["faults"])
    return paths


def _write(
    path: Path,
    simulation: Simulation,
    step: int,
    names: tuple[str, ...],
    make: Callable[[Ints, Ints], Floats],
    places: Ints | None = None,
) -> None:
    schema = pa.schema({"time": _TIME, "site": pa.string()} | dict.fromkeys(names, pa.float64()))
    places = np.arange(simulation.sites) if places is None else places
    sites, stretch = pa.array(list(simulation.ids)).take(places), step * max(1, _ROWS_AT_ONCE // simulation.sites)
    with (pyarrow.csv.CSVWriter if path.suffix == ".csv" else pq.ParquetWriter)(path, schema) as writer:
        for start in range(*simulation.period, stretch):
            times = simulation.steps(start, start + stretch, step)
            values = make(times, places).reshape(-1, len(names))
            heard = np.flatnonzero(~np.isnan(values).all(axis=1))
            keys = [pa.array(times[heard // len(sites)], _TIME), sites.take(heard % len(sites))]
            cells = [pa.array(column, from_pandas=True) for column in values[heard].T]
            writer.write_table(pa.table(keys + cells, schema=schema))


def play(
    simulation: Simulation,
    sender: Sender,
    speed: float | None = None,
    real_time: bool = False,
    wall: Callable[[], float] = time.time,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[tuple[int, int]]:
    """Send each step when the wall clock reaches it, or at `speed` times that pace, or else flat out.

    Yields the time reached and the number of messages sent so far.
    """
    (reached, end), step, sent, began = simulation.period, simulation.step, 0, wall()
    origin, pace = (began, 1.0) if real_time else (reached, speed)
    most = max(1, _VALUES_A_SEND // (simulation.sites * len(simulation.sensors)))
    while reached < end:
        steps = most
        if pace is not None:
            ahead = origin + (wall() - began) * pace - reached
            if ahead < step:
                sleep(min(max((step - ahead) / pace, 0.001), 1))  # short, in case the wall clock is set
                continue
            steps = int(min(most, ahead // step))
        start, reached = reached, min(end, reached + steps * step)
        for kind, entries in groupby(simulation.entries(start, reached), lambda entry: _KINDS[type(entry)]):
            messages = list(map(wire_message, entries))
            sender.send(kind, messages)
            sent += len(messages)
        yield reached, sent
