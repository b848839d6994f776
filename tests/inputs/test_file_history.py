import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import InputError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.inputs import file_history as history_module
from heliowatch.inputs.file_history import frames_history, open_history
from heliowatch.inputs.files import spool, typed
from tests.inputs.helpers import NAN, at, fleet_of, read, same, site_keys, skips

NOON = at("2024-05-13T12:00")
TWO = parse_fleet({"sites": [site_keys(("ghi", "dni"), satellite={}), site_keys(id="shed")]})


def table(header, *rows):
    """Rows start with the seconds after noon."""
    return f"time,{header}\n" + "".join(",".join(map(str, (NOON + row[0], *row[1:]))) + "\n" for row in rows)


def saved(folder, name, text):
    (folder / name).write_text(text)
    return str(folder / name)


def test_faster_samples_are_combined_as_their_quantity_needs(tmp_path):
    sensors = ["ghi", "wind_direction", "rain", {"id": "gauge", "quantity": "rain", "cumulative": True}]
    sensors.append({"id": "energy", "quantity": "ghi", "unit": "J/m2"})
    rows = [
        (15, 100, 350, 0.2, 10, 1500),
        (30, 200, 30, 0, 11, 3000),
        (45, 300, 350, 0.2, 12, 4500),
        (60, 400, 30, 0.1, "", 6000),
    ]
    times, values, _ = read(tmp_path, table("ghi,wind_direction,rain,gauge,energy", *rows), sensors)
    assert times == [NOON + 60]
    same(values, [250, 10, 0.5, 12, 250])


def test_a_step_has_the_mean_of_the_samples_that_it_has(tmp_path):
    rows = [(second, "" if second in (30, 90, 105) else second) for second in range(15, 121, 15)]
    _, values, history = read(tmp_path, table("ghi", *rows))
    same(values, [40, 97.5])
    assert history.skipped == []


@pytest.mark.parametrize(("stamp", "first"), [("end", 60), ("start", 0), ("middle", 30)])
def test_the_stamp_convention_is_that_of_the_loggers_own_interval(tmp_path, stamp, first):
    rows = [(first + 60 * row, row) for row in range(10)]
    times, values, _ = read(tmp_path, table("ghi", *rows), step="5min", stamp=stamp)
    assert (times, values[:, 0].tolist()) == ([NOON + 300, NOON + 600], [2, 7])
    assert read(tmp_path, None, stamp=stamp)[0][0] == NOON + 60


def test_a_logger_that_changes_its_interval(tmp_path):
    rows = [(600 * row, 7) for row in range(-11, 1)] + [(60 * row, row) for row in range(1, 31)]
    _, values, history = read(tmp_path, table("ghi", *rows), step="10min")
    same(values, [7] * 12 + [5.5, 15.5, 25.5])
    assert history.skipped == []


def test_hours_that_straddle_the_steps_are_shared_out(tmp_path):
    text = "time,ghi\n" + "".join(f"2024-05-13T{hour}:00+05:30,{hour}00\n" for hour in (10, 11, 12))
    times, values, history = read(tmp_path, text, step="60min")
    assert times == [at(f"2024-05-13T0{hour}:00") for hour in (4, 5, 6, 7)]
    same(values, [NAN, 1050, 1150, NAN])
    assert "straddle" in history.notes[0]


def test_rows_slower_than_the_step_name_the_key(tmp_path):
    text = table("ghi", *((1800 * row, row) for row in range(10)))
    assert "`step` of site roof is 1min; set it to 30min" in read(tmp_path, text)[2].notes[0]
    times, values, _ = read(tmp_path, text, as_satellite=True, satellite={"step": "15min"})
    assert (times[:2], values[:4, 0].tolist()) == ([NOON - 900, NOON], [0, 0, 1, 1])
    with pytest.raises(InputError, match="satellite: "):
        read(tmp_path, text, as_satellite=True)
    with pytest.raises(InputError, match="a row every 1d"):
        read(tmp_path, table("ghi", *((86400 * row, row) for row in range(10))))


def test_another_value_for_a_time_is_a_correction(tmp_path):
    rows = [(0, 1, ""), (60, 5, 5), (0, 1, 2), (0, 3, 2), (0, 3, 2), (0, 1, "")]
    times, values, history = read(tmp_path, table("ghi,dni", *rows), ("ghi", "dni"))
    assert "2 rows repeat a time with another value, first 2024-05-13T12:00:00Z" in history.notes[0]
    assert times == [NOON] * 3 + [NOON + 60]
    same(values, [[1, 2], [3, NAN], [1, NAN], [5, 5]])


