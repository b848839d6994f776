"""Wrong clocks, settings and columns: one alert, and the readings are served where they belong."""

import numpy as np
import pandas as pd
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Reading, Tick
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, pages, run, site, stored, three
from tests.engine.settlement.scenes import PLANT, ROOF, SITE, STATION, Scene, day, fault


def assert_every_reading_has_one_row(scene):
    readings = scene.tables.readings
    assert readings.ok_final.notna().all()
    found = readings.pivot(index="time", columns="sensor", values="value")[list(scene.frame)]
    assert (found.to_numpy() == scene.frame.to_numpy()).all()


@pytest.mark.parametrize("minutes", [60, -60, -120, 30, 15, 480])
def test_a_loggers_clock_is_put_right_until_it_returns(minutes):
    scene = Scene((*STATION, "temp_air"), fault("clock", onset=4, until=14, size=minutes), weather="clear")
    alert = scene.alert("clock")
    assert scene.evidence("clock")["minutes"] == minutes and scene.open == [] and alert.cleared < day(17.2)
    assert abs(minutes) > 120 or scene.pages == [(None, "clock")]
    assert scene.error("ghi", 0) < 1.5 and scene.error("dni", 0) < 3
    assert set(scene.served("temp_air", 6)[: day(13)].source) == {"corrected"}
    assert_every_reading_has_one_row(scene)


def test_early_stamps_are_put_right_live_and_late_ones_feed_the_estimate():
    early, late = (Scene(("ghi",), fault("clock", onset=0, size=size), days=6, weather="clear") for size in (-60, 60))
    assert early.error("ghi", 3, "live") < 1.5 and set(early.served("ghi", 3, "live").source) == {"corrected"}
    assert late.error("ghi", 3, "live") < 8 and "corrected" not in set(late.served("ghi", 3, "live").source)
    assert_every_reading_has_one_row(early)
    assert_every_reading_has_one_row(late)


def test_a_shift_loses_no_reading_when_no_earlier_day_can_be_settled_again():
    simulation = Simulation(
        days=8, sensors=("ghi",), step=300, faults=[fault("clock", onset=3, size=90)], weather="clear"
    )
    mapping, frame = simulation.fleet_mapping(), simulation.frame(SITE)
    mapping["sites"][0]["late_window"] = "1h"
    tables = replay(mapping, frame)
    assert pages(tables.alerts) == [("ghi", "clock")] and list(tables.readings.time) == list(frame.index)


@pytest.mark.parametrize("sensor", ["ghi", "poa"])
def test_one_sensor_half_an_hour_off_is_a_clock_and_no_lean(sensor):
    scene = Scene(("ghi", "poa"), fault("clock", sensor, size=30))
    assert scene.pages == [(sensor, "clock")] and scene.evidence("clock")["minutes"] == 30
    assert scene.error(sensor, 11) < 1.5


def test_a_logger_on_summer_time_is_put_right_live_and_loses_nothing():
    frame = noisy(clear_days(3).ghi).to_frame()
    summer, winter = int(frame.index[1560].timestamp()), int(frame.index[3000].timestamp())
    log = []
    for entry in entries(frame):
        stamp = entry.time + 3600 * (summer < entry.time <= winter)
        log += [Tick(entry.time + 5), Reading(entry.site, stamp, entry.values)]
    engine = FleetEngine(fleet(site("ghi")))
    tables = stored([feed(engine, log), engine.finish()])
    (alert,) = tables["alerts"].query("kind == 'clock'").itertuples()
    assert pages(tables["alerts"]) == [(None, "clock")] and "60 minutes late" in alert.message
    assert alert.raised < frame.index[1575] and alert.cleared < frame.index[3075]
    for stage in ("live", "final"):
        served = by_time(tables[stage]).value.reindex(frame.index)
        assert (served - frame.ghi)[clear_days(3).ghi > 20].abs().max() == 0
    assert set(frame.ghi) <= set(tables["readings"].value) and tables["rejected"].empty


@pytest.mark.parametrize(
    ("sensors", "sensor", "setting", "likely"),
    [(PLANT, None, "azimuth", 180), (ROOF, None, "azimuth", 180), (STATION, "ghi", "latitude", 44)],
)
def test_a_wrong_setting_is_one_alert_that_names_the_right_value(sensors, sensor, setting, likely):
    scene = Scene(sensors, fault("setup", sensor, onset=0), days=6, start="2024-12-01", weather="clear")
    evidence = scene.evidence("setup")
    dark_morning = [(None, "dead")] * (setting == "latitude")  # nothing else is known of the site by then
    assert scene.pages == [*dark_morning, (None, "setup")] and scene.open == [(None, "setup")]
    assert (evidence["setting"], evidence["likely"]) == (setting, likely)
    assert str(likely) in scene.alert("setup").message and scene.tables.readings.ok_final.mean() > 0.999
    assert scene.error(sensors[0], 0) < 3


