"""`heliowatch replay`, as a user runs it."""

import subprocess
import sys

import pandas as pd
import yaml

from heliowatch import replay
from heliowatch.evaluation.simulator import Fault, Simulation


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
