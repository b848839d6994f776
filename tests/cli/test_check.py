"""`check` and `init` on files that don't fit what they are told."""

import pytest
import yaml

from heliowatch.cli.check import check
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.inputs.drafting.draft import Given
from heliowatch.inputs.drafting.fleet_text import draft_fleet


def files(folder, sensors, kind=None, sensor=None):
    faults = [Fault(kind, "synthetic-1", sensor, "2023-12-01")] if kind else []
    simulation = Simulation(days=5, start="2023-12-01", sensors=sensors, step=300, faults=faults)
    (folder / "fleet.yaml").write_text(yaml.safe_dump(simulation.fleet_mapping()))
    simulation.frame("synthetic-1").to_csv(folder / "data.csv")
    return folder / "fleet.yaml", [str(folder / "data.csv")]


@pytest.mark.parametrize(
    ("sensors", "kind", "words"),
    [
        (("ghi", "poa"), "setup", "don't fit an azimuth of 0 for plane array. They fit 180."),
        (("ghi", "dni", "dhi"), "setup", "don't fit a latitude of -44. They fit 44."),
        (("dhi", "ghi", "dni"), "swapped", "The columns of dhi and ghi are swapped"),
        (("ghi", "dni", "dhi", "poa"), None, "the daylight fits the sun"),
    ],
)
def test_check_names_the_mistake(tmp_path, capsys, sensors, kind, words):
    check(*files(tmp_path, sensors, kind))
    printed = capsys.readouterr().out
    assert words in printed and printed.count("CHECK") == bool(kind)


@pytest.mark.parametrize("latitude", [44.0, -44.0])
def test_init_doubts_the_sign_of_the_latitude(tmp_path, latitude):
    _, data = files(tmp_path, ("ghi", "dni", "dhi"))
    _, remarks = draft_fleet(data, [], None, Given(latitude, 4.0))
    assert any("They fit 44" in remark for remark in remarks) == (latitude < 0)