def test_files_of_a_site_are_joined(tmp_path):
    files = [
        saved(tmp_path, "late.csv", table("ghi", (45, 3), (60, 4))),
        saved(tmp_path, "early.csv", table("ghi", (15, 1), (30, 2))),
        saved(tmp_path, "empty.csv", "time,ghi\n"),
        saved(tmp_path, "tracker.csv", table("dni", (60, 9), (120, 8))),
    ]
    feed = saved(tmp_path, "feed.csv", table("dhi,ghi", (900, 1, 2)))
    history = open_history(TWO, [f"roof={file}" for file in files], [f"roof={feed}"], tmp_path / "spool")
    history = pickle.loads(pickle.dumps(history))
    same(history.readings("roof", NOON, NOON + 120).values, [[2.5, 9], [NAN, 8]])
    assert history.readings("roof", NOON + 60, NOON + 119).values.shape == (0, 2)
    same(history.satellite("roof", 0, NOON + 900).values, [2, NAN, 1])
    assert (history.span("roof"), history.span("shed")) == ((NOON + 60, NOON + 900), None)
    assert history.remarks() == [f"{files[2]}: has no rows of data; the file is left out"]


def test_a_site_column(tmp_path):
    file = saved(tmp_path, "a=b.csv", table("Site,ghi", (0, "roof", 1), (0, " shed", 2), (0, "barn", 3)))
    history = open_history(TWO, [file], [], tmp_path / "spool")
    assert [history.readings(site, 0, NOON).values[0, 0] for site in ("roof", "shed")] == [1, 2]
    assert skips(history) == [(4, "a row of a site that isn't in the fleet", 1)]
    assert "site roof: no file has the column 'dni'" in history.notes
    assert open_history(TWO, [f"shed={file}"], [], tmp_path / "spool").span("roof") is None
    same(read(tmp_path, table("site,ghi", (0, "Roof station", 4)))[1], [4])


def test_many_sites_in_small_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "_CHUNK_CELLS", 30)
    rows = np.arange(500)
    frame = pd.DataFrame({"time": NOON + rows // 2 * 60, "site": np.resize(["roof", "shed"], 500), "ghi": rows})
    frame.astype({"site": "category"}).to_parquet(tmp_path / "a")
    same(open_history(TWO, [str(tmp_path / "a")], [], tmp_path / "spool").readings("shed", 0, 2**40).values, rows[1::2])


def test_a_file_must_have_a_known_site(tmp_path):
    file = saved(tmp_path, "a.csv", table("ghi", (0, 1)))
    with pytest.raises(InputError, match="say which site it is for"):
        open_history(TWO, [file], [], tmp_path)
    with pytest.raises(InputError, match="no site 'rof'; did you mean 'roof'"):
        open_history(TWO, [f"rof={file}"], [], tmp_path)


INDEX = pd.date_range("2024-05-13 14:00", periods=3, freq="min", tz="Europe/Paris")
FRAME = pd.DataFrame({"ghi": [1, NAN, -9999.9]}, INDEX)
FRAMES = {
    "index": FRAME,
    "column": FRAME.rename_axis("time").reset_index(),
    "local": FRAME.tz_localize(None),
    "seconds": FRAME.set_axis(INDEX.as_unit("s")),
    "single precision": FRAME.astype("float32"),
    "nullable": FRAME.assign(ghi=pd.array([1, None, -9999], "Int64")),
    "text": FRAME.assign(ghi=["1,0", "NAN", None]).set_axis(INDEX.astype(str)),
    "epoch": FRAME.assign(time=NOON + 60 * np.arange(3)).reset_index(drop=True),
    "date and time": FRAME.assign(date=INDEX.date, clock=INDEX.time).reset_index(drop=True),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames_and_parquet(tmp_path, form):
    FRAMES[form].to_parquet(tmp_path / "data.txt")
    in_memory = frames_history(fleet_of(timezone="Europe/Paris"), {"roof": FRAMES[form]}).readings("roof", 0, 2**40)
    for times, values in (in_memory, read(tmp_path, None, timezone="Europe/Paris")[:2]):
        assert list(times) == [NOON, NOON + 60, NOON + 120]
        same(values, [1, NAN, NAN])


def test_parquet_is_read_without_loading_pandas(tmp_path):
    FRAME.to_parquet(tmp_path / "data.txt")
    script = (
        "import sys, pathlib, tests.inputs.helpers as helpers;"
        "print(len(helpers.read(pathlib.Path(sys.argv[1]), None)[0]), {'pandas', 'pvlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True) == "3 set()\n"


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 5, 15]), st.booleans())
def test_any_order_in_any_chunks_gives_the_means_of_pandas(seed, minutes, shuffled):
    random = np.random.default_rng(seed)
    index = pd.date_range("2024-05-13 12:01", periods=900, freq="min", tz="UTC")
    frame = pd.DataFrame({"ghi": random.uniform(0, 1000, 900)}, index)[random.random(900) > 0.15]
    groups = frame.ghi.resample(f"{minutes}min", closed="right", label="right")
    expected = groups.mean()[groups.count() > 0]
    given_ = pd.concat([frame, frame[::7]]).sample(frac=1, random_state=0) if shuffled else frame
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typed, "_CHUNK_CELLS", 1000)
        patch.setattr(spool, "_PIECE_CELLS", 100)
        patch.setattr(history_module, "_WINDOW_CELLS", 400)
        history = frames_history(fleet_of(step=f"{minutes}min"), {"roof": given_})
    times, values = history.readings("roof", 0, 2**40)
    assert times[~np.isnan(values[:, 0])].tolist() == [int(time.timestamp()) for time in expected.index]
    same(values[~np.isnan(values)], expected.to_numpy())
