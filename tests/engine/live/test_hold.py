"""Sensors that report on change, with `hold` and without."""

import numpy as np
import pandas as pd
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Reading, Tick
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, pages, run, seconds, site, stored, three
from tests.made_up import on_change

NOON = seconds("1 12:00")


def truth(days=3):
    frame = three(days)
    return frame.assign(temp_air=18 - 6 * np.cos(np.arange(len(frame)) * 2 * np.pi / 1440 - 0.7))


def changes(frame):
    sent = {name: on_change(frame[name], 0.3 if name == "temp_air" else 10) for name in frame}
    return pd.DataFrame(sent, frame.index).dropna(how="all")


def through(log, *sensors, **more):
    engine = FleetEngine(fleet(site(*sensors, **more)))
    return stored([feed(engine, log), engine.finish()])


def test_held_values_are_within_the_deadband_and_can_be_told_from_those_that_were_sent():
    true, sent = truth(), changes(truth())
    tables = run(sent, hold="12h")
    assert tables.alerts.empty and len(tables.readings) == sent.count().sum() and tables.readings.ok_final.all()
    for stage in (tables.live, tables.final):
        rows = by_time(stage, channel="ghi")
        lit = rows[true.ghi.reindex(rows.index) > 20]
        assert list(lit.source) == list(np.where(sent.ghi.reindex(lit.index).notna(), "measured", "held"))
        assert (lit.value - true.ghi).abs().max() < 10 and true.ghi[lit.index].between(lit.low, lit.high).all()
    daily = tables.daily[tables.daily.channel == "ghi"]
    assert daily.irradiation.iloc[0] == pytest.approx(true.ghi[:1440].sum() / 60, rel=0.005)
    assert daily.measured_share.min() > 0.999 and tables.health.availability.min() > 0.95


def test_changes_between_long_steps_count_for_as_long_as_they_stood():
    true = clear_days().ghi.mask(lambda ghi: (ghi.index > at("1 10:07")) & (ghi.index <= at("1 11:02")), 200.0)
    final = by_time(run(changes(true.to_frame()), step="15min", hold="3h").final)[at("1 06:00") : at("1 18:00")]
    assert (final.value - true.resample("15min", closed="right", label="right").mean()).abs().max() < 10


@pytest.mark.parametrize(("hold", "start"), [(None, "1 00:00"), (None, "1 09:00"), ("30min", "1 00:00")])
def test_without_enough_hold_one_alert_suggests_one_that_is_enough(hold, start):
    sent = changes(truth()[["ghi", "temp_air"]][at(start) :])
    (alert,) = run(sent, hold=hold).alerts.itertuples()
    assert (alert.severity == "warning") == (hold is None)
    suggested = alert.action.split("`hold: ")[1].split("`")[0]
    assert alert.kind == "silent" and pd.isna(alert.cleared) and run(sent, hold=suggested).alerts.empty


def test_setting_hold_clears_that_alert_and_a_real_outage_is_told_without_it():
    sent = changes(truth(2)[["ghi", "temp_air"]])
    engine = FleetEngine(fleet(site("ghi", "temp_air")), "data")
    feed(engine, entries(sent))
    assert len(engine.open_alerts()) == 1
    assert len(FleetEngine(fleet(site("ghi", "temp_air", hold="6h")), "data", engine.snapshot()).open_alerts()) == 0
    alerts = feed(engine, [Tick(seconds("5 03:00"))]).alerts.to_pandas()
    assert list(alerts.severity[alerts.raised > at("3 00:00")]) == ["critical"] and len(engine.open_alerts()) == 2
    feed(engine, entries(sent[: at("1 09:00")].shift(4, freq="D")[at("5 03:01") :]))
    assert engine.open_alerts()["severity"].to_pylist() == ["warning"]


def test_a_value_stands_for_hold_and_then_its_sensor_is_silent():
    tables = through([Reading("plant", NOON, {"temp_air": 20.0}), Tick(NOON + 3660)], "temp_air", hold="30min")
    assert list(tables["live"].source) == ["measured"] + ["held"] * 30 + ["persistence"] * 30
    assert pages(tables["alerts"]) == [(None, "silent")] and tables["alerts"].raised[0] == at("1 12:40")


