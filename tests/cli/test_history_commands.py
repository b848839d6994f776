"""History, corrections and edits of the fleet, with the real commands on the real clock."""

import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import dump_fleet, parse_fleet
from heliowatch.store import Store, database
from tests.rebuilding.past import DAY, SITE, assert_as_replay, replayed
from tests.service.harness import heliowatch, serve_command

pytestmark = pytest.mark.slow
README = Path(__file__).parents[2] / "README.md"
PATIENCE = 300  # seconds; only a failure takes that long


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def run(*arguments):
    return subprocess.run(**heliowatch(*arguments), capture_output=True)


def recent(days, step=600, **more):
    """A record that ends a moment ago, where the sun is up, so that no day is settled while the test runs."""
    end = int(time.time()) // step * step
    noon = ((12 - end % DAY / 3600) * 15 + 180) % 360 - 180
    return Simulation(days=days, start=end - days * DAY, step=step, centre=(20.0, round(noon)), **more)


def count(folder, query):
    with closing(sqlite3.connect(f"file:{folder / database.FILE_NAME}?mode=ro", uri=True)) as db:
        return db.execute(f"SELECT count(*) FROM {query}").fetchone()[0]


def is_rebuilt(service):
    states = {each["state"] for each in service.call("/v1/rebuilds")[2]}
    return states == {"done"}


def test_the_readme_s_own_steps(tmp_path):
    sim = recent(90, sensors=("ghi", "ghi", "temp_air"))
    frame = (
        sim.frame(SITE)
        .tz_convert("Europe/Paris")
        .rename(columns={"ghi": "GHI", "ghi2": "GHI_2", "temp_air": "AirTemp"})
    )
    frame.to_csv(tmp_path / "logger.csv", index_label="time")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    steps = re.search(r"## Your own data\s+```sh\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[
        1
    ].splitlines()[1:]
    place = sim.fleet.sites[0]
    steps = [re.sub(r"\s+#.*", "", step).replace("8765", str(port)) for step in steps]
    init, replay, serve, send = (
        step.replace("45.12", str(place.latitude)).replace("1.23", str(place.longitude)) for step in steps
    )
    environment = heliowatch()["env"] | {"HELIOWATCH_PORT": str(port), "XDG_STATE_HOME": str(tmp_path / "state")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    shell = {"shell": True, "cwd": tmp_path, "env": environment, "text": True}
    for step in (init, replay):
        subprocess.run(step, check=True, capture_output=True, **shell)
    with (
        subprocess.Popen(f"exec {serve.removesuffix(' &')}", stderr=subprocess.PIPE, **shell) as service,
        subprocess.Popen(f"exec {send}", stderr=subprocess.PIPE, **shell) as sender,
    ):
        try:
            told = next(line for line in sender.stderr if line.startswith("Sent"))
            assert "rebuilt" in next(line for line in service.stderr if "rebuilt" in line or "ERROR" in line)
        finally:
            sender.terminate()
            service.terminate()
    assert re.match(r"Sent 12,960 messages to \S+ 12,960 taken, 12,9\d\d of them as history, and 0 refused", told)
    store = Store(tmp_path / "heliowatch-data")
    tables = {name: pd.read_parquet(tmp_path / "results" / f"{name}.parquet") for name in ("final", "daily", "health")}
    assert_as_replay(store, SimpleNamespace(**tables), sim.period[1] - 2 * DAY)
    assert store.read("health")["state"][-1].as_py() == "ok" and store.rejected_counts() == {}


def test_kill_9_at_each_stage_of_a_rebuild_loses_nothing(tmp_path):
    sim = recent(60, 300, sensors=("ghi", "ghi", "dni", "dhi", "poa"))
    fleet, data = tmp_path / "fleet.yaml", tmp_path / "data"
    fleet.write_text(dump_fleet(sim.fleet))
    messages = list(sim.messages(*sim.period))
    with serve_command(fleet, data) as service:
        for start in reversed(range(0, len(messages), 4000)):
            assert service.call("/v1/readings", messages[start : start + 4000])[0] == 202
    for stage in ("parts WHERE tab = 'readings' AND rows > 1000", "days", "log WHERE kind = 'takeover'"):
        with serve_command(fleet, data):
            until(lambda stage=stage: count(data, stage))
    with serve_command(fleet, data) as service:
        until(lambda: is_rebuilt(service))
    store = Store(data)
    assert_as_replay(store, replayed(sim.fleet, list(sim.entries())), sim.period[1] - 2 * DAY)
    readings = store.read("readings", end=sim.period[1] - 3600).to_pandas()
    assert len(readings) == 5 * (len(messages) - 12) and set(readings.version) == {0}
    assert set(store.read("daily")["revision"].to_pylist()) == {0}


def test_sighup_and_reprocess_put_a_wrong_azimuth_right(tmp_path):
    sim = recent(12, sensors=("ghi", "poa", "poa"), faults=[Fault("silent", SITE, "ghi", int(time.time()) - 5 * DAY)])
    wrong = sim.fleet_mapping()
    wrong["sites"][0]["planes"]["array"]["azimuth"] += 12
    fleet, data, file = tmp_path / "fleet.yaml", tmp_path / "data", tmp_path / "logger.csv"
    fleet.write_text(dump_fleet(parse_fleet(wrong)))
    sim.frame(SITE).to_csv(file, index_label="time")

    def page():
        return service.page("/")

    with serve_command(fleet, data) as service:
        sent = run("send", fleet, file, "--to", service.url)
        assert "as history, and 0 refused" in sent.stdout, sent.stderr
        until(lambda: is_rebuilt(service))
        fleet.write_text("sites: [{id: roof, latitud: 45}]")
        service.process.send_signal(signal.SIGHUP)
        assert any("did you mean 'latitude'" in line for line in service.process.stderr)
        assert "so the old fleet still runs" in page() and service.call("/v1/sites")[2][0]["id"] == SITE

        fleet.write_text(dump_fleet(sim.fleet))
        until(lambda: "differs from the fleet that runs" in page())
        early = run("reprocess", fleet, "--site", SITE, "--to", service.url)
        assert early.returncode == 2 and "send it SIGHUP first" in early.stderr
        service.process.send_signal(signal.SIGHUP)
        until(lambda: "differs from" not in page())
        done = run("reprocess", fleet, "--site", SITE, "--to", service.url)
        assert re.fullmatch(
            r"Rebuilt synthetic-1\. From \S+ to \S+, (1\d) of \1 settled days changed\.\n", done.stdout
        ), done.stderr
    assert_as_replay(Store(data), replayed(sim.fleet, list(sim.entries())), sim.period[1] - 2 * DAY)


def test_replay_and_send_take_a_file_of_events(tmp_path):
    sim = recent(8, sensors=("ghi",))
    fleet, data, file, events = (tmp_path / name for name in ("fleet.yaml", "data", "logger.csv", "events.json"))
    fleet.write_text(dump_fleet(sim.fleet))
    sim.frame(SITE).to_csv(file, index_label="time")
    marked = {"event": "rescaled", "time": sim.period[0], "until": sim.period[0] + 2 * DAY, "factor": 1.05}
    events.write_text(json.dumps([marked]))
    assert run("replay", fleet, file, "--events", events, "--out", tmp_path).returncode == 0
    with serve_command(fleet, data) as service:
        assert "1,153 taken" in run("send", fleet, file, "--events", events, "--to", service.url).stdout
        until(lambda: is_rebuilt(service))
    tables = {name: pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("final", "daily", "health")}
    assert "corrected" in set(tables["final"].source)
    assert_as_replay(Store(data), SimpleNamespace(**tables), sim.period[1] - DAY)
