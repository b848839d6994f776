"""Wrong clocks, units, offsets and dirt under a clear sky."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.engine.made_up import at, by_time, clear_days, noisy, one, pages, run, three


@pytest.mark.parametrize(("names", "sensor"), [(["ghi"], "ghi"), (["ghi", "dni", "dhi"], None)])
@pytest.mark.parametrize("shift", [60, -60])
def test_a_clock_that_jumps_an_hour_gives_one_alert(names, sensor, shift):
    frame = three(5)[names]
    frame[at("3 00:00") :] = frame.shift(shift).fillna(0)[at("3 00:00") :]
    alerts = run(frame).alerts
    assert pages(alerts) == [(sensor, "clock")]
    assert json.loads(alerts.evidence.iloc[0])["minutes"] == shift


def test_a_night_offset_is_estimated_and_served_as_zero():
    tables = run(one(2) - 5)
    assert tables.readings.ok.all() and pages(tables.alerts) == []
    assert tables.health.offset.iloc[-1] == pytest.approx(-5, abs=0.1)
    assert json.loads(tables.alerts.evidence.iloc[0])["watts"] == pytest.approx(-5, abs=0.1)
    assert (by_time(tables.live).value[at("1 22:00") : at("2 02:00")] == 0).all()


def test_a_large_offset_is_a_warning():
    assert pages(run(one(3) - 22).alerts) == [("ghi", "offset")]


@pytest.mark.parametrize("factor", [0.001, 10, 1 / 60])
def test_a_day_in_another_unit_names_the_factor(factor):
    frame = one(3)
    frame[at("2 00:00") : at("3 00:00")] *= factor
    tables = run(frame)
    alert = tables.alerts[tables.alerts.kind == "units"].iloc[0]
    assert json.loads(alert.evidence)["factor"] == pytest.approx(factor, rel=0.01) and pd.notna(alert.cleared)
    assert factor != 0.001 or len(tables.alerts) == 1
    assert tables.daily.irradiation.iloc[1] == pytest.approx(clear_days(3).ghi[1440:2880].sum() / 60, rel=0.25)


@pytest.mark.parametrize(("dirty", "alerts"), [(["ghi3"], [("ghi3", "soiling")]), ([f"ghi{n}" for n in range(5)], [])])
def test_one_of_five_that_dims_is_named_and_all_five_are_not(dirty, alerts):
    sky = clear_days(28, step=10).ghi
    frame = pd.DataFrame({f"ghi{n}": noisy(sky, n) for n in range(5)})
    frame[dirty] = frame[dirty].mul(
        1 - 0.003 * np.clip((sky.index - at("9 00:00")) / pd.Timedelta("1D"), 0, None), axis=0
    )
    found = run(frame, step="10min").alerts
    assert pages(found) == alerts
    for alert in found.itertuples():
        assert json.loads(alert.evidence)["percent_a_day"] == pytest.approx(-0.3, abs=0.04)
        assert abs(alert.since - at("9 00:00")) <= pd.Timedelta("2D")
