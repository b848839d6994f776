"""Faults of ordinary layouts: each is one alert with the right size, and what is served beats the raw reading."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.state.packing import unpack
from heliowatch.evaluation.simulator import Simulation
from tests.engine.made_up import by_time, feed, pages, stored
from tests.engine.settlement.scenes import PLANT, ROOF, STATION, Scene, day, fault

CALIBRATION = 1.6  # %: the most by which two sound simulated sensors differ


@pytest.mark.parametrize("weather", ["mixed", "overcast"])
def test_a_covered_ghi_beside_its_poa_stays_covered_and_is_filled(weather):
    scene = Scene(PLANT, fault("covered", "ghi"), days=26, weather=weather)
    assert scene.pages == scene.open == [("ghi", "covered")]
    served = scene.served("ghi", 11, "live")
    assert set(served.source[served.clear_sky > 100]) == {"transposition"}
    assert served.value.sum() == pytest.approx(scene.truth.ghi[day(11) :].sum(), rel=0.04)


@pytest.mark.parametrize(("weather", "size"), [("mixed", -30), ("overcast", -30), ("mixed", 15)])
def test_a_lone_ghi_with_a_wrong_gain_is_named_and_put_right(weather, size):
    scene = Scene(PLANT, fault("gain", "ghi", size=size), weather=weather)
    stated = scene.evidence("gain")["percent"]
    assert scene.pages == [("ghi", "gain")] and stated == pytest.approx(size, abs=CALIBRATION)
    assert scene.error("ghi", 15) < 2 and scene.error("ghi", 15, "live") < 2
    served = scene.served("ghi", 15)
    assert (
        set(served.source) == {"corrected"}
        and scene.truth.ghi[day(15) :].between(served.low, served.high).mean() > 0.95
    )
    health = scene.tables.health.query("sensor == 'ghi'").tail(5)
    assert list(health.bias) == pytest.approx([stated] * 5, abs=2) and set(health.state) == {"gain"}
    readings = by_time(scene.tables.readings, sensor="ghi")[day(15) :]
    assert not readings.ok_final.any() and (readings.value == scene.frame.ghi[day(15) :]).all()


def test_a_fault_that_began_in_a_long_outage_is_put_right_all_the_same():
    """The ratios of the latest ten days are then all from faulty ones."""
    scene = Scene(("ghi", "poa"), fault("silent", None, 8, 22), fault("gain", "ghi", 15, size=-30), days=36)
    assert scene.open == [("ghi", "gain")] and scene.error("ghi", 31) < 3 and scene.error("ghi", 31, "live") < 3


def test_a_mend_that_overshoots_is_a_new_alert_with_the_new_sign():
    scene = Scene(PLANT, fault("gain", "ghi", 10, 20, size=-20), fault("gain", "ghi", 20, size=20), days=28)
    assert scene.pages == [("ghi", "gain")] * 2 and scene.open == [("ghi", "gain")]
    assert "% high" in scene.tables.alerts.message.iloc[-1] and scene.error("ghi", 10) < 2


def test_a_gain_on_top_of_a_lean_keeps_both_put_right():
    scene = Scene(PLANT, fault("tilt", "ghi", size=8), fault("gain", "ghi", 25, size=-20), days=36, step=600)
    assert scene.open == [("ghi", "gain")] and "It already leant" in scene.alert("gain").message
    assert scene.error("ghi", 30) < 3.5  # the lean alone leaves 10 %


@pytest.mark.parametrize(("snow", "onset"), [((8, 13), 13), ((14, 18), 8)], ids=["before", "during"])
def test_days_of_snow_stay_filled_beside_a_wrong_gain(snow, onset):
    scene = Scene(PLANT, fault("covered", "ghi", *snow), fault("gain", "ghi", onset, size=-25))
    assert sorted(scene.pages) == [("ghi", "covered"), ("ghi", "gain")] and scene.error("ghi", 9) < 4


def test_a_dull_day_does_not_clear_a_factor_of_ten_that_the_other_planes_show():
    scene = Scene(PLANT, fault("units", "ghi", size=10), days=24)
    assert pd.isna(scene.alert("units").cleared) and scene.error("ghi", 13) < 5


def test_planes_under_winter_cloud_at_60_north_have_no_wrong_unit():
    assert Scene(PLANT, days=40, step=600, centre=(60, 10), start="2024-12-01", seed=3).pages == []


@pytest.mark.parametrize("sensor", ["poa", "poa2"])
def test_of_two_twins_the_one_that_jumps_is_erratic(sensor):
    scene = Scene(PLANT, fault("erratic", sensor, 3), days=8, step=600)
    assert {name for name, _ in scene.pages} == {sensor} and scene.error("poa", 4) < 4


def test_a_blind_pyrheliometer_is_not_taken_for_overcast_or_for_a_swap():
    scene = Scene((*STATION, "poa"), fault("covered", "dni", size=95), days=35, step=900, centre=(-33, 151), seed=2132)
    assert {name for name, _ in scene.pages} <= {"dni", None} and "swapped" not in set(scene.tables.alerts.kind)
    assert scene.error("poa", 10) < 2 and scene.error("dhi", 10) < 10


def test_the_twin_of_a_sensor_that_reads_far_too_high_is_served_in_the_end():
    scene = Scene(ROOF, fault("gain", "poa", size=150), weather="overcast")
    assert len(scene.open) == 1 and scene.open[0][0] in ("poa", None) and scene.error("poa2", 15) < 2


def test_a_sensor_that_is_mended_is_served_as_it_reads_within_the_hour():
    scene = Scene(("ghi", "poa"), fault("gain", "poa", until=17, size=-30), days=24, weather="clear")
    assert scene.pages == [("poa", "gain")] and scene.alert("gain").cleared < day(21)
    assert scene.error("poa", 17.35, "live") < 2 and scene.error("poa", 17) < 1.5


def test_a_twin_that_is_low_from_the_first_day_is_left_out():
    scene = Scene(ROOF, fault("gain", "poa", onset=0, size=-33), days=8)
    assert scene.pages == [("poa", "gain")] and scene.evidence("gain")["from_start"]
    assert scene.evidence("gain")["percent"] == pytest.approx(-33, abs=CALIBRATION)
    assert scene.error("poa2", 0) < 1.5 and set(scene.served("poa2", 3).source) == {"measured"}


@pytest.mark.parametrize(
    ("sensors", "flaw"),
    [
        pytest.param(("ghi", "ghi"), fault("gain", "ghi", 0, 12, size=4.5), id="a twin within its class"),
        pytest.param(STATION, fault("tilt", "ghi", 0, 12, size=2), id="a slight lean"),
    ],
)
def test_a_repair_is_no_fault(sensors, flaw):
    assert Scene(sensors, flaw, days=30).pages == []


def test_a_fault_from_the_start_clears_with_its_repair():
    scene = Scene(("ghi",) * 3, fault("gain", "ghi", 0, 10, size=-12), days=25)
    assert scene.pages == [("ghi", "gain")] and day(11) < scene.alert("gain").cleared < day(14)


def test_both_sensors_of_a_plane_can_be_wrong_together():
    scene = Scene(PLANT, fault("gain", "poa", size=-25), fault("gain", "poa2", size=-25), weather="clear")
    assert sorted(scene.pages) == [("poa", "gain"), ("poa2", "gain")] and scene.error("poa", 16) < 2


def test_a_shadow_band_keeps_dni_and_makes_up_no_beam():
    scene = Scene(STATION, fault("gain", "dhi", onset=0, size=-14))
    assert scene.open == [("dhi", "gain")] and scene.evidence("gain")["percent"] == pytest.approx(-14, abs=2)
    assert by_time(scene.tables.readings, sensor="dni").ok.mean() > 0.999
    dull = (scene.truth.dni < 1) & (scene.truth.ghi > 100)
    assert dull.sum() > 100 and scene.served("dni", 0, "live").value[dull].max() < 5


def test_a_disagreement_is_served_as_it_reads_with_a_wider_band():
    scene = Scene(("ghi", "poa"), fault("gain", "ghi", size=-20), weather="overcast")
    served = scene.served("ghi", 17)
    assert scene.pages == [(None, "disagreement")] and set(served.source) == {"measured"}
    assert scene.truth.ghi[day(17) :].between(served.low - 1, 1.05 * served.high + 1).all()


def learned(simulation):
    engine = FleetEngine(simulation.fleet, "data")
    tables = stored([feed(engine, simulation.entries())])
    return tables, unpack("learned", engine.snapshot()["site/synthetic-1/learned"])


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([PLANT, ("ghi", "poa"), STATION, ("ghi", "ghi")]),
    st.sampled_from([("covered", 85), ("gain", -30), ("gain", -45), ("gain", 25), ("dead", 0), ("floating", 120)]),
    st.integers(16, 24),
    st.integers(0, 1000),
)
def test_a_lasting_fault_never_clears_by_itself_and_never_changes_what_is_learned(sensors, flaw, onset, seed):
    """It outlasts the 60 days of comparisons. What is known of the sky is then what a sound site knew."""
    more = {"sensors": sensors, "step": 900, "seed": seed}
    tables, faulty = learned(Simulation(days=onset + 70, faults=[fault(flaw[0], "ghi", onset, size=flaw[1])], **more))
    alerts = tables["alerts"][tables["alerts"].severity != "info"]
    assert not (alerts.cleared > day(onset + 12)).any()
    assert {sensor for sensor, _ in pages(alerts[alerts.cleared.isna()])} == {"ghi"}
    sound = [learned(Simulation(days=days + 0.1, **more))[1] for days in (1, 15, onset, onset + 69)]
    for name, tolerance in (("site.envelope.ghi", 0.02), ("site.blend_model.typical_index", 0.05)):
        assert min(np.abs(faulty[name] - each[name]).max() for each in sound) < tolerance, name
    ratios = np.abs(np.log(faulty["sensor.references.ratio"] / sound[2]["sensor.references.ratio"]))
    assert ratios[:, 0].max() < 0.06
