"""When steps close, and what becomes of readings that are late, corrected or faster than the step."""

import numpy as np
import pytest

from heliowatch import describe_flags
from heliowatch.engine import events
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Event, Reading, Satellite, Tick
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, pages, seconds, site, stored

NOON = seconds("1 12:00")


def test_a_step_closes_when_all_have_reported_or_latency_runs_out():
    engine = FleetEngine(fleet(site("ghi", "dhi"), site("ghi", id="other")))
    assert len(feed(engine, [Reading("plant", NOON, {"ghi": 800.0}), Tick(NOON + 30)]).live) == 0
    assert feed(engine, [Reading("other", NOON, {"ghi": 700.0})]).live["value"].to_pylist() == [700]
    assert feed(engine, [Tick(NOON + 31)]).live["source"].to_pylist() == ["measured", "separation"]
    assert len(feed(engine, [Reading("plant", NOON + 60, {"ghi": 801.0, "dhi": None})]).live) == 2


def test_late_and_corrected_readings_are_used_at_settlement_and_nothing_is_overwritten():
    frame = noisy(clear_days(2, 10).ghi).to_frame()
    engine, log = FleetEngine(fleet(site("ghi", step="10min")), "data"), entries(frame.drop(at("1 10:00")))
    log += [Reading("plant", seconds("1 10:00"), {"ghi": 432.1}), *[Reading("plant", NOON, {"ghi": 555.5})] * 2]
    tables = stored([feed(engine, [*log, Tick(seconds("3 00:20"))])])
    live, final, readings = (by_time(tables[name]) for name in ("live", "final", "readings"))
    assert (live.source[at("1 10:00")], live.value[at("1 12:00")]) == ("persistence", frame.ghi[at("1 12:00")])
    assert list(final.value[[at("1 10:00"), at("1 12:00")]]) == [432.1, 555.5] and (final.revision == 1).all()
    late, both = readings.loc[at("1 10:00")], readings.loc[at("1 12:00")].sort_values("version")
    assert "late" in describe_flags(late["flags"]) and not late.ok and late.ok_final
    assert list(zip(both.value, both.ok, both.ok_final, strict=True)) == [
        (frame.ghi[at("1 12:00")], True, False),
        (555.5, False, True),
    ]
    expected = frame.ghi[: at("2 00:00")].clip(lower=0).drop([at("1 10:00"), at("1 12:00")]).sum() + 432.1 + 555.5
    assert tables["daily"].irradiation[0] == pytest.approx(expected / 6, abs=2)


def test_a_reading_older_than_the_late_window_is_kept_with_the_reason():
    engine = FleetEngine(fleet(site("ghi", late_window="1d")))
    (row,) = feed(engine, [Tick(seconds("3 12:00")), Reading("plant", NOON, {"ghi": 812.5})]).rejected.to_pylist()
    assert (
        "late_window" in row["reason"]
        and row["item"] == '{"site":"plant","time":"2024-06-01T12:00:00Z","values":{"ghi":812.5}}'
    )


@pytest.mark.parametrize("every", [1, 10, 20])
def test_samples_are_averaged_into_their_step(every):
    engine = FleetEngine(fleet(site("ghi", "wind_direction", "rain")), "data")
    offsets = range(every, 181, every)
    log = [
        Reading(
            "plant", NOON + n, {"ghi": 500.0 + n, "wind_direction": 350.0 if 0 < n % 60 <= 30 else 10.0, "rain": 0.1}
        )
        for n in offsets
    ]
    live = by_time(stored([feed(engine, log)])["live"]).loc[at("1 12:03")].set_index("channel").value
    assert live.ghi == pytest.approx(500 + np.mean([n for n in offsets if n > 120]))
    assert live.rain == pytest.approx(6 / every) and min(live.wind_direction, 360 - live.wind_direction) < 4


def test_a_stamp_a_little_off_the_grid_is_on_it():
    engine = FleetEngine(fleet(site("ghi")))
    log = [Reading("plant", NOON + 60 * n + off, {"ghi": 800.0 + n}) for n, off in enumerate((2, -3, 4, 0, 1))]
    live = by_time(stored([feed(engine, log)])["live"])
    assert list(live.value) == [800, 801, 802, 803, 804] and live.index[0] == at("1 12:00")


def test_a_running_rain_total_is_served_as_rain_per_step():
    engine = FleetEngine(fleet(site({"id": "rain", "quantity": "rain", "cumulative": True})))
    log = [Reading("plant", NOON + 60 * n, {"rain": total}) for n, total in enumerate((7.0, 7.0, 7.5, 0.25, 1.0))]
    assert feed(engine, log).live["value"].to_pylist() == [None, 0, 0.5, 0.25, 0.75]


@pytest.mark.parametrize("hours", [1, 24])
def test_a_logger_that_uploads_in_batches_is_silent_once_at_most_and_still_checked(hours):
    frame = noisy(clear_days(7, 5).ghi).to_frame()
    frame[at("5 09:00") :] = 0
    engine, rows, log = FleetEngine(fleet(site("ghi", step="5min"))), entries(frame), []
    for first in range(0, len(rows), 12 * hours):
        batch = rows[first : first + 12 * hours]
        log += [Tick(batch[-1].time + 200), *batch]
    tables = stored([feed(engine, log), engine.finish()])
    found = pages(tables["alerts"])
    assert found.count((None, "silent")) <= 1 and [page for page in found if page[0]] == [("ghi", "dead")]
    assert ((None, "late") in found) == (hours == 1)  # no `latency` can wait for a day
    assert tables["alerts"].cleared[tables["alerts"].kind == "silent"].notna().all()
    assert (by_time(tables["final"]).source[: at("5 08:00")] == "measured").all()