def test_an_overcast_sky_and_a_dull_dawn_are_no_silence():
    dull = 0.25 * truth(3)[["ghi", "ghi"]].set_axis(["ghi", "dni"], axis=1) * [1, 0]
    sent = pd.DataFrame({name: on_change(dull[name], 30) for name in dull}, dull.index).dropna(how="all")
    assert run(sent, hold="12h").alerts.empty


def test_a_sensor_s_own_hold_comes_before_the_site_s():
    sensors = [{"id": "temp_air", "quantity": "temp_air", "hold": "0s"}, "pressure"]
    log = [Reading("plant", NOON, {"temp_air": 20.0, "pressure": 1000.0}), Tick(NOON + 100)]
    live = by_time(through(log, *sensors, hold="1h")["live"]).loc[at("1 12:01")]
    assert dict(zip(live.channel, live.source, strict=True)) == {"pressure": "held", "temp_air": "persistence"}


def test_sunshine_is_not_held_into_the_night_and_is_no_fault_of_the_sensor():
    sent = changes(truth(1)[["ghi"]][: at("1 15:00")])
    tables = through([*entries(sent), Tick(seconds("2 08:00"))], "ghi", hold="1d")
    assert by_time(tables["live"]).value[at("1 19:30") : at("2 04:00")].max() < 20
    assert pages(tables["alerts"]) == [(None, "silent")]


@pytest.mark.parametrize(("value", "heartbeat", "kind"), [(0.0, np.inf, "dead"), (512.5, 3, "stuck")])
def test_a_broken_sensor_is_still_found(value, heartbeat, kind):
    true = truth(1).ghi.mask(lambda ghi: ghi.index > at("1 10:00"), value)[: at("1 14:00")]
    sent = pd.DataFrame({"ghi": on_change(true, 10, heartbeat)}, true.index).dropna()
    assert pages(through([*entries(sent), Tick(seconds("1 14:00"))], "ghi", hold="6h")["alerts"]) == [("ghi", kind)]


@pytest.mark.parametrize(
    ("gauge", "values", "millimetres"),
    [({}, (0, 0.2, 0.2), 0.4), ({"cumulative": True}, (7, 7.2, 7.4), 0.4), ({"unit": "mm/h"}, (0, 6, 0), 2)],
)
def test_rain_is_counted_once_and_a_dry_gauge_is_not_silent(gauge, values, millimetres):
    frame = pd.DataFrame({"rain": values}, [at("1 10:00"), at("1 10:20"), at("1 10:40")])
    frame.loc[at("1 16:00")] = values[-1] * bool(gauge)
    tables = replay({"sites": [site({"id": "rain", "quantity": "rain", **gauge}, hold="1h")]}, frame)
    assert tables.final.value.sum() == pytest.approx(millimetres) and tables.alerts.empty


def test_a_late_change_is_held_from_its_own_time_on_every_day_that_it_reaches():
    log = [
        Reading("plant", seconds("1 22:00"), {"temp_air": 15.0}),
        Tick(seconds("2 02:00")),
        Reading("plant", seconds("2 02:00"), {"temp_air": 13.0}),
        Tick(seconds("3 03:00")),
        Reading("plant", seconds("1 23:00"), {"temp_air": 14.0}),
    ]
    tables = through(log, "temp_air", step="60min", hold="2d")
    assert list(tables["live"].value[:5]) == [15, 15, 15, 15, 13] and list(tables["final"].value[:5]) == [
        15,
        14,
        14,
        14,
        13,
    ]
    assert list(tables["readings"].value) == [15, 14, 13]


def test_snapshots_and_batches_change_nothing():
    sent = changes(truth(2)[["ghi", "temp_air"]])
    log = entries(sent.set_axis(sent.index + pd.to_timedelta(np.arange(len(sent)) * 7 % 50, unit="s")))
    plant = fleet(site("ghi", "temp_air", step="5min", hold="4h"))
    whole, engine, outputs = FleetEngine(plant, "data"), FleetEngine(plant, "data"), []
    for first in range(0, len(log), 61):
        outputs.append(feed(engine, log[first : first + 61]))
        engine = FleetEngine(plant, "data", engine.snapshot())
    expected = stored([feed(whole, log), whole.finish()])
    for name, table in stored([*outputs, engine.finish()]).items():
        pd.testing.assert_frame_equal(table, expected[name])
