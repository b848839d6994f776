"""The simulator's inverters, silicon instruments, reflected light and sites with no sensor."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.evaluation.simulator import Fault, Simulation

SITE, ONSET = "synthetic-1", "2024-06-01T00:00"
MORNING, NOON = "2024-06-01T08:00Z", "2024-06-01T12:00Z"
PLANT = ("poa", "temp_module", "power", "power", "power@2")
GROUND = ("ghi", "dni", "dhi", "poa", "poa_rear", "rhi", "albedo")
TILT, RATING = 31, 100 / 1.3


@cache
def clear_day(sensors, kind=None, sensor=None, **options):
    faults = [Fault(kind, SITE, sensor, ONSET, **options)] if kind else []
    return Simulation(days=1, sensors=sensors, weather="clear", faults=faults).frame(SITE)


def sun_at(when):
    sun = pvlib.solarposition.get_solarposition(pd.Timestamp(when) - pd.Timedelta("30s"), 44, 4).iloc[0]
    return sun.apparent_zenith, sun.azimuth


def test_power_follows_light_and_heat_up_to_the_rating_and_sleeps_at_night():
    day = clear_day(PLANT)
    when = "2024-06-01T09:00Z"
    dc = pvlib.pvsystem.pvwatts_dc(day.poa[when], day.temp_module[when], 100, -0.004)
    assert 0.85 < day.power[when] / dc < 0.93
    assert day.power[NOON] == pytest.approx(RATING, rel=0.01)
    assert day.power3[when] == pytest.approx(day.power[when] / 50, rel=0.05)
    peers = clear_day(("power",) * 20)[MORNING:when].mean()
    assert 1.02 < peers.max() / peers.min() < 1.06
    dim = "2024-06-01T05:45Z"
    assert day.power[dim] / day.poa[dim] < 0.8 * day.power[when] / day.poa[when]
    assert day.power[:"2024-06-01T04:00Z"].isna().all() and day.power[dim:"2024-06-01T19:00Z"].notna().all()


def test_a_lost_string_strikes_one_inverter_before_it_clips():
    sound, faulty = clear_day(PLANT), clear_day(PLANT, "lost_string", size=5)
    assert faulty.power[MORNING] == pytest.approx(0.95 * sound.power[MORNING], rel=0.003)
    assert faulty.power[NOON] > 0.97 * sound.power[NOON]
    assert faulty.drop(columns="power").equals(sound.drop(columns="power"))


@pytest.mark.parametrize(
    ("kind", "first", "second", "tolerance"),
    [
        ("dead_inverter", 0, 1, 0.01),
        ("outage", 0, 0, 0),
        ("curtailment", 0.4, 0.4, 0.01),
        ("module_snow", 0.1, 0.1, 0.04),
    ],
)
def test_a_fault_of_the_plant_leaves_the_sensors_alone(kind, first, second, tolerance):
    sound, faulty = clear_day(PLANT), clear_day(PLANT, kind, until="2024-06-01T13:00")
    assert list(faulty.loc[NOON, ["power", "power2"]] / RATING) == pytest.approx([first, second], abs=tolerance)
    assert faulty.poa.equals(sound.poa) and faulty.isna().equals(sound.isna())
    assert faulty["2024-06-01T13:01Z":].equals(sound["2024-06-01T13:01Z":])


def test_soiling_of_the_modules_grows_until_it_rains():
    faults = [Fault("module_soiling", SITE, None, ONSET, size=1)]
    sound, faulty = (Simulation(days=25, sensors=("power", "ghi"), faults=f).frame(SITE) for f in ([], faults))
    left = (faulty.power / sound.power)[sound.power.between(30, 70)]
    gauge = Simulation(days=25, sensors=("rain",))  # whose readings round drizzle away
    wet = pd.Series(gauge.truth(SITE, *gauge.period).values[:, 0], sound.index).rolling("1D").sum()
    first_rain = wet.index[wet > 0.5][0]
    dry = left[:first_rain]
    days = (dry.index - pd.Timestamp(ONSET, tz="UTC")) / pd.Timedelta("1D")
    assert days[-1] > 7
    np.testing.assert_allclose(dry, 1 - days / 100, atol=0.01)
    assert left[wet.idxmax() :].iloc[0] > 0.97


def test_reflected_light_is_pvlibs_over_a_ground_that_varies():
    day = clear_day(GROUND)
    now = day.loc[NOON]
    rear = pvlib.bifacial.infinite_sheds.get_irradiance(
        TILT, 180, *sun_at(NOON), 0.35, 1.5, 6, now.ghi, now.dhi, now.dni, now.albedo
    )["poa_back"]
    assert now.poa_rear == pytest.approx(rear, rel=0.04)
    assert now.rhi == pytest.approx(now.ghi * now.albedo, rel=0.04)
    assert day.albedo["2024-06-01T05:00Z"] > 1.1 * now.albedo and np.isnan(day.albedo.iloc[0])
    season = Simulation(days=60, step=3600, sensors=("albedo",)).frame(SITE).albedo.at_time("12:00")
    assert 0.1 < season.min() < 0.85 * season.max() < 0.35


def test_silicon_loses_a_slanting_beam_and_gains_under_cloud():
    sensors = ("poa", "poa@reference_cell", "poa@photodiode", "dni")
    simulation = Simulation(days=1, sensors=sensors, weather="clear")
    truth = simulation.truth(SITE, *simulation.period).values
    np.testing.assert_array_equal(truth[:, 0], truth[:, 1])
    when = "2024-06-01T06:15Z"
    now, (zenith, azimuth) = clear_day(sensors).loc[when], sun_at(when)
    angle = pvlib.irradiance.aoi(TILT, 180, zenith, azimuth)
    beam = now.dni * np.cos(np.radians(angle))
    through_glass = beam * pvlib.iam.physical(angle) + (now.poa - beam) * pvlib.iam.physical(60)
    spectral = pvlib.spectrum.spectral_factor_pvspec(pvlib.atmosphere.get_relative_airmass(zenith), 1, "monosi")
    assert now.poa2 == pytest.approx(through_glass * spectral, rel=0.03)
    assert now.poa2 < 0.9 * now.poa3
    dull = Simulation(days=1, sensors=("ghi", "ghi@photodiode"), weather="overcast").frame(SITE).sum()
    assert 1.04 < dull.ghi2 / dull.ghi < 1.15


@pytest.mark.parametrize("sensor", ["poa_rear", "rhi"])
def test_sensor_faults_strike_reflected_light(sensor):
    sound = clear_day(GROUND)
    assert clear_day(GROUND, "covered", sensor, size=50)[sensor][NOON] == pytest.approx(sound[sensor][NOON] / 2)
    shaded = clear_day(GROUND, "shading", sensor, size=60, direction=180)[sensor]
    assert 0 < shaded[NOON] < 0.3 * sound[sensor][NOON] and shaded[MORNING] == sound[sensor][MORNING]
    sunrise = "2024-06-01T04:45Z"
    assert clear_day(GROUND, "tilt", sensor, size=20, direction=60)[sensor][sunrise] > 1.2 * sound[sensor][sunrise]


def test_a_stopped_tracker_takes_the_power_with_it():
    sensors, late = ("poa", "tracker_angle", "power"), "2024-06-01T17:00Z"
    sound, faulty = clear_day(sensors), clear_day(sensors, "tracker", "poa", size=0)
    assert faulty.power[late] / sound.power[late] == pytest.approx(faulty.poa[late] / sound.poa[late], abs=0.05)


def test_a_late_inverter_sends_no_empty_message_at_night():
    simulation = Simulation(days=1, step=3600, sensors=("power",), faults=[Fault("late", SITE, None, ONSET)])
    assert [len(message["values"]) for message in simulation.messages()] == [1] * 16


def test_a_site_with_no_sensor_sends_nothing_and_changes_no_other():
    whole, holed = Simulation(2, days=0.5, step=3600), Simulation(2, days=0.5, step=3600, unmeasured=[SITE])
    assert holed.fleet.site(SITE).channels == ("ghi", "dni", "dhi", "poa:array")
    assert holed.frame(SITE).shape == (0, 0)
    assert list(holed.entries()) == [entry for entry in whole.entries() if entry.site != SITE]
    np.testing.assert_array_equal(holed.truth(SITE, *holed.period).values, whole.truth(SITE, *whole.period).values)