def test_a_setting_is_adopted_across_a_restart_until_the_file_is_mended():
    more = {"sensors": PLANT, "days": 4, "step": 600, "weather": "clear", "start": "2024-12-01"}
    wrong, right = Simulation(faults=[fault("setup", onset=0)], **more), Simulation(**more)
    log, engine = list(right.entries()), FleetEngine(wrong.fleet, "data")
    feed(engine, log[:288])
    engine = FleetEngine(wrong.fleet, "data", engine.snapshot())
    assert stored([feed(engine, log[288:432])])["readings"].ok.all()
    assert engine.open_alerts()["kind"].to_pylist() == ["setup"]
    engine = FleetEngine(right.fleet, "data", engine.snapshot())
    assert stored([feed(engine, log[432:])])["readings"].ok.all() and not len(engine.open_alerts())


@pytest.mark.parametrize(
    ("sensors", "names"),
    [(STATION, ["ghi", "dni"]), (("dhi", "ghi", "dni"), ["dhi", "ghi"]), (("ghi", "dni"), ["ghi", "dni"])],
)
def test_swapped_columns_are_one_alert_and_served_the_right_way_round(sensors, names):
    scene = Scene(sensors, fault("swapped", names[0], 3, 7), days=10, weather="clear")
    assert scene.pages == [(None, "swapped")] and scene.evidence("swapped")["sensors"] == names and scene.open == []
    assert max(scene.error(name, 0) for name in names) < 2.5
    assert set(scene.served(names[0], 4.1, "live")[: day(6.9)].source) == {"corrected"}
    assert_every_reading_has_one_row(scene)


def test_a_covered_plane_in_winter_is_not_taken_for_one_that_faces_north():
    covered = fault("covered", "poa", onset=183)
    assert Scene(("ghi", "poa"), covered, days=5, start="2024-12-01", weather="clear").pages == [("poa", "covered")]


def test_a_plane_that_faces_down_is_left_alone():
    sky = clear_days(12, 5)
    frame = pd.DataFrame({"ghi": noisy(sky.ghi), "rear": noisy(0.09 * sky.ghi, 1)})
    sensors = ("ghi", {"id": "rear", "quantity": "poa", "plane": "back"})
    tables = replay({"sites": [site(*sensors, step="5min", planes={"back": {"tilt": 155, "azimuth": 0}})]}, frame)
    assert pages(tables.alerts) == [] and tables.readings.ok_final.all()


def test_a_slipped_shadow_band_beside_a_missing_beam_is_no_swap():
    frame, days = three(5), slice(at("2 00:00"), at("4 00:00"))
    frame.loc[days, "dhi"], frame.loc[days, "dni"] = frame.ghi[days] * 0.97, np.nan
    assert "swapped" not in set(run(frame).alerts.kind)


def test_a_pyrheliometer_that_is_off_the_sun_has_no_wrong_unit():
    frame, days = three(4), slice(at("2 00:00"), at("3 00:00"))
    frame.loc[days, "dni"] = frame.ghi[days] / 1000 * (frame.ghi[days] / frame.ghi.max()) + 0.01
    alerts = run(frame).alerts
    assert (alerts.sensor == "dni").any() and not (alerts.kind[alerts.raised > at("3 00:00")] == "units").any()


def test_mended_columns_leave_no_alert_on_a_plane_that_faces_south():
    scene = Scene((*STATION, "poa"), fault("swapped", "ghi", 0, 4), days=8, weather="clear")
    assert scene.pages == [(None, "swapped")] and scene.open == []


def test_a_first_day_of_a_few_hours_that_is_settled_again_has_each_row_once():
    scene = Scene(PLANT, fault("setup", onset=0), days=4, start="2024-12-01 20:00", weather="clear")
    assert scene.pages == [(None, "setup")] and scene.tables.final.revision.max() == 1
    assert not scene.tables.final.duplicated(["time", "channel"]).any()
    assert_every_reading_has_one_row(scene)


@pytest.mark.parametrize("sensors", [("ghi",), STATION])
def test_a_clock_five_hours_off_is_found_behind_its_symptoms_and_ends_them(sensors):
    scene = Scene(sensors, fault("clock", onset=3.4, size=300), days=8, weather="clear")
    assert [kind for _, kind in scene.open] == ["clock"] and scene.error("ghi", 5) < 1.5


