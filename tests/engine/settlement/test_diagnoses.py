"""Slow faults in a synthetic fleet: each is named, sized and dated, and sound sensors are left alone."""

import json

import numpy as np
import pandas as pd
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Event
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, pages, run, seconds, site, stored

SITE, TRIPLETS = "synthetic-1", ("ghi", "ghi", "ghi")


def simulate(*faults, sensors=TRIPLETS, days=20, step=300, **more):
    simulation = Simulation(days=days, sensors=sensors, faults=faults, step=step, **more)
    return replay(simulation.fleet, {name: simulation.frame(name) for name in simulation.ids})


@pytest.mark.parametrize(
    ("kind", "size", "direction", "evidence", "tolerance"),
    [
        ("gain", -5, None, {"percent": -5}, 0.8),
        ("gain", 8, None, {"percent": 8}, 0.8),
        ("soiling", 0.5, None, {"percent_a_day": -0.5}, 0.12),
        ("tilt", 4, 90, {"degrees": 4}, 1.2),
        ("tilt", 4, 270, {"towards": 270}, 25),
        ("clock", 15, None, {"minutes": 15}, 0),
        ("shading", 14, 150, {"azimuth": 150}, 7),
    ],
)
def test_a_fault_among_twins_is_named_and_sized(kind, size, direction, evidence, tolerance):
    alerts = simulate(Fault(kind, SITE, "ghi2", "2024-06-09", size=size, direction=direction)).alerts
    assert {sensor for sensor, _ in pages(alerts)} == {"ghi2"}
    (alert,) = alerts[alerts.cleared.isna() & (alerts.severity != "info")].itertuples()
    assert alert.kind == kind and "ghi2" in alert.message and alert.action
    assert {name: json.loads(alert.evidence)[name] for name in evidence} == pytest.approx(evidence, abs=tolerance)
    assert kind == "shading" or abs(alert.since - at("9 00:00")) <= pd.Timedelta("2D")


def test_an_erratic_sensor_is_found_within_two_hours():
    frame = pd.DataFrame({f"ghi{n}": noisy(clear_days().ghi, n) for n in range(3)})
    frame.loc[at("1 09:00") :: 7, "ghi1"] *= 0.4
    tables = run(frame)
    assert pages(tables.alerts) == [("ghi1", "erratic")] and tables.alerts.raised.iloc[0] < at("1 11:00")
    assert by_time(tables.live).value.to_numpy() == pytest.approx(clear_days().ghi.to_numpy(), abs=2)


def test_a_shadow_is_masked_live_while_the_sensor_stays_in_use():
    sky = clear_days(8)
    shadow = sky.azimuth.between(140, 150)
    tables = run(noisy(sky.ghi.mask(shadow, sky.dhi)).to_frame())
    assert pages(tables.alerts) == [("ghi", "shading")]
    last = by_time(tables.readings)[at("8 00:00") :]
    assert (last.ok != shadow[last.index]).all()
    assert by_time(tables.live).value[last.index].to_numpy() == pytest.approx(sky.ghi[last.index].to_numpy(), abs=60)


def test_a_fault_among_neighbours_is_named():
    fault = Fault("gain", "synthetic-2", "ghi", "2024-06-15", size=-12)
    alerts = simulate(fault, sites=4, sensors=("ghi",), days=28, step=900).alerts
    assert pages(alerts) == [("ghi", "gain")] and alerts.site[alerts.kind == "gain"].iloc[0] == "synthetic-2"


def test_two_sensors_with_no_third_source_only_disagree():
    alerts = simulate(
        Fault("gain", SITE, "ghi2", "2024-06-09", size=-6), sensors=("ghi", "ghi"), weather="overcast"
    ).alerts
    assert pages(alerts) == [(None, "disagreement")]


def test_of_two_sensors_the_clear_sky_picks_the_one_that_changed():
    frame = pd.DataFrame({f"ghi{n}": noisy(clear_days(16, 10).ghi, n) for n in range(2)})
    frame.loc[at("9 00:00") :, "ghi0"] *= 0.85
    alerts = run(frame, step="10min").alerts
    assert pages(alerts[alerts.cleared.isna()]) == [("ghi0", "gain")]