def test_a_satellite_value_is_seen_live_only_after_its_delay():
    def served(ghi):
        engine = FleetEngine(fleet(site("ghi", satellite={"step": "15min", "delay": "20min"})))
        log = [
            Reading("plant", NOON - 7200, {"ghi": 700.0}),
            Tick(NOON),
            Satellite("plant", NOON, {"ghi": ghi}),
            Tick(NOON + 1800),
        ]
        return by_time(stored([feed(engine, log)])["live"])

    dark, bright = served(100.0), served(900.0)
    assert dark.index[dark.value != bright.value][0] == at("1 12:20") and dark.source[at("1 12:20")] == "satellite"
    assert dark.value[at("1 12:20")] < 450 < bright.value[at("1 12:20")]


def test_one_stray_stamp_does_not_shift_the_readings_after_it():
    engine = FleetEngine(fleet(site("temp_air", step="10min", latency="2min")), "data")
    log = [Reading("plant", NOON + 600 * n + off, {"temp_air": 20.0 + n}) for n, off in enumerate((2, 2, 70, 2, 2))]
    assert feed(engine, log).live["value"].to_pylist() == [20, 21, 22, 23, 24]


def test_samples_that_are_sent_again_or_out_of_order_count_once():
    engine = FleetEngine(fleet(site("rain", step="10min")), "data")
    minutes = [*range(2, 15), 9, 16, 15, 17, 18, 16, 17, 18, 19, 20, 20, 19]
    log = [Reading("plant", NOON + 60 * minute, {"rain": 1.0}) for minute in minutes]
    tables = stored([feed(engine, log), engine.finish()])
    assert list(tables["final"].value) == list(tables["readings"].value) == [9, 10]


def test_a_sample_too_old_to_join_its_mean_is_kept_with_the_reason():
    engine = FleetEngine(fleet(site("temp_air", step="10min")), "data")
    log = [Reading("plant", NOON + 60 * minute, {"temp_air": 20.0}) for minute in (2, 3, 5, 10, 12, 13, 4)]
    assert ["a sample" in reason for reason in feed(engine, log).rejected["reason"].to_pylist()] == [True]


@pytest.mark.parametrize("glitch", [0.0, 9000.0])
def test_a_glitch_in_a_rain_total_is_no_rain(glitch):
    engine = FleetEngine(fleet(site({"id": "rain", "quantity": "rain", "cumulative": True})))
    log = [Reading("plant", NOON + 60 * n, {"rain": total}) for n, total in enumerate((8.0, 8.0, glitch, 8.0, 8.5))]
    assert sum(filter(None, feed(engine, log).live["value"].to_pylist())) == 0.5


def test_an_impossible_satellite_value_is_rejected():
    engine = FleetEngine(fleet(site("ghi", satellite={})))
    (row,) = feed(engine, [Satellite("plant", NOON, {"ghi": 20000.0, "dni": 800.0})]).rejected.to_pylist()
    assert "20000" in row["item"] and "any sky" in row["reason"]


def test_a_reading_from_before_the_first_settles_the_days_between():
    engine = FleetEngine(fleet(site("ghi", step="60min")), "data")
    log = [Reading("plant", seconds("3 12:00"), {"ghi": 800.0}), Reading("plant", NOON, {"ghi": 810.0})]
    assert len(stored([feed(engine, log), engine.finish()])["final"]) == 49


def test_two_episodes_in_a_day_that_comes_late_are_two_alerts():
    frame = noisy(clear_days(2, 5).ghi).to_frame()
    frame[at("1 08:00") : at("1 09:30")] = frame[at("1 14:00") : at("1 15:30")] = 0
    engine, log = FleetEngine(fleet(site("ghi", step="5min"))), entries(frame[: at("2 00:00")])
    tables = stored([feed(engine, [log[0], Tick(seconds("2 00:05")), *log[1:], Tick(seconds("2 03:00"))])])
    assert pages(tables["alerts"]).count(("ghi", "dead")) == 2


def test_maintenance_beyond_what_can_be_planned_is_rejected(monkeypatch):
    engine = FleetEngine(fleet(site("ghi")))
    monkeypatch.setattr(events, "MOST_MARKS", 40)
    planned = [Event("plant", NOON + 86400 * day, "maintenance") for day in range(41)]
    assert feed(engine, planned).rejected["time"].to_pylist() == [at("1 12:00") + np.timedelta64(40, "D")]


def test_a_late_sample_that_still_waits_for_others_at_the_end_gets_its_row():
    engine = FleetEngine(fleet(site("temp_air")), "data")
    log = [Reading("plant", NOON + offset, {"temp_air": 20 + offset / 100}) for offset in (0, 120, 180, 35)]
    tables = stored([feed(engine, log), engine.finish()])
    assert list(tables["readings"].value) == list(tables["final"].value) == [20, 20.35, 21.2, 21.8]
