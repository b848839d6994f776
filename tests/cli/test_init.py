"""`init` and `check`, on days that pvlib's clear sky gives."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.fleet.model import zone as named
from tests.inputs.test_formats import NSRDB, SURFRAD

PLACE = ["--latitude", "48.1", "--longitude", "11.6"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def sky():
    days = [
        pd.date_range(day, periods=144, freq="10min", tz="UTC") for day in ("2024-01-15", "2024-04-15", "2024-07-15")
    ]
    ends = days[0].append(days[1:]).rename("time")
    place = pvlib.location.Location(48.1, 11.6, altitude=0)
    sun = place.get_solarposition(ends - pd.Timedelta("5min"))
    clear = place.get_clearsky(sun.index, solar_position=sun)
    tilted = pvlib.irradiance.get_total_irradiance(35, 180, sun.zenith, sun.azimuth, clear.dni, clear.ghi, clear.dhi)
    east = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, axis_azimuth=0, max_angle=50, backtrack=False)
    return clear.assign(poa=tilted.poa_global, angle=east.tracker_theta).round(2).set_axis(ends)


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def drafted(*words):
    done = run("init", *words, "--out", "fleet.yaml")
    return load_fleet("fleet.yaml").sites, done.stderr


def brief(site):
    return [(one.column or one.id, one.quantity, one.unit) for one in site.sensors]


def test_sensors_from_names_units_and_values(sky):
    columns = {
        "SlrkW_Avg": sky.ghi / 1000, "SlrkW_Max": sky.ghi, "Direct Normal [W/m^2]": sky.dni, "Clearsky GHI": sky.ghi,
        "Irradiance 2": sky.poa, "AirTempF": 50, "te_module": 290, "RH": 0.5, "Barometer": 96.1, "WS_kmh": 3,
        "WindDir": 9, "Rain": np.arange(len(sky)) // 9, "Batt_V": 12.8, 'Wind: "top" #1\u2028': 2,
    }  # fmt: skip
    pd.DataFrame(columns).to_csv("Roof 2.csv")
    (site,), told = drafted("Roof 2.csv", *PLACE)
    assert (site.id, site.step, site.timezone) == ("roof-2", 600, None)
    assert brief(site) == [
        ("SlrkW_Avg", "ghi", "kW/m²"), ("Direct Normal [W/m^2]", "dni", None), ("Irradiance 2", "poa", None),
        ("AirTempF", "temp_air", "°F"), ("te_module", "temp_module", "K"), ("RH", "relative_humidity", "fraction"),
        ("Barometer", "pressure", "kPa"), ("WS_kmh", "wind_speed", "km/h"), ("WindDir", "wind_direction", None),
        ("Rain", "rain", None), ('Wind: "top" #1', "wind_speed", None),
    ]  # fmt: skip
    assert site.sensors[9].cumulative
    assert (site.planes["array"].tilt, site.planes["array"].azimuth) == (pytest.approx(35, abs=10), 180)
    assert "guessed for pressure: kPa from the values" in told
    assert "# Columns left out: SlrkW_Max, Clearsky GHI, Batt_V" in Path("fleet.yaml").read_text()


def test_columns_without_telling_names_go_by_their_shape(sky):
    pd.DataFrame({"ch1": sky.dni, "ch2": sky.ghi, "ch3": 12.5}).to_csv("a.csv")
    assert brief(drafted("a.csv", *PLACE)[0][0]) == [("ch1", "dni", None), ("ch2", "ghi", None)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_values_that_are_all_but_zero_tell_nothing_of_the_daylight():
    Path("a.csv").write_text("time,ghi\n2024-05-01 11:59,1e-320\n2024-05-01 12:00,1e-320\n")
    with pytest.raises(InputError, match="too little daylight"):
        run("init", "a.csv", *PLACE)


def test_a_column_can_be_told(sky):
    (sky.ghi * 0.06).rename("GS_10").to_csv("a.csv")
    assert brief(drafted("a.csv", *PLACE, "--column", "gs_10=ghi,J/cm2")[0][0]) == [("GS_10", "ghi", "J/cm²")]
    for words, told in (("GS_1=ghi", "did you mean 'GS_10'"), ("GS_10=sun", "one of ghi"), ("GS_10=ghi,K", "W/m²")):
        with pytest.raises(InputError, match=told):
            run("init", "a.csv", *PLACE, "--column", words)


def test_a_tracker_whose_angle_is_positive_to_the_east(sky):
    sky[["poa", "angle"]].rename(columns={"angle": "Tracker angle"}).to_csv("a.csv")
    (site,), _ = drafted("a.csv", *PLACE)
    assert (site.planes["array"].max_angle, site.planes["array"].angle_sensor) == (50, "tracker_angle")
    assert site.sensors[1].scale == -1


@pytest.mark.parametrize(("zone", "offsets"), [("UTC", [0, 0]), ("Etc/GMT-1", [1, 1]), ("Europe/Berlin", [1, 2])])
def test_the_zone_is_found_from_the_daylight(sky, zone, offsets):
    sky[["ghi"]].tz_convert(zone).tz_localize(None).to_csv("a.csv")
    (site,), told = drafted("a.csv", *PLACE)
    days = pd.DatetimeIndex(["2024-01-15", "2024-07-15"]).tz_localize(named(site.timezone))
    assert [day.utcoffset() / pd.Timedelta("1h") for day in days] == offsets
    assert "guessed timezone" in told
    assert "the daylight fits the sun" in run("check", "fleet.yaml", "a.csv").stdout


@pytest.mark.parametrize(
    ("zone", "flags", "told"),
    [
        (
            "Etc/GMT-3",
            [*PLACE, "--timezone", "UTC"],
            "daylight comes 3.0 h later than the sun gives it; check the time zone",
        ),
        ("Europe/Berlin", [*PLACE, "--timezone", "UTC+1"], "check whether the logger follows summer time"),
        ("UTC", ["--lat", "48.1", "--lon", "-11.6", "--timezone", "UTC"], "h earlier than the sun gives it"),
    ],
)
def test_a_zone_that_does_not_fit_the_daylight_is_pointed_out(sky, zone, flags, told):
    sky[["ghi"]].tz_convert(zone).tz_localize(None).to_csv("a.csv")
    assert told in drafted("a.csv", *flags)[1]
    assert told in run("check", "fleet.yaml", "a.csv").stdout


def test_places_and_satellite_files_are_taken_from_the_files():
    Path("a.dat").write_text(SURFRAD)
    Path("b.csv").write_text(NSRDB.replace("40.53,-108.54", "37.71,-105.93"))
    Path("c.dat").write_text(SURFRAD.replace("37.70", "48.31").replace("Hill", "Cliff"))
    first, second = drafted("b.csv", "a.dat", "c.dat")[0]
    assert (first.id, first.latitude, first.longitude, first.altitude) == ("hill-top", 37.7, -105.92, 2317)
    assert (first.satellite.step, second.satellite, second.id) == (3600, None, "cliff-top")


def test_what_init_cannot_know_it_asks_for():
    Path("a.csv").write_text("time,ghi\n01/02/2024 00:00,0\n01/02/2024 00:00:10,0\n")
    flags = []
    for more, told in (
        (PLACE, "--latitude"),
        (["--date-order", "mdy"], "--date-order"),
        (["--timezone", "UTC"], "--timezone"),
    ):
        with pytest.raises(InputError, match=told):
            run("init", "a.csv", *flags)
        flags += more
    (site,), _ = drafted("a.csv", *flags)
    assert (site.files.date_order, site.step, site.sample) == ("mdy", 60, 10)
    with pytest.raises(InputError, match="File exists"):
        drafted("a.csv", *flags)


@pytest.mark.parametrize(
    ("file", "place", "sensors", "row"),
    [
        (
            "Condat/Condat__2020-05-01__2020-05-01__1m.csv", (45.125, 1.232),
            "temp_air temp_air ghi poa poa tracker_angle wind_speed", "ending 2020-05-01T00:00:00Z",
        ),
        (
            "FHW/FHW__array_ArcS__2017-05-01__2017-05-02__1m__UTC__split_date_time_columns.csv", (47.047, 15.436),
            "dni ghi poa temp_air wind_speed relative_humidity",
            "2,880 of 2,880 steps of 1min, ending 2017-04-30T23:00:00Z",
        ),
    ],
    ids=["Condat", "FHW"],
)  # fmt: skip
def test_real_plants(file, place, sensors, row):
    path = files("sunpeek_exampledata") / file
    (site,), _ = drafted(path, "--lat", place[0], "--lon", place[1])
    assert [one.quantity for one in site.sensors] == sensors.split()
    shown = run("check", "fleet.yaml", path).stdout
    assert row in shown
    assert "the daylight fits the sun" in shown
    assert "skipped" not in shown


def test_check_shows_how_a_file_is_read():
    Path("fleet.yaml").write_text(
        "sites: [{id: a, latitude: 1, longitude: 2, timezone: UTC-7, sensors: [{id: t, quantity: temp_air, unit: F}]}]"
    )
    Path("a.csv").write_text("When;T;V\n13.5.2024 10:00;32,0;1\n13.5.2024 10:02;50,0;1\n13.5.2024 10:03;?!;1\n")
    assert run("check", "fleet.yaml").stdout == "fleet.yaml is valid.\n  a: 1, 2; every 1min; temp_air\n"
    shown = [" ".join(line.split()) for line in run("check", "fleet.yaml", "a.csv").stdout.splitlines()]
    assert {
        "a.csv: text separated by semicolons; readings of a", "time: 'When', day-first", "zone: UTC-7", "t 'T' °F",
        "a: 3 of 4 steps of 1min, ending 2024-05-13T17:00:00Z to 2024-05-13T17:03:00Z", "t °C 2 0 5 10",
        "a.csv, line 4: skipped a cell of 'T' that isn't a number: '?!'",
    } <= set(shown)  # fmt: skip
    assert json.loads(run("check", "--schema").stdout)["required"] == ["sites"]
