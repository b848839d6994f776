"""`init` and `check` on a plant: power, the rear side, reflected light and silicon instruments."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.errors import InputError
from heliowatch.inputs.drafting.names import guess_column, instrument_of
from heliowatch.inputs.files.table import Column
from tests.cli.test_init import PLACE, brief, drafted, folder, run, sky  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def light(sky):  # noqa: F811
    """With `kw` of 100 kWp at a performance of 0.88, clipped at 80 kW; and `east`, of modules that face that way."""
    sun = pvlib.solarposition.get_solarposition(sky.index - pd.Timedelta("5min"), 48.1, 11.6).set_axis(sky.index)
    east = pvlib.irradiance.get_total_irradiance(30, 90, sun.zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi)
    return sky.assign(kw=(0.088 * sky.poa).clip(upper=80), east=0.088 * east.poa_global)


def site_of(columns, *flags):
    pd.DataFrame(columns).round(3).to_csv("a.csv")
    (site,), told = drafted("a.csv", *PLACE, *flags)
    return site, told


@pytest.mark.parametrize(
    ("quantity", "names"),
    [
        (
            "power",
            "Pac|P_DC|INV01_Pac_kW|WR1 Pac [W]|inv2|ac_power__315|Current Power|Revenue meter kW|Inv1_kWh|P [MW]",
        ),
        ("poa_rear", "POA rear|POA_Back_Wm2|Rear irradiance|G_back|RPOA1|RefCell rear"),
        ("rhi", "SWU|SW_OUT|uw_solar|Upwelling Shortwave [W/m^2]|Global Reflected|rhi"),
        ("albedo", "Albedo|Albedo [%]|albedo_Avg"),
        ("poa", "POA_W|POA front"),
        ("temp_module", "Back of module temp"),
        (None, "Reactive Power|Meter kVAr|Apparent power (kVA)|Power factor|Active power setpoint|Battery power"),
        (None, "Logger_Power_W|inv1_dc_voltage|Inverter 1 (V)|Inverter 1 temp|Inverter 1 Status|DAILY_YIELD|Pac_Max"),
        (None, "Wind power|Collector power|Solar Power (W/m2)|uw_ir|LWU|uw_solar_flag|Reflected PAR|Albedo_Max|Back"),
    ],
)
def test_what_names_say(quantity, names):
    guesses = {name: guess_column(Column(name)) for name in names.split("|")}
    assert {name: guess and guess.quantity for name, guess in guesses.items()} == dict.fromkeys(guesses, quantity)


def test_a_header_s_other_rows_count():
    assert guess_column(Column("Inverter 1", ("kVA",))) is None
    assert guess_column(Column("Pac", ("W", "Inverter 12"))).power.short == "inv12"
    names = ("POA RefCell", "Global LI-200 [W/m^2]", "POA CMP11")
    assert [instrument_of(Column(name)) for name in names] == ["reference_cell", "photodiode", None]


def test_each_inverter_gives_one_column_in_its_own_unit(light):
    kw = light.kw
    columns = {
        "POA": light.poa, "Inv1 Pac (W)": 1000 * kw, "Inv1 Pdc (W)": 1040 * kw, "Inv1 Energy (kWh)": kw / 6,
        "Inv2 Pac (kW)": 0, "Inv2 Pdc (kW)": 2 * kw, "Inv3 Energy (kWh)": kw / 12, "Inv4 Energy (kWh)": kw.cumsum(),
        "Inv5 Yield (kWh)": kw.groupby(kw.index.date).cumsum().where(kw > 0), "Inv6 Pac (kW)": 0,
        "Meter (MW)": -3.5 * kw / 1000, "Pump (kW)": 3,
        "Inv7 Pac (W)": (100 * kw).mask(np.arange(len(kw)) % 50 == 20, 65535),
    }  # fmt: skip
    site, told = site_of(columns)
    assert [(one.id, one.column, one.unit, one.plane) for one in site.sensors[1:]] == [
        ("inv1", "Inv1 Pac (W)", "W", "array"), ("inv2", "Inv2 Pdc (kW)", None, "array"),
        ("inv3", "Inv3 Energy (kWh)", "kWh", "array"), ("inv7", "Inv7 Pac (W)", "W", "array"),
    ]  # fmt: skip
    assert [one.capacity for one in site.sensors[1:]] == [100, 200, 50, 10]
    assert "guessed for inv1: capacity" in told
    offers = [line for line in Path("fleet.yaml").read_text().splitlines() if "# - " in line]
    assert len(offers) == 2 and "no power by day" in offers[0]
    assert "scale: -1" in offers[1] and "sum of the inverters" in offers[1]
    assert "CHECK" not in run("check", "fleet.yaml", "a.csv").stdout


def test_inverters_alone_tell_the_zone_and_their_planes(light):
    awake = pd.DataFrame({"inv1": 100 * light.kw, "inv2": 100 * light.east, "inv1_idc": 9 * light.kw})[light.ghi > 0]
    site, _ = site_of(awake.tz_convert("Etc/GMT-1").tz_localize(None))
    assert (site.timezone, brief(site)) == ("UTC+1", [("inv1", "power", "W"), ("inv2", "power", "W")])
    assert [site.planes[one.plane].azimuth for one in site.sensors] == [180, 90]
    assert [one.capacity for one in site.sensors] == pytest.approx([10, 10], rel=0.2)
    assert "the daylight fits the sun" in run("check", "fleet.yaml", "a.csv").stdout


def test_power_under_the_wrong_zone_is_refused_with_the_cause(light):
    with pytest.raises(InputError, match=r"(?s)doesn't follow the sun.*check the time zone"):
        site_of({"Pac": light.kw.tz_localize(None)}, "--timezone", "UTC+8")


def test_a_header_s_kilowatts_that_no_inverter_has_are_watts(light):
    site, _ = site_of({"Inverter 1, KW": 9000 * light.kw}, "--tilt", 35)
    assert (site.sensors[0].unit, site.sensors[0].capacity) == ("W", pytest.approx(900, rel=0.1))


def test_a_told_column_keeps_its_header_s_unit_and_check_holds_it_to_its_capacity(light):
    site, _ = site_of({"poa": light.poa, "x (MW)": light.kw / 1000}, "--column", "x (MW)=power")
    assert (site.sensors[1].unit, site.sensors[1].capacity) == ("MW", 100)
    Path("fleet.yaml").write_text(Path("fleet.yaml").read_text().replace("capacity: 100", "capacity: 0.1"))
    assert "CHECK: the power of power peaks at 800 times the capacity" in run("check", "fleet.yaml", "a.csv").stdout


def test_two_hundred_inverters_take_a_line_each(light):
    day = light["2024-04-15":"2024-04-15"]
    columns = {"poa": day.poa}
    for n in range(1, 201):
        columns |= {f"INV{n:03} {kind}": day.kw * (0.98 + n / 5000) for kind in ("Pdc", "Pac", "Qac")}
    site, told = site_of(columns)
    assert [(one.id, one.column) for one in site.sensors[1:]] == [
        (f"inv{n:03}", f"INV{n:03} Pac") for n in range(1, 201)
    ]
    assert ({one.capacity for one in site.sensors[1:]}, list(site.planes)) == ({100}, ["array"])
    assert len(Path("fleet.yaml").read_text().splitlines()) < 225 and len(told.splitlines()) < 8


def test_light_from_the_ground_is_no_twin_and_upsets_no_check(light):
    columns = {
        "POA 1 rear": 0.1 * light.ghi, "POA 1 RefCell": light.poa, "POA 2": light.east / 0.088,
        "POA 2 back": 0.00008 * light.ghi, "Albedometer 1 (W/m2)": light.ghi, "Albedometer 2 (W/m2)": 0.2 * light.ghi,
        "Albedo": (20 + light.ghi / 500).where(light.ghi > 0, 0), "Albedo assumed": 0.2,
    }  # fmt: skip
    site, told = site_of(columns)
    assert [(one.channel, one.unit) for one in site.sensors] == [
        ("poa_rear:array", None), ("poa:array", None), ("poa:array2", None), ("poa_rear:array2", "kW/m²"),
        ("ghi", None), ("rhi", None), ("albedo", "%"),
    ]  # fmt: skip
    assert site.sensors[1].instrument == "reference_cell"
    assert "CHECK" not in Path("fleet.yaml").read_text() + told
    assert run("check", "fleet.yaml", "a.csv").stdout.count("the daylight fits the sun") == 1


def test_check_shows_a_site_with_no_sensor_and_takes_no_file_for_it():
    Path("fleet.yaml").write_text("sites: [{id: a, latitude: 1, longitude: 2, sensors: [], serve: [ghi]}]")
    Path("a.csv").write_text("time,ghi\n2024-05-01T10:00Z,5\n2024-05-01T10:01Z,6\n")
    assert "no sensor; serves ghi" in run("check", "fleet.yaml").stdout
    with pytest.raises(InputError, match="has no sensor"):
        run("check", "fleet.yaml", "a.csv")
