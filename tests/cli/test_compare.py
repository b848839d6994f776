import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.errors import InputError

TIMES = pd.date_range("2024-03-01 00:10", periods=3 * 144, freq="10min", tz="UTC", name="time")
GHI = pd.Series(np.where((TIMES - pd.Timedelta("1min")).hour.isin(range(7, 17)), 500.0, 0), TIMES, name="ghi")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GHI.to_csv("ground.csv")
    hourly = GHI.resample("1h", closed="right").mean().tz_convert("Etc/GMT-2").tz_localize(None)  # stamped at the start
    pd.DataFrame({"high (kW/m2)": hourly * 1.1 / 1000, "low": hourly * 0.8}).to_csv("local.csv")


def compare(words):
    return CliRunner().invoke(app, ["compare", *words.split()], catch_exceptions=False)


def test_files_of_other_steps_zones_stamps_and_units():
    done = compare("ground.csv local.csv --column ghi --column high --timezone UTC+2 --stamp end --stamp start --out t")
    table = pd.read_csv("t", index_col="scale")
    assert table.n.to_dict() == {"hourly": 30, "daily": 3, "monthly": 0, "annual": 0}
    assert table.loc["daily", ["mean", "mb_percent_error", "u95_percent", "ksi"]].tolist() == [5000, 10, 15, 500]
    assert done.stdout.splitlines()[1].split()[:8] == ["hourly", "30", "500", "+10.0", "10.0", "10.0", "15.0", "50.0"]
    assert "Warning" not in done.stderr


def test_two_columns_of_one_file():
    done = compare("local.csv local.csv --column low --column high --timezone UTC --uncertainty 0")
    assert done.stdout.splitlines()[1].split()[3:7] == ["+37.5", "37.5", "37.5", "53.0"]


def test_a_wrong_time_zone_is_pointed_out():
    done = compare("ground.csv local.csv --column ghi --column low --timezone UTC")
    assert "local.csv runs about 60 minutes behind the reference" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ground.csv nowhere.csv", "nowhere.csv: No such file"),
        ("ground.csv local.csv", "no column 'ghi'; choose with --column from 'high"),
        ("ground.csv ground.csv --column time", "no column 'time'"),
        ("local.csv local.csv --column low", "give --timezone"),
        ("ground.csv ground.csv --timezone Mars", "--timezone: 'Mars' is not a time zone"),
        ("ground.csv ground.csv --stamp top", "--stamp must be end, start or middle"),
        ("ground.csv ground.csv --column a --column b --column c", "once for both files, or twice"),
        ("ground.csv ground.csv --least inf", "must be numbers"),
        ("ground.csv ground.csv --out ./ground.csv", "would overwrite"),
        ("ground.csv ground.csv --out local.csv/table.csv", "can't write to local.csv"),
    ],
)
def test_bad_usage_names_its_cause(words, message):
    with pytest.raises(InputError, match=message):
        compare(words)
