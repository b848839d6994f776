"""Marked periods and dismissals, through the public `replay`, and as they come to a live engine."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import heliowatch
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Event, Tick
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import at, by_time, entries, feed, fleet, one, pages, seconds, site, stored, three

SITE = "synthetic-1"


def replay(frame, *events):
    return heliowatch.replay({"sites": [site(*frame)]}, frame, events=events)


def period(event, start="1 10:00", end="1 11:00", **more):
    return {"event": event, "time": at(start), "until": at(end), **more}


def within(table, start="1 10:01", end="1 11:00", **equal):
    return by_time(table, **equal)[at(start) : at(end)]


def names(flags):
    return {name for each in flags for name in heliowatch.describe_flags(int(each))}


def test_faulty_readings_are_filled_in_and_stay_as_they_came():
    frame = three()
    tables = replay(frame, period("faulty", sensor="ghi"))
    readings = within(tables.readings, sensor="ghi")
    assert readings.value.tolist() == frame.ghi[at("1 10:01") : at("1 11:00")].tolist()
    assert not readings.ok.any() and not readings.ok_final.any() and "faulty" in names(readings.flags_final)
    for stage in (tables.live, tables.final):
        assert within(stage, "1 10:00", "1 11:01", channel="ghi").source.tolist() == [
            "measured",
            *["closure"] * 60,
            "measured",
        ]
    assert dict(zip(tables.health.sensor, tables.health.state, strict=True))["ghi"] == "faulty"
    assert tables.alerts.empty


def test_sound_readings_are_served_whatever_the_tests_say_and_raise_nothing():
    frame = one()
    frame.loc[at("1 10:01") : at("1 11:00"), "ghi"] = 500.0
    assert pages(replay(frame).alerts) == [("ghi", "stuck")]
    tables = replay(frame, period("sound"))
    served, readings = within(tables.final), within(tables.readings)
    assert set(served.value) == {500.0} and set(served.source) == {"measured"}
    assert readings.ok_final.all() and "vouched" in names(readings.flags_final) and tables.alerts.empty


def test_faulty_comes_before_sound_in_either_order():
    both = period("sound"), period("faulty", "1 10:30")
    for events in (both, both[::-1]):
        assert within(replay(one(), *events).readings).ok_final.tolist() == [True] * 30 + [False] * 30


def test_rescaled_readings_are_served_as_corrected():
    sound = three(2).assign(temp_air=lambda frame: 15 + np.arange(len(frame)) % 7 / 10)
    frame = sound.copy()
    frame.loc[at("1 00:01") : at("2 00:00"), ["ghi", "dni", "dhi"]] /= 1000
    tables = replay(frame, period("rescaled", "1 00:00", "2 00:00", factor=1000))
    served = within(tables.final, channel="ghi")
    np.testing.assert_allclose(served.value, sound.ghi[served.index], atol=0.051)
    assert set(served.source) == {"corrected"} and set(within(tables.final, channel="temp_air").source) == {"measured"}
    assert within(tables.readings, sensor="ghi").value.tolist() == frame.ghi[served.index].tolist()
    assert tables.alerts.empty and tables.daily.measured_share.round(2).tolist() == [0] * 3 + [1] * 3


def test_factors_that_overlap_multiply():
    frame = one()
    tables = replay(frame, period("rescaled", factor=0.5), period("rescaled", "1 10:30", factor=1.5))
    ratios = within(tables.final).value / frame.ghi[at("1 10:01") : at("1 11:00")]
    np.testing.assert_allclose(ratios, [0.5] * 30 + [0.75] * 30, atol=2e-4)


def test_hundreds_of_short_marks_all_hold():
    minutes = pd.date_range(at("1 06:00"), periods=300, freq="2min")
    events = [{"event": "faulty", "time": time, "until": time + pd.Timedelta("1min")} for time in minutes]
    readings = by_time(replay(one(), *events).readings)
    assert (
        readings.index[~readings.ok_final].tolist()
        == readings.index[~readings.ok].tolist()
        == (minutes + pd.Timedelta("1min")).tolist()
    )


def test_a_year_of_weekly_maintenance_can_be_planned_and_each_is_kept():
    frame, engine = one(3), FleetEngine(fleet(site("ghi")), "data")
    starts = [seconds("2 10:00") + 7 * 86400 * week for week in reversed(range(52))]
    tables = stored([feed(engine, [*(Event("plant", time, "maintenance") for time in starts), *entries(frame)])])
    unfit = tables["readings"].query("not ok").time
    assert tables["rejected"].empty and unfit.tolist() == list(pd.date_range(at("2 10:01"), at("2 11:00"), freq="min"))


def test_a_withdrawn_entry_does_nothing():
    marked = Event("plant", seconds("1 10:00"), "faulty", until=seconds("1 11:00"))
    withdrawal = {"event": "withdrawn", "time": at("1 12:00"), "entry": marked.id}
    pd.testing.assert_frame_equal(replay(one(), period("faulty"), withdrawal).final, replay(one()).final)


def test_events_come_as_a_list_a_frame_or_a_file(tmp_path):
    events = [period("faulty", note="snow"), period("rescaled", "1 12:00", "1 13:00", factor=1.02, sensor="ghi")]
    (tmp_path / "events.json").write_text("\n".join(json.dumps(event, default=str) for event in events))
    wanted, *others = (
        heliowatch.replay({"sites": [site("ghi")]}, one(), None, form).final
        for form in (events, pd.DataFrame(events), tmp_path / "events.json")
    )
    assert {"corrected", "interpolation"} <= set(wanted.source)
    for other in others:
        pd.testing.assert_frame_equal(other, wanted)


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ({"event": "faulty", "time": "2024-06-01T10:00Z"}, "event 1: `faulty` needs `until`"),
        (period("rescaled"), "`rescaled` needs `factor`"),
        (period("rescaled", factor=0), "`factor` must be a number"),
        (period("rescaled", factor="1.1"), "`factor` must be a number"),
        (period("sound", "1 11:00", "1 10:00"), "`until` must be after `time`"),
        (period("faulty", sensor="dni"), "has no sensor 'dni'"),
        (period("faulty", sensors="ghi"), "did you mean 'sensor'"),
        (period("faulty", site="shed"), "no site 'shed'"),
        ({"event": "dismissed", "time": at("1 10:00")}, "`dismissed` needs `alert`"),
        ({"event": "cleaned", "time": "2024-06-01 10:00"}, "the time has no offset"),
        ("cleaned", "it must be a mapping"),
    ],
)
def test_an_event_that_can_t_be_used_says_why(event, complaint):
    with pytest.raises(heliowatch.InputError, match=complaint):
        replay(one(), event)


def test_a_file_of_events_that_is_not_unicode_is_refused(tmp_path):
    (tmp_path / "events.json").write_bytes('[\n{"note": "gelé"}]'.encode("cp1252"))
    with pytest.raises(heliowatch.InputError, match="line 2: not Unicode"):
        heliowatch.replay({"sites": [site("ghi")]}, one(), events=tmp_path / "events.json")


def scene(*faults, days=12, sensors=("ghi", "ghi", "ghi", "dni", "dhi")):
    return Simulation(days=days, step=600, sensors=sensors, faults=faults, weather="clear")


def dismissing(sim, kind, time):
    """The tables of a live engine whose open alert of that kind is dismissed then."""
    engine, log = FleetEngine(sim.fleet, "data"), list(sim.entries())
    before = feed(engine, [entry for entry in log if entry.time <= time])
    [alert] = [row for row in engine.open_alerts().to_pylist() if row["kind"] == kind]
    dismissal = feed(engine, [Event(SITE, time, "dismissed", alert=alert["id"])])
    engine = FleetEngine(sim.fleet, "data", engine.snapshot())
    assert alert["id"] not in engine.open_alerts()["id"].to_pylist()
    return alert, stored(
        [before, dismissal, feed(engine, [entry for entry in log if entry.time > time]), engine.finish()]
    )


FALSE = {
    "gain": Fault("gain", SITE, "ghi", "2024-06-04T00:00", size=-10),
    "stuck": Fault("stuck", SITE, "ghi", "2024-06-08T09:00"),
    "covered": Fault("covered", SITE, "ghi", "2024-06-08T00:00", "2024-06-09T18:00"),
    "tilt": Fault("tilt", SITE, "ghi", "2024-06-02T00:00", size=6),
    "dead": Fault("dead", SITE, "ghi", "2024-06-08T09:00"),
    "clock": Fault("clock", SITE, None, "2024-06-04T00:00", size=-60),
    "swapped": Fault("swapped", SITE, "dni", "2024-06-04T00:00"),
}


@pytest.mark.parametrize("kind", FALSE)
def test_a_dismissed_alert_clears_and_its_evidence_raises_it_no_more(kind):
    time = seconds("8 13:00")
    alert, tables = dismissing(scene(FALSE[kind]), kind, time)
    [row] = tables["alerts"].query("kind == @kind").to_dict("records")
    assert (row["id"], row["cleared"]) == (alert["id"], at("8 13:00"))
    assert row["message"].endswith("dismissed as false.") and json.loads(row["evidence"])["dismissed"]
    assert pages(tables["alerts"][tables["alerts"].raised > row["cleared"]]) == []
    assert "corrected" not in set(within(tables["live"], "8 15:00", "12 00:00").source)
    if kind in ("gain", "stuck", "covered"):
        for day in ("8", "9"):
            assert within(tables["readings"], f"{day} 13:10", f"{day} 15:00", sensor="ghi").ok.all()
        assert within(tables["readings"], "8 10:00", "8 12:00", sensor="ghi").ok_final.all()


def test_a_dismissed_clock_that_has_long_been_right_is_raised_when_it_slips_again():
    faults = [Fault("clock", SITE, None, *days, size=-60) for days in (("2024-06-04", "2024-06-10"), ("2024-07-06",))]
    _, tables = dismissing(scene(*faults, days=40, sensors=("ghi", "ghi")), "clock", seconds("8 13:00"))
    assert tables["alerts"].sort_values("raised").cleared.isna().tolist() == [False, True]


def test_a_dismissed_fault_that_grows_is_raised_again():
    faults = FALSE["gain"], Fault("gain", SITE, "ghi", "2024-06-12T00:00", size=-15)
    _, tables = dismissing(scene(*faults, days=24), "gain", seconds("8 13:00"))
    first, second = tables["alerts"].query("kind == 'gain'").sort_values("raised").to_dict("records")
    assert pd.notna(first["cleared"]) and pd.isna(second["cleared"]) and json.loads(second["evidence"])["percent"] < -19


def test_a_new_fault_after_a_dismissed_one_is_raised():
    faults = (
        Fault("stuck", SITE, "ghi", "2024-06-02T09:00", "2024-06-02T14:00"),
        Fault("stuck", SITE, "ghi", "2024-06-03T09:00"),
    )
    _, tables = dismissing(scene(*faults, days=3), "stuck", seconds("2 12:00"))
    assert tables["alerts"].sort_values("raised").cleared.isna().tolist() == [False, True]


def test_replay_knows_a_dismissal_from_the_alert_s_onset():
    sim = scene(FALSE["gain"], days=20, sensors=("ghi", "poa", "poa", "dni", "dhi"))
    frame = sim.frame(SITE)
    first = heliowatch.replay(sim.fleet, frame)
    [id_] = first.alerts.query("kind == 'gain'").id
    assert "corrected" in set(first.final.source) or "closure" in set(first.final.source)
    again = heliowatch.replay(sim.fleet, frame, events=[{"event": "dismissed", "time": at("20 12:00"), "alert": id_}])
    assert set(within(again.final, "5 00:00", "20 00:00", channel="ghi").between_time("10:00", "14:00").source) == {
        "measured"
    }
    assert again.alerts.set_index("id").cleared[id_] == at("20 12:00")


MARKS = st.tuples(
    st.sampled_from(["faulty", "sound", "rescaled", "maintenance"]),
    st.sampled_from([None, "ghi", "dni", "poa", "temp_air"]),
    st.integers(0, 4 * 144),
    st.integers(1, 200),
    st.sampled_from([1e-6, -1.0, 0.9, 1e6]),
)


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.lists(MARKS, min_size=2, max_size=6))
def test_whatever_is_marked_every_step_is_served_and_no_reading_changes(marks):
    sim = Simulation(days=5, step=600, sensors=("ghi", "dni", "dhi", "poa", "temp_air"))
    start, log = sim.period[0], list(sim.entries())
    events = [
        Event(
            SITE,
            start + 600 * first,
            kind,
            sensor,
            start + 600 * (first + steps),
            factor=factor if kind == "rescaled" else None,
        )
        for kind, sensor, first, steps, factor in marks
    ]
    engine = FleetEngine(sim.fleet, "data")
    tables = stored([feed(engine, [*events, *log, Tick(sim.period[1] + 7200)])])
    light = tables["final"].query("channel != 'temp_air'")
    assert len(light) == 4 * 720 and np.isfinite(light.value).all() and light.value.between(light.low, light.high).all()
    assert sorted(tables["readings"].value) == sorted(value for entry in log for value in entry.values.values())
    assert np.isfinite(tables["daily"].irradiation).all()
