"""`benchmark` and `adapt` from files to reports, through the real engine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.errors import InputError

ENDS = pd.date_range("2024-06-01 00:15", periods=24 * 96, freq="15min", tz="UTC", name="time")
CLEAR = pvlib.location.Location(45, 0, altitude=0).get_clearsky(ENDS - pd.Timedelta("450s")).ghi.to_numpy()
GHI = pd.Series(CLEAR * np.repeat(np.random.default_rng(0).uniform(0.4, 0.95, 24), 96), ENDS, name="ghi")
FLEET = """
sites:
  - {id: roof, latitude: 45, longitude: 0, altitude: 0, step: 15min, stamp: start, satellite: {step: 15min},
     sensors: [{id: pyranometer, quantity: ghi, column: G, unit: kW/m2}]}
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fleet.yaml").write_text(FLEET)
    ground = (GHI / 1000).rename("G").shift(-1, "15min")
    ground.to_csv("ground.csv")
    ground.iloc[5 * 96 + 44 : 5 * 96 + 52] = 2.5  # impossible, so it must not be fitted
    ground[: 12 * 96].to_csv("campaign.csv")
    (GHI / 1.1).to_csv("satellite.csv")


def command(words):
    return CliRunner().invoke(app, [*words.split(), "--out", "out"], catch_exceptions=False)


def test_adapt():
    done = command("adapt fleet.yaml campaign.csv --satellite satellite.csv")
    record = pd.read_csv("out/roof.adapted.csv", index_col="time", parse_dates=True)
    np.testing.assert_allclose(record.ghi[CLEAR > 100], GHI[CLEAR > 100], rtol=0.002)
    assert "0 of the 12 months that are advised (12 days)" in done.stderr
    assert pd.read_csv("out/validation.csv").query("chosen == 'yes'").method.tolist() == ["mcp"]
    assert "roof GHI: mcp" in Path("out/report.html").read_text()


def test_benchmark():
    done = command("benchmark fleet.yaml ground.csv --satellite satellite.csv --step 30min --rounds 1")
    assert "24 complete days at 30min, split by days: 7 to train, 4 to validate, 13 tested" in done.stdout
    steps = pd.read_csv("out/steps.csv", index_col=["method", "stage"])
    days = pd.read_csv("out/days.csv", index_col="method")
    assert steps.mbe_percent["gf4", "final"] == pytest.approx(-100 / 11, abs=0.01)
    assert steps.rmse_percent["gf1", "final"] < 0.2  # the index is steady all day
    assert steps.n.nunique() == 1
    assert steps.rmse_percent[["auto", "auto-ground"]].between(0.01, 30).tolist() == [True] * 4
    assert days.rmse_percent[["auto", "auto-ground"]].between(0.001, 10).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("benchmark fleet.yaml ground.csv --step 10min", "one of 15min, 30min, 1h"),
        ("benchmark fleet.yaml ground.csv --step soon", "--step must divide an hour"),
        ("adapt fleet.yaml ground.csv --satellite satellite.csv --method best", "one of auto, regional, none"),
        ("adapt fleet.yaml ground.csv --satellite satellite.csv --method regional", "no other station"),
    ],
)
def test_bad_usage_names_its_cause(words, message):
    with pytest.raises(InputError, match=message):
        command(words)
