import csv
import io
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.engine.tables import SCHEMAS
from heliowatch.errors import InputError
from heliowatch.fleet.loading import dump_fleet, parse_fleet
from heliowatch.processors.flags import FAULTY, STUCK, SUPERSEDED
from tests.inputs.helpers import site_keys

# At the equator and 0°, the sun is up from about 06:00 to 18:00 UTC.
SENSORS = ("ghi", "rain", "wind_direction", {"id": "-poa", "quantity": "poa", "plane": "p"})
KEYS = {"latitude": 0, "longitude": 0, "step": "15min"}
FLEET = [
    site_keys(SENSORS, planes={"p": {"tilt": 9, "azimuth": 0}}, **KEYS),
    site_keys(("temp_air",), id="-shed", **KEYS),
]
DERIVED = {"readings": ("flag_names", "flag_names_final")}
DERIVED |= dict.fromkeys(("live", "final"), ("clear_sky_index", "zenith"))
TIMES = pd.date_range("2024-03-31 00:15", "2024-05-02", freq="15min", tz="UTC")
GHI = pd.Series(np.where((TIMES - pd.Timedelta("1min")).hour.isin(range(6, 18)), 400.0, 0), TIMES)
GHI["2024-04-02 10:15":"2024-04-02 10:15"] = GHI["2024-04-02 11:15":"2024-04-02 12:30"] = np.nan
GHI["2024-04-03 08:15":"2024-04-03 12:00"] = np.nan


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    (folder / "fleet.yaml").write_text(dump_fleet(parse_fleet({"sites": FLEET})))
    values = {"ghi": GHI, "rain": 0.5, "wind_direction": np.resize([350, 30], len(TIMES)), "poa:p": 7}
    series = pd.DataFrame(values).rename_axis("time").reset_index().melt("time", var_name="channel")
    series = series.assign(site="roof", low=series.value - 1, high=series.value + 1, source="measured")
    series.loc[series.value.isna(), "source"] = "missing"
    series.loc[series.time == TIMES[25], "source"] = "satellite"
    shed = pd.DataFrame({"time": TIMES[:2], "site": "-shed", "channel": "temp_air", "value": -3, "source": "measured"})
    readings = {
        "time": TIMES[[0, 0, 1, 2, 3]], "site": "roof", "sensor": "-poa", "value": [99, 1, 2, 3, 99],
        "ok": True, "ok_final": [False, True, None, True, False],
        "flags": [SUPERSEDED, 0, 0, 0, 0], "flags_final": [SUPERSEDED, 0, None, 0, STUCK | FAULTY],
        "version": [0, 1, 0, 0, 0],
    }  # fmt: skip
    alerts = {
        "id": ["a", "b"], "site": "roof", "since": TIMES[[0, 900]], "raised": TIMES[[1, 901]],
        "cleared": [TIMES[5], None], "message": ["fine", "=HYPERLINK(1)"], "action": ["", " @x;+y"],
    }  # fmt: skip
    daily = {
        "date": [date(2024, 4, day) for day in range(1, 26)] + [date(2024, 5, 1)],
        "site": "roof",
        "channel": "ghi",
    }
    frames = {"final": pd.concat([series, shed]), "readings": readings, "alerts": alerts}
    frames["daily"] = daily | {"irradiation": 5000, "measured_share": 0.9}
    for name, schema in SCHEMAS.items():
        frame = pd.DataFrame(frames.get(name, {}))
        columns = [
            pa.array(frame[one.name], from_pandas=True) if one.name in frame else pa.nulls(len(frame)) for one in schema
        ]
        columns = [cells.cast(pa.string()) if pa.types.is_large_string(cells.type) else cells for cells in columns]
        pq.write_table(pa.table(columns, schema.names).cast(schema), folder / f"{name}.parquet")
    return folder


def text(folder, words=""):
    return CliRunner().invoke(app, ["export", str(folder), *words.split()], catch_exceptions=False).stdout


def table(folder, words=""):
    return pd.read_csv(io.StringIO(text(folder, words)), index_col=0)


def test_the_series_come_wide_with_pvlibs_names_and_their_sources(results):
    rows = table(results, "--end 2024-03-31 --intervals")
    assert list(rows.columns[:6]) == ["site", "ghi", "precipitation", "wind_direction", "poa_global", "temp_air"]
    assert rows.loc["2024-03-31T06:30:00Z", ["ghi", "ghi_low", "ghi_source"]].tolist() == [400, 399, "satellite"]
    assert (len(rows), rows.index[95]) == (98, "2024-04-01T00:00:00Z")
    assert rows.iloc[-1][["site", "temp_air"]].tolist() == ["'-shed", -3]


def test_an_hour_may_lack_a_quarter_and_no_more(results):
    rows = table(results, "--site roof --start 2024-04-02T10:00 --end 2024-04-02T14:00 --step 60min")
    assert rows.index[0] == "2024-04-02T11:00:00Z"
    np.testing.assert_array_equal(rows[["ghi", "ghi_measured"]].T, [[400, np.nan, np.nan, 400], [0.75, 0, 0.5, 1]])
    assert rows.iloc[0][["precipitation", "wind_direction"]].tolist() == [2, pytest.approx(10)]