def test_a_sensor_that_was_low_from_the_start_is_found():
    frame = pd.DataFrame(
        {f"ghi{n}": noisy(clear_days(3, 10).ghi * gain, n) for n, gain in enumerate((1, 1.005, 0.96, 0.995))}
    )
    tables = run(frame, step="10min")
    assert pages(tables.alerts) == [("ghi2", "gain")]
    health = tables.health.groupby("sensor").last()
    assert health.bias.ghi2 == pytest.approx(-4, abs=0.5) and health.u95.ghi2 > health.u95.ghi0
    assert (health.state.ghi2, health.kept.ghi2, health.availability.ghi2) == ("gain", 0, 1)


def test_a_drift_slower_than_the_window_is_not_learned_as_normal():
    sky = clear_days(160, 60).ghi
    frame = pd.DataFrame({f"ghi{n}": noisy(sky, n) for n in range(3)})
    frame["ghi1"] *= 1 - 0.0003 * np.arange(len(sky)) / 24
    assert {sensor for sensor, _ in pages(run(frame, step="60min").alerts)} == {"ghi1"}


def test_a_dirty_pyrheliometer_is_found_by_elimination():
    fault = Fault("gain", SITE, "dni", "2024-06-16", size=-8)
    alerts = simulate(fault, sensors=("ghi", "dni", "dhi"), days=34).alerts
    assert pages(alerts[alerts.cleared.isna()]) == [("dni", "gain")]


def test_a_fault_is_dated_back_and_its_days_are_settled_again():
    sky = clear_days(9, 10).ghi
    frame = pd.DataFrame({f"ghi{n}": noisy(sky, n) for n in range(3)})
    frame.loc[at("6 00:00") :, "ghi1"] *= 0.94
    tables = run(frame, step="10min", harmonize="averaging")
    first = by_time(tables.readings, sensor="ghi1").loc[at("6 12:00")]
    assert first.ok and not first.ok_final
    final = by_time(tables.final)
    assert final.loc[at("6 12:00")].revision == 1 and final.loc[at("5 12:00")].revision == 0
    assert final.value[at("6 12:00")] == pytest.approx(sky[at("6 12:00")], abs=1)
    assert not by_time(tables.readings, sensor="ghi1").ok[at("9 00:00") :].any()


def soiled(cleaned_on):
    sky = clear_days(24, 10).ghi
    frame = pd.DataFrame({f"ghi{n}": noisy(sky, n) for n in range(3)})
    days = ((sky.index - at("6 00:00")) / pd.Timedelta("1D")).to_numpy()
    frame["ghi1"] *= np.where(sky.index < at(cleaned_on), 1 - 0.006 * days.clip(0), 1)
    return frame


def test_soiling_is_confirmed_by_recovery_after_rain():
    frame = soiled("19 02:00").assign(rain=0.0)
    frame.loc[at("19 01:00") : at("19 01:50"), "rain"] = 1.5
    (alert,) = run(frame, step="10min").alerts.itertuples()
    assert alert.kind == "soiling" and "after 9 mm of rain" in alert.message and alert.cleared < at("22 00:00")


def with_event(frame, event):
    engine, log = FleetEngine(fleet(site(*frame, step="10min")), "data"), entries(frame)
    place = sum(entry.time <= event.time for entry in log)
    return stored([feed(engine, [*log[:place], event, *log[place:]]), engine.finish()])


def test_soiling_is_confirmed_by_a_cleaning():
    alerts = with_event(soiled("19 02:00"), Event("plant", seconds("19 02:00"), "cleaned", "ghi1"))["alerts"]
    assert len(alerts) == 1 and "after a cleaning" in alerts.message[0]


@pytest.mark.parametrize("event", ["recalibrated", "replaced"])
def test_a_new_calibration_clears_the_alert_and_restarts_learning(event):
    frame = soiled("19 02:00")
    frame.loc[at("19 02:00") :, "ghi1"] *= 1.02
    tables = with_event(frame, Event("plant", seconds("19 02:00"), event, "ghi1"))
    assert list(tables["alerts"].cleared) == [at("19 02:00")]
    assert by_time(tables["readings"], sensor="ghi1").ok[at("19 02:10") :].all()


