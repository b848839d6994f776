"""Alerts remember their relapses, share their causes, and keep their words true."""

import json

import numpy as np
import pandas as pd
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Event, Tick
from tests.engine.made_up import (
    at,
    by_time,
    clear_days,
    entries,
    feed,
    fleet,
    noisy,
    one,
    pages,
    run,
    site,
    stored,
    three,
)
from tests.engine.settlement.scenes import PLANT, SITE, Scene, day, fault


def test_a_loose_wire_is_one_alert_that_clears_after_its_repair():
    scene = Scene(("ghi", "ghi"), fault("intermittent", "ghi", 3, 25), days=50)
    assert scene.pages == [("ghi", "dead"), ("ghi", "dead"), ("ghi", "intermittent")] and scene.open == []
    assert scene.evidence("intermittent")["times"] > 20 and day(44) < scene.alert("intermittent").cleared < day(48)
    assert scene.error("ghi", 3) < 1.5 and by_time(scene.tables.readings, sensor="ghi").ok[day(30) :].all()


def test_an_open_input_is_named_and_its_twin_is_left_alone():
    scene = Scene(PLANT, fault("floating", "poa", 3, 15), days=40)
    assert {sensor for sensor, _ in scene.pages} == {"poa"} and scene.pages[-1] == ("poa", "floating")
    assert len(scene.pages) <= 4 and scene.alert("floating").raised < day(4.2) and scene.open == []
    assert scene.error("poa2", 3) < 1.5 and by_time(scene.tables.readings, sensor="poa").ok[day(19.1) :].all()


def test_holes_at_midnight_page_nobody():
    frame = three(10)
    assert run(frame[~((frame.index.hour == 0) & (frame.index.minute < 20))]).alerts.empty


def test_sensors_that_go_quiet_together_are_one_alert():
    frame = three().assign(temp_air=lambda frame: noisy(0 * frame.ghi + 20))
    frame.loc[at("1 09:00") : at("1 11:00"), ["ghi", "dni"]] = frame.loc[at("1 09:05") : at("1 13:00"), "dhi"] = np.nan
    (alert,) = run(frame).alerts.itertuples()
    assert (alert.kind, alert.cleared) == ("silent", at("1 13:30")) and pd.isna(alert.sensor)
    assert json.loads(alert.evidence)["sensors"] == ["dhi"] and alert.message.startswith("dhi has sent nothing")


def test_a_link_that_keeps_dropping_is_intermittent_and_a_long_outage_is_still_told():
    frame = one(8)
    frame[(frame.index.hour % 4 == 1) & (frame.index < at("5 00:00"))] = frame[at("6 08:00") : at("7 12:00")] = np.nan
    kinds = [kind for _, kind in pages(run(frame).alerts)]
    assert kinds == ["silent", "silent", "intermittent", "silent"]


@pytest.mark.parametrize("names", [["ghi", "dni", "dhi"], ["ghi", "ghi2"]])
def test_sensors_that_come_back_and_agree_are_served_at_once(names):
    frame = three().assign(ghi2=lambda frame: frame.ghi + 2)[names]
    frame[at("1 09:00") : at("1 10:00")] = 0
    live = by_time(run(frame).live, channel="ghi")
    assert live.source[at("1 10:00")] != "measured" and set(live.source[at("1 10:01") :]) == {"measured"}


def test_a_lone_sensor_that_comes_back_must_still_prove_itself():
    frame = one()
    frame[at("1 09:00") : at("1 10:00")] = 0
    assert by_time(run(frame).live).source[at("1 10:30")] != "measured"


@pytest.mark.parametrize("ceiling", [700, 767])
def test_a_sensor_at_the_end_of_its_range_is_one_alert_that_names_it(ceiling):
    truth = one(6)
    tables = run(truth.clip(upper=ceiling))
    assert pages(tables.alerts) == [("ghi", "range")] and f"{ceiling} W/m²" in tables.alerts.message[0]
    served = by_time(tables.final).value[truth.ghi > ceiling + 1][at("2 00:00") :]
    assert served.min() >= ceiling and (served - truth.ghi).abs().mean() < (truth.ghi - ceiling)[served.index].mean()


def test_a_flat_noon_on_a_round_number_is_no_ceiling():
    sky = clear_days(3, 5).ghi
    assert run((sky * 900.2 / sky.max()).round().to_frame(), step="5min").alerts.empty


def test_snow_on_ghi_is_rejected_with_dhi_missing():
    frame, hours = three()[["ghi", "dni"]], slice(at("1 07:00"), at("1 08:00"))
    frame.loc[hours, "ghi"] *= 0.3
    tables = run(frame)
    kept = by_time(tables.readings)[hours].groupby("sensor", observed=True).ok.mean()
    assert kept.ghi < 0.05 and kept.dni == 1
    assert by_time(tables.live, channel="ghi").value[at("1 07:30")] == pytest.approx(
        clear_days().ghi[at("1 07:30")], rel=0.1
    )


