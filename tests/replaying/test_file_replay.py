"""`heliowatch replay`, as a user runs it."""

import subprocess
import sys

import pandas as pd
import yaml

from heliowatch import replay
from heliowatch.engine import history_log
from heliowatch.engine.log import Event
from heliowatch.engine.tables import KEYS
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.replaying.file_replay import replay_files


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "heliowatch", "replay", *map(str, words)], capture_output=True, text=True
    )


def test_files_of_separate_sites_give_the_tables_of_the_python_api(tmp_path):
    simulation = Simulation(
        sites=2, spacing=200, days=3, step=600, faults=[Fault("dead", "synthetic-2", "ghi", "2024-06-02T09:00")]
    )
    frames = {name: simulation.frame(name).rename_axis("time") for name in simulation.ids}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(simulation.fleet_mapping()))
    frames["synthetic-1"].to_csv(tmp_path / "one.csv")
    frames["synthetic-2"].reset_index().to_parquet(tmp_path / "two.parquet")
    out = tmp_path / "out"
    done = command(
        tmp_path / "fleet.yaml", f"synthetic-1={tmp_path}/one.csv", f"synthetic-2={tmp_path}/two.parquet", "--out", out
    )
    assert done.returncode == 0, done.stderr
    assert "1 alert:" in done.stdout and "synthetic-2: ghi has read next to nothing" in done.stdout
    tables = replay(simulation.fleet, frames)._asdict()
    assert {path.name for path in out.iterdir()} == {
        *(f"{name}.parquet" for name in tables),
        "fleet.yaml",
        "report.html",
    }
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            pd.read_parquet(out / f"{name}.parquet"), table, check_categorical=False, check_dtype=False
        )


def test_bad_input_exits_with_one_message_and_leaves_no_tables(tmp_path):
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(Simulation().fleet_mapping()))
    done = command(tmp_path / "fleet.yaml", tmp_path / "absent.csv", "--out", tmp_path / "out")
    assert done.returncode == 2 and "absent.csv" in done.stderr and "Traceback" not in done.stderr
    assert list((tmp_path / "out").iterdir()) == []


def test_each_key_has_one_row_although_days_are_revised_and_rows_are_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(history_log, "BATCH_VALUES", 100)  # so that a revision comes in a later batch than its day
    faults = [Fault("clock", "synthetic-1", None, "2024-06-05T00:00", "2024-06-09T00:00", size=60)]
    simulation = Simulation(days=12, step=600, faults=faults, weather="clear")
    lines = simulation.frame("synthetic-1").to_csv(index_label="time").splitlines(keepends=True)
    (tmp_path / "data.csv").write_text("".join([*lines, lines[-1], "no time" + lines[-1][25:]]))
    events = [Event("synthetic-1", simulation.period[0] + 86400, "cleaned")]
    replay_files(simulation.fleet, [str(tmp_path / "data.csv")], [], tmp_path, events=events)
    tables = {name: pd.read_parquet(tmp_path / f"{name}.parquet") for name in KEYS}
    assert tables["final"].revision.max() > 0 and len(tables["rejected"]) == 2
    assert [name for name, table in tables.items() if table.duplicated(list(KEYS[name])).any()] == []