def test_maintenance_masks_readings_and_holds_alerts():
    frame = noisy(clear_days(1, 10).ghi).to_frame()
    frame[at("1 09:10") : at("1 11:00")], frame[at("1 11:10") : at("1 12:00")] = 0, np.nan
    tables = with_event(frame, Event("plant", seconds("1 09:00"), "maintenance", None, seconds("1 12:00")))
    readings = by_time(tables["readings"])
    assert tables["alerts"].empty and list(tables["health"].state) == ["maintenance"]
    assert list(readings.index[~readings.ok]) == list(frame[at("1 09:10") : at("1 11:00")].index)


def test_an_acknowledgement_is_recorded():
    frame = noisy(clear_days(1, 10).ghi).to_frame()
    frame[at("1 09:00") :] = 0
    alerts = with_event(frame, Event("plant", seconds("1 12:00"), "acknowledged", "ghi"))["alerts"]
    assert list(alerts.acknowledged) == [at("1 12:00")] and alerts.cleared.isna().all()


@pytest.mark.parametrize(("count", "alerts"), [(3, [("temp_air1", "offset")]), (2, [(None, "disagreement")])])
def test_thermometers_are_compared_with_their_twins(count, alerts):
    index = clear_days(5, 10).index
    frame = pd.DataFrame({f"temp_air{n}": noisy(pd.Series(20.0, index), n) for n in range(count)})
    frame.loc[at("3 00:00") :, "temp_air1"] += 3
    assert pages(run(frame, step="10min").alerts) == alerts


def test_a_pv_tracker_out_of_place_is_named_and_its_poa_is_kept():
    fault = Fault("tracker", SITE, None, "2024-06-02T06:00")
    tables = simulate(fault, sensors=("ghi", "poa", "poa", "tracker_angle"), days=3, weather="clear")
    assert pages(tables.alerts) == [("tracker_angle", "tracker")] and tables.readings.ok.mean() > 0.999


def test_without_an_angle_sensor_a_stalled_tracker_shows_in_its_poa():
    simulation = Simulation(days=3, sensors=("ghi", "poa", "tracker_angle"), weather="clear", step=300)
    frame, mapping = simulation.frame(SITE).drop(columns="tracker_angle"), simulation.fleet_mapping()
    frame.loc[at("3 00:00") :, "poa"] = noisy(frame.ghi[at("3 00:00") :])
    mapping["sites"][0]["sensors"].pop()
    del mapping["sites"][0]["planes"]["array"]["angle_sensor"]
    assert pages(replay(mapping, frame).alerts) == [("poa", "tracker")]


@pytest.mark.parametrize("step", [60, 900, 3600])
@pytest.mark.parametrize("centre", [(-33.0, 151.0), (1.0, -70.0), (78.0, 15.0), (-78.0, 166.0), (35.0, -179.0)])
def test_a_sound_site_raises_nothing_from_its_first_hour(centre, step):
    sensors = ("ghi", "ghi", "dni", "dhi", "poa", "temp_air", "wind_speed")
    tables = simulate(sensors=sensors, days=4 if step == 60 else 12, step=step, centre=centre)
    assert pages(tables.alerts) == [] and tables.readings.ok.mean() > 0.995
    assert tables.live.value.notna().mean() > 0.999 and tables.final.value.notna().mean() > 0.999


@pytest.mark.parametrize("minutes", [2, 3, 4, 5, 6, 10, 12, 20, 30])
def test_every_step_copes_with_a_day_that_has_no_night(minutes):
    tables = simulate(sensors=("ghi", "ghi", "dni", "dhi"), days=3, step=60 * minutes, centre=(89.0, 10.0))
    assert pages(tables.alerts) == [] and tables.health.bias.abs().max() < 5


def test_dni_on_the_ghi_input_is_out_of_range_rather_than_in_another_unit():
    sky = clear_days(2, latitude=-47.0)
    assert pages(run(noisy(sky.dni).to_frame("ghi"), latitude=-47.0).alerts) == [("ghi", "range")]