def test_a_shift_that_the_longitudes_sign_would_give_says_so():
    """25° of longitude are 100 minutes."""
    simulation = Simulation(days=4, sensors=("ghi",), step=300, weather="clear", centre=(45, 12.5))
    mapping = simulation.fleet_mapping()
    mapping["sites"][0]["longitude"] = -12.5
    alert = replay(mapping, simulation.frame(SITE)).alerts.query("kind == 'clock'").iloc[-1]
    assert "minutes early" in alert.message and "`longitude` should be 12.5" in alert.action


@pytest.mark.parametrize("minutes", [60, -60])
def test_an_hourly_logger_an_hour_off_is_found_on_sunny_days(minutes):
    scene = Scene(PLANT, fault("clock", onset=2, until=10, size=minutes), days=15, step=3600, weather="clear")
    assert scene.pages == [(None, "clock")] and scene.evidence("clock")["minutes"] == minutes and scene.open == []


def test_only_the_sensor_that_goes_on_summer_time_is_moved():
    frame = three(2)[: at("1 14:00")]
    log = []
    for entry in entries(frame):
        ghi, lead = {"ghi": entry.values.pop("ghi")}, 3600 * (entry.time > at("1 02:00").timestamp())
        log += [Tick(entry.time + 5), entry, Reading(entry.site, entry.time + lead, ghi)]
    tables = stored([feed(FleetEngine(fleet(site("ghi", "dni", "dhi"))), log)])
    assert pages(tables["alerts"]) == [("ghi", "clock")]
    noon = by_time(tables["live"]).loc[at("1 12:00")].set_index("channel")
    assert noon.value.to_dict() == frame.loc[at("1 12:00")].to_dict()
    assert noon.source.to_dict() == {"ghi": "corrected", "dni": "measured", "dhi": "measured"}


def test_a_swap_that_is_mended_at_noon_raises_nothing_more():
    scene = Scene(STATION, fault("swapped", "ghi", 3, 6.5), days=10, weather="clear")
    assert scene.pages == [(None, "swapped")] and scene.open == []


def test_a_swap_is_found_beside_a_known_gain():
    scene = Scene(STATION, fault("gain", "ghi", 5, size=-15), fault("swapped", "dni", 15), days=18, weather="clear")
    assert scene.open == [("ghi", "gain"), (None, "swapped")] and scene.error("dni", 15) < 2


@pytest.mark.parametrize(
    ("sensors", "flaw"),
    [
        (PLANT, fault("gain", "ghi", 0, size=60)),
        (PLANT, fault("offset", "poa2", 0, size=80)),
        (STATION, fault("covered", "dhi", 0)),
        ((*STATION, "poa"), fault("soiling", "ghi", 0, size=3)),
    ],
)
def test_one_faulty_sensor_in_the_tropics_is_no_swap_and_no_wrong_latitude(sensors, flaw):
    flaw = Fault(flaw.kind, SITE, flaw.sensor, pd.Timestamp("2024-11-05", tz="UTC"), size=flaw.size)
    scene = Scene(sensors, flaw, days=15, step=900, start="2024-11-05", centre=(21, -158))
    assert scene.open and not {"swapped", "setup"} & {kind for _, kind in scene.pages}


def test_an_azimuth_that_is_a_little_off_is_one_alert_that_points_to_the_fleet_file():
    scene = Scene(PLANT, fault("setup", "poa", 0, size=30), step=600)
    assert scene.pages == scene.open == [(None, "disagreement")] and "`azimuth`" in scene.alert("disagreement").action
    assert scene.evidence("disagreement")["sensors"] == ["poa", "poa2"]


def test_the_longitudes_sign_is_found_even_while_closure_fails():
    faults = [fault("closure", "dhi", onset=0, size=150), fault("erratic", "dni", onset=0)]
    simulation = Simulation(days=4, sensors=STATION, step=300, centre=(40, 100), faults=faults)
    mapping = simulation.fleet_mapping()
    mapping["sites"][0]["longitude"] = -100
    alerts = replay(mapping, simulation.frame(SITE)).alerts
    assert "clock" not in set(alerts.kind) and "They fit 100." in alerts.query("kind == 'setup'").message.item()


def test_daylight_that_a_wrong_place_put_in_the_night_leaves_no_offset():
    simulation = Simulation(days=4, sensors=STATION, step=300, centre=(40, 100), weather="clear")
    mapping = simulation.fleet_mapping()
    mapping["sites"][0]["longitude"] = -100
    tables = replay(mapping, simulation.frame(SITE))
    assert list(tables.alerts.kind[tables.alerts.cleared.isna()]) == ["setup"]
    assert tables.health.offset.tail(3).abs().max() < 2
