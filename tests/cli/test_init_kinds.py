"""`init` on long tables, and on columns that pass for twins. The light is pvlib's, under clouds of our own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.inputs.file_history import open_history
from tests.cli.test_init import PLACE, drafted, folder  # noqa: F401


@pytest.fixture(scope="module")
def minutes():
    """Three days by the minute: a clear one, and two of broken cloud."""
    ends = pd.date_range("2024-04-15 00:01", periods=3 * 1440, freq="min", tz="UTC", name="time")
    place = pvlib.location.Location(48.1, 11.6, altitude=0)
    sun = place.get_solarposition(ends)
    clear = place.get_clearsky(ends, solar_position=sun)
    cloud = np.convolve(np.random.default_rng(3).normal(size=len(ends)), np.ones(12) / 4, "same")
    dni = clear.dni * np.where(np.arange(len(ends)) < 1440, 1, np.clip(0.6 + cloud, 0, 1))
    ghi = clear.dhi + dni * np.cos(np.radians(sun.apparent_zenith)).clip(lower=0)

    def plane(tilt, azimuth):
        return pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, sun.zenith, sun.azimuth, dni, ghi, clear.dhi
        ).poa_global

    planes = {"south": plane(35, 180), "east": plane(10, 90), "west": plane(10, 270), "back": plane(145, 0)}
    return pd.DataFrame({"ghi": ghi, "dhi": clear.dhi, "dni": dni, **planes})


@pytest.fixture(scope="module")
def tens(minutes):
    return minutes.resample("10min", closed="right", label="right")


def draft(columns, *flags):
    pd.DataFrame(columns).round(1).to_csv("a.csv")
    (site,), told = drafted("a.csv", *(flags or PLACE))
    return site, told


def used(site):
    return {one.column or one.id: one.channel for one in site.sensors}


def readings(file, site):
    return open_history(load_fleet("fleet.yaml"), [file], [], Path("spool")).readings(site, 0, 2**40)


def test_statistics_and_flags_are_left_out_by_name(tens):
    names = ["Hi Solar Rad.", "GHImax", "GHI_Hst(2)", "GHI_Sqr_Avg", "GHI stdev", "GHI_QF", "Radiação global máxima"]
    site, _ = draft({"GHI": tens.ghi.mean(), **dict.fromkeys(names, tens.ghi.mean())})
    assert used(site) == {"GHI": "ghi"}


def test_a_loggers_row_of_processing_counts(tens):
    rows = pd.concat([tens.ghi.mean()] * 3, axis=1).to_csv(header=False)
    Path("a.dat").write_text(f"TOA5,a\nTIMESTAMP,Slr(1),Slr(2),Slr(3)\nTS,W/m2,W/m2,W/m2\n,Max,Avg,Std\n{rows}")
    assert used(drafted("a.dat", *PLACE)[0][0]) == {"Slr(2)": "ghi"}


def test_only_columns_that_behave_as_twins_are_twins(tens):
    mean = tens.ghi.mean()
    others = {
        "GHI a": (tens.ghi.max(), "the interval's maximum"), "GHI b": (tens.ghi.min(), "the interval's minimum"),
        "GHI c": (tens.ghi.std(), "no twin"), "GHI d": ((mean > 400) * 1, "a flag"), "GHI e": (mean / 10, "0.1 times"),
        "GHI f": (tens.east.mean(), "the sun's position"), "GHI g": (tens.dhi.mean(), "no twin"),
    }  # fmt: skip
    site, told = draft({**{name: values for name, (values, _) in others.items()}, "GHI h": mean})
    assert used(site) == {"GHI h": "ghi"}
    lines = Path("fleet.yaml").read_text("utf-8").splitlines()
    for name, (_, why) in others.items():
        assert any(line.lstrip().startswith("# -") and name in line and why in line for line in lines), name
    assert "in doubt, and so commented out" in told


def test_a_maximum_is_known_without_its_name(tens):
    assert used(draft({"GHI 1": tens.ghi.max(), "GHI 2": tens.ghi.mean()})[0]) == {"GHI 2": "ghi"}


def test_faulty_twins_stay_twins_and_are_marked(tens):
    mean = tens.ghi.mean()
    shaded = mean.where(mean.index.hour != 8, tens.dhi.mean())
    site, told = draft({"GHI 1": mean, "GHI 2": 0.85 * mean, "GHI 3": shaded, "GHI 4": 1.02 * mean})
    assert len(site.sensors) == 4
    assert "a twin of 'GHI 1', though a poor one" in told


@pytest.mark.parametrize("flags", [[], ["--tilt", "35"]])
def test_planes_and_the_rear_are_kept_apart(tens, flags):
    faces = ("east", "south", "west", "south", "back")
    site, _ = draft({f"POA {number}": tens[face].mean() for number, face in enumerate(faces)}, *PLACE, *flags)
    east, south, west, twin, back = used(site).values()
    assert len({east, south, west}) == 3 and twin == south and back.startswith("poa_rear")
    assert not flags or site.planes[south.removeprefix("poa:")].tilt == 35


def test_twins_in_different_files_are_marked(tens):
    for name in "ab":
        tens.ghi.mean().rename(f"GHI {name}").to_csv(f"{name}.csv")
    assert "a twin of 'GHI a' by its name alone" in drafted("a.csv", "b.csv", *PLACE)[1]


def test_a_file_for_each_station(tens):
    for name, gain in (("North 1", 1), ("7", 0.5)):
        (gain * tens.ghi.mean()).to_frame().assign(station=name).to_csv(f"{name}.csv")
    assert [one.id for one in drafted("*.csv", *PLACE)[0]] == ["7", "north-1"]
    assert readings("*.csv", "7").values.mean() == pytest.approx(tens.ghi.mean().mean() / 2)


def test_weather_that_differs_is_not_merged(tens):
    air = 10 + tens.ghi.mean() / 100
    site, _ = draft({"ghi": tens.ghi.mean(), "Air temp 1": air, "Air temp 2": air + 0.4, "Air temp 3": air + 12})
    assert list(used(site)) == ["ghi", "Air temp 1", "Air temp 2"]


def test_no_irradiance_is_said_loudly(tens):
    site, told = draft({"air_temp": 10 + tens.ghi.mean() / 100, "Solar_Max": tens.ghi.max(), "PAR": tens.ghi.mean()})
    assert used(site) == {"air_temp": "temp_air"}
    assert told.splitlines()[-1].startswith("WARNING: site a: NO IRRADIANCE")
    assert "CHECK: NO IRRADIANCE" in Path("fleet.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "face", "factor", "flags", "words"),
    [
        ("poa", "south", 1, [*PLACE, "--tilt", "35"], None),
        ("ghi", "ghi", 1, PLACE, None),
        ("poa", "west", 1, [*PLACE, "--tilt", "35"], "not the plane given"),
        ("ghi", "south", 1, PLACE, "not a level sensor"),
        ("ghi", "ghi", 3.6, PLACE, "times a clear sky"),
        ("ghi", "ghi", 1, ["--lat", "-30", "--lon", "11.6"], "latitude"),
    ],
)
def test_the_place_and_the_plane_are_held_to_the_data(tens, name, face, factor, flags, words):
    _, told = draft({name: factor * tens[face].mean()}, *flags)
    assert ("CHECK" in Path("fleet.yaml").read_text("utf-8")) == bool(words)
    assert (words or "") in told


def test_a_history_of_home_assistant(minutes):
    """The thermometer reports on change, and a switch comes first."""
    air = (10 + minutes.ghi / 100).round()
    keys = {
        "switch.pump": pd.Series(["on", "off"] * 150, minutes.index[:300]),
        "sensor.solar_radiation": minutes.ghi.round(1),
        "sensor.outdoor_temperature": air[air.diff() != 0].shift(freq="-20s"),
    }
    table = pd.concat(keys, names=["entity_id", "last_changed"]).rename("state").reset_index()
    table[["entity_id", "state", "last_changed"]].to_csv("a.csv", index=False)
    (site,), _ = drafted("a.csv", *PLACE)
    assert (site.files.sensor_column, site.files.value_column, site.step) == (("entity_id",), "state", 60)
    assert used(site) == {"sensor.solar_radiation": "ghi", "sensor.outdoor_temperature": "temp_air"}
    assert site.sensors[0].hold is None and site.sensors[1].hold >= 3600
    assert np.nansum(readings("a.csv", "a").values[:, 0]) == pytest.approx(minutes.ghi.round(1).sum())


def test_an_export_of_influx_with_sites_as_tags(tens):
    ghi = tens.ghi.mean().round(1)
    rows = [
        f",,0,{ghi.index[0].isoformat()},{time.isoformat()},{value},{field},met,{place}"
        for place, gain in (("North Field", 1), ("south", 0.5))
        for field, series in (("ghi", gain * ghi), ("temp_air", 0 * ghi + 7))
        for time, value in series.items()
    ]
    head = "#datatype,string,long,dateTime,dateTime,double,string,string,string\n"
    Path("a.csv").write_text(
        head + ",result,table,_start,_time,_value,_field,_measurement,location\n" + "\n".join(rows)
    )
    (north, south), told = drafted("a.csv", *PLACE)
    assert (north.id, north.files.station, south.id) == ("north-field", ("North Field",), "south")
    assert "site south: guessed latitude" in told
    np.testing.assert_allclose(readings("a.csv", "south").values, np.column_stack([ghi / 2, 0 * ghi + 7]))


def test_stations_of_knmi_become_sites_at_their_places(minutes):
    joules = (minutes.ghi.resample("1h", closed="right").mean() * 0.36).round().astype(int)
    rows = [
        f"  {stn},{start:%Y%m%d},{start.hour + 1:5},  123,{q:5},    0" for stn in (1, 2) for start, q in joules.items()
    ]
    head = "# STN  LON(east)  LAT(north)  ALT(m)  NAME\n# 1:  11.6  48.1  5.0  ONE\n# 2:  11.9  48.2  6.0  TWO B\n#\n"
    legend = "# Q = Globale straling (in J/cm2)\n#\n# STN,YYYYMMDD,   HH,    T,    Q,   RH\n#\n"
    Path("a.txt").write_text(head + legend + "\n".join(rows) + "\n")
    sites, _ = drafted("a.txt")
    assert [(one.id, one.latitude, one.longitude) for one in sites] == [("1", 48.1, 11.6), ("2", 48.2, 11.9)]
    times, values = readings("a.txt", "2")
    assert times[0] == joules.index[0].timestamp() + 3600
    np.testing.assert_allclose(values, np.column_stack([0 * joules + 12.3, joules / 0.36]))
    Path("b.txt").write_text(legend + "\n".join(rows) + "\n")
    with pytest.raises(InputError, match="'STN' names 2 stations"):
        drafted("b.txt")


def test_places_in_columns_and_stamps_that_mark_the_start(minutes):
    ghi = minutes.ghi.resample("1h", closed="right").mean().round()
    parts = [ghi.to_frame().assign(station=name, lat=latitude, lon=11.6) for name, latitude in (("a", 48), ("b", 48.2))]
    pd.concat(parts).to_csv("a.csv")
    sites, _ = drafted("a.csv")
    assert [(one.id, one.latitude, one.stamp) for one in sites] == [("a", 48, "start"), ("b", 48.2, "start")]


def test_inverters_by_their_serial_numbers(tens):
    power = pd.DataFrame({"DC_POWER": tens.south.mean() / 9, "AC_POWER": tens.south.mean() / 10})
    pd.concat({"1BY6WEcLGh8j5v7": power, "Zn7WhlPa8U1GXgE": power}, names=["SOURCE_KEY"]).to_csv("a.csv")
    (site,), _ = drafted("a.csv", *PLACE)
    assert [(one.id, one.column[-8:], one.unit) for one in site.sensors] == [
        (f"inv{n}", "AC_POWER", None) for n in "12"
    ]


def test_a_file_for_each_sensor(tens):
    for name, values in (("pyranometer_ghi", tens.ghi.mean()), ("air_temp", 0 * tens.ghi.mean() + 7)):
        values.rename("value").to_frame().assign(tag=name).to_csv(f"{name}.csv")
    (site,), _ = drafted("*.csv", "--site", "roof", *PLACE)
    assert used(site) == {"air_temp": "temp_air", "pyranometer_ghi": "ghi"}
    np.testing.assert_allclose(readings("*.csv", "roof").values.mean(axis=0), [7, tens.ghi.mean().mean()])


def test_check_where_the_terminal_is_ascii():
    sensors = "[{id: a, quantity: ghi, column: 日射}, {id: b, quantity: temp_air}]"
    Path("fleet.yaml").write_text(f"sites: [{{id: a, latitude: 1, longitude: 2, sensors: {sensors}}}]", "utf-8")
    Path("a.csv").write_text("time,日射,b\n2024-05-01T10:00Z,5,6\n", "utf-8")
    ascii_only = {"PYTHONIOENCODING": "ascii", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"}
    command = [sys.executable, "-m", "heliowatch", "check", "fleet.yaml", "a.csv"]
    shown = subprocess.run(command, env=os.environ | ascii_only, capture_output=True, check=True).stdout.decode("ascii")
    assert all(words in shown for words in ("W/m2", "degC", "\\u65e5\\u5c04"))


def test_a_networks_codes_are_named(minutes):
    hours = minutes.resample("60min", closed="right", label="right").mean() * 0.36
    codes = {"GLO": hours.ghi, "GLO2": hours.ghi, "DIF": hours.dhi, "DIF2": hours.dhi, "T": 15, "TD": 9}
    rows = {"NUM_POSTE": 1, "LAT": 48.1, "LON": 11.6, "AAAAMMJJHH": hours.index.strftime("%Y%m%d%H"), **codes}
    pd.DataFrame(rows).round(1).to_csv("a.csv", sep=";", index=False)
    (site,), _ = drafted("a.csv")
    assert used(site) == {"GLO": "ghi", "DIF": "dhi", "T": "temp_air"}
    assert (site.latitude, site.timezone, site.sensors[0].unit) == (48.1, "UTC", "J/cm²")


def test_other_light_and_copies_are_no_twins(tens):
    mean = tens.ghi.mean()
    alike = dict.fromkeys(("SW_IN_POT", "Radiation balance [W/m2]", "Radiation_Diffuse_Tilted"), mean * 1.05)
    site, _ = draft({"Solar Rad - kJ/m2": mean * 0.6, "GHI": mean, **alike, "PV1.AMBTEMP": 15})
    assert used(site) == {"GHI": "ghi", "PV1.AMBTEMP": "temp_air"}


def test_the_halves_of_an_albedometer_without_a_unit(tens):
    site, _ = draft({"Albedo_Up": tens.ghi.mean(), "Albedo_Down": tens.ghi.mean() / 5})
    assert used(site) == {"Albedo_Up": "ghi", "Albedo_Down": "rhi"}


def test_energy_without_a_unit(minutes):
    hours = minutes.ghi.resample("60min", closed="right", label="right").mean()
    assert draft({"GHI": hours * 3.6})[0].sensors[0].unit == "kJ/m²"
    Path("fleet.yaml").unlink()
    site, told = draft({"GHI": hours * 0.36})
    assert site.sensors[0].unit is None
    assert "if it is in J/cm², set its `unit`" in told


def test_a_total_alone_is_the_sensor(tens):
    site, _ = draft({"SlrkJ_Tot": tens.ghi.mean() * 0.6})
    assert (used(site), site.sensors[0].unit) == ({"SlrkJ_Tot": "ghi"}, "kJ/m²")


def test_a_running_total_of_light_is_refused_as_such(tens):
    energy = tens.ghi.mean() / 6
    with pytest.raises(InputError, match="a running total"):
        draft({"GHI (Wh/m2)": energy.groupby(energy.index.date).cumsum()})


def test_the_beam_on_the_level_yields_to_dni(tens):
    site, _ = draft({"direct_radiation": tens.ghi.mean() - tens.dhi.mean(), "direct_normal": tens.dni.mean()})
    assert used(site) == {"direct_normal": "dni"}
