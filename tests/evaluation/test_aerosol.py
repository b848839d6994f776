"""The aerosol method on made-up records, as there is no real one: the truth is Solis's sky, and the fit is Bird's."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from heliowatch.cli.main import app
from heliowatch.errors import InputError
from heliowatch.evaluation.adapt.adaptation_report import write_report
from heliowatch.evaluation.adapt.record import adapt
from heliowatch.evaluation.adapt.station import Station
from heliowatch.evaluation.interval_series import sky
from heliowatch.fleet.loading import parse_fleet
from heliowatch.processors.adaptation import Hours, aerosol
from heliowatch.processors.adaptation.bird_sky import Air

FLEET = {
    "sites": [{
        "id": "dune", "latitude": 28, "longitude": 0, "altitude": 0, "step": "1h", "satellite": {"step": "1h"},
        "sensors": [{"id": "ghi", "quantity": "ghi"}, {"id": "dni", "quantity": "dni"}],
    }]
}  # fmt: skip
SITE = parse_fleet(FLEET).sites[0]
DAYS, CAMPAIGN = 150, 75
TIMES = pd.date_range("2021-03-01 01:00", periods=DAYS * 24, freq="1h", tz="UTC", name="time")
ENDS = TIMES.as_unit("s").asi8
LATER = slice(CAMPAIGN * 24, None)


@cache
def sun():
    middles = TIMES - pd.Timedelta("30min")
    height = pvlib.solarposition.get_solarposition(middles, 28, 0).elevation.to_numpy()
    return height, pvlib.irradiance.get_extra_radiation(middles).to_numpy()


def all_sky(depth, water, cloud):
    height, extra = sun()
    at_700 = pvlib.atmosphere.angstrom_aod_at_lambda(depth, 550, 1.14, 700)
    clear = pvlib.clearsky.simplified_solis(height, at_700, water, dni_extra=extra)
    light = pd.DataFrame({"ghi": clear["ghi"] * (1 - 0.7 * cloud), "dni": clear["dni"] * (1 - cloud)}, ENDS)
    return light.assign(dhi=light.ghi - light.dni * np.sin(np.radians(height)))


def world(scale=1.5, offset=0.03, measured=("ghi", "dni"), cloudy=0.4, seed=0):
    """A station and its true light. The air grows dustier after the campaign, and the satellite misjudges clouds."""
    random, count = np.random.default_rng(seed), len(ENDS)

    def drifting(low, high):
        return np.interp(np.arange(count), np.arange(DAYS) * 24, random.uniform(low, high, DAYS))

    depth, water = drifting(0.03, 0.25) * np.linspace(0.8, 1.5, count), drifting(0.8, 3)
    cloud = np.repeat(random.random(DAYS) < cloudy, 24) * random.uniform(0.1, 0.9, count)
    seen = np.clip(cloud * random.normal(1, 0.1, count), 0, 1)
    missed = (random.random(count) < 0.04) * random.uniform(0, 0.3, count)
    truth = all_sky(scale * depth + offset, water, np.maximum(cloud, missed))
    ground = (truth[list(measured)] * random.normal(1, 0.005, (count, len(measured))))[: CAMPAIGN * 24]
    air = pd.DataFrame({"depth": depth, "alpha": 1.14, "water": water}, ENDS)
    return Station(SITE, all_sky(depth, water, seen), ground, air), truth


def later_bias(record, truth, quantity, suffix=""):
    """In % and after the campaign."""
    return 100 * (record[quantity + suffix].to_numpy()[LATER].sum() / truth[quantity].to_numpy()[LATER].sum() - 1)


@pytest.mark.parametrize(("scale", "offset"), [(1.5, 0.03), (0.6, 0.0), (1.0, 0.1), (1.0, 0.0)])
def test_a_known_error_of_the_aerosol_is_recovered(scale, offset):
    station, truth = world(scale, offset)
    (result,) = adapt([station], "aerosol")
    for quantity in ("ghi", "dni"):
        assert result.corrections[quantity].trial.fit.depth(0.15) == pytest.approx(scale * 0.15 + offset, abs=0.015)
        assert abs(later_bias(result.record, truth, quantity)) < 1.5
    assert not [warning for warning in result.warnings if "aerosol" in warning]


def test_auto_chooses_it_and_it_holds_in_dustier_months_where_a_factor_does_not(tmp_path):
    station, truth = world()
    (result,), (factor,) = adapt([station], None), adapt([station], "mcp")
    assert result.corrections["dni"].method == "aerosol"
    assert later_bias(result.record, truth, "dni", "_raw") > 15
    assert abs(later_bias(result.record, truth, "dni")) < 1.5 < 3 < later_bias(factor.record, truth, "dni")
    assert "dune DNI: the fitted aerosol" in write_report(tmp_path, [result]).path.read_text()
    scores = pd.read_csv(tmp_path / "validation.csv").query("quantity == 'dni'").set_index("method")
    assert (scores.rmse_percent.idxmin(), scores.chosen["aerosol"], scores.n.nunique()) == ("aerosol", "yes", 1)


def test_auto_does_not_take_a_plain_factor_for_aerosol():
    station, _ = world(1, 0, cloudy=0.2)
    station.ground = station.ground * 0.93
    assert adapt([station], None)[0].corrections["dni"].method not in ("aerosol", "none")


@pytest.mark.parametrize(("measured", "other"), [("ghi", "dni"), ("dni", "ghi")])
def test_one_measured_component_corrects_the_other_and_dhi_closes(measured, other, tmp_path):
    station, truth = world(measured=(measured,))
    (result,) = adapt([station], "aerosol")
    record, cosine = result.record, sky(SITE, ENDS, 3600).cos_zenith
    assert abs(later_bias(record, truth, other)) < later_bias(record, truth, other, "_raw") / 4
    before = record.ghi_raw - record.dhi_raw - record.dni_raw * cosine
    assert_allclose((record.ghi - record.dhi - record.dni * cosine)[cosine > 0.1], before[cosine > 0.1], atol=1e-9)
    assert any("error of the pyranometer" in warning for warning in result.warnings) == (measured == "ghi")
    assert write_report(tmp_path, [result]).summary.method.tolist().count("aerosol") == 2


def test_a_short_dni_campaign_is_validated_with_the_aerosol_of_ghi(tmp_path):
    station, _ = world()
    station.ground.loc[ENDS[4 * 24] :, "dni"] = np.nan
    (result,) = adapt([station], "aerosol")
    assert result.corrections["dni"].trial.quantity == "ghi"
    errors = write_report(tmp_path, [result]).summary.query("quantity == 'dni'").set_index("method").mbe_percent
    assert abs(errors["aerosol"]) < errors["none"] / 3


def test_a_held_out_day_has_no_say_in_its_own_estimate():
    (plain, _), (spoilt, _) = world(cloudy=0), world(cloudy=0)
    spoilt.ground.iloc[: 3 * 24] *= 0.9
    first, second = (adapt([station], "aerosol")[0].study.trials["dni"].unseen for station in (plain, spoilt))
    assert_allclose(first[:30], second[:30])
    assert not np.allclose(first, second)


def test_a_bias_that_no_aerosol_explains_is_warned_of():
    station, _ = world(1, 0)
    station.ground = station.ground.assign(ghi=station.ground.ghi * 1.25)
    assert any("GHI: a bias of -" in warning for warning in adapt([station], "aerosol")[0].warnings)


def test_too_few_clear_hours_are_an_error_by_name_and_a_warning_for_auto():
    station, _ = world(cloudy=1)
    with pytest.raises(InputError, match=r"can't correct dune: it needs 24 hours on 4 days that are clear.*GHI has"):
        adapt([station], "aerosol")
    assert "the aerosol method is left out" in adapt([station], None)[0].warnings[-1]


@pytest.mark.parametrize(("column", "words"), [("depth", "no aerosol optical depth"), ("water", "no water vapour")])
def test_a_missing_column_is_an_error_by_name_and_nothing_to_auto(column, words):
    station, _ = world()
    station.atmosphere[column] = np.nan
    with pytest.raises(InputError, match=words):
        adapt([station], "aerosol")
    (result,), (without,) = adapt([station], None), adapt([Station(SITE, station.satellite, station.ground)], None)
    assert result.record.equals(without.record)
    assert result.warnings == without.warnings


def test_holes_in_the_aerosol_are_filled_and_a_large_one_keeps_auto_away():
    station, truth = world()
    station.atmosphere = station.atmosphere[ENDS % (3 * 3600) == 0]
    assert adapt([station], None)[0].corrections["dni"].method == "aerosol"
    station.atmosphere = station.atmosphere[: CAMPAIGN * 8]
    (named,), (auto,) = adapt([station], "aerosol"), adapt([station], None)
    assert "of the record has aerosol and water vapour, so the rest takes" in named.warnings[-1]
    assert 0 < later_bias(named.record, truth, "dni") < later_bias(named.record, truth, "dni", "_raw") / 2
    assert auto.corrections["dni"].method != "aerosol"


def test_the_ratio_is_birds_and_is_held_in_a_dust_storm():
    depth, same = np.array([0.4, 5.0]), np.ones(2)
    air = Air(depth, 0 * same, 2 * same, 101325 * same, 0.5 * same, 1364 * same)
    hours = Hours(same, np.array([300.0, 20.0]), 900 * same, air.cos_zenith, air.extra_normal)
    mass = pvlib.atmosphere.get_relative_airmass(60)
    given, halved = (pvlib.clearsky.bird(60, mass, each, each, 2)["dni"] for each in (depth, depth / 2))
    corrected = aerosol.apply("dni", aerosol.Aerosol(0.5, 0, 0.85), hours, air)
    assert corrected[0] == pytest.approx(300 * halved[0] / given[0])
    assert 20 < corrected[1] < 20 + 1.25 * halved[1]


def test_the_command_goes_from_files_to_the_adapted_record(tmp_path, monkeypatch):
    def command(satellite, *more):
        words = ["adapt", "fleet.yaml", "ground.csv", "--satellite", satellite, "--out", "out", *more]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    station, truth = world(cloudy=0.2)
    Path("fleet.yaml").write_text(str(FLEET))
    station.ground.set_axis(TIMES[: CAMPAIGN * 24])[: 20 * 24].to_csv("ground.csv")
    record = station.satellite.assign(aod550=station.atmosphere.depth, tcwv=10 * station.atmosphere.water)
    record.set_axis(TIMES).to_parquet("detailed.parquet")
    record.set_axis(TIMES).rename(columns={"tcwv": "pwv"}).to_csv("unclear.csv")
    command("detailed.parquet", "--method", "aerosol")
    assert abs(later_bias(pd.read_csv("out/dune.adapted.csv"), truth, "dni")) < 2
    assert "The aerosol method is left out: site dune: the satellite's water" in command("unclear.csv").stderr
    with pytest.raises(InputError, match="water vapour is often over 10 cm"):
        command("unclear.csv", "--method", "aerosol")