def test_a_day_is_judged_by_its_daylight(results):
    rows = table(results, "--site roof --step day")
    assert (rows.index[0], rows.index[-1], len(rows)) == ("2024-03-31", "2024-05-01", 32)
    assert rows.ghi_irradiation["2024-04-01"] == pytest.approx(4800)
    assert rows.ghi_irradiation["2024-04-02"] == pytest.approx(4800, rel=0.005)  # 7 of 48 daylight steps are missing
    assert np.isnan(rows.ghi["2024-04-03"])  # 16 of 48 are, though only a sixth of the day


def test_months_and_days_in_another_zone(results):
    rows = table(results, "--site roof --step month --timezone UTC")
    assert rows.precipitation.tolist() == [48, 30 * 48, 48]
    assert (rows.precipitation_days.tolist(), rows.ghi_days.tolist()) == ([1, 30, 1], [1, 29, 1])
    assert rows.ghi_irradiation.tolist() == pytest.approx([4800, 29 * 4800, 4800], rel=0.001)
    assert rows.iloc[1][["ghi", "wind_direction"]].tolist() == pytest.approx([200, 10], rel=0.001)
    assert rows.partial.all()  # April too: its 3rd has no GHI
    rows = table(results, "--site roof --step day --timezone Australia/Sydney --start 2024-04-06 --end 2024-04-07")
    assert rows.precipitation.to_dict() == {"2024-04-06": 48, "2024-04-07": 50}  # the clocks go back


def test_filled_values_can_be_left_out(results):
    assert table(results, "--site roof --end 2024-03-31 --measured-only").ghi.isna().sum() == 1


def test_readings_as_stored_or_as_means_of_those_that_were_kept(results):
    assert table(results, "--table readings").value.tolist() == [99, 1, 2, 3, 99]
    assert table(results, "--table readings --step 60min")["'-poa"].tolist() == [2]


def test_flags_come_with_their_names(results, tmp_path):
    text(results, f"--table readings --out {tmp_path}/a.parquet")
    rows = pq.read_table(tmp_path / "a.parquet").to_pydict()
    assert rows["flag_names"] == ["superseded", "", "", "", ""]
    assert rows["flag_names_final"] == ["superseded", "", None, "", "stuck faulty"]


def test_a_workbook_has_numbers_and_times_that_say_their_zone(results, tmp_path):
    text(results, f"--end 2024-03-31 --timezone UTC --out {tmp_path}/a.xlsx")
    rows, plain = pd.read_excel(tmp_path / "a.xlsx", "final"), table(results, "--end 2024-03-31")
    assert rows.time.dt.strftime("%Y-%m-%dT%H:%M:%SZ").tolist() == plain.index.tolist()
    np.testing.assert_array_equal(rows.ghi, plain.ghi)
    assert rows.site.iloc[-1] == "-shed"
    assert load_workbook(tmp_path / "a.xlsx").active["A2"].number_format.endswith('"UTC"')


def test_the_version_is_the_package_s():
    declared = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["version"]
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.stdout) == (0, f"heliowatch {declared}\n")


def test_monthly_sums_of_the_daily_table(results):
    rows = table(results, "--table daily --step month")
    np.testing.assert_allclose(rows[["irradiation", "days", "measured_share"]], [[25 * 5000, 25, 0.9], [5000, 1, 0.9]])
    assert rows.partial.tolist() == [True, True]
    assert len(table(results, "--table daily --start 2024-04-24 --end 2024-04-30")) == 2


def test_no_text_becomes_a_formula_in_csv_and_none_is_changed_in_parquet(results, tmp_path):
    (row,) = csv.DictReader(io.StringIO(text(results, "--table alerts --start 2024-04-01")))
    assert (row["message"], row["action"]) == ("'=HYPERLINK(1)", "' @x;'+y")
    text(results, f"--table alerts --out {tmp_path}/a.parquet")
    assert pd.read_parquet(tmp_path / "a.parquet").message.tolist() == ["fine", "=HYPERLINK(1)"]


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_period_without_rows_gives_the_header(results, name):
    assert text(results, f"--table {name} --long --end 2020-01-01").replace('"', "").split() == [
        ",".join([*SCHEMAS[name].names, *DERIVED.get(name, ())])
    ]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("--step 5min", "multiple of 15min"),
        ("--step 7min", "--step must be"),
        ("--table alerts --step day", "--step is for"),
        ("--table nothing", "one of readings"),
        ("--site rof", "did you mean 'roof'"),
        ("--start 1/4/2024", "like 2024-05-01"),
        ("--start 2024-05-02 --end 2024-05-01", "before --end"),
        ("--timezone Mars", "not a time zone"),
        ("--out a.xls", "csv, parquet or xlsx"),
        ("--out {}/final.parquet", "results themselves"),
        ("--out {}/no/a.csv", "can't be written"),
    ],
)
def test_bad_usage_names_the_fix(results, words, told):
    with pytest.raises(InputError, match=told):
        text(results, words.format(results))


def test_a_folder_without_results(tmp_path):
    with pytest.raises(InputError, match="neither the --data folder"):
        text(tmp_path)
