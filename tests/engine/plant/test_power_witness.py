"""Inverters fill and watch a lone sensor, and their own troubles are never laid on it."""

import json

import numpy as np
import pandas as pd
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.tables import KEYS
from heliowatch.fleet.model import Fleet
from heliowatch.processors import flags
from tests.engine.made_up import by_time, entries, feed, pages, stored
from tests.engine.plant.plants import DAY, INVERTERS, START, days_of, error, fault, plant, run, served, without

LONE = ("poa", "temp_module", "temp_air", *INVERTERS)
POWERS = ["power", "power2", "power3", "power4"]


def days_after(alert, day):
    return (alert.raised - START) / DAY - day


def test_lost_days_are_filled_from_power_and_power_itself_never_is():
    fleet, frame = plant(*LONE, days=24, start="2024-06-01")
    days, names = days_of(frame), ["power", "power2", "power3", "power4"]
    lost, unpowered = (days > 12) & (days // 1 % 3 == 0), (days > 10.4) & (days < 10.5)
    tables = replay(fleet, without(without(frame, ["poa"], lost), names, unpowered))
    truth = frame.poa[lost & (frame.poa > 100) & (frame.power < 0.95 * frame.power.max())]
    for table in (tables.live, tables.final):
        rows, power = served(table, "poa:array", truth), by_time(table, channel="power:array")
        assert set(rows.source) == {"power"} and error(rows, truth) < 0.04
        assert truth.between(rows.low, rows.high).mean() > 0.88
        assert set(power.source) == {"measured", "missing"} and power.value[frame.index[unpowered]].isna().all()
        specific = frame[names][~unpowered].dropna().sum(axis=1) / 1000
        assert power.value[specific.index].to_numpy() == pytest.approx(specific, abs=1e-4)


def test_clipped_and_curtailed_power_is_flagged_and_taken_as_a_bound():
    fleet, frame = plant(*LONE, days=9, weather="clear", faults=[fault("curtailment", None, 6)], step=300)
    days = days_of(frame)
    tables = replay(fleet, without(frame, ["poa"], days > 7))
    truth = frame.poa[(days > 7) & (frame.poa > 600)]
    assert error(served(tables.live, "poa:array", truth), truth) < 0.15  # a plain ratio would be 60 % low
    assert (by_time(tables.readings, sensor="power").flags_final[truth.index] & flags.CAPPED).all()


def test_snow_on_the_modules_is_not_served_as_darkness():
    fleet, frame = plant(*LONE, days=8, weather="clear", faults=[fault("module_snow", None, 6)])
    days = days_of(frame)
    tables = replay(fleet, without(frame, ["poa"], days > 6.5))
    truth = frame.poa[(days > 6.5) & (frame.poa > 300)]
    assert served(tables.live, "poa:array", truth).value.sum() > 0.7 * truth.sum()
    assert by_time(tables.readings, sensor="power").flags_final[START + 6.45 * DAY :].iloc[0] & flags.LOW_OUTPUT


@pytest.mark.parametrize(("sensor", "size"), [("poa", 7), ("poa", -7), ("ghi", -12)])
def test_a_lone_sensor_s_step_is_named_and_put_right(sensor, size):
    fleet, frame = plant(sensor, *LONE[1:], days=38, faults=[fault("gain", sensor, 25, size=size)])
    tables, truth = replay(fleet, frame), frame[sensor][days_of(frame) > 36] / (1 + size / 100)
    rows = served(tables.live, "poa:array" if sensor == "poa" else sensor, truth)
    assert rows.value.sum() == pytest.approx(truth.sum(), rel=0.025)
    alert = next(tables.alerts.query("severity != 'info'").itertuples())
    assert pages(tables.alerts) == [(sensor, "gain")] and days_after(alert, 25) <= 10
    evidence = json.loads(alert.evidence)
    assert evidence["percent"] == pytest.approx(size, abs=2) and "the inverters" in evidence["references"]


def test_its_soiling_is_named():
    tables = run(*LONE, days=62, faults=[fault("soiling", "poa", 25, size=0.3)])
    assert pages(tables.alerts) == [("poa", "soiling")]


def test_a_covered_sensor_is_found_by_power_within_hours():
    tables = run(*LONE, days=6, weather="clear", faults=[fault("covered", "poa", 5)])
    assert pages(tables.alerts) == [("poa", "covered")] and days_after(tables.alerts.iloc[-1], 5) < 0.5


def test_the_plant_s_own_troubles_raise_nothing():
    troubles = [("module_soiling", 5, 55), ("curtailment", 18, 28), ("outage", 33, 37), ("module_snow", 42, 46)]
    assert pages(run(*LONE, days=62, faults=[fault(kind, None, *days) for kind, *days in troubles]).alerts) == []


def test_a_step_on_the_day_of_a_logged_wash_is_the_modules():
    fleet, frame = plant(*LONE, days=36)
    frame.loc[days_of(frame) < 25, ["power", "power2", "power3", "power4"]] *= 0.93
    washed = [{"site": "synthetic-1", "time": (START + 25 * DAY).isoformat(), "event": "cleaned"}]
    assert pages(replay(fleet, frame, events=washed).alerts) == []


def test_a_lost_string_and_a_dead_inverter_are_output_alerts_that_clear():
    faults = [fault("lost_string", "power2", 8, 16, size=15), fault("dead_inverter", "power4", 10, 13)]
    tables = run(*LONE, days=20, faults=faults, weather="clear")
    alerts = tables.alerts.query("severity != 'info'").set_index("sensor")
    assert sorted(pages(tables.alerts)) == [("power2", "output"), ("power4", "output")]
    assert days_after(alerts.loc["power2"], 8) < 3.1 and days_after(alerts.loc["power4"], 10) < 1.1
    assert [json.loads(alerts.evidence[name])["percent"] for name in ("power2", "power4")] == pytest.approx(
        [-15, -100], abs=2
    )
    assert alerts.cleared["power2"] < START + 17.1 * DAY and alerts.cleared["power4"] < START + 14.1 * DAY
    health = tables.health.query("sensor == 'power2'").reset_index()
    assert health.bias[12] == pytest.approx(-15, abs=2) and health.state[12] == "output"


def test_inverters_that_fail_together_are_one_alert():
    fleet, frame = plant("poa", *["power@250"] * 12, days=6, weather="clear")
    tripped = [f"power{n}" for n in range(2, 9)]
    frame.loc[days_of(frame) > 4, tripped] *= 0
    alerts = replay(fleet, frame).alerts.query("severity != 'info'")
    assert pages(alerts) == [(None, "output")] and json.loads(alerts.evidence.iloc[0])["sensors"] == tripped


def test_watts_taken_for_kilowatts_are_one_range_alert():
    fleet, frame = plant(*LONE, days=2)
    frame[["power", "power2", "power3", "power4"]] *= 1000
    tables = replay(fleet, frame)
    assert pages(tables.alerts) == [(None, "range")] and tables.daily.pr.isna().all()


def test_an_inverter_is_silent_by_day_but_may_sleep_at_night():
    tables = run(*LONE, days=3, weather="clear", faults=[fault("silent", "power3", 1.4, 1.6)])
    assert pages(tables.alerts) == [("power3", "silent")]


@pytest.mark.parametrize(
    ("moved", "wanted"),
    [(POWERS, (None, "warning")), (["poa"], ("poa", "critical")), (["poa", *POWERS], (None, "critical"))],
    ids=["the inverters", "the sensor", "both"],
)
def test_summer_time_on_one_logger_or_both_is_one_clock_alert(moved, wanted):
    fleet, frame = plant("poa", *INVERTERS, days=20)
    summer = (days_of(frame) > 10) & (days_of(frame) < 16)
    frame.loc[summer, moved] = frame[moved].shift(4)[summer]
    (alert,) = replay(fleet, frame).alerts.replace({np.nan: None}).itertuples()
    assert (alert.kind, alert.sensor, alert.severity) == ("clock", *wanted)
    assert json.loads(alert.evidence)["minutes"] == 60 and 16 < (alert.cleared - START) / DAY < 20


def test_inverters_that_report_less_often_are_not_silent_and_have_their_ratio():
    fleet, frame = plant("poa", *INVERTERS, days=4, step=60, start="2024-06-12")
    lit = frame[frame.poa >= 20]
    wanted = lit[POWERS].sum(axis=None) / lit.poa.sum()  # of 1,000 kWp
    frame[POWERS] = frame[POWERS].rolling(15).mean()
    tables = replay(fleet, without(frame, POWERS, frame.index.minute % 15 > 0))
    days = tables.daily.dropna(subset="pr")
    assert len(days) == 4 and days.final_yield.sum() / days.reference_yield.sum() == pytest.approx(wanted, rel=0.01)
    assert (tables.alerts.raised < frame.index[0] + DAY).all()


def test_inverters_alone_serve_their_plane():
    fleet, frame = plant("poa", *INVERTERS, days=3, weather="clear")
    del fleet["sites"][0]["sensors"][0]
    tables, truth = replay(fleet, frame.drop(columns="poa")), frame.poa[frame.poa > 200]
    rows = served(tables.live, "poa:array", truth)
    assert pages(tables.alerts) == [] and error(rows, truth) < 0.12 and truth.between(rows.low, rows.high).mean() > 0.9
    assert (tables.daily.pr_measured_share == 0).all()


def test_the_daily_performance_ratio_is_the_standard_s():
    fleet, frame = plant(*LONE, days=2, weather="clear")
    row, lit = replay(fleet, frame).daily.iloc[1], frame[(days_of(frame) > 1) & (frame.poa >= 20)]
    specific = lit[POWERS].sum(axis=1) / 1000
    suns, heat = lit.poa / 1000, 1 - 0.004 * (lit.temp_module - 25)
    assert (row.final_yield, row.pr) == pytest.approx((specific.sum() / 4, specific.sum() / suns.sum()), rel=2e-3)
    assert row.pr_corrected == pytest.approx(specific.sum() / (suns * heat).sum(), rel=5e-3)
    assert row.pr_low < row.pr < row.pr_high and row.pr_measured_share == 1


def restarted(fleets, log):
    """The log in as many parts as there are fleets, each from the snapshot of the one before."""
    made, chunks = [], None
    for fleet, part in zip(fleets, np.array_split(np.arange(len(log)), len(fleets)), strict=True):
        engine = FleetEngine(Fleet.model_validate(fleet), "data", chunks)
        made.append(feed(engine, log[part[0] : part[-1] + 1]))
        chunks = engine.snapshot()
    return stored([*made, engine.finish()])


def test_restarts_change_no_row():
    faults = [fault("silent", name, 5.3, 6.5) for name in ("poa", "poa_rear", "rhi")] + [
        fault("lost_string", "power", 4)
    ]
    fleet, frame = plant("poa@reference_cell", "ghi", "poa_rear", "rhi", *LONE[1:], days=9, faults=faults)
    log = entries(frame, "synthetic-1")
    whole, cut = restarted([fleet], log), restarted([fleet] * 7, log)
    assert "power" in set(whole["live"].source) and "output" in set(whole["alerts"].kind)
    for name in KEYS:
        pd.testing.assert_frame_equal(cut[name], whole[name], check_exact=True, obj=name)


def test_a_capacity_that_is_put_right_raises_nothing():
    fleet, frame = plant(*LONE, days=16, weather="clear")
    mistaken = json.loads(json.dumps(fleet))
    mistaken["sites"][0]["sensors"][-1]["capacity"] = 200
    assert pages(restarted([mistaken, fleet], entries(frame, "synthetic-1"))["alerts"]) == []
