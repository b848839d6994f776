"""A file, `send` of it, its rows as live messages, and those as history all give the same rows."""

import tempfile
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.inputs import file_history
from heliowatch.inputs.following import Follower
from heliowatch.inputs.messages import Decoder
from heliowatch.inputs.sending import history_messages
from heliowatch.rebuilding.filing import file_readings
from heliowatch.store import Store, database, results
from tests.engine.made_up import feed, fleet, seconds, site, stored
from tests.made_up import output

SENSORS = ("ghi", "temp_air", "wind_direction", "rain", {"id": "gauge", "quantity": "rain", "cumulative": True})
GAPS = {  # seconds, from which each wait is drawn
    "polls that stall": (4, 5, 5, 5, 6, 11, 25, 49, 95),
    "several a second": (0.3, 0.4, 0.5),
    "a drifting clock": (61.3,),
    "jitter": (52, 60, 68),
    "minutes with holes": (60, 60, 60, 120, 420),
    "anything": (1, 7, 20, 45, 70, 130, 400),
}


def samples(seed, gaps, start):
    random, count = np.random.default_rng(seed), 400
    times = start + random.choice(gaps) + np.cumsum(random.choice(gaps, count))
    rain = random.choice([0, 0, 0.1], count)
    columns = {
        "ghi": random.normal(600, 20, count),
        "temp_air": random.normal(20, 0.1, count),
        "wind_direction": random.normal(0, 30, count) % 360,
        "rain": rain,
        "gauge": np.cumsum(rain),
    }
    frame = pd.DataFrame(columns, pd.to_datetime(np.rint(1000 * times), unit="ms", utc=True)).round(2)
    return frame.mask(random.random(frame.shape) < 0.1).dropna(how="all")


def as_messages(frame):
    return [
        {
            "site": "plant",
            "time": time.isoformat(),
            "values": {name: cell for name, cell in row.items() if cell == cell},
        }
        for time, row in zip(frame.index, frame.to_dict("records"), strict=True)
    ]


def decoded(plant, messages):
    entries, rejected = Decoder(plant).decode("readings", msgspec.json.encode(messages), None)
    assert not rejected
    return entries


def live(plant, messages):
    engine = FleetEngine(plant, "data")
    tables = stored([feed(engine, decoded(plant, messages)), engine.finish()])
    assert tables["rejected"].empty
    return tables


def newest(readings):
    return readings.astype({"sensor": str}).sort_values("version").groupby(["time", "sensor"]).value.last()


def served(final):
    return (
        final.astype({"channel": str, "source": str}).set_index(["time", "channel"]).sort_index()[["value", "source"]]
    )


def filed(plant, entries):
    with tempfile.TemporaryDirectory() as folder, closing(database.open_for_writing(Path(folder))) as db:
        for _, day in groupby(entries, lambda entry: (entry.time - 1) // 86400):
            results.save(db, replace(output(), readings=file_readings(db, plant.sites[0], list(day)).readings), 0)
        return Store(folder).read("readings").to_pandas()


@settings(derandomize=True, max_examples=3, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), step=st.sampled_from(["1min", "5min"]), hold=st.sampled_from([None, "10min"]))
@pytest.mark.parametrize("gaps", GAPS)
def test_the_rows_are_the_same_by_every_way_in(gaps, seed, step, hold):
    plant, frame = fleet(site(*SENSORS, step=step, hold=hold)), samples(seed, GAPS[gaps], seconds("1 05:59"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_history, "_WINDOW_CELLS", 50)
        of_the_file, history = replay(plant, frame), file_history.frames_history(plant, {"plant": frame})
    sent = [message for _, batch, _ in history_messages(plant, history) for message in batch]
    for tables in (live(plant, as_messages(frame)), live(plant, sent)):
        pd.testing.assert_series_equal(newest(tables["readings"]), newest(of_the_file.readings))
        pd.testing.assert_frame_equal(served(tables["final"]), served(of_the_file.final))
    old = newest(filed(plant, decoded(plant, as_messages(frame))))
    pd.testing.assert_series_equal(old[: of_the_file.readings.time.max()], newest(of_the_file.readings))


def test_polls_that_stall_keep_every_minute_also_through_the_midnight_at_which_history_is_cut():
    plant, frame = (
        fleet(site("temp_air")),
        samples(5, (4, 5, 5, 6, 11, 25, 49), seconds("1 23:30"))[["temp_air"]].dropna(),
    )
    expected = frame.temp_air.resample("min", closed="right", label="right").mean().dropna()
    for readings in (replay(plant, frame).readings, filed(plant, decoded(plant, as_messages(frame)))):
        assert list(readings.time) == list(expected.index) and list(readings.value) == pytest.approx(list(expected))


@pytest.mark.parametrize("hold", [None, "1h"])
def test_following_a_file_line_by_line_gives_its_rows_once(tmp_path, hold):
    plant, frame = fleet(site("ghi", hold=hold)), samples(1, (5, 6, 11, 25), seconds("1 12:00"))[["ghi"]].dropna()[:30]
    lines, path, sent = frame.to_csv(index_label="time").splitlines(keepends=True), tmp_path / "data.csv", []
    follower = Follower(plant, str(path), False, tmp_path / "state.json", lambda text: None)
    for count in range(12, len(lines) + 1):
        path.write_text("".join(lines[:count]))
        follower.poll(lambda kind, messages: sent.extend(messages))
    found, expected = live(plant, sent)["readings"], replay(plant, frame).readings
    assert list(found.value) == list(expected.value[: len(found)]) and len(found) >= len(expected) - (not hold)
