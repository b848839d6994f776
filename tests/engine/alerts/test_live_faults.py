"""Faults that the live step must name, and skies that it must not take for one."""

import numpy as np
import pytest

from heliowatch import replay
from tests.engine.made_up import at, by_time, clear_days, noisy, one, pages, run, site, three


def test_a_shadow_that_slips_half_off_dhi_does_not_condemn_ghi():
    frame = three()
    leak = np.interp(np.arange(1440), [540, 660, 840, 960], [0, 0.22, 0.22, 0])
    frame["dhi"] += leak * (frame.ghi - frame.dhi)
    assert pages(run(frame).alerts) == [("dhi", "closure")]


def test_a_sun_tracker_that_stops_is_named_and_ghi_is_kept():
    frame, hours = three(), slice(at("1 10:00"), at("1 14:00"))
    frame.loc[hours, "dni"], frame.loc[hours, "dhi"] = noisy(frame.dni[hours] * 0), frame.ghi[hours] - 1
    tables = run(frame)
    assert pages(tables.alerts) == [("dni", "tracker")]
    kept = by_time(tables.readings)[hours].groupby("sensor", observed=True).ok.mean()
    assert kept.ghi == 1 and kept.dni < 0.05 and kept.dhi < 0.05


def test_snow_on_one_site_is_covered():
    frames = {f"s{n}": noisy(clear_days().ghi * 0.5, n).to_frame() for n in range(3)}
    frames["s0"][at("1 09:00") :] *= 0.1
    sites = [site("ghi", id=name, latitude=45 + n / 10) for n, name in enumerate(frames)]
    alerts = replay({"sites": sites}, frames).alerts
    assert pages(alerts) == [("ghi", "covered")] and alerts.site.iloc[0] == "s0"


def test_a_storm_that_fades_to_nothing_is_not_dead():
    frame = one()
    fade = np.interp(np.arange(1440), [600, 640, 660, 750, 770, 800], [1, 0.03, 0, 0, 0.03, 1])
    tables = run(noisy(frame.ghi * fade, 1).to_frame())
    assert tables.alerts.empty and tables.readings.ok.all()


def test_a_dead_sensor_gives_one_alert_that_outlasts_the_night():
    frame = one(3)
    frame.loc[at("1 12:00") : at("3 09:00"), "ghi"] = 0
    alerts = run(frame).alerts
    assert pages(alerts) == [("ghi", "dead")]
    assert tuple(alerts.iloc[0][["since", "raised", "cleared"]]) == (at("1 12:00"), at("1 12:29"), at("3 10:00"))


@pytest.mark.parametrize("kind", ["silent", "dead", "stuck"])
def test_a_fault_of_the_whole_site_is_one_alert(kind):
    frame, hours = three(), slice(at("1 09:00"), at("1 11:00"))
    frame.loc[hours] = {"silent": np.nan, "dead": 0, "stuck": frame.loc[at("1 09:00")].to_numpy()}[kind]
    alerts = run(frame).alerts
    assert pages(alerts) == [(None, kind)] and alerts.cleared.notna().all()


def test_a_logger_that_sleeps_at_night_is_not_silent():
    assert run(three(8)[clear_days(8).zenith < 89]).alerts.empty
