import asyncio
import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.errors import InputError
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.evaluation.simulator.delivery import play
from heliowatch.fleet.loading import load_fleet, parse_fleet
from heliowatch.inputs.file_history import open_history
from heliowatch.service.server import serving
from heliowatch.service.settings import Settings


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False).output


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_its_files_read_back_as_the_simulation(tmp_path, suffix):
    faults = ["--fault", "gain,site=2,sensor=dni,onset=9h,size=-6", "--fault", "silent,site=2,onset=2024-06-01T20:00"]
    said = simulate(
        "--out", tmp_path, "--sites", 2, "--days", 1, "--satellite", *faults, *["--csv"] * (suffix == "csv")
    )
    assert "synthetic" in said
    site, onsets = "synthetic-2", ("2024-06-01T09:00", "2024-06-01T20:00")
    expected = Simulation(
        2,
        1,
        with_satellite=True,
        faults=[Fault("gain", site, "dni", onsets[0], size=-6), Fault("silent", site, None, onsets[1])],
    )
    fleet = load_fleet(tmp_path / "fleet.yaml")
    assert fleet.sites == expected.fleet.sites
    files = [[str(tmp_path / f"synthetic-{name}.{suffix}")] for name in ("readings", "satellite")]
    history = open_history(fleet, *files, tmp_path)
    for table in ("readings", "satellite"):
        found, wanted = (getattr(source, table)(site, *expected.period) for source in (history, expected))
        np.testing.assert_array_equal(found.times, wanted.times)
        np.testing.assert_allclose(found.values, wanted.values)
    listed = list(csv.DictReader((tmp_path / "faults.csv").read_text().splitlines()))
    assert [(row["kind"], row["onset"][:16]) for row in listed] == [
        ("gain", "2024-06-01 09:00"),
        ("silent", "2024-06-01 20:00"),
    ]


def test_it_prints_a_fleet_file_that_says_what_it_is():
    text = simulate("--fleet-only", "--sites", 3, "--sensors", "ghi,ghi", "--step", "5min")
    assert text.startswith("# A synthetic fleet")
    site = parse_fleet(yaml.safe_load(text)).sites[2]
    assert (site.id, site.step, list(site.sensor_index)) == ("synthetic-3", 300, ["ghi", "ghi2"])


def test_a_site_with_no_sensor_has_its_truth_written_and_no_readings(tmp_path):
    sensors = "ghi,poa@reference_cell,tracker_angle,power@2.5*2"
    simulate("--out", tmp_path, "--sites", 3, "--unmeasured", 2, "--sensors", sensors, "--days", 1, "--step", "1h")
    first, second, _ = load_fleet(tmp_path / "fleet.yaml").sites
    assert [sensor.capacity for sensor in first.sensors] == [None, None, None, 2.5, 2.5]
    assert first.sensors[1].instrument == "reference_cell"
    assert (second.sensors, second.serve, second.planes["array"].tracks) == ((), ("ghi", "poa:array"), True)
    assert set(pd.read_parquet(tmp_path / "synthetic-readings.parquet").site) == {"synthetic-1", "synthetic-3"}
    truth = pd.read_parquet(tmp_path / "truth.parquet")
    assert set(truth.site) == {"synthetic-2"}
    np.testing.assert_allclose(truth.ghi, Simulation(3, days=1, step=3600).frame("synthetic-2").ghi, 0.02, 3)


class Recorder:
    """A sender, and a wall clock that moves only by sleeping."""

    def __init__(self, now):
        self.now, self.sent = now, []

    def send(self, kind, messages):
        self.sent += [(self.now, kind, message["time"][11:16]) for message in messages]

    def sleep(self, seconds):
        self.now += seconds

    def play(self, simulation, **pace):
        list(play(simulation, self, wall=lambda: self.now, sleep=self.sleep, **pace))
        return self.sent


def test_real_time_catches_up_and_then_keeps_to_the_clock():
    simulation = Simulation(days=4 / 1440)
    start = simulation.period[0]
    sent = Recorder(start + 130).play(simulation, real_time=True)
    assert [(when - start, stamp) for when, _, stamp in sent] == [
        (130, "00:01"),
        (130, "00:02"),
        (180, "00:03"),
        (240, "00:04"),
    ]


def test_speed_paces_the_steps_and_satellite_values_keep_their_delay():
    sent = Recorder(0).play(Simulation(days=1 / 24, with_satellite=True), speed=60)
    assert [message for message in sent if message[1] == "satellite"] == [
        (35, "satellite", "00:15"),
        (50, "satellite", "00:30"),
    ]
    assert sent[-1] == (60, "readings", "01:00")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "one of --out"),
        ("--fleet-only --step soon", "--step"),
        ("--fleet-only --centre 44", "--centre"),
        ("--fleet-only --days nan", "above 0"),
        ("--fleet-only --days 1e9", "1980 and 2100"),
        ("--fleet-only --fault dead,colour=red", "can't read the fault"),
        ("--fleet-only --fault gain,size=nan", "must be a number"),
        ("--fleet-only --fault dead,onset=tomorrow", "not a time"),
        ("--fleet-only --fault rust", "choose from silent"),
        ("--to ftp://127.0.0.1", "address must be"),
        ("--to http://127.0.0.1 --speed 0", "--speed"),
    ],
)
def test_bad_usage_names_the_cause(arguments, said, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(InputError, match=said):
        simulate(*arguments.split())


async def test_it_sends_to_a_running_service_and_stops_at_the_wrong_fleet(tmp_path):
    async def run(*arguments):
        command = [sys.executable, "-m", "heliowatch", "simulate", "--days", "0.01", *arguments]
        return await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)

    simulation = Simulation(2, days=0.01)
    async with serving(simulation.fleet, Settings(tmp_path, clock="data")) as server:
        wrong = await run("--to", server.url, "--sensors", "rain")
        right = await run("--to", server.url, "--sites", "2")
        await server.service.drain()
        stored = server.service.store.read("readings", "synthetic-2", ["temp_air"])["value"].to_pylist()
    assert (wrong.returncode, right.returncode) == (2, 0)
    assert "--fleet-only" in wrong.stderr
    assert "Sent 28 synthetic messages" in right.stdout
    assert stored == simulation.frame("synthetic-2").temp_air.tolist()
