"""Time and peak memory of reading one year of 1-minute rows against ten: python benchmarks/reading.py [YEARS...]

Then three days of a long table, with ten times the stations, and ten times the tags at one station.
Each read runs in a process of its own. The baseline is pandas reading the same file whole, with its times parsed.
"""

import json
import re
import resource
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

SENSORS = ("ghi", "dni", "dhi", "temp_air", "wind_speed")
FORMS = ("Parquet", "CSV, ISO stamps", "CSV, local day-first, decimal commas", "CSV, long: a row for each sensor")
SITE = {"id": "a", "latitude": 45, "longitude": 5, "timezone": "Europe/Paris"}
LONG = {"sensor_column": "tag", "value_column": "value"}
KEYED = ((20, 5), (200, 5), (1, 100), (1, 1000))  # stations, and the tags of each
KEYED_MINUTES = 3 * 1440
_SIZES = re.compile(r"CSV, long: (\d+) stations? of (\d+) tags")


def write(path: Path, form: str, years: float) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq
    from pyarrow import csv

    if keyed := _SIZES.fullmatch(form):
        return write_keyed(path, *map(int, keyed.groups()))
    times = pa.array(pd.date_range("2010-01-01", periods=round(years * 525_600), freq="min", tz="UTC", unit="s"))
    random = np.random.default_rng(0)
    columns = {name: pa.array(random.uniform(0, 900, len(times)).round(2)) for name in SENSORS}
    if form == "Parquet":
        return pq.write_table(pa.table({"time": times, **columns}), path)
    if "long" in form:  # a day at a time, in which the sensors take turns
        schema = pa.schema({"time": times.type, "tag": pa.string(), "value": pa.float64()})
        values = np.column_stack(list(columns.values()))
        with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none")) as writer:
            for day in np.array_split(np.arange(len(times)), len(times) // 1440 + 1):
                cells = [times.take(day.repeat(len(SENSORS))), SENSORS * len(day), values[day].ravel()]
                writer.write_table(pa.table(cells, schema=schema))
        return None
    if "local" in form:
        times = pc.strftime(times.cast(pa.timestamp("s", SITE["timezone"])), "%d/%m/%Y %H:%M")
        columns = {name: pc.replace_substring(cells.cast(pa.string()), ".", ",") for name, cells in columns.items()}
    options = csv.WriteOptions(delimiter=";" if "local" in form else ",", quoting_style="none")
    return csv.write_csv(pa.table({"time": times, **columns}), path, options)


def write_keyed(path: Path, stations: int, tags: int) -> None:
    """In order of time, so that every station and tag has a few rows in each part of the file."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    schema = pa.schema(
        {"time": pa.timestamp("s", "UTC"), "site": pa.string(), "tag": pa.string(), "value": pa.float64()}
    )
    keys = [(f"s{station}", f"t{tag}") for station in range(stations) for tag in range(tags)]
    names, random = [pa.array(column) for column in zip(*keys, strict=True)], np.random.default_rng(0)
    with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none")) as writer:
        for minute in range(KEYED_MINUTES):
            times, values = np.full(len(keys), 1_600_000_020 + 60 * minute), random.uniform(0, 900, len(keys)).round(2)
            writer.write_table(pa.table([times, *names, values], schema=schema))


def with_heliowatch(path: Path, form: str) -> int:
    from heliowatch.fleet.loading import parse_fleet
    from heliowatch.inputs.file_history import open_history

    if keyed := _SIZES.fullmatch(form):
        sensors = [{"id": f"t{tag}", "quantity": "ghi"} for tag in range(int(keyed[2]))]
        sites = [{**SITE, "id": f"s{number}", "sensors": sensors, "files": LONG} for number in range(int(keyed[1]))]
    else:
        sensors = [{"id": name, "quantity": name} for name in SENSORS]
        sites = [{**SITE, "sensors": sensors, "files": LONG if "long" in form else {}}]
    fleet = parse_fleet({"sites": sites})
    history = open_history(fleet, [str(path)], [], path.parent / "spool")
    assert not history.skipped
    first, last = history.span(fleet.sites[0].id)
    month = 30 * 86400
    starts = range(first - 1, last, month)
    return sum(len(history.readings(site.id, start, start + month).times) for site in fleet.sites for start in starts)


def with_pandas(path: Path, form: str) -> int:
    import pandas as pd

    if form == "Parquet":
        return len(pd.read_parquet(path))
    if "long" in form:
        index = ["site", "time"] if _SIZES.fullmatch(form) else "time"
        return len(pd.read_csv(path, parse_dates=["time"]).pivot(index=index, columns="tag", values="value"))
    if "local" not in form:
        return len(pd.read_csv(path, index_col="time", parse_dates=True))
    frame = pd.read_csv(path, sep=";", decimal=",", index_col="time", parse_dates=True, dayfirst=True)
    return len(frame.tz_localize(SITE["timezone"], ambiguous="infer"))


def measure(reader: str, path: Path, form: str) -> None:
    import_module("heliowatch.inputs.file_history" if reader == "heliowatch" else "pandas")
    started = time.process_time()
    rows = {"heliowatch": with_heliowatch, "pandas": with_pandas}[reader](path, form)
    print(json.dumps([rows, time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


def main() -> None:
    print(f"{'file':38}{'years':>6}{'rows':>11}{'CPU s':>8}{'peak MB':>9}{'pandas s':>10}{'pandas MB':>11}")
    cases = [(form, years) for form in FORMS for years in sys.argv[1:] or ("1", "10")]
    cases += [(f"CSV, long: {count} station{'s' * (count > 1)} of {tags} tags", "") for count, tags in KEYED]
    for form, years in cases:
        with TemporaryDirectory() as folder:
            path = Path(folder) / "readings"
            subprocess.run([sys.executable, __file__, "--write", path, form, years or "0"], check=True)
            own, peer = (
                json.loads(subprocess.check_output([sys.executable, __file__, "--read", reader, path, form]))
                for reader in ("heliowatch", "pandas")
            )
        assert own[0] == peer[0]
        print(f"{form:38}{years:>6}{own[0]:11,}{own[1]:8.2f}{own[2]:9.0f}{peer[1]:10.2f}{peer[2]:11.0f}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", path, form, years]:
            write(Path(path), form, float(years))
        case ["--read", reader, path, form]:
            measure(reader, Path(path), form)
        case _:
            main()