def test_a_beam_that_freezes_under_cloud_is_blamed_and_ghi_is_kept():
    frame, hours = three(), slice(at("1 11:00"), at("1 11:12"))
    frame.loc[hours, "dni"] = frame.dni[at("1 10:55") : at("1 11:00")].iloc[0]
    frame.loc[at("1 10:55") : at("1 11:00"), "dni"] = frame.dni[at("1 11:00")]
    frame.loc[hours, "ghi"], frame.loc[hours, "dhi"] = noisy(frame.ghi[hours] / 4), noisy(frame.ghi[hours] / 4, 1)
    assert by_time(run(frame).readings, sensor="ghi").ok[hours].all()


def test_whole_hectopascals_are_not_stuck_in_a_day_of_still_air():
    index = clear_days(6, 10).index
    pressure = np.r_[np.linspace(995, 1000, 144).round(1), np.linspace(1000, 1020, 144).round(), np.full(576, 1020.0)]
    alerts = run(pd.DataFrame({"pressure": pressure}, index), step="10min").alerts
    assert pages(alerts) == [("pressure", "stuck")] and alerts.raised[0] - alerts.since[0] > pd.Timedelta("47h")


def test_a_rain_total_that_dips_and_returns_is_no_rain_in_the_end():
    totals = pd.Series(23.0, clear_days(1, 10).index)
    totals.iloc[[40, 90]] = 9.8, 0.4
    config = site({"id": "rain", "quantity": "rain", "cumulative": True}, step="10min")
    assert replay({"sites": [config]}, totals.to_frame("rain")).final.value.sum() == 0


def test_a_logger_that_is_always_late_feeds_the_estimate_and_is_told_what_to_set():
    frame = one()[at("1 06:00") : at("1 14:00")]
    frame[at("1 10:00") :] *= 0.4
    log = [each for entry in entries(frame) for each in (Tick(entry.time + 45), entry)]
    tables = stored([feed(FleetEngine(fleet(site("ghi"))), log)])
    assert pages(tables["alerts"]) == [(None, "late")] and "`latency: 1min`" in tables["alerts"].action[0]
    live = by_time(tables["live"])[at("1 10:30") :]
    off = (live.value - frame.ghi).abs() / live.clear_sky  # 0.6 if only the first reading persisted
    assert set(live.source) == {"persistence"} and off.max() < 0.1
    on_time = stored([feed(FleetEngine(fleet(site("ghi", latency="1min"))), log)])
    assert on_time["alerts"].empty and set(on_time["live"].source) == {"measured"}


def test_the_simulator_sends_a_late_sensor_late():
    scene = Scene(("ghi", "temp_air"), fault("late", "temp_air", onset=0.25), days=0.5, step=60)
    tables = stored([feed(FleetEngine(scene.simulation.fleet, "data"), scene.simulation.entries())])
    (alert,) = tables["alerts"].itertuples()
    assert alert.kind == "late" and json.loads(alert.evidence)["sensors"] == ["temp_air"]
    air = by_time(tables["live"], channel="temp_air").value
    assert (air - scene.frame.temp_air).abs().max() < 0.5


def test_a_sensor_that_is_always_late_is_checked_at_the_days_end():
    faults = fault("late", "ghi", onset=0, size=600), fault("dead", "ghi", onset=1.4)
    simulation = Scene(PLANT, *faults, days=2.2).simulation
    tables = stored([feed(FleetEngine(simulation.fleet, "data"), simulation.entries())])
    assert pages(tables["alerts"]) == [(None, "late"), ("ghi", "dead")]


def test_a_new_sensor_does_not_inherit_the_old_ones_relapses():
    simulation = Scene(PLANT, fault("intermittent", "ghi", 1, 4), fault("dead", "ghi", 6.4, 6.6), days=7).simulation
    log, time = list(simulation.entries()), int(day(4.2).timestamp())
    log.insert(sum(entry.time <= time for entry in log), Event(SITE, time, "replaced", "ghi"))
    alerts = stored([feed(FleetEngine(simulation.fleet, "data"), log)])["alerts"]
    assert pages(alerts[alerts.raised > day(4.2)]) == [("ghi", "dead")] and alerts.cleared.notna().all()


def test_a_site_that_ends_before_its_fleet_is_silent():
    frames = {"early": one(3), "whole": one(6)}
    tables = replay({"sites": [site("ghi", id=name, neighbours=[]) for name in frames]}, frames)
    (alert,) = tables.alerts.itertuples()
    assert (alert.site, alert.kind) == ("early", "silent") and pd.isna(alert.cleared)
    assert list(tables.health.query("site == 'early'").availability) == [1, 1, 1, 0, 0, 0]


def test_a_dead_sensor_is_not_said_to_have_been_shaded_since():
    scene = Scene(("ghi",) * 2, fault("shading", "ghi", 0), fault("dead", "ghi", 6), days=24, weather="clear")
    assert int(scene.alert("shading").message.split(" UTC on ")[1].split()[0]) <= 6


def test_a_tracker_that_is_back_is_said_to_be():
    scene = Scene(("ghi", "poa", "tracker_angle"), fault("tracker", None, 1, 2), days=4.1, weather="clear")
    alert = scene.alert("tracker")
    assert pd.isna(alert.cleared) and "on 2 June. By the end of" in alert.message and "reads" not in alert.message
