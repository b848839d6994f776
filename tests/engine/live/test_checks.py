"""Readings that have misled other tools, each with its right result."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch import InputError, describe_flags, replay
from tests.engine.made_up import at, by_time, clear_days, noisy, one, pages, run, site, three


def test_a_clear_day_passes_whole():
    tables = run(three())
    assert tables.readings.ok.all() and tables.readings.ok_final.all() and tables.alerts.empty
    day = tables.daily.set_index("channel").loc["ghi"]
    assert day.irradiation == pytest.approx(clear_days().ghi.sum() / 60, rel=0.001)
    assert (day.measured_share, day.method) == (1, "measured") and day.clear_share > 0.8


def test_stamps_without_an_offset_are_refused():
    with pytest.raises(InputError, match="timezone"):
        run(one().tz_localize(None))


@pytest.mark.parametrize("marker", [-99999, -9999, -7999, 7999, np.inf, np.nan])
def test_a_missing_marker_is_no_range_fault(marker):
    frame = three()
    frame.loc[at("1 10:00") : at("1 11:00"), "dhi"] = marker
    tables = run(frame)
    assert pages(tables.alerts) == [("dhi", "silent")]
    assert by_time(tables.readings, sensor="dhi")[at("1 10:00") : at("1 11:00")].empty


@pytest.mark.parametrize("latitude", [45.0, 0.0, -60.0, 80.0])
def test_zeros_at_night_and_a_flat_noon_are_not_stuck(latitude):
    tables = run(clear_days(2, latitude=latitude)[["ghi", "dni", "dhi"]].round(), latitude=latitude)
    assert tables.readings.ok_final.all() and tables.alerts.empty


def test_repeats_are_marked_live_once_known_and_whole_at_settlement():
    frame = one()
    frame.loc[at("1 09:00") : at("1 10:00"), "ghi"] = frame.ghi[at("1 09:00")]
    tables = run(frame)
    readings = by_time(tables.readings)
    assert readings.ok[: at("1 09:14")].all() and not readings.ok[at("1 09:15") : at("1 10:00")].any()
    assert list(readings.index[~readings.ok_final]) == list(frame[at("1 09:01") : at("1 10:00")].index)
    alert = tables.alerts.iloc[0]
    assert (alert.kind, alert.since, alert.raised, alert.cleared) == (
        "stuck",
        at("1 09:01"),
        at("1 09:15"),
        at("1 11:00"),
    )


def test_cloud_enhancement_is_valid():
    frame = one()
    frame.loc[at("1 11:10") : at("1 11:14"), "ghi"] = [1100, 1250, 1248, 1190, 1000]
    assert run(frame).readings.ok.all()


def test_outside_its_domain_closure_is_untested_rather_than_failed():
    frame = three()
    frame.loc[at("1 12:00")] = [20, 0, 10]
    reading = by_time(run(frame).readings, sensor="ghi").loc[at("1 12:00")]
    names = describe_flags(reading["flags"])
    assert reading.ok and "untested_closure" in names and "closure" not in names


@pytest.mark.parametrize(("name", "factor"), [("ghi", 0), ("ghi", 0.7), ("dni", 0.6), ("dhi", 0.05)])
def test_when_closure_fails_only_the_guilty_component_is_rejected(name, factor):
    truth, hours = three(), slice(at("1 11:00"), at("1 13:00"))
    frame = truth.copy()
    frame.loc[hours, name] *= factor
    tables = run(frame)
    kept = by_time(tables.readings)[hours].groupby("sensor", observed=True).ok.mean()
    assert kept[name] < 0.02 and (kept.drop(name) == 1).all()
    assert {sensor for sensor, _ in pages(tables.alerts)} == {name}
    served = by_time(tables.live, channel=name)[at("1 11:05") : at("1 13:00")]
    assert (served.source == "closure").all()
    assert served.value.to_numpy() == pytest.approx(truth[name][served.index].to_numpy(), abs=3)


def test_a_tracker_may_read_twice_the_horizontal():
    sky = clear_days()
    turned = pvlib.tracking.singleaxis(sky.zenith, sky.azimuth, 0, 180, 60, backtrack=False)
    poa = pvlib.irradiance.get_total_irradiance(
        turned.surface_tilt, turned.surface_azimuth, sky.zenith, sky.azimuth, sky.dni, sky.ghi, sky.dhi
    ).poa_global.fillna(0)
    assert (poa / sky.ghi)[sky.zenith.between(69, 71)].min() > 2
    plant = site("ghi", {"id": "poa", "quantity": "poa", "plane": "rows"}, planes={"rows": {"axis_azimuth": 180}})
    tables = replay({"sites": [plant]}, pd.DataFrame({"ghi": noisy(sky.ghi), "poa": noisy(poa, 1)}))
    assert tables.readings.ok.all() and tables.alerts.empty


def test_a_filled_gap_keeps_the_raw_value_and_names_its_source():
    frame = one()
    frame.loc[at("1 10:00"), "ghi"] = 5000
    tables = run(frame)
    reading = by_time(tables.readings).loc[at("1 10:00")]
    assert (reading.value, reading.ok, reading.ok_final) == (5000, False, False)
    for stage, source in ((tables.live, "persistence"), (tables.final, "interpolation")):
        row = by_time(stage).loc[at("1 10:00")]
        assert row.source == source and row.value == pytest.approx(clear_days().ghi[at("1 10:00")], rel=0.03)


def test_weather_is_checked_for_range_step_and_persistence():
    index = clear_days().index
    air = pd.Series(20 + 5 * np.sin(np.arange(1440) / 229), index).round(2)
    frame = pd.DataFrame({"temp_air": air, "relative_humidity": 2 * air, "pressure": 980 + air})
    frame.loc[at("1 08:00") : at("1 08:04"), "temp_air"] = -45
    frame.loc[at("1 09:00") :, "relative_humidity"] = 47.5
    frame.loc[at("1 20:00") :, "pressure"] /= 10
    tables = run(frame)
    assert pages(tables.alerts) == [("relative_humidity", "stuck"), ("pressure", "range")]
    spike = by_time(tables.readings, sensor="temp_air")
    assert list(spike.index[~spike.ok]) == list(air[at("1 08:00") : at("1 08:04")].index)
    assert by_time(tables.final, channel="temp_air").value.to_numpy() == pytest.approx(air.to_numpy(), abs=0.02)
    late = by_time(tables.live, channel="pressure").iloc[-1]
    assert late.source == "missing" and np.isnan(late.value)
